/**
 * Which of a day's files was uploaded last. That decides under `files: latest`, and between two files of one name.
 * A listing gives only the time of a file's last write, which adopting it or copying the lake changes.
 */
import { groupBy, unique } from "../../util/collections";
import type { Day } from "../../util/days";
import type { FileLabeller } from "../config/protected";
import { isData } from "../lake/data-files";
import type { TableName } from "../lake/names";
import { readAdopted, type Sighting, wasElsewhere } from "../lake/records/adopted";
import type { CollectFile } from "./collect";
import type { Lake } from "./lake";

/** The longest that copying one table's folder is taken to last. */
export const COPYING_MS = 12 * 3_600_000;

export interface DayFiles {
  readonly byDay: ReadonlyMap<Day, readonly CollectFile[]>;
  /** Those whose order matters and would be lost in a copy of the lake. The next run records it. */
  readonly unrecorded: readonly CollectFile[];
}

export async function withUploadTimes(
  lake: Lake,
  table: TableName,
  files: readonly CollectFile[],
  { onlyLatest, label }: { onlyLatest: boolean; label: FileLabeller },
): Promise<DayFiles> {
  const byDay = groupBy(files, ({ day }) => day);
  const contested = [...byDay].filter(([, all]) => needsOrder(all.filter(isDataFile), onlyLatest));
  if (contested.length === 0) return { byDay, unrecorded: [] };
  const { copies, uploads } = await readAdopted(lake, table);
  const sightingOf = (file: CollectFile) => uploads[label(file)] ?? uploads[file.key] ?? copies[file.key]?.made;
  const unrecorded: CollectFile[] = [];
  for (const [day, all] of contested) {
    const timed = asRecorded(lake, all.filter(isDataFile), sightingOf);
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
