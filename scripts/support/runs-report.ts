/** Waits for the runs of `load`, `reprocess`, `rollback` and `drop`, and says how they went. */
import { EXIT, failedRuns, type RunsOutcome, tableFailures } from "../../lib";
import { sayError } from "./error-report";
import { describeOutcome } from "./run-report";
import type { Session } from "./session";
import { spansWhere } from "./slices";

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
      session.say(`error: ${table}: ${failed} failed; the first because ${cause}`);
    }
    for (const { message } of tableFailures(run)) session.say(`error: ${message}`);
    if (undeleted[0]) {
      const fault = `the new rows are published, but ${undeleted[0].key} could not be deleted`;
      session.say(`error: ${table}: ${fault}. Remove the cause, and run glue-lake sweep`);
    }
  }
  for (const error of errors) sayError(session, error, error.cause);
}
