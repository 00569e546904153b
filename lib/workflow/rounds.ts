/**
 * The hourly reconciliation and the daily sweep visit every table, some each turn, in order of name. So a call's time and
 * memory do not grow with the number of tables, and one table cannot stop the rest.
 */
import { sum } from "../../util/collections";
import { compareText } from "../../util/text";
import type { Target } from "../config";
import { LakeError, messageOf } from "../lake/errors";
import type { TableName } from "../lake/names";
import { listOpenRuns } from "../lake/records/journal";
import { hasLiveHolder, lockKey, readLock } from "../lake/records/lock";
import type { Failure } from "../lake/slice";
import { findFamilies } from "../maintenance/inventory";
import { sweepUnattended } from "../maintenance/sweep";
import { daysToCompact } from "../rebuild/plan/compaction";
import { select } from "../rebuild/plan/selection";
import { redescribed } from "../state/descriptions";
import { icebergStates, needsCommit } from "../state/iceberg";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";
import { readTableState, unsurveyedIn } from "../state/table-state";
import type { Measures } from "./metrics";
import { errorNotice, healthNotices, type Notice } from "./notices";
import type { TableHealth } from "./staleness";
import { checkHealth } from "./staleness";
import { type RoundTask, TURN_MS, type Turn } from "./task";

/** Each table can add an execution to start and three notices to the reply. */
const TABLES_A_TURN = 25;
/** If more tables than this each make a call fail, the fault is probably not theirs. */
const MOST_PASSED_OVER = 5;

export interface Visit {
  readonly table: TableName;
  run(): Promise<VisitResult>;
}

export interface VisitResult {
  readonly needsRun?: boolean;
  /** Set only by the reconciliation. */
  readonly health?: TableHealth;
  readonly failure?: Failure;
}

export function firstTurnOf(stage: RoundTask["stage"]): RoundTask {
  return { stage, after: "", singly: 0, passedOver: 0 };
}

export async function takeRound(visits: readonly Visit[], task: RoundTask, now: () => number): Promise<Turn> {
  const deadline = now() + TURN_MS;
  const remaining = remainingOf(visits, task);
  const results: (VisitResult & { table: TableName })[] = [];
  for (const { table, run } of remaining.slice(0, task.singly > 0 ? 1 : TABLES_A_TURN)) {
    results.push({ table, ...(await run().catch(failedVisit)) });
    if (now() >= deadline) break;
  }

  const last = results.at(-1);
  const errors = results.flatMap(({ table, failure }): Notice[] => (failure ? [errorNotice(table, failure)] : []));
  const checked = results.flatMap(({ table, health }) => (health ? { table, ...health } : []));
  return {
    task: last && results.length < remaining.length ? past(last.table, task) : undefined,
    tables: results.filter(({ needsRun }) => needsRun).map(({ table }) => table),
    notices: [...errors, ...checked.flatMap(({ table, unreported: news }) => healthNotices(table, news))],
    failed: errors.length > 0,
    measures: task.stage === "reconciling" ? measuresOf(checked) : undefined,
  };
}

/** An unusual day counts once, so that its alarm ends and can go off for the next. */
function measuresOf(checked: readonly (TableHealth & { table: TableName })[]): Measures {
  const [stalest] = checked.toSorted((left, right) => right.staleHours - left.staleHours);
  return {
    table: stalest?.table,
    StaleHours: stalest?.staleHours ?? 0,
    OverdueDays: Math.max(0, ...checked.map(({ overdueDays }) => overdueDays)),
    ExpiringDays: sum(checked, ({ expiringDays }) => expiringDays),
    UnusualDays: sum(checked, ({ unreported: news }) => news.unusual.length),
  };
}

/** Handles a turn whose retries are spent, as when it runs out of memory. Its tables then get a turn each. */
export function passOver(visits: readonly Visit[], task: RoundTask, { message }: Failure): Turn {
  if (task.singly === 0) return { task: { ...task, singly: TABLES_A_TURN } };
  const [first] = remainingOf(visits, task);
  const passedOver = task.passedOver + 1;
  const goesOn = first && passedOver < MOST_PASSED_OVER;
  const outcome = goesOn ? "the workflow passed over it" : "the workflow gave up here";
  return {
    task: goesOn ? { ...past(first.table, task), passedOver } : undefined,
    failed: true,
    notices: [errorNotice(first?.table, { message: `while ${task.stage}, ${outcome}: ${message}` })],
  };
}

function remainingOf(visits: readonly Visit[], { after }: RoundTask): Visit[] {
  return visits.filter(({ table }) => table > after).sort((left, right) => compareText(left.table, right.table));
}

function past(table: TableName, task: RoundTask): RoundTask {
  return { ...task, after: table, singly: Math.max(task.singly - 1, 0) };
}

function failedVisit(error: unknown): VisitResult {
  return { failure: { message: messageOf(error), runbook: error instanceof LakeError ? error.runbook : undefined } };
}

/** The hourly reconciliation finds what lost events and dead runs have left behind. */
export async function reconcilingVisits(lake: Lake): Promise<Visit[]> {
  const view = new LakeView(lake);
  return (await view.targets()).map((target) => ({ table: target.name, run: () => inspect(view, target) }));
}

async function inspect(view: LakeView, target: Target): Promise<VisitResult> {
  const { lake } = view;
  const { control } = lake.stores;
  const tableState = await readTableState(view, target);
  const lock = await readLock(control, lockKey(target.name));
  const isBusy = lock !== undefined && hasLiveHolder(lock.value, lake.host);
  const hasDeadRun = !isBusy && (await listOpenRuns(control, target.name)).length > 0;
  const hasNewData = select(tableState, [{ kind: "automatic" }]).some(({ waiting }) => !waiting);
  const isIcebergDue = !isBusy && (await icebergStates(view, Object.values(target.outputs))).some(needsCommit);
  const isRedescribed = !isBusy && redescribed(tableState.table, target) !== undefined;
  const needsRun = hasDeadRun || hasNewData || isIcebergDue || isRedescribed || unsurveyedIn(tableState).length > 0;
  return { needsRun, health: await checkHealth(lake, tableState) };
}

/** The sweep is daily, since it lists every file of the lake, which would cost too much every hour. */
export async function sweepingVisits(lake: Lake): Promise<Visit[]> {
  const sweep = sweepUnattended(lake);
  return (await findFamilies(new LakeView(lake))).families.map((family) => ({
    table: family.name,
    async run(): Promise<VisitResult> {
      const { skipped, refused } = await sweep(family);
      const [skip, refusal] = [skipped.find(({ runbook }) => runbook), refused[0]];
      if (skip) return { failure: { message: `it was not swept: ${skip.reason}`, runbook: skip.runbook } };
      const crowded = family.target ? await daysToCompact(new LakeView(lake), family.target) : [];
      const message = refusal && `cannot delete ${refusal.uri}: ${refusal.reason}`;
      return { needsRun: crowded.length > 0, failure: message ? { message, runbook: "staging-files" } : undefined };
    },
  }));
}
