/**
 * Works out when files were uploaded, and which undated files must be adopted.
 *
 * A file dropped directly in a table's folder is copied into the folder of its upload day. The copy is by version, so a
 * feed that overwrites one name every day loses no day. The original stays, so a record says what was copied.
 */
import { groupBy, minOf, unique } from "../../util/collections";
import type { Day } from "../../util/days";
import { dayAt } from "../../util/days";
import type { FileLabeller } from "../config/protected";
import { isData } from "../lake/layout";
import type { TableName } from "../lake/names";
import type { ObjectStore, ObjectVersion, StoredObject } from "../lake/ports";
import {
  type Adopted,
  adoptedKey,
  type Copy,
  readAdopted,
  type UploadRecord,
  wasElsewhere,
} from "../lake/records/adopted";
import { type CollectFile, type CollectListing, type DayRange, isWithin } from "./collect";
import type { Lake } from "./lake";

/** A copy that is still to be made. `file` is how it will be listed. */
export interface Adoption {
  readonly source: ObjectVersion;
  readonly file: CollectFile;
}

/** Returns the files of the day folders as they will be once the `adoptions` are made. */
export async function withUndatedFiles(
  lake: Lake,
  table: TableName,
  listing: CollectListing,
  { range, triggerFile }: { range?: DayRange; triggerFile?: string },
): Promise<{ files: CollectFile[]; adoptions: Adoption[] }> {
  const isMixed = new Set(listing.dated.map(({ layout }) => layout)).size > 1;
  if (listing.foldersWithLooseFiles.length === 0 && !isMixed) return { files: [...listing.dated], adoptions: [] };
  const { copies } = await readAdopted(lake, table);
  const isWanted = ({ file: { name, size, day } }: Adoption) => {
    return (name === triggerFile || (name !== "" && isData(name, size))) && isWithin(day, range);
  };
  // The lake chose a copy's folder, so that says nothing of the feed's layout.
  const files = new Map(
    listing.dated.map((file) => [file.key, copies[file.key] ? { ...file, layout: undefined } : file]),
  );
  const adoptions: Adoption[] = [];
  for (const folder of listing.foldersWithLooseFiles) {
    for (const upload of await lastUploads(lake, table, folder, copies, isWanted)) {
      const { source, file } = upload;
      const [copy, there] = [copies[file.key], files.get(file.key)];
      if (isPending(source, copy, there)) {
        adoptions.push(upload);
        files.set(file.key, file);
      } else if (there && there.etag === (copy?.etag ?? source.etag)) {
        files.set(file.key, { ...there, uploaded: source.modified });
      }
    }
  }
  return { files: [...files.values()], adoptions };
}

function isPending(source: ObjectVersion, copy: Copy | undefined, there: CollectFile | undefined): boolean {
  if (copy && copy.etag === undefined) return true;
  const wasCorrectedInPlace = there && there.etag !== copy?.etag && there.modified > source.modified;
  return copy?.source !== source.etag && !wasCorrectedInPlace;
}

/** Returns each name's last upload of each day. */
async function lastUploads(
  lake: Lake,
  table: TableName,
  folder: string,
  copies: Adopted["copies"],
  isWanted: (upload: Adoption) => boolean,
): Promise<Adoption[]> {
  const versions = await lake.stores.collect.listVersions(folder, { shallow: true });
  const copiesByName = groupBy(Object.entries(copies), ([key]) => key.replace(/\d{4}\/\d\d\/\d\d\/([^/]*)$/, "$1"));
  const last = new Map<string, Adoption>();
  for (const [key, newestFirst] of groupBy(versions, (version) => version.key)) {
    for (const upload of newestFirst.map((source) => adoptionOf(folder, source))) {
      if (!isWanted(upload) || last.has(upload.file.key)) continue;
      // A copy of a lake starts with one version of each file. Any later one is an upload.
      const isFirst = upload.source === newestFirst.at(-1);
      if (isFirst && (await isFromLakeCopy(lake, table, upload, copiesByName.get(key) ?? []))) continue;
      last.set(upload.file.key, upload);
    }
  }
  return [...last.values()];
}

/**
 * Whether an undated file got its new time from a copy of the lake, and not from a new upload of the same bytes. Only a
 * copy of the lake also rewrites the file's adopted copy. If that was deleted, the adoption record is checked instead.
 */
