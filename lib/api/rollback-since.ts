import pMap from "p-map";
import { z } from "zod";
import { unique } from "../../util/collections";
import type { Backend } from "../backends/backend";
import { LockHeldError } from "../lake/errors";
import { CONCURRENCY } from "../lake/layout";
import type { TableName } from "../lake/names";
import { listOpenRuns, type OpenRun } from "../lake/records/journal";
import type { RunRequest } from "../lake/records/request";
import { readRun } from "../lake/records/run-record";
import { type Delivery, deliveriesIn } from "../rebuild/rollback/deliveries";
import { historiesSince } from "../rebuild/rollback/later-runs";
import { planRollbackSince, unknownRun } from "../rebuild/rollback/rollback-plan";
import { findDeadRuns } from "../state/dead-runs";
import type { LakeView } from "../state/lake-view";
import { type Call, checked, unprotectShape } from "./call";
import { type RolledBackSlice, rolledBackSlices, tableToUndo } from "./rollback";
import { allOutcomes, NO_RUNS, type RunsOutcome, runTables } from "./run-tables";

const requestShape = z.strictObject({
  /** The first run to undo. */
  since: z.string().min(1),
  unprotect: unprotectShape,
  dryRun: z.boolean().optional(),
});

export type RollbackSinceRequest = z.input<typeof requestShape>;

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
  /** They are finished or discarded first. Their tables are then planned, and are not in `tables` until then. */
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
  const { since, unprotect = [], dryRun } = checked(requestShape, given);
  const planned = () => planOf(call.view(lake), since, unprotect);
  const shown = await planned();
  if (dryRun || shown.tables.length + shown.deadRuns.length === 0) return { plan: shown, ...NO_RUNS };
  await call.confirm(shown);

  const { graceMs } = lake.settings;
  // The tables wait out their grace periods together. No run cascades, since each table goes back by itself.
  const runAll = async (requests: readonly [TableName, RunRequest][]) => {
    const runOne = ([table, request]: [TableName, RunRequest]) => {
      const first = { target: tableToUndo(lake, table), request };
      return runTables(lake, [], { first, allowEmpty: false, downstream: false, graceMs }, call);
    };
    return allOutcomes(await pMap(requests, runOne, { concurrency: 4 * CONCURRENCY }));
  };
  const nothing: RunRequest = { kind: "rebuild", selections: [], allowEmpty: false, graceMs, causes: [] };
  const ended = await runAll(unique(shown.deadRuns.map(({ table }) => table)).map((table) => [table, nothing]));
  if (ended.errors.length > 0) return { plan: shown, ...ended };

  // The plan is as old as the person's pause for thought, and nothing may change unless all of it still can.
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
  const [histories, dead] = [await historiesSince(lake, since), await findDeadRuns(lake)];
  const inTheWay = open.filter(({ run, table }) => run >= since || histories.has(table));
  const live = inTheWay.find(({ run }) => !dead.some((one) => one.run === run));
  if (live) {
    throw new LockHeldError(`run ${live.run} has not ended, and a run holds the lock on ${live.table}`, {
      next: "Nothing was changed. Wait for it to end, and try again.",
      runbook: "lock-stuck",
    });
  }
  const settled = [...histories].filter(([name]) => !inTheWay.some(({ table }) => table === name));
  const planTable = async ([table, history]: (typeof settled)[number]) => {
    const found = await planRollbackSince(lake, history, unprotect);
    return found ? { table, runs: found.runs, slices: rolledBackSlices(found.publication) } : [];
  };
  const tables = await pMap(settled, planTable, { concurrency: CONCURRENCY });
  const deliveries = await pMap(histories, (one) => deliveriesIn(view, ...one), { concurrency: CONCURRENCY });
  return { since, tables: tables.flat(), deliveries: deliveries.flat(), deadRuns: inTheWay, unmasks: unprotect };
}
