import { CsvError, parse } from "csv-parse/sync";
import type { TextFile } from "./files";
import type { Problems } from "./problems";

export interface CsvRecord {
  readonly line: number;
  readonly cells: string[];
}

/**
 * Reads a CSV file's header and its rows that are not blank, or reports why it cannot. An empty file is an error: a
 * failed save leaves one, and the lost mapping may have dropped personal data.
 */
export function readCsv(file: TextFile, problems: Problems): { header: CsvRecord; rows: CsvRecord[] } | undefined {
  const records: CsvRecord[] = [];
  try {
    parse(file.text, {
      bom: true,
      delimiter: delimiterOf(file.text),
      relax_column_count: true,
      relax_quotes: true,
      record_delimiter: ["\r\n", "\n", "\r"],
      on_record: (cells: string[], { lines }) => {
        if (cells.some((cell) => cell.trim())) records.push({ line: lines, cells });
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const line = (records.at(-1)?.line ?? 0) + 1;
    problems.error({ file: file.path, line }, "this is not valid CSV: a quote is never closed");
    return undefined;
  }
  const [header, ...rows] = records;
  if (!header) {
    problems.error({ file: file.path }, "this file is empty; restore it, or remove it if it is not needed");
    return undefined;
  }
  for (const { line } of rows.filter(({ cells }) => cells.slice(header.cells.length).some(Boolean))) {
    problems.error(
      { file: file.path, line },
      "this row has more cells than the header; put a name with a comma in quotes",
    );
  }
  return { header, rows };
}

/** Spreadsheets save semicolons or tabs in some countries. A header without a comma shows it. */
export function delimiterOf(text: string): string {
  const header = /\S[^\r\n]*/.exec(text)?.[0] ?? "";
  return [",", ";", "\t"].find((delimiter) => header.includes(delimiter)) ?? ",";
}
