/** How states, tables and times are shown. A state has a shape as well as a colour. */
import type { TableFacts } from "../facts";
import { html, type Markup } from "./html";

export type State = TableFacts["state"];

/** The side of a calendar's cell, in pixels. */
export const CELL = 12;

const SHAPES: Readonly<Record<State, string>> = {
  failed: "M3 3l5 5m0-5l-5 5",
  stale: "M3 8l5-5",
  missing: "M5.5 3v5M3 5.5h5",
  held: "M4 3v5M7 3v5",
  current: "",
  sealed: "M4 4h3v3h-3z",
  empty: "",
};

/** Worst first. */
export const STATES = Object.keys(SHAPES) as State[];

/** A cell for each state, as a shape and as a pattern that tiles a calendar. */
export const CELLS = STATES.map(
  (state) => html`
    <g id="mark-${state}" class="mark ${state}"><rect x=".5" y=".5" width="10" height="10" rx="2"/><path d="${SHAPES[state]}"/></g>
    <pattern id="cells-${state}" width="${CELL}" height="${CELL}" patternUnits="userSpaceOnUse"><use href="#mark-${state}"/></pattern>`,
);

export function badge(state: State, words: string = state): Markup {
  return html`<span class="badge"><svg viewBox="0 0 11 11" aria-hidden="true"><use href="#mark-${state}"/></svg>${words}</span>`;
}

/** No other id of the page has a dot, and a table's name has nothing that a URL would change. */
export function linkTo(table: string): Markup {
  return html`<a href="#${table}">${table}</a>`;
}

export function timeOf(time: number): string {
  return `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC`;
}
