import { Command } from "commander";
import type { DropPlan } from "../lib";
import { count, formatBytes } from "../util/text";
import { reportRuns, untilInterrupted } from "./support/runs-report";
import type { Session } from "./support/session";
import { tabulate } from "./support/table";

export function dropCommand(session: Session): Command {
  return new Command("drop")
    .description("remove a table that the configuration no longer declares, as a run that can be undone")
    .argument("<db.table>")
    .option("--dry-run", "show the plan, and change nothing")
    .option("--yes", "do not ask")
    .action(async (table: string, { dryRun, yes }: { dryRun?: boolean; yes?: boolean }) => {
      const lake = await session.lake();
      const result = await untilInterrupted(session, lake.drop({ table, dryRun }, session.asking(yes, describeDrop)));
      if (dryRun) session.result({ plan: result.plan }, describeDrop(result.plan));
      else reportRuns(session, result);
    });
}

function describeDrop({ tables, isUndoable, iceberg = [] }: DropPlan): string[] {
  if (tables.length === 0) return ["A run on the table did not end. It will be finished or discarded."];
  const rows = tables.map(({ name, files, bytes }) => [name, `${count(files, "file")} (${formatBytes(bytes)})`]);
  const undoing = isUndoable
    ? "`glue-lake rollback` undoes it."
    : "A rollback cannot bring back what the catalog has lost.";
  return [
    ...tabulate([...rows, ...iceberg.map((name) => [name, "its metadata"])], "  "),
    `Plan: ${count(tables.length + iceberg.length, "table")} to drop. ${undoing}`,
  ];
}
