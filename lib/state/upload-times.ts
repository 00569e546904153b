/**
 * Which of a day's files was uploaded last. That decides under `files: latest`, and between two files of one name.
 * A listing gives only the time of a file's last write, which adopting it or copying the lake changes.
 */
import { groupBy, unique } from "../../util/collections";
import type { Day } from "../../util/days";
import { isData } from "../lake/data-files";
import { readAdopted, type Sighting, wasElsewhere } from "../lake/records/adopted";
import type { BuildRecord } from "../lake/records/build-record";
import { type CollectFile, type DayInputs, inputsDigest, uploadTime } from "./collect";
import type { Lake } from "./lake";
import type { PublishedTable } from "./published";

/** The longest that copying one table's folder is taken to last. */
export const COPYING_MS = 12 * 3_600_000;

export interface DayFiles {
  readonly byDay: ReadonlyMap<Day, readonly CollectFile[]>;
  /** Those whose order matters and would be lost in a copy of the lake. The next run records it. */
  readonly unrecorded: readonly CollectFile[];
}

export async function withUploadTimes(
  lake: Lake,
  table: PublishedTable,
  files: readonly CollectFile[],
  { onlyLatest, choose }: { onlyLatest: boolean; choose: (all: readonly CollectFile[]) => DayInputs },
): Promise<DayFiles> {
  const byDay = groupBy(files, ({ day }) => day);
  const contested = [...byDay].filter(([, all]) => needsOrder(all.filter(isDataFile), onlyLatest));
  if (contested.length === 0) return { byDay, unrecorded: [] };
  const { copies, uploads } = await readAdopted(lake, table.name);
  const sightingOf = ({ key }: CollectFile) => uploads[key] ?? copies[key]?.made;
  const builds = new Map(table.partitions.map(({ period, build }) => [period, build]));
  const unrecorded: CollectFile[] = [];
  for (const [day, all] of contested) {
    const data = all.filter(isDataFile);
    const timed = data.some(sightingOf) ? asRecorded(lake, data, sightingOf) : asBuilt(data, builds.get(day), choose);
    byDay.set(day, [...timed, ...all.filter((file) => !isDataFile(file))]);
    unrecorded.push(...timed.filter((file) => !isAsSeen(file, sightingOf(file))));
  }
  return { byDay, unrecorded };
}

const isDataFile = ({ name, size }: CollectFile) => isData(name, size);

/** An adopted file keeps its time in a copy of the lake. Unless the day's others do too, they would all pass it. */
function needsOrder(data: readonly CollectFile[], onlyLatest: boolean): boolean {
  const hasAdopted = data.some(({ uploaded }) => uploaded !== undefined);
  return data.length > (onlyLatest || hasAdopted ? 1 : unique(data.map(({ name }) => name)).length);
}

function isAsSeen(file: CollectFile, seen: Sighting | undefined): boolean {
  return file.modified === seen?.modified && file.etag === seen.etag;
}

/** A file that is written again is a new upload, unless all of the day's were, unchanged: that is a copy. */
function asRecorded(
  lake: Lake,
  data: readonly CollectFile[],
  sightingOf: (file: CollectFile) => Sighting | undefined,
): CollectFile[] {
  const known = data.flatMap((file) => {
    const seen = sightingOf(file);
    return seen ? [{ file, seen }] : [];
  });
  const isRewritten = known.every(({ file, seen }) => file.modified !== seen.modified);
  const isCopy = isRewritten && (known.length > 1 || known.some(({ seen }) => wasElsewhere(lake, seen)));
  const keptEtags = known.some(({ file, seen }) => file.etag === seen.etag);
  const copiedAt = known.reduce((first, { file }) => Math.min(first, file.modified), Number.POSITIVE_INFINITY);
  const cameInTheCopy = (file: CollectFile, seen: Sighting) => {
    const isSame = file.etag === seen.etag || (!keptEtags && wasElsewhere(lake, seen) && file.size === seen.size);
    return isCopy && isSame && file.modified <= copiedAt + COPYING_MS;
  };
  return data.map((file) => {
    const seen = sightingOf(file);
    if (!seen) return file;
    return { ...file, uploaded: isAsSeen(file, seen) || cameInTheCopy(file, seen) ? seen.uploaded : file.modified };
  });
}

/**
 * Version 0.1.0 recorded no times. If all of a day's files are newer than its build and are still the files that it
 * was built from, they were copied, and the build's own choice stands.
 */
function asBuilt(
  data: readonly CollectFile[],
  build: BuildRecord | undefined,
  choose: (all: readonly CollectFile[]) => DayInputs,
): readonly CollectFile[] {
  if (!build || data.some(({ modified }) => modified <= build.builtAt)) return data;
  const last = data.reduce((latest, file) => Math.max(latest, uploadTime(file)), 0);
  const folderOf = ({ key, name }: CollectFile) => key.slice(0, -name.length);
  const preferring = (folder: string) => {
    const rank = (file: CollectFile) => 2 * Number(file.name === build.lastInput) + Number(folderOf(file) === folder);
    return data.map((file) => ({ ...file, uploaded: last - 3 + rank(file) }));
  };
  const orders = unique(data.map(folderOf)).map(preferring);
  return orders.find((order) => inputsDigest(choose(order).delivered) === build.inputs) ?? data;
}
