/** Copies the configured descriptions into a table's entry, whichever run built its rows. Pure. */
import type { Target } from "../config";
import { sameEntry } from "../lake/entries";
import type { TableEntry } from "../lake/ports";
import type { PublishedTable } from "./published";

/** Glue's limits. */
const LONGEST = { table: 2048, column: 255 };

export function described(entry: TableEntry, { description, columnDescriptions }: Target): TableEntry {
  const columns = Object.entries(columnDescriptions ?? {}).map(([name, text]) => [name, fitted(text, LONGEST.column)]);
  return {
    ...entry,
    description: description && fitted(description, LONGEST.table),
    columnDescriptions: columnDescriptions && Object.fromEntries(columns),
  };
}

/** Returns the entry with the configured descriptions, or undefined if it has them or no rebuild wrote the table. */
export function redescribed({ entry, partitions }: PublishedTable, target: Target): TableEntry | undefined {
  const wanted = entry && partitions.some(({ build }) => build) ? described(entry, target) : undefined;
  return sameEntry(entry, wanted) ? undefined : wanted;
}

/** Glue refuses a control character, half of a surrogate pair and, for a column, a second line. */
function fitted(text: string, longest: number): string {
  const line = text.replace(/[\s\p{Cc}\ufffe\uffff]+/gu, " ").trim();
  return (line.length > longest ? `${line.slice(0, longest - 1)}…` : line).replace(/\p{Cs}/gu, "");
}
