import { basename } from "node:path";
import { Command } from "commander";
import { count } from "../util/text";
import { madeSalt } from "./init";
import { tabulate } from "./support/layout";
import type { Session } from "./support/session";

export function suggestCommand(session: Session): Command {
  return new Command("suggest")
    .description("write a feed's starting configuration from a sample file")
    .argument("<file>")
    .requiredOption("--table <db.table>", "the table that it is a sample of")
    .action((file: string, options: { table: string }) => suggest(session, file, options.table));
}

async function suggest(session: Session, file: string, table: string): Promise<void> {
  const lake = await session.lake();
  const suggestion = await lake.suggest({ file, table }, { onProgress: session.onProgress });
  const { written, format, notes, columns, secrets } = suggestion;
  session.result(suggestion, [
    `${basename(file)}: ${[format, count(columns.length, "column"), ...notes].join("; ")}`,
    "",
    ...tabulate([["SOURCE", "COLUMN", "TYPE", ""], ...columns.map((c) => [c.source, c.name, c.type, c.remark])], "  "),
    "",
    ...written.map((path) => `Wrote ${path}`),
    ...secrets.map(madeSalt),
    "Check it, above all for personal data, before you load anything.",
  ]);
}
