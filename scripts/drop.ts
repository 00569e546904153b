import { Command } from "commander";
import type { DropPlan, DropRequest } from "../lib";
import { count, formatBytes } from "../util/text";
import { parseDay } from "./support/arguments";
import { spans, tabulate } from "./support/layout";
import { reportRuns, untilInterrupted } from "./support/runs-report";
import type { Session } from "./support/session";

export function dropCommand(session: Session): Command {
  return new Command("drop")
    .description("remove a retired table, or days whose files are gone, as a run that can be undone")
    .argument("<db.table>")
    .option("--date <day>", "only this day, as YYYY-MM-DD", parseDay)
    .option("--from <day>", "the first day of a range", parseDay)
    .option("--to <day>", "the last day of a range", parseDay)
    .option("--dry-run", "show the plan, and change nothing")
    .option("--yes", "do not ask")
    .action(async (table: string, { date, from, to, dryRun, yes }: Omit<DropRequest, "table"> & { yes?: boolean }) => {
      const lake = await session.lake();
      const result = await untilInterrupted(
        session,
        lake.drop({ table, date, from, to, dryRun }, session.asking(yes, describeDrop)),
      );
      if (dryRun) session.result({ plan: result.plan }, describeDrop(result.plan));
      else reportRuns(session, result);
    });
}

function describeDrop({ tables, isUndoable, iceberg = [], days, dependants = [] }: DropPlan): string[] {
  if (days?.length === 0) return ["No such day is published. What an earlier try has left undone will be finished."];
  if (tables.length === 0) return ["A run on the table did not end. It will be finished or discarded."];
  const rows = tables.map(({ name, files, bytes }) => [name, `${count(files, "file")} (${formatBytes(bytes)})`]);
  const undoing = isUndoable
    ? "`glue-lake rollback` undoes it."
    : "A rollback cannot bring back what the catalog has lost.";
  const what = days ? `${count(days.length, "day")} (${spans(days)})` : count(tables.length + iceberg.length, "table");
  return [
    ...tabulate([...rows, ...iceberg.map((name) => [name, "its metadata"])], "  "),
    ...(dependants.length > 0 ? [`Then, downstream: ${dependants.map(({ name }) => name).join(", ")}`] : []),
    `Plan: ${what} to drop. ${undoing}`,
  ];
}
