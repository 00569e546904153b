/** A count over time, as one bar for each day or month. */
import { DAY_MS } from "../../../util/days";
import { isMonth } from "../../lake/periods";
import type { SliceFacts } from "../facts";
import { html, type Markup } from "./html";

const HEIGHT = 99;

/** All the bars are one path, so that none is averaged away however many there are. */
export function chart(title: string, slices: readonly SliceFacts[], amountOf: (slice: SliceFacts) => number): Markup {
  const [first = "", last = ""] = [slices[0]?.id, slices.at(-1)?.id];
  const peak = slices.reduce((best, slice) => (amountOf(slice) > amountOf(best) ? slice : best));
  const most = amountOf(peak);
  const summary = most > 0 ? `peak ${most.toLocaleString("en-US")} (${peak.id})` : "none";
  let [x, height] = [0, 0];
  const bars = slices.filter(amountOf).map((slice) => {
    const move = `m${positionOf(slice.id) - positionOf(first) - x} ${height}`;
    [x, height] = [positionOf(slice.id) - positionOf(first), Math.ceil((HEIGHT * amountOf(slice)) / most)];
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
