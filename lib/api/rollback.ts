import type { Backend } from "../backends/backend";
import { LockHeldError } from "../lake/errors";
import type { TableName } from "../lake/names";
import { listOpenRuns, type OpenRun } from "../lake/records/journal";
import type { Publication } from "../lake/records/publication";
import { publishedBy, readRun } from "../lake/records/run-record";
import type { SliceId } from "../lake/slice";
import type { OtherRun } from "../rebuild/cascade";
import { dependantsOf } from "../rebuild/plan/preview";
import { planRollback, recordToUndo } from "../rebuild/rollback/rollback-plan";
import { findDeadRuns } from "../state/dead-runs";
import { type Lake, targetOf } from "../state/lake";
import { type Call, type ChangeOptions, checked, unprotectShape } from "./call";
import { type RunsOutcome, runTables } from "./run-tables";

/** How many files a slice gets back, and loses. */
export interface RolledBackSlice {
  readonly id: SliceId;
  readonly restores: number;
  readonly replaces: number;
}

export interface RollbackPlan {
  readonly run: string;
  readonly table: TableName;
  /** Null if they show only once a dead run has been ended. */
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
  const request = { kind: "rollback", undoes: run, graceMs, unprotect: checked(unprotectShape, columns) } as const;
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
  return runTables(lake, [], { first: { target, request }, allowEmpty: false, downstream: true, graceMs }, call);
}

async function targetOfRun(lake: Lake, run: string, dead: readonly OpenRun[]): Promise<OtherRun["target"]> {
  const open = (await listOpenRuns(lake.stores.control)).find((one) => one.run === run);
  if (open && !dead.some(({ table }) => table === open.table)) {
    throw new LockHeldError(`run ${run} has not ended, and a run holds the lock on ${open.table}`, {
      next: "Nothing was changed. Wait for it to end, and try again.",
      runbook: "lock-stuck",
    });
  }
  return tableToUndo(lake, (open ?? (await recordToUndo(lake, run))).table);
}

/** The configuration need not declare it any more. */
export function tableToUndo(lake: Lake, table: TableName): OtherRun["target"] {
  return { name: table, outputs: targetOf(lake, table)?.outputs ?? { main: table } };
}

export function rolledBackSlices({ slices }: Publication): RolledBackSlice[] {
  return slices.map(({ id, files, replaces }) => ({ id, restores: files.length, replaces: replaces.length }));
}
