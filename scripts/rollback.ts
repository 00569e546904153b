import { Command } from "commander";
import type { RollbackPlan } from "../lib";

import { sum } from "../util/collections";
import { count } from "../util/text";
import { collectRepeated } from "./support/arguments";
import { reportRuns, untilInterrupted } from "./support/runs-report";
import type { Session } from "./support/session";
import { abridged, sliceName } from "./support/slices";
import { tabulate } from "./support/table";

export function rollbackCommand(session: Session): Command {
  return new Command("rollback")
    .description("bring back what a run replaced, and bring its dependants in line")
    .argument("<run-id>")
    .option("--unprotect <column>", "allow a protected column to come back in clear; may be repeated", collectRepeated)
    .option("--yes", "do not ask")
    .action((run: string, options: RollbackOptions) => rollback(session, run, options));
}

interface RollbackOptions {
  readonly unprotect?: string[];
  readonly yes?: boolean;
}

async function rollback(session: Session, run: string, { unprotect, yes }: RollbackOptions): Promise<void> {
  const lake = await session.lake();
  const asking = session.asking<RollbackPlan>(yes, (plan) => [
    ...describeRollback(plan, session.options.verbose),
    ...(plan.unmasks.length > 0 ? [`May be published in clear again: ${plan.unmasks.join(", ")}`] : []),
    ...(plan.dependants.length > 0 ? [`Then, downstream: ${plan.dependants.join(", ")}`] : []),
  ]);
  reportRuns(session, await untilInterrupted(session, lake.rollback(run, { ...asking, unprotect })));
}

function describeRollback({ run, table, slices }: RollbackPlan, verbose?: boolean): string[] {
  if (!slices)
    return [`A run on ${table} did not end. It will be finished or discarded, and then run ${run} will be undone.`];
  const rows = slices.map(({ id, restores, replaces }) => [
    sliceName(id),
    restores > 0 ? `brings back ${count(restores, "file")}` : "had no rows before",
    `replaces ${count(replaces, "file")}`,
  ]);
  const deletions = sum(slices, ({ replaces }) => replaces);
  return [
    table,
    ...abridged(tabulate(rows, "  "), verbose),
    `Plan: ${slices.length} to roll back; ${count(deletions, "file")} to delete once replaced.`,
  ];
}
