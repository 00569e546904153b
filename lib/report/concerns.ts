/** What needs attention, each with the command to run first and its runbook. */

import { groupBy, sum, unique } from "../../util/collections";
import { count, shellWord } from "../../util/text";
import { upstreamOf } from "../config";
import { icebergName, inDerivedDatabase, splitName, type TableName } from "../lake/names";
import { findDeadRuns } from "../lake/records/journal";
import { WHOLE } from "../lake/slice";
import { lagFindings } from "../maintenance/check-files";
import { checkExpiring, checkTimeliness } from "../maintenance/check-table";
import { findingAbout } from "../maintenance/finding";
import type { MisplacedFile } from "../state/collect";
import { type IcebergState, icebergStates, needsCommit } from "../state/iceberg";
import type { LakeTableState } from "../state/lake-state";
import { type LakeView, retiredTables } from "../state/lake-view";
import { labellerOf } from "../state/protection";
import { aliasOf, failureOf, needsRebuild, type Slice } from "../state/slice";
import type { TableState } from "../state/table-state";
import { type Concern, RECENT_SLICES, type TableFacts } from "./facts";

const FILES_NAMED = 3;

/** Problems come first. */
export async function concernsOf(
  view: LakeView,
  states: readonly LakeTableState[],
  tables: readonly TableFacts[],
  damagedRuns: readonly string[],
): Promise<Concern[]> {
  const misplaced = [...(await view.collectFolders()).misplaced, ...states.flatMap(showableMisplaced)];
  const lost = misplaced.map(({ key, reason }) => `${key}: ${reason}`);
  const causes = traceCauses(states);
  const upgraded = [...causes].filter(([, { behind }]) => behind.some(isOfEarlierRelease)).map(([name]) => name);
  const outputs = states.flatMap(({ target }) => Object.values(target.outputs));
  const backfill = about("warning", "lake", "backfill", ["reprocess", "--stale"]);
  const damaged = about("problem", "control", "damaged-record", ["doctor"]);
  const unloadable = about("warning", "collect", "partition-stale", ["status"]);
  const all = [
    ...states.flatMap((state) => lateDays(state, view.lake.host.now(), causes.get(state.target.name)?.dependants)),
    ...states.flatMap((state) => unbuiltSlices(state, causes.get(state.target.name))),
    ...backfill(upgraded, "table", (n) => `an earlier release built days of ${n}`),
    ...(await icebergStates(view, outputs)).flatMap(laggingIceberg),
    ...(await findDeadRuns(view.lake)).flatMap(({ run, table }) => {
      const died = about("problem", table, "run-failed", ["reprocess", table, "--stale"]);
      return died([run], "run", (n) => `${n} died unfinished`);
    }),
    ...damaged(damagedRuns, "run record", (n) => `${n} cannot be read`),
    ...unloadable(lost, "place", (n) => `files will never load from ${n}`),
    ...(await retiredTables(view)).map((table): Concern => {
      const message = "it is retired: nothing declares it, so it is never brought up to date";
      const command = commandOf(["drop", table, "--dry-run"]);
      return { level: "warning", subject: table, message, examples: [], command, runbook: "retire-table" };
    }),
    ...tables.flatMap(rowConcerns),
  ];
  return [...all.filter(({ level }) => level === "problem"), ...all.filter(({ level }) => level === "warning")];
}

/** A path can hold the value of a protected column, and the report is passed around. `status` names such a file. */
function showableMisplaced({ target, table, misplaced }: TableState): MisplacedFile[] {
  const label = labellerOf(target, table);
  const hidden = { key: `[protected], of ${target.name}`, reason: "its path gives it no day" };
  return misplaced.map((file) => (label({ key: file.key, etag: "" }) === file.key ? file : hidden));
}

function lateDays(state: TableState, now: number, affects?: readonly string[]): Concern[] {
  const command = commandOf(["status", state.target.name]);
  const findings = [...checkExpiring(state, now), ...checkTimeliness(state, now)];
  return findings.map((finding) => ({ ...finding, command, affects }));
}

function isOfEarlierRelease({ reasons }: Slice): boolean {
  return reasons.join() === "release";
}

function unbuiltSlices({ target: { name, grain }, slices }: TableState, causes?: Causes): Concern[] {
  const noun = grain === "whole" ? "build" : grain;
  const newestFirst = slices.toReversed();
  const failing = groupBy(newestFirst.filter(failureOf), (slice) => failureOf(slice)?.runbook ?? "run-failed");
  const behind = causes?.behind.filter((slice) => !isOfEarlierRelease(slice)).reverse() ?? [];
  const held = newestFirst.filter(({ state }) => state === "held");
  const unbuilt = [
    ...[...failing].flatMap(([runbook, some]) =>
      about("problem", name, runbook, ["status", name])(some.map(withFiles), noun, (n) => `${n} cannot be built`),
    ),
    ...about("warning", name, "partition-stale", ["reprocess", name, "--stale"])(
      behind.map(({ id, state, waiting }) => `${nameOf(id)}: ${waiting ? `waits for ${waiting}` : state}`),
      noun,
      (n) => `${n} still to be built`,
    ),
  ];
  return [
    ...unbuilt.map((concern) => ({ ...concern, affects: causes?.blocks })),
    ...about("warning", name, "undo-rebuild", ["status", name])(
      held.map(({ id }) => nameOf(id)),
      noun,
      (n) => `${n} held by a rollback`,
    ),
  ];
}

