/** Undoes one run, or a run and every later one. */

import pMap from "p-map";
import { z } from "zod";
import { unique } from "../../util/collections";
import type { Backend } from "../backends/backend";
import { LockHeldError } from "../lake/errors";
import { CONCURRENCY } from "../lake/layout";
import type { TableName } from "../lake/names";
import { findDeadRuns, listOpenRuns, type OpenRun } from "../lake/records/journal";
import type { Publication } from "../lake/records/publication";
import type { RunRequest } from "../lake/records/request";
import { publishedBy, readRun } from "../lake/records/run-record";
import type { SliceId } from "../lake/slice";
import type { OtherRun } from "../rebuild/cascade";
import { dependantsOf } from "../rebuild/plan/preview";
import type { Delivery } from "../rebuild/rollback/later-runs";
import { deliveriesIn, historiesSince } from "../rebuild/rollback/later-runs";
import { planRollback, planRollbackSince, recordToUndo, unknownRun } from "../rebuild/rollback/rollback-plan";
import { type Lake, targetOf } from "../state/lake";
import type { LakeView } from "../state/lake-view";
import { type Call, type ChangeOptions, checked, unprotectSchema } from "./call";
import { allOutcomes, NO_RUNS, type RunsOutcome, runTables } from "./run-tables";

/** How many files a slice gets back, and loses. */
export interface RolledBackSlice {
  readonly id: SliceId;
  readonly restores: number;
  readonly replaces: number;
}

export interface RollbackPlan {
  readonly run: string;
  readonly table: TableName;
  /** Null if a dead run must be ended before they are known. */
  readonly slices: readonly RolledBackSlice[] | null;
  readonly dependants: readonly TableName[];
  /** The protected columns that the command has allowed to come back in clear. */
  readonly unmasks: readonly string[];
}

export interface RollbackOptions extends ChangeOptions<RollbackPlan> {
  /** The protected columns that may come back in clear. */
  readonly unprotect?: readonly string[];
}

export async function rollback(
  lake: Backend,
  run: string,
  columns: RollbackOptions["unprotect"],
  call: Call<RollbackPlan>,
): Promise<RunsOutcome> {
  const { graceMs } = lake.settings;
  const request = { kind: "rollback", undoes: run, graceMs, unprotect: checked(unprotectSchema, columns) } as const;
  const dead = await findDeadRuns(lake);
  const target = await targetOfRun(lake, run, dead);
  // A dead run may be this one, or an earlier try at undoing it.
  const publication = dead.some(({ table }) => table === target.name) ? undefined : await planRollback(lake, request);
  const record = await readRun(lake.stores.control, run);
  const change = record && { tables: record.tables.map(({ table }) => table), slices: publishedBy(record) };
  const dependants = change ? await dependantsOf(call.view(lake), [change]) : [];
  await call.confirm({
    run,
    table: target.name,
    slices: publication ? rolledBackSlices(publication) : null,
    dependants: dependants.map(({ name }) => name),
    unmasks: request.unprotect ?? [],
  });
  return runTables(lake, [], { first: { target, request } }, call);
}

async function targetOfRun(lake: Lake, run: string, dead: readonly OpenRun[]): Promise<OtherRun["target"]> {
  const open = (await listOpenRuns(lake.stores.control)).find((one) => one.run === run);
  if (open && !dead.some(({ table }) => table === open.table)) throw stillRunning(open);
  return tableToUndo(lake, (open ?? (await recordToUndo(lake, run))).table);
}

function stillRunning({ run, table }: OpenRun): LockHeldError {
  return new LockHeldError(`run ${run} has not ended, and a run holds the lock on ${table}`, {
    next: "Nothing was changed. Wait for it to end, and try again.",
    runbook: "lock-stuck",
  });
}

/** The table may no longer be in the configuration. */
function tableToUndo(lake: Lake, table: TableName): OtherRun["target"] {
  return { name: table, outputs: targetOf(lake, table)?.outputs ?? { main: table } };
}

