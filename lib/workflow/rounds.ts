/**
 * The hourly reconciliation and the daily sweep visit every table, some each turn, in order of name. So a call's time and
 * memory do not grow with the number of tables, and one table cannot stop the rest.
 */
import { sum } from "../../util/collections";
import { compareText } from "../../util/text";
import { LakeError, messageOf } from "../lake/errors";
import type { TableName } from "../lake/names";
import type { Failure } from "../lake/slice";
import type { Measures } from "./metrics";
import { errorNotice, type Notice, sightingNotices } from "./notices";
import type { Sighting } from "./staleness";
import { type RoundTask, TURN_MS, type Turn } from "./task";

/** Each table can add an execution to start and three notices to the reply. */
const TABLES_A_TURN = 25;
/** If more tables than this end a call each, the fault is hardly theirs. */
const MOST_PASSED_OVER = 5;

export interface Visit {
  readonly table: TableName;
  make(): Promise<Finding>;
}

export interface Finding {
  readonly needsRun?: boolean;
  /** Only the reconciliation makes one. */
  readonly sighting?: Sighting;
  readonly failure?: Failure;
}

export function firstTurnOf(stage: RoundTask["stage"]): RoundTask {
  return { stage, after: "", singly: 0, passedOver: 0 };
}

export async function takeRound(visits: readonly Visit[], task: RoundTask, now: () => number): Promise<Turn> {
  const deadline = now() + TURN_MS;
  const remaining = remainingOf(visits, task);
  const findings: (Finding & { table: TableName })[] = [];
  for (const { table, make } of remaining.slice(0, task.singly > 0 ? 1 : TABLES_A_TURN)) {
    findings.push({ table, ...(await make().catch(findingOf)) });
    if (now() >= deadline) break;
  }

  const last = findings.at(-1);
  const errors = findings.flatMap(({ table, failure }): Notice[] => (failure ? [errorNotice(table, failure)] : []));
  const sightings = findings.flatMap(({ table, sighting }) => (sighting ? { table, ...sighting } : []));
  return {
    task: last && findings.length < remaining.length ? past(last.table, task) : undefined,
    tables: findings.filter(({ needsRun }) => needsRun).map(({ table }) => table),
    notices: [...errors, ...sightings.flatMap(({ table, news }) => sightingNotices(table, news))],
    failed: errors.length > 0,
    measures: task.stage === "reconciling" ? measuresOf(sightings) : undefined,
  };
}

/** An unusual day counts once, so that its alarm ends and can go off for the next. */
function measuresOf(sightings: readonly (Sighting & { table: TableName })[]): Measures {
  const [stalest] = sightings.toSorted((left, right) => right.staleHours - left.staleHours);
  return {
    table: stalest?.table,
    StaleHours: stalest?.staleHours ?? 0,
    OverdueDays: Math.max(0, ...sightings.map(({ overdueDays }) => overdueDays)),
    ExpiringDays: sum(sightings, ({ expiringDays }) => expiringDays),
    UnusualDays: sum(sightings, ({ news }) => news.unusual.length),
  };
}

/** After a turn has failed again and again, as when it runs out of memory. Its tables then get a turn each. */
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

function findingOf(error: unknown): Finding {
  return { failure: { message: messageOf(error), runbook: error instanceof LakeError ? error.runbook : undefined } };
}
