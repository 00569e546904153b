import { Command } from "commander";
import { type RollbackPlan, type RollbackSincePlan, UsageError } from "../lib";
import { sum } from "../util/collections";
import { count } from "../util/text";
import { collectRepeated } from "./support/arguments";
import { abridged, sliceName, tabulate } from "./support/layout";
import { reportRuns, untilInterrupted } from "./support/runs-report";
import type { Session } from "./support/session";

type Slices = NonNullable<RollbackPlan["slices"]>;

export function rollbackCommand(session: Session): Command {
  return new Command("rollback")
    .description("bring back what a run replaced, and bring its dependants in line")
    .argument("[run-id]")
    .option("--since <run-id>", "undo that run and every later one, of every table, with no Spark job")
    .option("--dry-run", "with --since: show the plan, and change nothing")
    .option("--unprotect <column>", "allow a protected column to come back in clear; may be repeated", collectRepeated)
    .option("--yes", "do not ask")
    .action((run: string | undefined, options: RollbackOptions) => {
      const { since, dryRun } = options;
      if (since !== undefined && run === undefined) return rollbackSince(session, since, options);
      if (since !== undefined || run === undefined)
        throw new UsageError("say what to undo, with either a run's id or --since and a run's id");
      if (dryRun) throw new UsageError("--dry-run goes with --since");
      return rollback(session, run, options);
    });
}

interface RollbackOptions {
  readonly since?: string;
  readonly dryRun?: boolean;
  readonly unprotect?: string[];
  readonly yes?: boolean;
}

async function rollback(session: Session, run: string, { unprotect, yes }: RollbackOptions): Promise<void> {
  const lake = await session.lake();
  const asking = session.asking<RollbackPlan>(yes, (plan) => [
    ...describeRollback(plan, session.options.verbose),
    ...describeUnmasks(plan.unmasks),
    ...(plan.dependants.length > 0 ? [`Then, downstream: ${plan.dependants.join(", ")}`] : []),
  ]);
  reportRuns(session, await untilInterrupted(session, lake.rollback(run, { ...asking, unprotect })));
}

async function rollbackSince(session: Session, since: string, options: RollbackOptions): Promise<void> {
  const { dryRun, unprotect, yes } = options;
  const lake = await session.lake();
  const describe = (plan: RollbackSincePlan) => describeSince(plan, session.options.verbose);
  const running = lake.rollbackSince({ since, unprotect, dryRun }, session.asking(yes, describe));
  const result = await untilInterrupted(session, running, "To undo the rest, run this command again.");
  const { plan, runs, errors } = result;
  const wasAsked = runs.length + errors.length > 0;
  reportRuns(session, result, wasAsked ? [] : describe(plan));
  if (result.exitStatus !== 0) session.say("Not every table has been rolled back. Run this command again.");
  else if (wasAsked && plan.deliveries.length > 0)
    session.say(`Once the cause is fixed, load ${count(plan.deliveries.length, "day")} again: glue-lake build`);
}

function describeRollback({ run, table, slices }: RollbackPlan, verbose?: boolean): string[] {
  if (!slices)
    return [`A run on ${table} did not end. It will be finished or discarded, and then run ${run} will be undone.`];
  return [table, ...describeSlices(slices, verbose), tally(slices)];
}

function describeSince(plan: RollbackSincePlan, verbose?: boolean): string[] {
  const { since, tables, deliveries, deadRuns, unmasks } = plan;
  const toLoad = deliveries.map(({ table, day, files: [first = "", ...more] }) => {
    return [table, day, more.length > 0 ? `${first} and ${count(more.length, "more file")}` : first];
  });
  const isDone = tables.length + deadRuns.length === 0;
  return [
    ...tables.flatMap(({ table, runs, slices }) => [
      `${table}: ${count(runs.length, "run")}`,
      ...describeSlices(slices, verbose),
    ]),
    ...deadRuns.map(({ table, run }) => `${table}: run ${run} did not end. It will be finished or discarded first.`),
    ...describeUnmasks(unmasks),
    ...(toLoad.length > 0 ? ["Deliveries that will need loading again:"] : []),
    ...abridged(tabulate(toLoad, "  "), verbose),
    isDone
      ? `Nothing to undo: every table is as it was before run ${since}.`
      : tally(tables.flatMap(({ slices }) => slices)),
  ];
}

function describeSlices(slices: Slices, verbose?: boolean): string[] {
  const rows = slices.map(({ id, restores, replaces }) => [
    sliceName(id),
    restores > 0 ? `brings back ${count(restores, "file")}` : "had no rows before",
    `replaces ${count(replaces, "file")}`,
  ]);
  return abridged(tabulate(rows, "  "), verbose);
}

function describeUnmasks(columns: readonly string[]): string[] {
  return columns.length > 0 ? [`May be published in clear again: ${columns.join(", ")}`] : [];
}

function tally(slices: Slices): string {
  const deletions = sum(slices, ({ replaces }) => replaces);
  return `Plan: ${slices.length} to roll back; ${count(deletions, "file")} to delete once replaced.`;
}