function rolledBackSlices({ slices }: Publication): RolledBackSlice[] {
  return slices.map(({ id, files, replaces }) => ({ id, restores: files.length, replaces: replaces.length }));
}

const requestSchema = z.strictObject({
  /** The first run to undo. */
  since: z.string().min(1),
  unprotect: unprotectSchema,
  dryRun: z.boolean().optional(),
});

export type RollbackSinceRequest = z.input<typeof requestSchema>;

export interface RollbackSincePlan {
  readonly since: string;
  readonly tables: readonly {
    readonly table: TableName;
    /** Oldest first. */
    readonly runs: readonly string[];
    readonly slices: readonly RolledBackSlice[];
  }[];
  /** What will need loading again. */
  readonly deliveries: readonly Delivery[];
  /** These are finished or discarded first. Their tables are planned after that, and are not in `tables` until then. */
  readonly deadRuns: readonly OpenRun[];
  /** The protected columns that the command has allowed to come back in clear. */
  readonly unmasks: readonly string[];
}

export interface RollbackSinceResult extends RunsOutcome {
  readonly plan: RollbackSincePlan;
}

export async function rollbackSince(
  lake: Backend,
  given: RollbackSinceRequest,
  call: Call<RollbackSincePlan>,
): Promise<RollbackSinceResult> {
  const { since, unprotect = [], dryRun } = checked(requestSchema, given);
  const planned = () => planOf(call.view(lake), since, unprotect);
  const shown = await planned();
  if (dryRun || shown.tables.length + shown.deadRuns.length === 0) return { plan: shown, ...NO_RUNS };
  await call.confirm(shown);

  const { graceMs } = lake.settings;
  // The tables wait out their grace periods together. No run cascades, since each table goes back by itself.
  const runAll = async (requests: readonly [TableName, RunRequest][]) => {
    const runOne = ([table, request]: [TableName, RunRequest]) => {
      const first = { target: tableToUndo(lake, table), request };
      return runTables(lake, [], { first, downstream: false }, call);
    };
    return allOutcomes(await pMap(requests, runOne, { concurrency: 4 * CONCURRENCY }));
  };
  const nothing: RunRequest = { kind: "rebuild", selections: [], allowEmpty: false, graceMs, causes: [] };
  const ended = await runAll(unique(shown.deadRuns.map(({ table }) => table)).map((table) => [table, nothing]));
  if (ended.errors.length > 0) return { plan: shown, ...ended };

  // Plans again, since time has passed at the prompt, and nothing may change unless all of it still can.
  const plan = await planned();
  const undone = await runAll(
    plan.tables.map(({ table, runs }) => {
      return [table, { kind: "rollback", undoes: runs.at(-1) ?? since, since, graceMs, unprotect }];
    }),
  );
  return { plan, ...allOutcomes([ended, undone]) };
}

/** Throws if any part cannot be undone. */
async function planOf(view: LakeView, since: string, unprotect: readonly string[]): Promise<RollbackSincePlan> {
  const { lake } = view;
  const open = await listOpenRuns(lake.stores.control);
  if (!open.some(({ run }) => run === since) && !(await readRun(lake.stores.control, since))) throw unknownRun(since);
  const histories = await historiesSince(lake, since);
  const dead = await findDeadRuns(lake);
  const inTheWay = open.filter(({ run, table }) => run >= since || histories.has(table));
  const live = inTheWay.find(({ run }) => !dead.some((one) => one.run === run));
  if (live) throw stillRunning(live);
  const settled = [...histories].filter(([name]) => !inTheWay.some(({ table }) => table === name));
  const planTable = async ([table, history]: (typeof settled)[number]) => {
    const found = await planRollbackSince(lake, history, unprotect);
    return found ? { table, runs: found.runs, slices: rolledBackSlices(found.publication) } : [];
  };
  const tables = await pMap(settled, planTable, { concurrency: CONCURRENCY });
  const deliveries = await pMap(histories, (one) => deliveriesIn(view, ...one), { concurrency: CONCURRENCY });
  return { since, tables: tables.flat(), deliveries: deliveries.flat(), deadRuns: inTheWay, unmasks: unprotect };
}
