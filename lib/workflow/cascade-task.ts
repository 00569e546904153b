/**
 * An execution builds a table, and the products below it. Those that do not read each other are under way together.
 * Each call of the function is a turn of one table, so a call that keeps failing is given up for that table alone.
 */
import type { TableName } from "../lake/names";
import type { Failure } from "../lake/slice";
import { Cascade, type CascadeState, initialState } from "../rebuild/cascade";
import type { TableRequest } from "../rebuild/plan/preview";
import { type Lake, targetOf } from "../state/lake";
import { arrive, giveUp, queued, requestsOf, running, starting, type TableTurn } from "./table-task";
import type { CascadeTask, TableTask, Turn } from "./task";

/** Waits are rounded up to this, since each costs state transitions. */
const SHORTEST_WAIT_MS = 20_000;

export async function beginCascade(lake: Lake, execution: string, table: TableName, month?: string): Promise<Turn> {
  const cascade = cascadeAt(lake, initialState([table]));
  return afterTurn(cascade, execution, [], await arrive(cascade, { stage: "queued", table, holder: execution, month }));
}

/** Takes the next table's turn. `failure` is set if that turn has failed and its retries are spent. */
export async function turnCascade(lake: Lake, execution: string, work: CascadeTask, failure?: Failure): Promise<Turn> {
  const [first, ...others] = work.tables;
  if (!first) return {};
  const { task } = first;
  const isStarting = task.stage === "starting" && !failure;
  const cascade = cascadeAt(lake, work.place, isStarting ? await requestsOf(lake, task) : []);
  const turn = await (failure ? giveUp(cascade, task, failure) : advance(cascade, task));
  return afterTurn(cascade, execution, others, turn);
}

function advance(cascade: Cascade, task: TableTask): Promise<TableTurn> {
  if (task.stage === "queued") return queued(cascade, task);
  return task.stage === "starting" ? starting(cascade, task) : running(cascade, task);
}

function afterTurn(cascade: Cascade, execution: string, others: CascadeTask["tables"], turn: TableTurn): Turn {
  const { lake } = cascade;
  const { task, waitMs = 0, ...outcome } = turn;
  const now = lake.host.now();
  const tables = [...others];
  if (task) tables.push({ task, dueAt: now + (waitMs && Math.max(waitMs, SHORTEST_WAIT_MS)) });
  for (const table of cascade.ready().filter((name) => tables.every((open) => open.task.table !== name))) {
    // A product with `build_every` queues as a feed does, so that one run serves every execution that waits for it.
    const holder = targetOf(lake, table)?.buildEveryMs ? execution : undefined;
    tables.push({ task: { stage: "queued", table, holder }, dueAt: now });
  }
  const [next] = tables.sort((left, right) => left.dueAt - right.dueAt);
  if (!next) return outcome;
  return { ...outcome, task: { stage: "building", place: cascade.state, tables }, waitMs: next.dueAt - now };
}

function cascadeAt(lake: Lake, place: CascadeState, requests: TableRequest[] = []): Cascade {
  return new Cascade(lake, { requests, allowEmpty: false, downstream: true, graceMs: lake.settings.graceMs }, place);
}
