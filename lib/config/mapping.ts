import { parse } from "csv-parse/sync";
import type { TextFile } from "./files";
import type { InputSpec } from "./input-spec";
import type { Problems } from "./problems";

export interface MappingRow {
  readonly source: string;
  /** Null drops the column. */
  readonly dest: string | null;
}

/** Reads a mapping file. No file, or one with only a header, gives no rows: names are then cleaned. */
export function readMapping(file: TextFile | undefined, _input: InputSpec, _problems: Problems): MappingRow[] {
  const rows: string[][] = file ? parse(file.text, { from: 2, relax_column_count: true, skip_empty_lines: true }) : [];
  return rows.map(([source = "", dest = ""]) => ({ source, dest: dest.toLowerCase() === "null" ? null : dest }));
}
