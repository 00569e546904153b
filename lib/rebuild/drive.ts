/** Takes a cascade to its end in one process, as the command line does. Its tables take their steps in turn. */
import { LakeError, messageOf, throwIfAborted } from "../lake/errors";
import type { TableName } from "../lake/names";
import { LockLostError } from "../lake/records/lock";
import { type RunRecord, readRuns } from "../lake/records/run-record";
import type { Lake } from "../state/lake";
import { Cascade, type CascadeRequest, initialState } from "./cascade";
import { Driver } from "./driver";
import type { TableRequest } from "./plan/preview";

export interface DriveOptions extends Omit<CascadeRequest, "requests"> {
  /** A run that has not begun to publish is then discarded. One that has goes on until it would have to wait. */
  readonly signal?: AbortSignal;
  readonly onActivity?: (table: TableName, activity: string) => void;
}

export interface TableError {
  readonly table: TableName;
  readonly error: unknown;
  /** Whether the run had begun to publish. If so, the next run finishes it; if not, nothing was changed. */
  readonly isCommitted: boolean;
}

export interface DriveResult {
  /** In build order. */
  readonly records: RunRecord[];
  readonly errors: TableError[];
  /** Not built, because a product that they read failed. */
  readonly blocked: readonly TableName[];
}

/** One table's error does not stop the others. Throws only if the signal left something undone. */
export async function drive(
  lake: Lake,
  requests: readonly TableRequest[],
  { signal, onActivity, ...order }: DriveOptions,
): Promise<DriveResult> {
  const asked = [order.first ?? [], requests].flat().map(({ target }) => target.name);
  const cascade = new Cascade(lake, { ...order, requests }, initialState(asked));
  const records: RunRecord[] = [];
  const errors: TableError[] = [];
  /** When each driver's next step is due. */
  const due = new Map<Driver, number>();
  /** What each table that has had a driver was last heard to do. */
  const activities = new Map<TableName, string>();

  function startReadyTables(): void {
    for (const table of cascade.ready().filter((name) => !activities.has(name))) {
      activities.set(table, "");
      due.set(new Driver(cascade, table), lake.host.now());
    }
  }

  function announce(table: TableName, activity: string): void {
    if (activities.get(table) !== activity) onActivity?.(table, activity);
    activities.set(table, activity);
  }

  /** Returns how long the driver's next step must wait. */
  async function takeStep(driver: Driver): Promise<number> {
    const step = await driver.step();
    if (step.ended) {
      records.push(...step.records);
      if (step.waitMs > 0) announce(driver.table, "waiting to try again");
    } else announce(driver.table, step.activity);
    return step.waitMs;
  }

  async function giveUp(driver: Driver, error: unknown): Promise<void> {
    const { run, table, isDiscarding } = driver;
    const isLost = error instanceof LockLostError;
    // A run in its grace period has done its part; whoever took its lock deletes the pre-run files.
    if (run && isLost && !cascade.isPending(table)) records.push(...(await readRuns(lake.stores.control, [run.id])));
    else if (!isDiscarding) errors.push({ table, error, isCommitted: run?.isCommitted ?? false });
    if (isLost) return driver.leave();
    const runbook = (error instanceof LakeError && error.runbook) || "run-failed";
    await driver.giveUp({ message: messageOf(error), runbook }).catch(async () => {
      // Whatever is left, the next run finds in the journal.
      await run?.release().catch(() => {});
      driver.leave();
    });
  }

  startReadyTables();
  while (due.size > 0) {
    const [driver, dueAt] = [...due].reduce((soonest, other) => (other[1] < soonest[1] ? other : soonest));
    due.delete(driver);
    const stop = driver.isDiscarding ? undefined : signal;
    const earlyMs = dueAt - lake.host.now();
    if (earlyMs > 0) await lake.host.sleep(earlyMs, stop);
    if (!driver.run && stop?.aborted) continue;
    let waitMs = 0;
    try {
      if (!driver.run) await driver.start();
      else if (earlyMs > 0 || !driver.run.isCommitted) throwIfAborted(stop);
      waitMs = await takeStep(driver);
    } catch (error) {
      await giveUp(driver, error);
    }
    if (!driver.isDone) due.set(driver, lake.host.now() + waitMs);
    if (!cascade.isPending(driver.table)) startReadyTables();
  }
  if (cascade.state.pending.length > 0 || errors.length > 0) throwIfAborted(signal);
  const names = cascade.targets.map(({ name }) => name);
  const inBuildOrder = (left: { table: TableName }, right: { table: TableName }) =>
    names.indexOf(left.table) - names.indexOf(right.table);
  const blocked = names.filter((name) => cascade.blocked.has(name));
  return { records: records.sort(inBuildOrder), errors: errors.sort(inBuildOrder), blocked };
}
