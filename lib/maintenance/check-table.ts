/** Checks a table's inputs: whether they are built, on time, kept for as long as configured, and protected. */

import { decompress } from "fzstd";
import { parquetReadObjects } from "hyparquet";
import pMap from "p-map";
import { groupBy, unique } from "../../util/collections";
import { DAY_MS, daysBetween } from "../../util/days";
import { count } from "../../util/text";
import { LakeError } from "../lake/errors";
import { CONCURRENCY, dataIn, storeOf } from "../lake/layout";
import type { ObjectStore, PartitionEntry } from "../lake/ports";
import { namesOf } from "../lake/schema";
import { unfinishedSubjects } from "../state/forgotten";
import type { Lake } from "../state/lake";
import type { LakeView } from "../state/lake-view";
import { builtByOtherRecipes, declaredGuards, exposuresIn, guardedColumns } from "../state/protection";
import type { PublishedPartition } from "../state/published";
import { expiringDays, firstWriteOf } from "../state/retention";
import { Schedule, timelinessOf, weekdayOf } from "../state/schedule";
import { failureOf, needsRebuild } from "../state/slice";
import type { TableState } from "../state/table-state";
import type { Deployment } from "./check-deployment";
import { type Finding, finding, findingAbout, problem, warning } from "./finding";

export function checkSources({ target, slices, misplaced }: TableState): Finding[] {
  const subject = target.name;
  const failing = slices.filter(failureOf);
  const behind = slices.filter((slice) => needsRebuild(slice) && !failureOf(slice) && !slice.waitsForDueDay);
  const noun = target.grain === "whole" ? "build" : target.grain;
  const failures = [...groupBy(failing, (slice) => failureOf(slice)?.runbook ?? "run-failed")].flatMap(
    ([runbook, some]) => {
      const examples = some.map((slice) => `${slice.id}: ${failureOf(slice)?.message}`);
      const says = (n: string) =>
        runbook === "source-missing" ? `the sources of ${n} are archived or gone` : `${n} failed, or would`;
      return findingAbout(examples, noun, says, problem(subject, runbook));
    },
  );
  const unbuilt = behind.map(({ id, state, waiting }) => `${id}: ${waiting ? `waiting for ${waiting}` : state}`);
  const unloadable = misplaced.map(({ key, uri, reason }) => `${uri ?? key}: ${reason}`);
  const place = target.collect?.source ? "its source" : "collect";
  const stale = warning(subject, "partition-stale");
  return [
    ...failures,
    ...findingAbout(unbuilt, noun, (n) => `${n} still to be rebuilt`, stale),
    ...findingAbout(unloadable, "file", (n) => `${n} in ${place} will never load`, stale),
  ];
}

/** S3 rounds a file's time up to midnight, and removes it some time after that. */
const DAYS_TO_REMOVE = 3;

export function checkExpiring(tableState: TableState, now: number): Finding[] {
  const days = expiringDays(tableState, now).map(
    ({ day, expires }) => `${day}: its files start to expire on ${expires}`,
  );
  const about = problem(tableState.target.name, "files-expiring");
  return findingAbout(days, "day", (n) => `the files of ${n} will expire before the table is built from them`, about);
}

/** Warns of files that should have expired. Nothing deletes those of a local lake, and a source's are its owner's. */
export function checkUnexpired({ target: { name, retention }, slices }: TableState, now: number): Finding[] {
  if (!retention) return [];
  const writtenBefore = now - (retention.days + DAYS_TO_REMOVE) * DAY_MS;
  const days = slices.filter(({ files }) => firstWriteOf(files) < writtenBefore).map(({ id }) => id);
  const says = (n: string) => `files that are over ${count(retention.days, "day")} old are still there, for ${n}`;
  return findingAbout(days, "day", says, warning(name, "files-expiring"));
}

