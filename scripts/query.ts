import { Command, Option } from "commander";
import { stringify } from "csv-stringify/sync";
import stringWidth from "string-width";
import { type QueryResult, UsageError } from "../lib";
import { count } from "../util/text";
import type { Session } from "./support/session";
import { tabulate } from "./support/table";

/** A table must be held whole to be aligned, and nobody reads more. CSV and JSON are streamed. */
const MOST_TABLE_ROWS = 1000;

const WRITERS = { table: writeTable, csv: writeCsv, json: writeJson };

export function queryCommand(session: Session): Command {
  return new Command("query")
    .description("run SQL on the published tables: with DuckDB locally, with Athena on AWS")
    .argument("<sql>")
    .addOption(new Option("--format <format>", "how to print the rows").choices(Object.keys(WRITERS)).default("table"))
    .option("--raw", "with --format csv: put no apostrophe before text that a spreadsheet would run as a formula")
    .action(async (sql: string, { format, raw }: { format: keyof typeof WRITERS; raw?: boolean }) => {
      if (raw && format !== "csv") throw new UsageError("--raw goes with --format csv");
      const write = WRITERS[session.options.json ? "json" : format];
      await (await session.lake()).stream(
        sql,
        (result) => {
          session.answered = true;
          return write(session, result, raw);
        },
        { onWarning: session.onWarning },
      );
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
  session.say(
    count(total, "row") +
      (total > shown.length ? `; --format csv or json prints more than the first ${shown.length}` : ""),
  );
}

/** A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes first. */
const inert = (text: string) => text.replace(/^[=+\-@\t\r\uFF1D\uFF0B\uFF0D\uFF20]/, "'$&");

async function writeCsv({ terminal }: Session, { columns, rows }: QueryResult, raw?: boolean): Promise<void> {
  const guarded = raw ? String : inert;
  const write = (cells: readonly unknown[]) => terminal.out(stringify([cells], { quoted_match: /\r|^$/ }));
  write(columns.map(({ name }) => guarded(name)));
  for await (const row of rows) {
    write(
      row.map((value, index) =>
        value === null ? null : columns[index]?.isText ? guarded(asText(value)) : asText(value),
      ),
    );
  }
}

async function writeJson({ terminal }: Session, { columns, rows }: QueryResult): Promise<void> {
  let separator = "[\n";
  for await (const row of rows) {
    terminal.out(separator + JSON.stringify(Object.fromEntries(columns.map(({ name }, index) => [name, row[index]]))));
    separator = ",\n";
  }
  terminal.out(separator === ",\n" ? "\n]\n" : "[]\n");
}
