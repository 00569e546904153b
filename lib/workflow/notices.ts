/**
 * The messages for the lake's topic. Each is JSON that a person can read too, and stays small however large the run.
 */
import { outcomeOf, type RunRecord, tableFailures, totalCounts } from "../lake/records/run-record";
import type { Failure } from "../lake/slice";
import type { Measures } from "./metrics";
import type { TableHealth } from "./staleness";

const FAILURES_SHOWN = 5;
const LONGEST_MESSAGE = 1000;
/** SNS takes fewer than 100 characters. */
const LONGEST_SUBJECT = 99;

export interface Notice {
  readonly subject: string;
  /** Also a message attribute, so that a subscription can filter on it. */
  readonly outcome: string;
  readonly message: string;
}

export function runNotice(record: RunRecord): Notice {
  const { run, table, slices, undeleted, failure } = record;
  const failures = [
    ...(failure ? [shown(failure)] : []),
    ...slices.flatMap(({ id, failure }) => (failure ? [{ partition: id, ...shown(failure) }] : [])),
    ...tableFailures(record).map(shown),
    ...undeleted.map(({ key, reason }) => shown({ message: `cannot delete ${key}: ${reason}` })),
  ];
  return notice(table, outcomeOf(record), {
    run,
    partitionsPublished: slices.filter(({ published }) => published).length,
    partitionsFailed: slices.filter((slice) => slice.failure).length,
    rows: totalCounts(record),
    failures: failures.slice(0, FAILURES_SHOWN),
  });
}

/** The notice of a failure that left no run record. */
export function errorNotice(table: string | undefined, failure: Failure): Notice {
  return notice(table, "error", { failures: [shown(failure)] });
}

export function healthNotices(table: string, { overdue, unusual, expiring }: TableHealth["unreported"]): Notice[] {
  const silence = { since: overdue[0], dueDays: overdue.length, runbook: "runbooks/feed-overdue.md" };
  const expiry = { ...expiring[0], expiringDays: expiring.length, runbook: "runbooks/files-expiring.md" };
  return [
    ...(expiring.length > 0 ? [notice(table, "expiring", expiry)] : []),
    ...(overdue.length > 0 ? [notice(table, "overdue", silence)] : []),
    ...(unusual.length > 0 ? [notice(table, "unusual", { days: unusual, runbook: "runbooks/unusual-day.md" })] : []),
  ];
}

export function runMeasures(record: RunRecord): Measures {
  const { published, quarantined } = totalCounts(record);
  return {
    table: record.table,
    RowsPublished: published,
    RowsQuarantined: quarantined,
    QuarantinedPercent: quarantined && (100 * quarantined) / (published + quarantined),
    DpuSeconds: record.job?.dpuSeconds ?? 0,
  };
}

function notice(table: string | undefined, outcome: string, details: object): Notice {
  const subject = `${outcome}: ${table ?? "the workflow"}`.slice(0, LONGEST_SUBJECT);
  return { subject, outcome, message: JSON.stringify({ table, outcome, ...details }, null, 2) };
}

function shown({ message, runbook = "run-failed" }: Failure): Failure {
  return { message: message.slice(0, LONGEST_MESSAGE), runbook: `runbooks/${runbook}.md` };
}