export async function checkRetentionRules(view: LakeView, deployment: Deployment): Promise<Finding[]> {
  const { rules } = await deployment.bucket("collect");
  const findings: Finding[] = [];
  for (const { name, retention } of view.lake.config.targets) {
    if (!retention?.folder) continue;
    const expiring = rules.filter(
      ({ expireDays = Infinity, oldVersionDays }) => expireDays <= retention.days && oldVersionDays,
    );
    const missed = (await view.foldersOf(name)).filter((one) => !expiring.some(({ prefix }) => one.startsWith(prefix)));
    const says = (n: string) => `no lifecycle rule applies keep_files_days to ${n} of collect. S3's rules heed case`;
    findings.push(...findingAbout(missed, "folder", says, problem(name, "files-expiring")));
  }
  return findings;
}

/** A weekday that has not come in this many days is taken to be one on which the feed does not deliver. */
const DAYS_TO_TELL = 14;

export function checkTimeliness(tableState: TableState, now: number): Finding[] {
  const { overdue, unusual } = timelinessOf(tableState, now);
  const { name } = tableState.target;
  const counts = unusual.map(({ day, rows, usual }) => {
    return `${day}: ${count(rows, "row")}, where ${usual.toLocaleString("en-US")} is usual`;
  });
  return [
    ...findingAbout(
      overdue,
      "due day",
      (n) => `the feed is overdue: nothing has come for ${n}`,
      warning(name, "feed-overdue"),
    ),
    ...findingAbout(
      counts.reverse(),
      "day",
      (n) => `the number of rows is unusual on ${n}`,
      warning(name, "unusual-day"),
    ),
  ];
}

/**
 * Finds missed days, newest first. Without `expect.days`, a feed counts as daily unless it always comes a week or more
 * apart.
 */
export function checkGaps({ target, slices }: TableState, now: number): Finding[] {
  const days = slices.map(({ id }) => id).sort();
  const schedule = Schedule.of(target, days, now);
  if (!schedule) return [];
  const spaces = days.slice(1).map((day, index) => daysBetween(days[index] ?? day, day).slice(1, -1));
  const stated = schedule.expectation.days;
  if (!stated && spaces.every((missing) => missing.length >= 6)) return [];
  const isYoung = days.length + spaces.flat().length < DAYS_TO_TELL;
  const weekdays = new Set<string>(stated ?? days.map(weekdayOf));
  const isMissed = (day: string) => !schedule.isHoliday(day) && (weekdays.has(weekdayOf(day)) || (isYoung && !stated));
  const gaps = spaces.map((missing) => missing.filter(isMissed)).filter((missed) => missed.length > 0);
  const examples = gaps.map((missed) => `nothing for ${missed[0]}${missed.length > 1 ? ` to ${missed.at(-1)}` : ""}`);
  return findingAbout(
    examples.reverse(),
    "gap",
    (n) => `the daily feed has ${n}`,
    warning(target.name, "source-missing"),
  );
}

const FEWEST_ROWS = 10;
/** Dumps mostly keep their order, so their first rows are enough. */
const NEWER_ROWS = 1000;
const OLDER_ROWS = 5000;
const SAMPLED_FILES = 4;

type Row = Record<string, unknown>;

/** Warns of a feed whose days are added up although they look like full dumps, so that it has each row once a day. */
export async function checkDumps(lake: Lake, { target, table }: TableState): Promise<Finding[]> {
  const { name, recipe, collect } = target;
  if (recipe.kind !== "cleanse" || recipe.cdc || collect?.delivery) return [];
  const [older, newer] = table.partitions.filter(({ build }) => build?.rows).slice(-2);
  if (!older?.build || !newer?.build) return [];
  const sizes = [older.build.rows, newer.build.rows];
  if (Math.min(...sizes) < Math.max(FEWEST_ROWS, Math.max(...sizes) / 2)) return [];

  const store = storeOf(lake, name);
  const rows = await Promise.all([firstRows(store, newer, NEWER_ROWS), firstRows(store, older, OLDER_ROWS)]);
  if (!repeats(...rows)) return [];
  const sign = `it looks like full dumps, since ${newer.period} repeats most rows of ${older.period}`;
  const advice = "Set input_spec.delivery to full, or to increment if its days are meant to add up";
  return [finding(`${sign}. ${advice}`, warning(name, "bad-file-loaded"))];
}

