/** Takes one table through the workflow's stages: queued, starting and running. Each turn is safe to repeat. */
import { LockHeldError } from "../lake/errors";
import { hasLiveHolder, LEASE_MS, Lock, LockLostError, type LockSite, lockKey, readLock } from "../lake/records/lock";
import { outcomeOf, publishedBy, type RunRecord } from "../lake/records/run-record";
import type { Failure } from "../lake/slice";
import type { Cascade } from "../rebuild/cascade";
import { Driver } from "../rebuild/driver";
import { byName, daysToCompact } from "../rebuild/plan/compaction";
import type { TableRequest } from "../rebuild/plan/preview";
import { newRunId } from "../rebuild/run";
import { type Lake, targetOf } from "../state/lake";
import { LakeView } from "../state/lake-view";
import { errorNotice, runMeasures, runNotice } from "./notices";
import { type TableTask, type TaskAt, TURN_MS, type Turn } from "./task";

export type TableTurn = Turn<TableTask>;

/** Long enough for the rest of a burst to land, and short enough to renew a queue slot's lease many times over. */
const QUEUE_MS = 30_000;

/** A longer wait is taken in pieces, between which the queue slot's lease is renewed. */
const LONGEST_WAIT_MS = LEASE_MS / 3;

export async function arrive(cascade: Cascade, arriving: TaskAt<"queued">): Promise<TableTurn> {
  const task = await queueUp(cascade, arriving);
  return task ? wait(task) : {};
}

/** Returns undefined if another execution will do the table's work. */
async function queueUp(cascade: Cascade, waiting: TableTask): Promise<TableTask | undefined> {
  const task = await takeQueueSlot(cascade.lake, waiting);
  if (!task) cascade.settle(waiting.table);
  // The time is fixed once, so that no later run can delay a file that is waiting.
  return task?.holder ? { ...task, notBefore: task.notBefore ?? (await nextBuildAt(cascade.lake, task.table)) } : task;
}

/** Returns when `build_every` allows the next run. The lock's lease shows when the last run ended. */
async function nextBuildAt(lake: Lake, table: string): Promise<number> {
  const everyMs = targetOf(lake, table)?.buildEveryMs;
  const lock = everyMs ? await readLock(lake.stores.control, lockKey(table)) : undefined;
  return everyMs && lock ? Math.min(lock.value.expiresAt - LEASE_MS, lake.host.now()) + everyMs : 0;
}

/** The run gets its id a turn before it starts, so that a repeated start finds the lock to be its own. */
export async function queued(cascade: Cascade, waiting: TaskAt<"queued">): Promise<TableTurn> {
  const { stores, host } = cascade.lake;
  const task = await queueUp(cascade, waiting);
  if (!task) return {};
  const earlyMs = (task.notBefore ?? 0) - host.now();
  if (earlyMs > 0) return wait(task, Math.min(earlyMs, LONGEST_WAIT_MS));
  const lock = await readLock(stores.control, lockKey(task.table));
  return lock && hasLiveHolder(lock.value, host)
    ? wait(task)
    : { task: { ...task, stage: "starting", run: newRunId() } };
}

export async function starting(cascade: Cascade, task: TaskAt<"starting">): Promise<TableTurn> {
  const driver = new Driver(cascade, task.table);
  try {
    await driver.start(task.run);
  } catch (error) {
    if (error instanceof LockHeldError) return wait(task);
    throw error;
  }
  // The run plans in the next turn, so a file that lands from now on needs an execution of its own.
  await leaveQueueSlot(cascade.lake, task);
  return driver.run ? { task: { ...task, stage: "running" } } : {};
}

/** A table that has queued gets what new data calls for, and is compacted. Others only follow their sources. */
export async function requestsOf(lake: Lake, { table, holder, month }: TableTask): Promise<TableRequest[]> {
  const target = holder && targetOf(lake, table);
  if (!target) return [];
  const crowded = await daysToCompact(new LakeView(lake), target);
  return [{ target, selections: [{ kind: "automatic", month }, ...crowded.map(byName)] }];
}

