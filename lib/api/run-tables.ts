/** Drives the runs of a command that builds or undoes, and says how they went. */
import { describeError, type ErrorReport, EXIT, LockHeldError } from "../lake/errors";
import type { TableName } from "../lake/names";
import { LockLostError } from "../lake/records/lock";
import { type DriveOptions, drive, type TableError } from "../rebuild/drive";
import type { TableRequest } from "../rebuild/plan/preview";
import type { Lake } from "../state/lake";
import type { Call } from "./call";
import { type RunDocument, runDocument } from "./run-document";

export interface TableErrorReport extends ErrorReport {
  readonly table: TableName;
  /** What has become of the table. */
  readonly consequence?: string;
  /** What was thrown. JSON leaves it out. */
  readonly cause?: unknown;
}

export interface RunsOutcome {
  readonly runs: readonly RunDocument[];
  /** The tables whose runs could not start, or did not end. */
  readonly errors: readonly TableErrorReport[];
  /** The tables that were not built, because a product that they read failed. */
  readonly blocked: readonly TableName[];
  /** The command's exit status. Anything but 0 means that a part of what was asked for is not done. */
  readonly exitStatus: number;
}

export const NO_RUNS: RunsOutcome = { runs: [], errors: [], blocked: [], exitStatus: EXIT.done };

export async function runTables(
  lake: Lake,
  requests: readonly TableRequest[],
  options: Partial<Omit<DriveOptions, "onActivity" | "signal">>,
  { signal, progress }: Pick<Call, "signal" | "progress">,
): Promise<RunsOutcome> {
  const onActivity = (table: TableName, activity: string) => progress(activity, table);
  const defaults = { allowEmpty: false, downstream: true, graceMs: lake.settings.graceMs };
  const result = await drive(lake, requests, { ...defaults, ...options, signal, onActivity });
  const runs = result.records.map((record) => runDocument(lake, record));
  const errors = result.errors.map(reportOf);
  return { runs, errors, blocked: result.blocked, exitStatus: exitStatusOf(runs, errors) };
}

export function allOutcomes(outcomes: readonly RunsOutcome[]): RunsOutcome {
  const runs = outcomes.flatMap((one) => one.runs);
  const errors = outcomes.flatMap((one) => one.errors);
  return { runs, errors, blocked: outcomes.flatMap((one) => one.blocked), exitStatus: exitStatusOf(runs, errors) };
}

/** Leaves out a dead run that was ended on the way, and a run that was retried, unless it left files behind. */
export function failedRuns(runs: readonly RunDocument[]): RunDocument[] {
  const retried = new Set(runs.map(({ retries }) => retries));
  const isPast = ({ run, endedBy }: RunDocument) => endedBy || retried.has(run);
  return runs.filter((run) => run.outcome !== "succeeded" && (!isPast(run) || run.undeleted.length > 0));
}

function exitStatusOf(runs: readonly RunDocument[], errors: readonly ErrorReport[]): number {
  if (failedRuns(runs).length > 0) return EXIT.failed;
  return errors.length > 0 ? Math.min(...errors.map(({ exitStatus }) => exitStatus)) : EXIT.done;
}

function reportOf(fault: TableError): TableErrorReport {
  const report = { table: fault.table, ...describeError(fault.error), consequence: consequenceOf(fault) };
  return Object.defineProperty(report, "cause", { value: fault.error });
}

function consequenceOf({ table, error, isCommitted }: TableError): string | undefined {
  if (error instanceof LockHeldError || error instanceof LockLostError) return undefined;
  return isCommitted
    ? `Every partition of ${table} is whole, but the run did not end. To finish it: glue-lake reprocess ${table} --stale`
    : `Nothing of ${table} was changed by this run. It is safe to run the command again.`;
}
