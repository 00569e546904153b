import { Command } from "commander";
import { stringify } from "csv-stringify/sync";
import stringWidth from "string-width";
import { type QueryResult, UsageError } from "../lib";
import { count } from "../util/text";
import { formatOption } from "./support/arguments";
import { tabulate } from "./support/layout";
import type { Session } from "./support/session";

/** Aligning needs all rows in memory, and nobody reads more than this. CSV and JSON are streamed. */
const MOST_TABLE_ROWS = 1000;

const WRITERS = { table: writeTable, csv: writeCsv, json: writeJson };

export function queryCommand(session: Session): Command {
  return new Command("query")
    .description("run SQL on the published tables: with DuckDB locally, with Athena on AWS")
    .argument("<sql>")
    .addOption(formatOption("how to print the rows", Object.keys(WRITERS)))
    .option("--raw", "with --format csv: put no apostrophe before text that a spreadsheet would run as a formula")
    .action(async (sql: string, { format, raw }: { format: keyof typeof WRITERS; raw?: boolean }) => {
      if (raw && format !== "csv") throw new UsageError("--raw goes with --format csv");
      const write = WRITERS[session.options.json ? "json" : format];
      const print = (result: QueryResult) => {
        session.answered = true;
        return write(session, result, raw);
      };
      await (await session.lake()).stream(sql, print, { onWarning: session.onWarning });
    });
}

const asText = (value: unknown) => (typeof value === "object" ? JSON.stringify(value) : String(value));

async function writeTable(session: Session, { columns, rows }: QueryResult): Promise<void> {
  const shown: string[][] = [];
  let total = 0;
  for await (const row of rows) {
    if (++total <= MOST_TABLE_ROWS) shown.push(row.map((value) => (value === null ? "NULL" : asText(value))));
  }
  const names = columns.map(({ name }) => name);
  session.result(undefined, tabulate([names, names.map((name) => "-".repeat(stringWidth(name))), ...shown]));
  const hint = total > shown.length ? `; --format csv or json prints more than the first ${shown.length}` : "";
  session.say(count(total, "row") + hint);
}

/** A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes first. */
const escapeFormula = (text: string) => text.replace(/^[=+\-@\t\r\uFF1D\uFF0B\uFF0D\uFF20]/, "'$&");

async function writeCsv({ terminal }: Session, { columns, rows }: QueryResult, raw?: boolean): Promise<void> {
  const guarded = raw ? String : escapeFormula;
  const write = (cells: readonly unknown[]) => terminal.out(stringify([cells], { quoted_match: /\r|^$/ }));
  write(columns.map(({ name }) => guarded(name)));
  const cell = (value: unknown, index: number) => {
    if (value === null) return null;
    return columns[index]?.isText ? guarded(asText(value)) : asText(value);
  };
  for await (const row of rows) write(row.map(cell));
}

async function writeJson({ terminal }: Session, { columns, rows }: QueryResult): Promise<void> {
  let separator = "[\n";
  for await (const row of rows) {
    terminal.out(separator + JSON.stringify(Object.fromEntries(columns.map(({ name }, index) => [name, row[index]]))));
    separator = ",\n";
  }
  terminal.out(separator === ",\n" ? "\n]\n" : "[]\n");
}