export async function running(cascade: Cascade, task: TaskAt<"running">): Promise<TableTurn> {
  const { host } = cascade.lake;
  const deadline = host.now() + TURN_MS;
  const driver = new Driver(cascade, task.table);
  try {
    await driver.resume(task.run);
    for (;;) {
      const step = await driver.step();
      if (step.ended) return driver.isDone ? ended(task, step.records) : tryAgain(cascade, task, step);
      if (step.waitMs > 0 || host.now() >= deadline) return { task, waitMs: step.waitMs };
    }
  } catch (error) {
    // Whoever took the lock of a run in its grace period ends that run, and reports it.
    if (error instanceof LockLostError) return cascade.isPending(task.table) ? wait(task) : {};
    throw error;
  }
}

/** Handles a turn whose retries are spent. A run that has published nothing is discarded in the turns that follow. */
export async function giveUp(cascade: Cascade, task: TableTask, why: Failure): Promise<TableTurn> {
  await leaveQueueSlot(cascade.lake, task);
  const driver = new Driver(cascade, task.table);
  if (task.stage !== "queued") await driver.resume(task.run);
  await driver.giveUp(why);
  if (task.stage !== "queued" && driver.run) return { task: { ...task, stage: "running" }, failed: true };
  return { failed: true, notices: [errorNotice(task.table, why)] };
}

function ended(task: TaskAt<"running">, records: readonly RunRecord[]): TableTurn {
  const own = records.find(({ run }) => run === task.run);
  const failed = own && !["succeeded", "superseded"].includes(outcomeOf(own));
  return { failed, notices: records.map(runNotice), measures: own && runMeasures(own) };
}

function tryAgain(cascade: Cascade, task: TaskAt<"running">, step: { records: readonly RunRecord[]; waitMs: number }) {
  const own = step.records.find(({ run }) => run === task.run);
  // The next try reports what failed, so this one is reported only if it has published.
  const reported = step.records.filter((record) => record !== own || publishedBy(record).length > 0);
  const measures = own && reported.includes(own) ? runMeasures(own) : undefined;
  // A retry is only for what failed, so it must not take the queue slot from a file that lands meanwhile.
  const holder = cascade.triesOf(task.table).length > 0 ? undefined : task.holder;
  return { ...wait({ ...task, holder, notBefore: 0 }, step.waitMs), notices: reported.map(runNotice), measures };
}

function wait({ table, holder, month, notBefore }: TableTask, waitMs = QUEUE_MS): TableTurn {
  return { task: { stage: "queued", table, holder, month, notBefore }, waitMs };
}

function siteOf({ stores, host }: Lake, { table, month }: TableTask): LockSite {
  return { store: stores.control, key: `workflow/seats/${table}${month ? ".month" : ""}.json`, subject: table, host };
}

function ticketOf({ holder, month }: TableTask): string {
  return month ? `${month} ${holder}` : `${holder}`;
}

/**
 * Takes a queue slot, or renews its lease. Returns the task as it then is, or undefined if another will do its work.
 *
 * A table has two slots for executions that wait to rebuild it: one for a single month, and one for all of it. An
 * execution can end if the one in a slot will list its file. That file was in collect before its event, and the one in
 * the slot lists collect only after it has left the slot.
 */
async function takeQueueSlot(lake: Lake, task: TableTask): Promise<TableTask | undefined> {
  const site = siteOf(lake, task);
  try {
    if (task.holder) await Lock.acquire(site, ticketOf(task));
    return task;
  } catch (error) {
    if (!(error instanceof LockHeldError)) throw error;
  }
  if (!task.month || (await readLock(site.store, site.key))?.value.run.startsWith(`${task.month} `)) return undefined;
  return takeQueueSlot(lake, { ...task, month: undefined });
}

async function leaveQueueSlot(lake: Lake, task: TableTask): Promise<void> {
  if (task.holder) await Lock.releaseIfHeldBy(siteOf(lake, task), ticketOf(task));
}
