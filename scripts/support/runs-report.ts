/** Waits for the runs of `load`, `reprocess`, `rollback` and `drop`, and describes how they went. */
import { EXIT, failedRuns, icebergName, type RunDocument, type RunsOutcome, tableFailures, WHOLE } from "../../lib";
import { groupBy, unique } from "../../util/collections";
import { runbookPath } from "../../util/package-root";
import { count, formatBytes } from "../../util/text";
import { abridged, spans, spansWhere } from "./layout";
import type { Session } from "./session";

const INTERRUPTED = "Interrupted. Every partition is whole: it has its old rows or its new ones.";
const NEXT_RUN =
  "The next run on the table stops this one's job, and finishes or discards it: glue-lake reprocess --stale";

/** Ctrl-C ends the process at once, which a run survives at any point. */
export function untilInterrupted<T>(session: Session, running: Promise<T>, next = NEXT_RUN): Promise<T> {
  const interrupt = () => {
    session.say(INTERRUPTED, next);
    process.exit(EXIT.failed);
  };
  process.once("SIGINT", interrupt);
  return running.finally(() => process.off("SIGINT", interrupt));
}

export function reportRuns(session: Session, outcome: RunsOutcome, heading: readonly string[] = []): void {
  session.result(outcome, [...heading, ...describeRuns(outcome, session.options.verbose)]);
  sayWhatFailed(session, outcome);
  session.exitStatus = outcome.exitStatus;
}

export function describeRuns({ runs, blocked }: RunsOutcome, verbose?: boolean): string[] {
  return [
    ...runs.flatMap((run) => [
      ...(run.retries ? [`${run.table}: trying again`] : []),
      ...describeOutcome(run, verbose),
    ]),
    ...blocked.map((table) => `${table}: not rebuilt, because a product that it reads failed`),
  ];
}

/** Standard output may be going to a file or a program, so each failure is also said where a person looks. */
export function sayWhatFailed(session: Session, { runs, errors }: RunsOutcome): void {
  for (const run of failedRuns(runs)) {
    const { table, slices, undeleted } = run;
    const cause = slices.find(({ failure }) => failure)?.failure?.message;
    if (cause) {
      const failed = spansWhere(slices, ({ failure }) => failure);
      const which = slices.filter(({ failure }) => failure).length > 1 ? "; the first" : "";
      session.say(`error: ${table}: ${failed} failed${which} because ${cause}`);
    }
    for (const { message } of tableFailures(run)) session.say(`error: ${message}`);
    if (undeleted[0]) {
      const fault = `the new rows are published, but ${undeleted[0].key} could not be deleted`;
      session.say(`error: ${table}: ${fault}. Remove the cause, and run glue-lake sweep`);
    }
  }
  for (const error of errors) session.sayError(error, error.cause);
}

type SliceDocument = RunDocument["slices"][number];

/** Describes a run in one line, and below it whatever went wrong or was noticed. */
export function describeOutcome(run: RunDocument, verbose?: boolean): string[] {
  const failures = remarks(run.slices, ({ failure }) => (failure ? [`FAILED: ${failure.message}`] : []));
  const refusals = run.undeleted.map(({ key, reason }) => `  could not delete ${key}: ${reason}`);
  return [
    headline(run),
    ...run.notes.map((note) => `  ${note}`),
    ...abridged(remarks(run.slices, noticesOf), verbose, 10),
    ...abridged(failures, verbose),
    ...tableFailures(run).map(({ message }) => `  FAILED: ${message}`),
    ...abridged(refusals, verbose, 10),
    ...runbooksOf(run).map((name) => `  Runbook: ${runbookPath(name)}`),
  ];
}

/** Writes a line for each text, with the slices that it is true of. */
function remarks(slices: readonly SliceDocument[], textsOf: (slice: SliceDocument) => string[]): string[] {
  const all = slices.map(({ id }) => id);
  const said = slices.flatMap((slice) => textsOf(slice).map((text) => ({ id: slice.id, text })));
  return [...groupBy(said, ({ text }) => text)].map(([text, same]) => {
    const chosen = same.map(({ id }) => id);
    return `  ${spans(chosen, all)}: ${text}`;
  });
}

function noticesOf({ notes, rules }: SliceDocument): string[] {
  const broken = rules.filter(({ passed, action }) => !passed && action !== "halt");
  return [...notes, ...broken.map(({ action, rule, message }) => `${action} rule ${rule}: ${message}`)];
}

function runbooksOf(run: RunDocument): string[] {
  const { failure, slices, undeleted } = run;
  const failures = [failure, ...slices.map((one) => one.failure), ...tableFailures(run)];
  const named = failures.flatMap((one) => one?.runbook ?? []);
  return unique(undeleted.length > 0 ? [...named, "staging-files"] : named);
}

function headline({ run, table, kind, slices, rows, keptRows, iceberg = [], deleted, failure }: RunDocument): string {
  if (failure) return `${table}: run ${run} was discarded, and changed nothing: ${failure.message}`;
  const published = slices.filter((slice) => slice.published);
  const which = spansWhere(slices, (slice) => slice.published);
  const quarantined = rows.quarantined > 0 ? `, ${rows.quarantined.toLocaleString("en-US")} quarantined` : "";
  const verb = published.every(({ added }) => added) ? "added to" : "published";
  const written = keptRows > 0 ? `, ${rows.published.toLocaleString("en-US")} of them rewritten` : "";
  const isSame = keptRows > 0 && rows.published + deleted.files === 0;
  const total = count(rows.published + keptRows, "row");
  const dropped = slices[0]?.id === WHOLE ? "dropped" : `dropped ${which}`;
  const rebuilt = isSame ? `unchanged (${total})` : `${verb} ${which} (${total}${written}${quarantined})`;
  const undone = kind === "drop" ? dropped : `rolled back ${which}`;
  const other = kind === "forget" ? `rewrote ${which} (${total})` : undone;
  const done = kind === "rebuild" ? rebuilt : other;
  const nothing = slices.length === 0 ? "built nothing" : "published nothing";
  const parts = [
    published.length > 0 ? done : nothing,
    ...(published.length < slices.length ? [`${slices.length - published.length} left as before`] : []),
    ...iceberg.map(({ table, result }) => `${icebergName(table)} is ${result}`),
    ...(deleted.files > 0 ? [`deleted ${count(deleted.files, "file")} (${formatBytes(deleted.bytes)})`] : []),
  ];
  return `${table}: ${parts.join("; ")}. Run ${run}`;
}
