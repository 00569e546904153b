/** Lays out text for a terminal: spans of slices, long lists and tables. */

import stringWidth from "string-width";
import { type SliceId, WHOLE } from "../../lib";
import { printable } from "../../util/text";

const MOST_SPANS = 6;

export function sliceName(id: SliceId): string {
  return id === WHOLE ? "whole table" : id;
}

/** Formats slices as spans, `2026-01-01..2026-03-31, 2026-05-02`. A span passes over days that `all` lacks. */
export function spans(chosen: readonly SliceId[], all = chosen): string {
  const position = new Map(all.map((id, index) => [id, index]));
  const found: SliceId[][] = [];
  for (const id of chosen) {
    const last = found.at(-1);
    if (last && position.get(last.at(-1) ?? "") === (position.get(id) ?? 0) - 1) last.push(id);
    else found.push([id]);
  }
  const texts = found.map(([first = "", ...rest]) => (rest.length > 0 ? `${first}..${rest.at(-1)}` : sliceName(first)));
  const more = texts.length > MOST_SPANS ? ` and ${texts.length - MOST_SPANS} more` : "";
  return texts.slice(0, MOST_SPANS).join(", ") + more;
}

/** The spans of those of a run's or a table's slices that pass a test. */
export function spansWhere<T extends { id: SliceId }>(slices: readonly T[], test: (slice: T) => unknown): string {
  const idsOf = (some: readonly T[]) => some.map(({ id }) => id);
  return spans(idsOf(slices.filter(test)), idsOf(slices));
}

/** Keeps the first and last lines of a long list, or all of it with `--verbose`. */
export function abridged(lines: readonly string[], verbose: boolean | undefined, most = 40): string[] {
  if (verbose || lines.length <= most) return [...lines];
  const omitted = `  ... ${(lines.length - most).toLocaleString("en-US")} more (--verbose shows all)`;
  return [...lines.slice(0, most / 2), omitted, ...lines.slice(-most / 2)];
}

export function indented(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

/** Lines with the cells of each column aligned; numbers go to the right. */
export function tabulate(rows: readonly (readonly (string | number)[])[], indent = ""): string[] {
  const cells = rows.map((row) => row.map((c) => (typeof c === "number" ? c.toLocaleString("en-US") : printable(c))));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, stringWidth(cell));
  }
  const isNumeric = widths.map((_, column) => rows.some((row) => typeof row[column] === "number"));
  const pad = (cell: string, column: number) => {
    const spaces = " ".repeat((widths[column] ?? 0) - stringWidth(cell));
    return isNumeric[column] ? spaces + cell : cell + spaces;
  };
  return cells.map((row) => `${indent}${row.map(pad).join("  ")}`.trimEnd());
}
