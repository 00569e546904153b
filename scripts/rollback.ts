import { Command } from "commander";
import { sum } from "../lib/collections";
import { LakeError } from "../lib/errors";
import { changeOf } from "../lib/rebuild/cascade";
import { readRun } from "../lib/rebuild/history";
import { targetOf } from "../lib/rebuild/lake-view";
import { dependantsOf, findDeadRuns } from "../lib/rebuild/preview";
import type { Publication } from "../lib/rebuild/publication";
import { planRollback, recordToUndo } from "../lib/rebuild/rollback";
import { count } from "../lib/text";
import { carryOut } from "./support/carry-out";
import type { Session } from "./support/session";
import { abridged, sliceName } from "./support/slices";
import { tabulate } from "./support/table";

export function rollbackCommand(session: Session): Command {
  return new Command("rollback")
    .description("bring back what a run replaced, and bring its dependants in line")
    .argument("<run-id>")
    .option("--yes", "do not ask")
    .action(async (run: string, options: { yes?: boolean }) => {
      const lake = await session.lake();
      const dead = await findDeadRuns(lake);
      // A dead run may be this one, or an earlier try at undoing it. What can be undone shows once it has ended.
      const table = dead.find((open) => open.run === run)?.table ?? (await recordToUndo(lake, run)).table;
      const target = targetOf(lake, table);
      if (!target)
        throw new LakeError(`${table} is no longer in the configuration`, { next: "Put its files back first." });
      const plan = dead.some((open) => open.table === table)
        ? [`A run on ${table} did not end. It will be finished or discarded, and then run ${run} will be undone.`]
        : describeRollback(table, await planRollback(lake, run), session.options.verbose);
      const record = await readRun(lake.stores.control, run);
      const dependants = record ? dependantsOf(lake, [changeOf(record)]).map(({ name }) => name) : [];
      await session.confirm(
        [...plan, ...(dependants.length > 0 ? [`Then, downstream: ${dependants.join(", ")}`] : [])],
        options.yes,
      );
      // If the undone run first filled a partition, its dependants must be allowed to lose those rows again.
      const settings = { allowEmpty: true, downstream: true, graceMs: lake.settings.graceMs };
      await carryOut(session, [{ target, selections: [], undoes: run }], settings);
    });
}

function describeRollback(table: string, { slices }: Publication, verbose?: boolean): string[] {
  const rows = slices.map(({ id, files, replaces }) => [
    sliceName(id),
    files.length > 0 ? `brings back ${count(files.length, "file")}` : "had no rows before",
    `replaces ${count(replaces.length, "file")}`,
  ]);
  const deletions = count(
    sum(slices, ({ replaces }) => replaces.length),
    "file",
  );
  return [
    table,
    ...abridged(tabulate(rows, "  "), verbose),
    `Plan: ${slices.length} to roll back; ${deletions} to delete once replaced.`,
  ];
}
