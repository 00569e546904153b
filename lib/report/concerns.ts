/** What needs attention, each with the command to run first and its runbook. */

import { groupBy, sum } from "../../util/collections";
import { count, shellWord } from "../../util/text";
import { icebergName, inDerivedDatabase, splitName } from "../lake/names";
import { WHOLE } from "../lake/slice";
import { checkTimeliness } from "../maintenance/check-feed";
import { lagFindings } from "../maintenance/check-iceberg";
import { checkExpiring } from "../maintenance/check-retention";
import { findingAbout } from "../maintenance/finding";
import { findDeadRuns } from "../state/dead-runs";
import { type IcebergState, icebergStates, needsCommit } from "../state/iceberg";
import type { LakeView } from "../state/lake-view";
import { retiredTables } from "../state/retired";
import { aliasOf, failureOf, type Slice } from "../state/slice";
import type { TableState } from "../state/table-state";
import { type Causes, traceCauses } from "./causes";
import { type Concern, RECENT_SLICES, type TableFacts } from "./facts";

const FILES_NAMED = 3;

/** Problems come first. */
export async function concernsOf(
  view: LakeView,
  states: readonly TableState[],
  tables: readonly TableFacts[],
  damagedRuns: readonly string[],
): Promise<Concern[]> {
  const misplaced = [...(await view.collectFolders()).misplaced, ...states.flatMap((state) => state.misplaced)];
  const lost = misplaced.map(({ key, reason }) => `${key}: ${reason}`);
  const causes = traceCauses(states);
  const upgraded = [...causes].flatMap(([name, { behind }]) => (behind.some(isOfEarlierRelease) ? name : []));
  const all = [
    ...states.flatMap((state) => lateDays(state, view.lake.host.now(), causes.get(state.target.name)?.feeds)),
    ...states.flatMap((state) => unbuiltSlices(state, causes.get(state.target.name))),
    ...about("warning", "lake", "backfill", ["reprocess", "--stale"])(
      upgraded,
      "table",
      (n) => `an earlier release built days of ${n}`,
    ),
    ...(
      await icebergStates(
        view,
        states.flatMap(({ target }) => Object.values(target.outputs)),
      )
    ).flatMap(laggingForm),
    ...(await findDeadRuns(view.lake)).flatMap(({ run, table }) =>
      about("problem", table, "run-failed", ["reprocess", table, "--stale"])(
        [run],
        "run",
        (n) => `${n} died unfinished`,
      ),
    ),
    ...about("problem", "control", "damaged-record", ["doctor"])(
      damagedRuns,
      "run record",
      (n) => `${n} cannot be read`,
    ),
    ...about("warning", "collect", "partition-stale", ["status"])(
      lost,
      "place",
      (n) => `files will never load from ${n}`,
    ),
    ...(await retiredTables(view)).map((table): Concern => {
      const message = "it is retired: nothing declares it, so it is never brought up to date";
      const command = commandOf(["drop", table, "--dry-run"]);
      return { level: "warning", subject: table, message, examples: [], command, runbook: "retire-table" };
    }),
    ...tables.flatMap(doubtfulRows),
  ];
  return [...all.filter(({ level }) => level === "problem"), ...all.filter(({ level }) => level === "warning")];
}

function lateDays(state: TableState, now: number, affects?: readonly string[]): Concern[] {
  const command = commandOf(["status", state.target.name]);
  return [...checkExpiring(state, now), ...checkTimeliness(state, now)].map((finding) => ({
    ...finding,
    command,
    affects,
  }));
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
    ...unbuilt.map((concern) => ({ ...concern, affects: causes?.holdsUp })),
    ...about("warning", name, "undo-rebuild", ["status", name])(
      held.map(({ id }) => nameOf(id)),
      noun,
      (n) => `${n} held by a rollback`,
    ),
  ];
}

/** The reason can quote a partition's values. */
function laggingForm(state: IcebergState): Concern[] {
  const { name } = state.table;
  const command = commandOf(needsCommit(state) ? ["reprocess", name, "--stale"] : ["status", name]);
  return lagFindings(state).map((finding) => ({ ...finding, message: `${icebergName(name)} is not current`, command }));
}

/** A failure's message may quote a row, so only the files that it names are shown: or else all the slice's. */
function withFiles(slice: Slice): string {
  const labels = slice.files.map(({ name }, place) => aliasOf(slice, place) ?? name);
  const blamed = labels.filter((label) => failureOf(slice)?.message.includes(label));
  const names = blamed.length > 0 ? blamed : labels;
  const more = names.length > FILES_NAMED ? ` and ${names.length - FILES_NAMED} more` : "";
  return `${nameOf(slice.id)}${names.length > 0 ? `: ${names.slice(0, FILES_NAMED).join(", ")}${more}` : ""}`;
}

function doubtfulRows({ name, grain, slices, rules }: TableFacts): Concern[] {
  const rejecting = slices
    .slice(-RECENT_SLICES)
    .filter(({ rejected }) => rejected)
    .reverse();
  const rejected = count(
    sum(rejecting, (slice) => slice.rejected ?? 0),
    "row",
  );
  const { database, table } = splitName(inDerivedDatabase(name, "_quarantine"));
  const quarantine = `${database}.${/^[a-z]\w*$/.test(table) ? table : `"${table}"`}`;
  const reasons = `select reasons, count(*) as n from ${quarantine} group by 1`;
  const warnings = rules.filter(({ action, failed }) => action === "warn" && failed.length > 0);
  const results = `select slice, rule, message from lake_audit.rule_results where table_name = '${name}' and not passed`;
  return [
    ...about("warning", name, "rows-in-quarantine", ["query", reasons])(
      rejecting.map(({ id, rejected = 0 }) => `${nameOf(id)}: ${count(rejected, "row")}`),
      grain === "whole" ? "build" : grain,
      (n) => `${rejected} rejected in ${n}`,
    ),
    ...about("warning", name, "bad-file-loaded", ["query", results])(
      warnings.map(({ rule, failed }) => `${nameOf(failed.at(-1) ?? WHOLE)}: ${rule}`),
      "warning rule",
      (n) => `${n} failed`,
    ),
  ];
}

/** Makes one concern about some things, or none if there are none. */
function about(level: Concern["level"], subject: string, runbook: string, words: readonly string[]) {
  return (things: readonly string[], noun: string, says: (amount: string) => string): Concern[] =>
    findingAbout(things, noun, says, { level, subject, runbook }).map((one) => ({ ...one, command: commandOf(words) }));
}

/** Double quotes where they are safe, since SQL has single ones. */
function commandOf(words: readonly string[]): string {
  const quoted = (word: string) => (/^[^"$`\\!]* [^"$`\\!]*$/.test(word) ? `"${word}"` : shellWord(word));
  return ["glue-lake", ...words.map(quoted)].join(" ");
}

function nameOf(id: string): string {
  return id === WHOLE ? "the whole table" : id;
}