function repeats(newer: readonly Row[], older: readonly Row[]): boolean {
  // A column that has one value, such as the day of the export, does not help to identify a row.
  const varies = (name: string) => new Set(newer.map((row) => asText(row[name]))).size > 1;
  const varying = Object.keys(newer[0] ?? {}).filter(varies);
  const distinct = (rows: readonly Row[]) => new Set(rows.map((row) => asText(varying.map((name) => row[name]))));
  const [own, known] = [distinct(newer), distinct(older)];
  // Events with few possible values repeat too, but they do so within a day as well.
  if (own.size < Math.max(FEWEST_ROWS, 0.9 * newer.length)) return false;
  return [...own].filter((row) => known.has(row)).length > own.size / 2;
}

function asText(value: unknown): string {
  return JSON.stringify(value, (_, member) => (typeof member === "bigint" ? String(member) : member));
}

/** Reads the first rows of the partition's first files. Only the pages that contain them are fetched. */
async function firstRows(store: ObjectStore, { entry }: PublishedPartition, rowEnd: number): Promise<Row[]> {
  const files = dataIn(entry.location, await store.list(entry.location));
  const compressors = { ZSTD: (compressed: Uint8Array) => decompress(compressed) };
  const reads = files.slice(0, SAMPLED_FILES).map(({ key, size }) => {
    const slice = async (start: number, end = size) => new Uint8Array(await store.readRange(key, start, end)).buffer;
    const options = { columns: namesOf(entry.columns), rowEnd, compressors, useOffsetIndex: true };
    // `checkEntries` reports a damaged file, so it is skipped here.
    return parquetReadObjects({ file: { byteLength: size, slice }, ...options }).catch(() => []);
  });
  return (await Promise.all(reads)).flat();
}

/** Finds the days that still show in clear a column that the table now protects. */
export async function checkProtection(view: LakeView, { target, table, slices }: TableState): Promise<Finding[]> {
  const guarded = guardedColumns(target, table.entry);
  const sealed = new Set(
    slices.filter(({ seal }) => seal).flatMap(({ published }) => published.map(({ entry }) => entry)),
  );
  const days = table.partitions.filter(({ isVacant }) => !isVacant).map(({ entry }) => entry);
  const describe = async (entry: PartitionEntry) => {
    const guards = sealed.has(entry) ? [...guarded, ...declaredGuards(target)] : guarded;
    const columns = unique((await exposuresIn(view, target, guards, [entry])).map(({ column }) => column));
    const remedy = sealed.has(entry) ? " (the day is sealed, so only `glue-lake drop --date` takes it away)" : "";
    return columns.length > 0 ? `${entry.values.join("-")}: ${columns.join(", ")}${remedy}` : [];
  };
  const examples = await pMap(builtByOtherRecipes(view, target, days), describe, { concurrency: CONCURRENCY });
  const about = problem(target.name, "personal-data");
  return findingAbout(examples.flat(), "day", (n) => `a protected column is still in clear in ${n}`, about);
}

export async function checkForgotten(lake: Lake, tableState: TableState): Promise<Finding[]> {
  const describe = (subject: string) =>
    `it may hold people who are to be forgotten. Run \`glue-lake forget ${subject}\` again, with the same values`;
  const messages = await unfinishedSubjects(lake, tableState).then(
    (subjects) => subjects.map(describe),
    (error) => (error instanceof LakeError ? [error.message] : Promise.reject(error)),
  );
  return messages.map((message) => finding(message, problem(tableState.target.name, "personal-data")));
}
