/** A run's record as JSON, and its outcome for people. */
import { groupBy } from "../../lib/collections";
import { outcomeOf, type RunRecord, totalCounts, undoableUntil } from "../../lib/rebuild/history";
import type { Lake } from "../../lib/rebuild/ports";
import { count, formatBytes } from "../../lib/text";
import { runbookPath } from "./error-report";
import { abridged, spans } from "./slices";

const instant = (time: number | undefined) => (time === undefined ? null : new Date(time).toISOString());

export type RunDocument = ReturnType<typeof runDocument>;

export function runDocument(lake: Lake, record: RunRecord) {
  const { run, table, request, actor, failure, notes, batches, job, deleted, undeleted } = record;
  return {
    ...{ run, table, kind: request.kind, outcome: outcomeOf(record), startedBy: actor },
    undoes: request.kind === "rollback" ? request.undoes : null,
    causes: request.kind === "rebuild" ? request.causes : [],
    startedAt: instant(record.startedAt),
    endedAt: instant(record.endedAt),
    undoableUntil: instant(undoableUntil(lake, record)),
    rows: totalCounts(record),
    slices: record.slices.map(({ id, published, reasons, fingerprint, inputs, counts, rules, notes, failure }) => {
      return {
        id,
        published,
        reasons,
        fingerprint,
        inputs,
        counts: counts ?? null,
        rules,
        notes,
        failure: failure ?? null,
      };
    }),
    ...{ failure: failure ?? null, notes, batches, job: job ?? null, deleted, undeleted },
  };
}

/** One line, and below it whatever went wrong or was noticed. */
export function describeOutcome(run: RunDocument, verbose?: boolean): string[] {
  const ids = run.slices.map(({ id }) => id);
  const remarks = run.slices.flatMap(({ id, notes, rules, failure }) => {
    const broken = rules.filter(({ passed, action }) => !passed && action !== "halt");
    const texts = [...notes, ...broken.map(({ action, rule, message }) => `${action} rule ${rule}: ${message}`)];
    return [...(failure ? [{ id, text: `FAILED: ${failure.message}` }] : []), ...texts.map((text) => ({ id, text }))];
  });
  const grouped = [...groupBy(remarks, ({ text }) => text)].map(
    ([text, same]) =>
      `  ${spans(
        same.map(({ id }) => id),
        ids,
      )}: ${text}`,
  );
  const runbooks = new Set(
    [run.failure, ...run.slices.map(({ failure }) => failure)].flatMap((failure) => failure?.runbook ?? []),
  );
  const isFailure = (line: string) => line.includes(": FAILED: ");
  return [
    headline(run),
    ...run.notes.map((note) => `  ${note}`),
    ...abridged(
      grouped.filter((line) => !isFailure(line)),
      verbose,
      10,
    ),
    ...abridged(grouped.filter(isFailure), verbose),
    ...abridged(
      run.undeleted.map(({ key, reason }) => `  could not delete ${key}: ${reason}`),
      verbose,
      10,
    ),
    ...[...runbooks, ...(run.undeleted.length > 0 ? ["staging-files"] : [])].map(
      (name) => `  Runbook: ${runbookPath(name)}`,
    ),
  ];
}

function headline({ run, table, slices, rows, deleted, failure, undoes }: RunDocument): string {
  if (failure) return `${table}: run ${run} was discarded, and changed nothing: ${failure.message}`;
  const published = slices.filter((slice) => slice.published).map(({ id }) => id);
  const which = spans(
    published,
    slices.map(({ id }) => id),
  );
  const quarantined = rows.quarantined > 0 ? `, ${rows.quarantined.toLocaleString("en-US")} quarantined` : "";
  const done = undoes ? `rolled back ${which}` : `published ${which} (${count(rows.published, "row")}${quarantined})`;
  const parts = [
    published.length > 0 ? done : "published nothing",
    ...(published.length < slices.length ? [`${slices.length - published.length} left as before`] : []),
    ...(deleted.files > 0 ? [`deleted ${count(deleted.files, "file")} (${formatBytes(deleted.bytes)})`] : []),
  ];
  return `${table}: ${parts.join("; ")}. Run ${run}`;
}
