/** Expected rows, in CSV or JSON Lines. */
import { readFileSync } from "node:fs";
import { CsvError, parse } from "csv-parse/sync";
import { stringify } from "csv-stringify/sync";
import { type Node, type ParseError, parseTree } from "jsonc-parser";
import { unique } from "../../util/collections";
import { count, decodeText } from "../../util/text";
import { delimiterOf } from "../config/core/csv-file";
import { LakeError } from "../lake/errors";
import { nestedType } from "../lake/hive";
import type { Column } from "../lake/schema";
import { asJson, isNumeric, type Value } from "./values";

export interface ExpectedRows {
  /** The names are in lower case, as in the catalog. */
  readonly columns: readonly string[];
  readonly rows: readonly { readonly line: number; readonly cells: readonly Value[] }[];
}

/** A spreadsheet runs such a cell as a formula. It is written with one more apostrophe, and read with one less. */
const FORMULA = /^'*[=+\-@\t\r\uFF1D\uFF0B\uFF0D\uFF20]/;

export const isCsv = (path: string) => /\.csv$/i.test(path);

export function readExpected(path: string): ExpectedRows {
  const { text, isValid } = decodeText(readFileSync(path));
  if (!isValid) throw new LakeError("it is not valid UTF-8; save it again as UTF-8");
  const found = isCsv(path) ? fromCsv(text) : fromJsonLines(text);
  const twice = found.columns.find((name, index) => found.columns.indexOf(name) < index);
  if (twice !== undefined) throw new LakeError(`it lists the column "${twice}" twice`);
  return found;
}

/** A cell of CSV holds a list, a map or a struct as JSON. */
export function typedCell(cell: Value, type: string): Value {
  return (typeof cell === "string" && nestedType(type) ? parseJson(cell) : undefined) ?? cell;
}

export function formatExpected(path: string, columns: readonly Column[], rows: readonly (readonly Value[])[]): string {
  const cellsOf = <T>(row: readonly Value[], write: (value: Value, column: Column) => T) =>
    columns.map((column, index) => write(row[index] ?? null, column));
  if (!isCsv(path)) {
    const member = (value: Value, { name, type }: Column) => `${JSON.stringify(name)}: ${asJson(value, type)}`;
    return rows.map((row) => `{${cellsOf(row, member).join(", ")}}\n`).join("");
  }
  const escapeFormula = (text: string) => text.replace(FORMULA, "'$&");
  const cell = (value: Value, { type }: Column) => {
    if (typeof value !== "string") return value && asJson(value, type);
    return isNumeric(type) ? value : escapeFormula(value);
  };
  const records = [columns.map(({ name }) => escapeFormula(name)), ...rows.map((row) => cellsOf(row, cell))];
  return stringify(records, { quoted_match: /\r|^$/ });
}

/** An empty cell is null, and `""` is an empty text. */
function fromCsv(text: string): ExpectedRows {
  const [header, ...records] = csvRecords(text);
  const columns = (header?.cells ?? []).map((name) => (name ?? "").trim().toLowerCase());
  if (!columns.some(Boolean)) return { columns: [], rows: [] };
  // In a file of one column, an empty line is a null.
  const rows = records.filter(({ cells }) => columns.length === 1 || cells.length > 1 || cells[0] !== null);
  const ragged = rows.find(({ cells }) => cells.length !== columns.length);
  if (!ragged) return { columns, rows };
  const cells = count(ragged.cells.length, "cell");
  throw new LakeError(`line ${ragged.line} has ${cells}, and the header ${columns.length}`);
}

function csvRecords(text: string): { line: number; cells: (string | null)[] }[] {
  const records: ReturnType<typeof csvRecords> = [];
  const asWritten = (cell: string) => (cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell);
  let line = 1;
  try {
    parse(text, {
      delimiter: delimiterOf(text),
      record_delimiter: ["\r\n", "\n", "\r"],
      relax_column_count: true,
      relax_quotes: true,
      cast: (cell, { quoting }) => (cell === "" && !quoting ? null : asWritten(cell)),
      on_record: (cells: (string | null)[], { lines }) => {
        if (records.length > 0 || cells.some(Boolean)) records.push({ line, cells });
        line = lines + 1;
        return null;
      },
    });
  } catch (error) {
    throw error instanceof CsvError ? new LakeError(`a quote on line ${line} is never closed`) : error;
  }
  return records;
}

/** The columns are the keys of any line. A line that lacks one has null there. */
function fromJsonLines(text: string): ExpectedRows {
  const objects = text.split(/\r?\n/).flatMap((json, index) => {
    if (!json.trim()) return [];
    const object = json.trim().startsWith("{") && parseJson(json);
    if (!object) throw new LakeError(`line ${index + 1} is not a JSON object`);
    const members = Object.entries(object).map(([name, value]) => [name.toLowerCase(), value] as const);
    return [{ line: index + 1, members: new Map(members) }];
  });
  const columns = unique(objects.flatMap(({ members }) => [...members.keys()]));
  const cellsOf = (members: Map<string, Value>) => columns.map((name) => members.get(name) ?? null);
  return { columns, rows: objects.map(({ line, members }) => ({ line, cells: cellsOf(members) })) };
}

/** `JSON.parse` would round a long number. */
function parseJson(text: string): Value | undefined {
  const valueAt = (node: Node | undefined): Value => {
    if (!node || node.type === "null") return null;
    const { type, children = [], offset, length } = node;
    if (type === "array") return children.map(valueAt);
    if (type !== "object") return type === "string" ? node.value : text.slice(offset, offset + length);
    return Object.fromEntries(children.map((pair) => [pair.children?.[0]?.value, valueAt(pair.children?.[1])]));
  };
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors);
  return errors.length === 0 ? valueAt(tree) : undefined;
}
