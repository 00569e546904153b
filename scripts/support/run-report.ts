/** A run's outcome for people. */
import { icebergName, type RunDocument, tableFailures, WHOLE } from "../../lib";
import { groupBy, unique } from "../../util/collections";
import { runbookPath } from "../../util/package-root";
import { count, formatBytes } from "../../util/text";
import { abridged, spans, spansWhere } from "./slices";

type SliceDocument = RunDocument["slices"][number];

/** One line, and below it whatever went wrong or was noticed. */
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

/** A line for each text, with the slices that it is true of. */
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
  const written = keptRows > 0 ? `, ${rows.published.toLocaleString("en-US")} of them written anew` : "";
  const isSame = keptRows > 0 && rows.published + deleted.files === 0;
  const total = count(rows.published + keptRows, "row");
  const rebuild = isSame ? `unchanged (${total})` : `${verb} ${which} (${total}${written}${quarantined})`;
  const dropped = slices[0]?.id === WHOLE ? "dropped" : `dropped ${which}`;
  const done = kind === "rebuild" ? rebuild : kind === "drop" ? dropped : `rolled back ${which}`;
  const parts = [
    published.length > 0 ? done : slices.length === 0 ? "built nothing" : "published nothing",
    ...(published.length < slices.length ? [`${slices.length - published.length} left as before`] : []),
    ...iceberg.map(({ table, result }) => `${icebergName(table)} is ${result}`),
    ...(deleted.files > 0 ? [`deleted ${count(deleted.files, "file")} (${formatBytes(deleted.bytes)})`] : []),
  ];
  return `${table}: ${parts.join("; ")}. Run ${run}`;
}