/** The finding's own message is replaced, since it can quote a partition's values. */
function laggingIceberg(state: IcebergState): Concern[] {
  const { name } = state.table;
  const command = commandOf(needsCommit(state) ? ["reprocess", name, "--stale"] : ["status", name]);
  return lagFindings(state).map((finding) => ({ ...finding, message: `${icebergName(name)} is not current`, command }));
}

/** A failure's message may quote a row, so this shows only the files that it names, or else all of the slice's. */
function withFiles(slice: Slice): string {
  const labels = slice.files.map(({ name }, place) => aliasOf(slice, place) ?? name);
  const blamed = labels.filter((label) => failureOf(slice)?.message.includes(label));
  const names = blamed.length > 0 ? blamed : labels;
  const more = names.length > FILES_NAMED ? ` and ${names.length - FILES_NAMED} more` : "";
  return `${nameOf(slice.id)}${names.length > 0 ? `: ${names.slice(0, FILES_NAMED).join(", ")}${more}` : ""}`;
}

function rowConcerns({ name, grain, slices, rules }: TableFacts): Concern[] {
  const rejecting = slices
    .slice(-RECENT_SLICES)
    .filter(({ rejected }) => rejected)
    .reverse();
  const rejected = sum(rejecting, (slice) => slice.rejected ?? 0);
  const { database, table } = splitName(inDerivedDatabase(name, "_quarantine"));
  const quarantine = `${database}.${/^[a-z]\w*$/.test(table) ? table : `"${table}"`}`;
  const reasons = `select reasons, count(*) as n from ${quarantine} group by 1`;
  const warnings = rules.filter(({ action, failed }) => action === "warn" && failed.length > 0);
  const results = `select slice, rule, message from lake_audit.rule_results where table_name = '${name}' and not passed`;
  return [
    ...about("warning", name, "rows-in-quarantine", ["query", reasons])(
      rejecting.map(({ id, rejected = 0 }) => `${nameOf(id)}: ${count(rejected, "row")}`),
      grain === "whole" ? "build" : grain,
      (n) => `${count(rejected, "row")} rejected in ${n}`,
    ),
    ...about("warning", name, "bad-file-loaded", ["query", results])(
      warnings.map(({ rule, failed }) => `${nameOf(failed.at(-1) ?? WHOLE)}: ${rule}`),
      "warning rule",
      (n) => `${n} failed`,
    ),
  ];
}

/** Returns a function that makes one concern about some things, or none if there are none. */
function about(level: Concern["level"], subject: string, runbook: string, words: readonly string[]) {
  return (things: readonly string[], noun: string, says: (amount: string) => string): Concern[] =>
    findingAbout(things, noun, says, { level, subject, runbook }).map((one) => ({ ...one, command: commandOf(words) }));
}

/** Uses double quotes where they are safe, since SQL has single ones. */
function commandOf(words: readonly string[]): string {
  const quoted = (word: string) => (/^[^"$`\\!]* [^"$`\\!]*$/.test(word) ? `"${word}"` : shellWord(word));
  return ["glue-lake", ...words.map(quoted)].join(" ");
}

function nameOf(id: string): string {
  return id === WHOLE ? "the whole table" : id;
}

export interface Causes {
  /** Its slices that are still to be built, for a reason that is in no other table. */
  readonly behind: readonly Slice[];
  /** The tables that are behind because of it, or that await one of its days. */
  readonly blocks: TableName[];
  /** Every table that is made from it. */
  readonly dependants: TableName[];
}

/** Tells the tables at fault from those behind them, so that a cause is shown once. `states` are in build order. */
function traceCauses(states: readonly LakeTableState[]): Map<TableName, Causes> {
  const causes = new Map<TableName, Causes>();
  /** For each table: the tables whose faults have reached it, and those that it is made from. Either may be itself. */
  const origins = new Map<TableName, { faults: TableName[]; upstream: TableName[] }>();
  for (const { target, slices, awaiting } of states) {
    const { name } = target;
    const faults = unique(upstreamOf(target).flatMap((table) => origins.get(table)?.faults ?? []));
    const upstream = unique(target.sources.flatMap((table) => origins.get(table)?.upstream ?? []));
    const pending = slices.filter((slice) => needsRebuild(slice) && !failureOf(slice) && !slice.waitsForDueDay);
    // A day that has files may wait for its trigger file, which is no other table's fault.
    const follows = ({ reasons, waiting }: Slice) =>
      reasons.includes("upstream") || (faults.length > 0 && waiting !== undefined && !target.collect?.triggerFile);
    const behind = pending.filter((slice) => !follows(slice));
    const inherited = behind.length < pending.length || awaiting.length > 0 ? faults : [];
    for (const fault of inherited) causes.get(fault)?.blocks.push(name);
    for (const ancestor of upstream) causes.get(ancestor)?.dependants.push(name);
    causes.set(name, { behind, blocks: [], dependants: [] });
    const own = behind.length > 0 || slices.some(failureOf) ? [name] : [];
    for (const table of Object.values(target.outputs))
      origins.set(table, { faults: [...inherited, ...own], upstream: [...upstream, name] });
  }
  return causes;
}
