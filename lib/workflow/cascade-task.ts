/**
 * An execution builds a table, and the products below it. Those that do not read each other are under way together.
 * Each call of the function is a turn of one table, so a call that keeps failing is given up for that table alone.
 */
import type { TableName } from "../lake/names";
import type { Failure } from "../lake/slice";
import { Cascade, type Place, placeAt } from "../rebuild/cascade";
import type { TableRequest } from "../rebuild/plan/preview";
import { type Lake, targetOf } from "../state/lake";
import { arrive, giveUp, queued, requestsOf, running, starting, type TableTurn } from "./table-task";
import type { CascadeTask, TableTask, Turn } from "./task";

/** Each wait costs state transitions. */
const SHORTEST_WAIT_MS = 20_000;

export async function beginCascade(lake: Lake, execution: string, table: TableName, month?: string): Promise<Turn> {
  const cascade = cascadeAt(lake, placeAt([table]));
  return afterTurn(cascade, execution, [], await arrive(cascade, { stage: "queued", table, holder: execution, month }));
}

/** With `failure`, the turn has failed again and again. */
export async function turnCascade(lake: Lake, execution: string, work: CascadeTask, failure?: Failure): Promise<Turn> {
  const [first, ...others] = work.tables;
  if (!first) return {};
  const { task } = first;
  const isStarting = task.stage === "starting" && !failure;
  const cascade = cascadeAt(lake, work.place, isStarting ? await requestsOf(lake, task) : []);
  return afterTurn(
    cascade,
    execution,
    others,
    await (failure ? giveUp(cascade, task, failure) : advance(cascade, task)),
  );
}

function advance(cascade: Cascade, task: TableTask): Promise<TableTurn> {
  if (task.stage === "queued") return queued(cascade, task);
  return task.stage === "starting" ? starting(cascade, task) : running(cascade, task);
}

function afterTurn(cascade: Cascade, execution: string, others: CascadeTask["tables"], turn: TableTurn): Turn {
  const { lake } = cascade;
  const { task, waitMs = 0, ...news } = turn;
  const now = lake.host.now();
  const tables = task
    ? [...others, { task, dueAt: now + (waitMs && Math.max(waitMs, SHORTEST_WAIT_MS)) }]
    : [...others];
  for (const table of cascade.ready().filter((name) => tables.every((open) => open.task.table !== name))) {
    // A product that is built only so often queues as a feed does, so that one run serves all who wait for it.
    const holder = targetOf(lake, table)?.buildEveryMs ? execution : undefined;
    tables.push({ task: { stage: "queued", table, holder }, dueAt: now });
  }
  const [next] = tables.sort((left, right) => left.dueAt - right.dueAt);
  return next ? { ...news, task: { stage: "building", place: cascade.place, tables }, waitMs: next.dueAt - now } : news;
}

function cascadeAt(lake: Lake, place: Place, requests: TableRequest[] = []): Cascade {
  return new Cascade(lake, { requests, allowEmpty: false, downstream: true, graceMs: lake.settings.graceMs }, place);
}
