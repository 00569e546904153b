/** One table's way through the workflow: queued, starting, running. Each turn is safe to repeat. */
import { LockHeldError } from "../lake/errors";
import { isHeld, LEASE_MS, LockLostError, lockKey, readLock } from "../lake/records/lock";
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
import { leaveQueueSlot, takeQueueSlot } from "./queue-slot";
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

/** Nothing, if another execution will do the table's work. */
async function queueUp(cascade: Cascade, waiting: TableTask): Promise<TableTask | undefined> {
  const task = await takeQueueSlot(cascade.lake, waiting);
  if (!task) cascade.settle(waiting.table);
  // It is asked once, so that no later run can put a waiting file off.
  return task?.holder ? { ...task, notBefore: task.notBefore ?? (await nextBuildAt(cascade.lake, task.table)) } : task;
}

/** A lock's lease says when it was last in use. */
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
  return lock && isHeld(lock.value, host) ? wait(task) : { task: { ...task, stage: "starting", run: newRunId() } };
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

/** After a turn has failed again and again. A run that has published nothing is discarded in the turns that follow. */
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
  // The next try speaks for what failed, so this one is reported only if it has published.
  const news = step.records.filter((record) => record !== own || publishedBy(record).length > 0);
  const measures = own && news.includes(own) ? runMeasures(own) : undefined;
  // A retry is only for what failed, so it must not take the queue slot from a file that lands meanwhile.
  const holder = cascade.triesOf(task.table).length > 0 ? undefined : task.holder;
  return { ...wait({ ...task, holder, notBefore: 0 }, step.waitMs), notices: news.map(runNotice), measures };
}

function wait({ table, holder, month, notBefore }: TableTask, waitMs = QUEUE_MS): TableTurn {
  return { task: { stage: "queued", table, holder, month, notBefore }, waitMs };
}
