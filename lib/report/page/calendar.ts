/** A table's days or months by state: a block for each year, with a row for each month. */
import { groupBy } from "../../../util/collections";
import { isMonth } from "../../lake/periods";
import type { SliceFacts } from "../facts";
import { html, type Markup } from "./html";
import { CELL } from "./marks";

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const [LEFT, TOP] = [3 * CELL, CELL];

/** Slices in a row that share a state and a cause. */
export interface Span extends Pick<SliceFacts, "state" | "cause"> {
  readonly from: string;
  to: string;
  length: number;
}

export const CALENDAR_AXES = html`<g id="calendar-axes" class="axes">
  ${MONTHS.map((month, row) => html`<text x="${LEFT - 5}" y="${TOP + row * CELL + 9}" text-anchor="end">${month}</text>`)}
  ${[1, 5, 10, 15, 20, 25, 30].map((day) => html`<text x="${LEFT + day * CELL - 6}" y="9" text-anchor="middle">${day}</text>`)}
</g>`;

/** A span is one rectangle, tiled with cells, so three years take a few dozen elements. */
export function calendar(slices: readonly SliceFacts[]): Markup {
  const years = [...groupBy(slices, ({ id }) => id.slice(0, 4))].map(([year, own]) => {
    const months = MONTHS.map((_, month) => `${year}-${String(month + 1).padStart(2, "0")}`);
    const blank = months.map((month) => html`<rect ${boxOf(month, month)} fill="url(#cells-empty)"/>`);
    const filled = spansOf(own, isNextInMonth).map(
      (span) =>
        html`<rect ${boxOf(span.from, span.to)} fill="url(#cells-${span.state})"><title>${datesOf(span)}: ${span.state}</title></rect>`,
    );
    return html`<figure><figcaption>${year}</figcaption>
      <svg width="${LEFT + 31 * CELL}" height="${TOP + 12 * CELL}" role="img" aria-label="The states of ${year}, which are listed below">
      <use href="#calendar-axes"/>${blank}${filled}</svg></figure>`;
  });
  return html`<div class="flow">${years}</div>`;
}

export function spansOf(slices: readonly SliceFacts[], follows = (_last: string, _next: string) => true): Span[] {
  const spans: Span[] = [];
  for (const { id, state, cause } of slices) {
    const last = spans.at(-1);
    if (last?.state === state && last.cause === cause && follows(last.to, id))
      Object.assign(last, { to: id, length: last.length + 1 });
    else spans.push({ from: id, to: id, length: 1, state, cause });
  }
  return spans;
}

export function datesOf({ from, to }: Span): string {
  return from === to ? from : `${from} to ${to}`;
}

function isNextInMonth(last: string, next: string): boolean {
  return last.slice(0, 7) === next.slice(0, 7) && Number(next.slice(8)) === Number(last.slice(8)) + 1;
}

function boxOf(from: string, to: string): Markup {
  const [year = 0, month = 1, first = 1] = from.split("-").map(Number);
  const last = isMonth(to) ? new Date(Date.UTC(year, month, 0)).getUTCDate() : Number(to.slice(8));
  const [x, y, width] = [LEFT + (first - 1) * CELL, TOP + (month - 1) * CELL, (last - first + 1) * CELL];
  return html`x="${x}" y="${y}" width="${width}" height="${CELL}"`;
}
