/** A table over time: a calendar of its states, with a block for each year, and charts of its counts. */
import { groupBy } from "../../../util/collections";
import { DAY_MS } from "../../../util/days";
import { isMonth } from "../../lake/periods";
import type { SliceFacts } from "../facts";
import { html, type Markup } from "./html";
import { CELL } from "./marks";

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const LEFT = 3 * CELL;
const TOP = CELL;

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
  const x = LEFT + (first - 1) * CELL;
  const y = TOP + (month - 1) * CELL;
  const width = (last - first + 1) * CELL;
  return html`x="${x}" y="${y}" width="${width}" height="${CELL}"`;
}

const HEIGHT = 99;

/** Draws a count as a bar for each period. All the bars are one path, so that none is averaged away. */
export function chart(title: string, slices: readonly SliceFacts[], amountOf: (slice: SliceFacts) => number): Markup {
  const [first = "", last = ""] = [slices[0]?.id, slices.at(-1)?.id];
  const peak = slices.reduce((best, slice) => (amountOf(slice) > amountOf(best) ? slice : best));
  const most = amountOf(peak);
  const summary = most > 0 ? `peak ${most.toLocaleString("en-US")} (${peak.id})` : "none";
  let [x, height] = [0, 0];
  const bars = slices.filter(amountOf).map((slice) => {
    const move = `m${positionOf(slice.id) - positionOf(first) - x} ${height}`;
    x = positionOf(slice.id) - positionOf(first);
    height = Math.ceil((HEIGHT * amountOf(slice)) / most);
    return `${move}v-${height}`;
  });
  const width = positionOf(last) - positionOf(first) + 1;
  return html`<figure class="chart"><figcaption>${title} <span class="quiet">${summary}</span></figcaption>
    <svg viewBox="-.5 0 ${width} ${HEIGHT}" preserveAspectRatio="none" role="img" aria-label="${title}: ${summary}">
    <path stroke-width="${width > 150 ? 1 : 0.8}" d="M0 ${HEIGHT}${bars.join("")}"/></svg>
    <div class="ends quiet"><span>${first}</span><span>${last}</span></div></figure>`;
}

function positionOf(period: string): number {
  return isMonth(period) ? Number(period.slice(0, 4)) * 12 + Number(period.slice(5)) : Date.parse(period) / DAY_MS;
}
