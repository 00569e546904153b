/** One table's way through the workflow: queued, starting, running. Each turn is safe to repeat. */
import { LockHeldError } from "../lake/errors";
import { isHeld, LEASE_MS, LockLostError, lockKey, readLock } from "../lake/records/lock";
import { hasFailedToBuild, outcomeOf, type RunRecord, readRuns } from "../lake/records/run-record";
import type { Failure } from "../lake/slice";
import { retryOf } from "../rebuild/retry";
import { newRunId, Run } from "../rebuild/run";
import { type Lake, targetOf } from "../state/lake";
import { nextTableTask, requestFor } from "./downstream";
import { errorNotice, runMeasures, runNotice } from "./notices";
import { leaveQueueSlot, takeQueueSlot } from "./queue-slot";
import { type TableTask, type TaskAt, TURN_MS, type Turn } from "./task";

/** Long enough for the rest of a burst to land, and short enough to renew a queue slot's lease many times over. */
const QUEUE_MS = 30_000;

/** A longer wait is taken in pieces, between which the queue slot's lease is renewed. */
const LONGEST_WAIT_MS = LEASE_MS / 3;

export async function arrive(lake: Lake, table: string, execution: string): Promise<Turn> {
  const tableTask = { table, seat: execution, causes: [], failures: [] };
  return (await takeQueueSlot(lake, tableTask))
    ? wait({ ...tableTask, notBefore: await nextBuildAt(lake, table) })
    : {};
}

/** It is asked once, so that no later run can put a waiting file off. A lock's lease says when it was last in use. */
async function nextBuildAt(lake: Lake, table: string): Promise<number | undefined> {
  const everyMs = targetOf(lake, table)?.buildEveryMs;
  const lock = everyMs ? await readLock(lake.stores.control, lockKey(table)) : undefined;
  return everyMs && lock && Math.min(lock.value.expiresAt - LEASE_MS, lake.host.now()) + everyMs;
}

/** The run gets its id a turn before it starts, so that a repeated start finds the lock to be its own. */
export async function queued(lake: Lake, task: TaskAt<"queued">): Promise<Turn> {
  if (!(await takeQueueSlot(lake, task))) return {};
  const earlyMs = (task.notBefore ?? 0) - lake.host.now();
  if (earlyMs > 0) return wait(task, Math.min(earlyMs, LONGEST_WAIT_MS));
  const lock = await readLock(lake.stores.control, lockKey(task.table));
  return lock && isHeld(lock.value, lake.host) ? wait(task) : { task: { ...task, stage: "starting", run: newRunId() } };
}

export async function starting(lake: Lake, task: TaskAt<"starting">): Promise<Turn> {
  const target = targetOf(lake, task.table);
  try {
    if (target) await Run.start(lake, target, await requestFor(lake, target, task), task.run);
  } catch (error) {
    if (error instanceof LockHeldError) return wait(task);
    throw error;
  }
  // The run plans in the next turn, so a file that lands from now on needs an execution of its own.
  await leaveQueueSlot(lake, task);
  return target ? { task: { ...task, stage: "running" } } : moveOn(lake, task);
}

export async function running(lake: Lake, task: TaskAt<"running">): Promise<Turn> {
  const deadline = lake.host.now() + TURN_MS;
  try {
    const run = await Run.resume(lake, task);
    if (!run) return ended(lake, task, await readRuns(lake.stores.control, [task.run]));
    for (;;) {
      const step = await run.step();
      if (step.ended) return ended(lake, task, step.records);
      if (step.waitMs > 0 || lake.host.now() >= deadline) return { task, waitMs: step.waitMs };
    }
  } catch (error) {
    if (error instanceof LockLostError) return wait(task);
    throw error;
  }
}

/** After a turn has failed again and again. A run that has published nothing is discarded in the turns that follow. */
export async function giveUp(lake: Lake, task: TaskAt<"queued" | "starting" | "running">, why: Failure): Promise<Turn> {
  await leaveQueueSlot(lake, task);
  const run = task.stage === "queued" ? undefined : await Run.resume(lake, task);
  if (task.stage !== "queued" && (await run?.abandon(why)))
    return { task: { ...task, stage: "running" }, failed: true };
  return { ...(await moveOn(lake, task, true)), failed: true, notices: [errorNotice(task.table, why)] };
}

async function ended(lake: Lake, task: TaskAt<"running">, records: readonly RunRecord[]): Promise<Turn> {
  const own = records.find(({ run }) => run === task.run);
  // Whoever took the run for dead and discarded it may have been asked for other days.
  if (own?.endedBy && own.failure) return wait(task);
  const publishing = records.filter(({ slices }) => slices.some(({ published }) => published));
  const done = { ...task, causes: [...task.causes, ...publishing.map(({ run }) => run)] };
  const { attempt = 0 } = task;
  const retry = own?.request.kind === "rebuild" && retryOf(own.request, own.slices, attempt);
  if (!retry) {
    const failed = own !== undefined && !["succeeded", "superseded"].includes(outcomeOf(own));
    const next = await moveOn(lake, done, own !== undefined && hasFailedToBuild(own));
    return { ...next, failed, notices: records.map(runNotice), measures: own && runMeasures(own) };
  }
  // An execution that finds the queue slot taken ends, which one with changes to pass on must not do.
  const again = { ...done, seat: publishing.length > 0 ? undefined : task.seat, attempt: attempt + 1 };
  const news = records.filter((record) => record !== own || isNews(record));
  // The next try is for new data alone, so it would not report a slice that has failed for good.
  const failed = own.slices.some(({ failure, superseded }) => failure && !failure.passing && !superseded);
  const measures = publishing.includes(own) ? runMeasures(own) : undefined;
  return { ...wait(again, retry.waitMs), failed, notices: news.map(runNotice), measures };
}

/** Whether a run that is tried again did more than meet a passing fault. */
function isNews({ slices }: RunRecord): boolean {
  return slices.some(({ failure }) => !failure?.passing);
}

async function moveOn(lake: Lake, done: TableTask, hasFailed = false): Promise<Turn> {
  const tableTask = await nextTableTask(lake, done, hasFailed);
  return tableTask ? { task: { ...tableTask, stage: "queued" } } : {};
}

function wait({ table, seat, causes, failures, attempt, notBefore }: TableTask, waitMs = QUEUE_MS): Turn {
  return { task: { stage: "queued", table, seat, causes, failures, attempt, notBefore }, waitMs };
}