async function isFromLakeCopy(
  lake: Lake,
  table: TableName,
  { source, file }: Adoption,
  copies: readonly [key: string, copy: Copy][],
): Promise<boolean> {
  const earlier = copies.filter(([key, { made }]) => key <= file.key && (made?.uploaded ?? 0) <= source.modified);
  const [key, copy] = earlier.sort(([left], [right]) => (left < right ? -1 : 1)).at(-1) ?? [];
  if (!key || !copy || (key === file.key && copy.source === source.etag)) return false;
  const there = await objectAt(lake.stores.collect, key);
  const mayHaveMoved = !copy.made || wasElsewhere(lake, copy.made);
  const hasNewEtags = mayHaveMoved && there?.etag !== copy.etag;
  const isSame =
    [copy.source, there?.etag].includes(source.etag) || (hasNewEtags && source.size === (copy.made ?? there)?.size);
  if (!isSame) return false;
  const reference = there ?? (mayHaveMoved && copy.etag && (await objectAt(lake.stores.control, adoptedKey(table))));
  if (!reference || reference.modified === copy.made?.modified) return false;
  return Math.abs(reference.modified - source.modified) <= COPYING_MS;
}

export async function objectAt(store: ObjectStore, key: string): Promise<StoredObject | undefined> {
  return (await store.list(key)).find((object) => object.key === key);
}

function adoptionOf(folder: string, source: ObjectVersion): Adoption {
  const { size, etag, modified, archived } = source;
  const [day, name] = [dayAt(modified), source.key.slice(folder.length)];
  const key = `${folder}${day.replaceAll("-", "/")}/${name}`;
  return { source, file: { key, size, etag, modified, archived, day, name } };
}

/** The longest that copying one table's folder is taken to last. */
export const COPYING_MS = 12 * 3_600_000;

export interface DayFiles {
  readonly byDay: ReadonlyMap<Day, readonly CollectFile[]>;
  /** The files whose order matters and would be lost in a copy of the lake. The next run records their times. */
  readonly unrecorded: readonly CollectFile[];
}

/**
 * Gives files their upload times where the order matters: under `files: latest`, and between two files of one name. A
 * listing has only the time of the last write, which adopting a file or copying the lake changes.
 */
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
  const recordOf = (file: CollectFile) => uploads[label(file)] ?? uploads[file.key] ?? copies[file.key]?.made;
  const unrecorded: CollectFile[] = [];
  for (const [day, all] of contested) {
    const timed = asRecorded(lake, all.filter(isDataFile), recordOf);
    byDay.set(day, [...timed, ...all.filter((file) => !isDataFile(file))]);
    unrecorded.push(...timed.filter((file) => !matchesRecord(file, recordOf(file))));
  }
  return { byDay, unrecorded };
}

const isDataFile = ({ name, size }: CollectFile) => isData(name, size);

/**
 * A day with an adopted file needs every file's upload time, since after a copy of the lake the others would look
 * newer.
 */
function needsOrder(data: readonly CollectFile[], onlyLatest: boolean): boolean {
  const hasAdopted = data.some(({ uploaded }) => uploaded !== undefined);
  return data.length > (onlyLatest || hasAdopted ? 1 : unique(data.map(({ name }) => name)).length);
}

function matchesRecord(file: CollectFile, seen: UploadRecord | undefined): boolean {
  return file.modified === seen?.modified && file.etag === seen.etag;
}

/**
 * A rewritten file is a new upload, unless all of the day's files were rewritten unchanged, as in a copy of the lake.
 */
function asRecorded(
  lake: Lake,
  data: readonly CollectFile[],
  recordOf: (file: CollectFile) => UploadRecord | undefined,
): CollectFile[] {
  const known = data.flatMap((file) => {
    const seen = recordOf(file);
    return seen ? [{ file, seen }] : [];
  });
  const isRewritten = known.every(({ file, seen }) => file.modified !== seen.modified);
  const isCopy = isRewritten && (known.length > 1 || known.some(({ seen }) => wasElsewhere(lake, seen)));
  const keptEtags = known.some(({ file, seen }) => file.etag === seen.etag);
  const copiedAt = minOf(known, ({ file }) => file.modified);
  const isFromCopy = (file: CollectFile, seen: UploadRecord) => {
    const isSame = file.etag === seen.etag || (!keptEtags && wasElsewhere(lake, seen) && file.size === seen.size);
    return isCopy && isSame && file.modified <= copiedAt + COPYING_MS;
  };
  return data.map((file) => {
    const seen = recordOf(file);
    if (!seen) return file;
    return { ...file, uploaded: matchesRecord(file, seen) || isFromCopy(file, seen) ? seen.uploaded : file.modified };
  });
}
