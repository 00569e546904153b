/** Which files of the collect tier belong to which table and day. Folder names ignore case. */
import pMap from "p-map";
import picomatch from "picomatch";
import { groupBy } from "../../util/collections";
import type { Day } from "../../util/days";
import { compareText, digest } from "../../util/text";
import type { FileSelection } from "../config";
import type { DateParts } from "../config/input/layout";
import type { FileLabeller } from "../config/protected";
import { CONCURRENCY, isData } from "../lake/layout";
import { sourceNameProblem, type TableName } from "../lake/names";
import type { Period } from "../lake/periods";
import type { ObjectStore, SourceStore, StoredObject } from "../lake/ports";
import { type LoggedTable, loggedTablesAmong, TABLE_FORMATS } from "../lake/table-formats";
import { conflictingDay, type Dated, type Dating } from "./dating";

/** The range includes both ends. */
export interface DayRange {
  readonly from: Day;
  readonly to: Day;
}

export interface CollectFile extends StoredObject, Dated {
  /** Set for a file that is left out without being named in `exclude`. */
  readonly isWithdrawn?: boolean;
  /** When its content was uploaded, where that is known not to be `modified`. */
  readonly uploaded?: number;
}

/** A file that belongs to no day, and so would never load. */
export interface MisplacedFile {
  readonly key: string;
  /** Set when it is not in the collect tier. */
  readonly uri?: string;
  readonly reason: string;
}

export interface CollectFolders {
  /** Each table's folders: one for every spelling. */
  readonly tables: ReadonlyMap<TableName, readonly string[]>;
  readonly misplaced: readonly MisplacedFile[];
}

export interface CollectListing {
  /** Everything in the day folders, data or not. */
  readonly dated: readonly CollectFile[];
  /** The table's folders that directly contain files, which are undated. */
  readonly foldersWithLooseFiles: readonly string[];
  /**
   * The Delta, Hudi and Iceberg tables that were found. Their folders also contain the files that they have replaced.
   */
  readonly logged: readonly LoggedTable[];
  readonly misplaced: readonly MisplacedFile[];
}

const lastName = (folder: string) => folder.split("/").at(-2) ?? "";

/** Finds the folders of all tables, or only of those in `database`. */
export async function findCollectFolders(store: ObjectStore, database?: string): Promise<CollectFolders> {
  const isWanted = (folder: string) => (database ? lastName(folder).toLowerCase() === database : !/^[._]/.test(folder));
  const databases = (await store.listFolder("")).folders.filter(isWanted);
  const listings = await pMap(databases, (folder) => store.listFolder(folder), { concurrency: CONCURRENCY });
  const folders = listings
    .flatMap((listing) => listing.folders.filter((folder) => !/^[._]/.test(lastName(folder))))
    .map((key) => ({ key, reason: sourceNameProblem(key.split("/")[0] ?? "", lastName(key)) }));
  const named = folders.filter(({ reason }) => !reason).map(({ key }) => key);
  const tableless = listings.flatMap(({ objects }) => objects).filter(({ key, size }) => isData(key, size));
  return {
    tables: groupBy(named, (folder) => folder.slice(0, -1).replace("/", ".").toLowerCase()),
    misplaced: [
      ...folders.flatMap(({ key, reason }) => (reason ? [{ key, reason }] : [])),
      ...tableless.map(({ key }) => ({ key, reason: "it is in no table's folder" })),
    ],
  };
}

export async function listCollect(
  store: SourceStore,
  folders: readonly string[],
  dating: Dating,
  range?: DayRange,
): Promise<CollectListing> {
  const dated: CollectFile[] = [];
  const misplaced: MisplacedFile[] = [];
  const withLooseFiles = new Set<string>();
  const logged: LoggedTable[] = [];
  for (const folder of folders) {
    const objects = range ? await listRange(store, folder, dating, range) : await store.list(folder);
    const tables = loggedTablesAmong(objects.map(({ key }) => key));
    logged.push(...tables.filter(({ prefix, onlyGrows }) => prefix.startsWith(folder) && !onlyGrows));
    for (const object of objects) {
      const path = object.key.slice(folder.length);
      if (!path) continue;
      const found = dating.date(path, object.modified);
      if (!found) withLooseFiles.add(folder);
      else if (typeof found !== "string") dated.push({ ...object, ...found });
      else if (isData(path, object.size)) misplaced.push({ key: object.key, reason: found });
    }
  }
  return {
    dated: dated.filter(({ day }) => isWithin(day, range)),
    foldersWithLooseFiles: [...withLooseFiles],
    logged,
    misplaced,
  };
}

/** A month is within a range that has any of its days. */
export function isWithin(period: Period, range: DayRange | undefined): boolean {
  return !range || (range.from.slice(0, period.length) <= period && period <= range.to);
}

/** Lists only the months that the range touches, so one day costs the same in a table of any age. */
function listRange(store: SourceStore, top: string, dating: Dating, range: DayRange): Promise<StoredObject[]> {
  const walk = async (folder: string, depth: number): Promise<StoredObject[]> => {
    if (depth > 0 && TABLE_FORMATS.some((log) => !log.onlyGrows && folder.endsWith(`/${log.folder}`)))
      return store.list(folder);
    const parts = depth === 0 ? {} : dating.matchFolder(folder.slice(top.length));
    if (!parts || !mayTouch(parts, range)) return [];
    if (depth >= dating.walkDepth || (parts.year && parts.month)) return store.list(folder);
    const { objects, folders } = await store.listFolder(folder);
    return [objects, await pMap(folders, (inner) => walk(inner, depth + 1), { concurrency: CONCURRENCY })].flat(2);
  };
  return walk(top, 0);
}

function mayTouch({ year, month, day }: DateParts, { from, to }: DayRange): boolean {
  let known = year ?? "";
  if (year && month) known += `-${month.padStart(2, "0")}`;
  if (year && month && day) known += `-${day}`;
  return from.slice(0, known.length) <= known && known <= to.slice(0, known.length);
}

export interface DayInputs {
  /** The day's data files, withdrawn ones too, by name. */
  readonly delivered: readonly CollectFile[];
  /** The delivered files that are not withdrawn. */
  readonly wanted: ReadonlySet<CollectFile>;
  /** The files that the day is built from. */
  readonly chosen: readonly CollectFile[];
  readonly awaitsTrigger: boolean;
  /** The files whose names say that they may list the others. The trigger can be one. */
  readonly manifests: readonly CollectFile[];
  /** The error message, if the paths are ambiguous about which files belong to the day. */
  readonly ambiguity?: string;
}

/** Returns a function that picks a day's inputs from everything in its folder. */
export function inputChooser(
  selection: FileSelection,
  lakeDefault: "all" | "latest",
  label: FileLabeller,
): (all: readonly CollectFile[]) => DayInputs {
  const isExcluded = excluder(selection);
  return (all) => {
    const isTrigger = ({ name }: CollectFile) => name.split("/").at(-1) === selection.triggerFile;
    const isWanted = ({ key, isWithdrawn }: CollectFile) => !isWithdrawn && !isExcluded(key);
    const data = inWantedLayouts(
      all.filter((file) => isData(file.name, file.size) && !isTrigger(file)),
      isWanted,
    );
    const ambiguity = layoutAmbiguity(data.filter(isWanted), selection, label);
    // Of two spellings of a day's folder, the later upload replaces the earlier, as it does in one folder.
    const delivered = [...groupBy(data, ({ name, layout }) => (ambiguity ? `${layout} ${name}` : name)).values()]
      .flatMap(newest)
      .sort((left, right) => compareText(left.name, right.name));
    const wanted = delivered.filter(isWanted);
    const onlyLatest = (selection.files ?? lakeDefault) === "latest";
    const triggers = all.filter((file) => isTrigger(file) && isWanted(file) && file.size > 0);
    return {
      delivered,
      wanted: new Set(wanted),
      chosen: onlyLatest ? newest(wanted) : wanted,
      manifests: onlyLatest ? [] : [...wanted, ...triggers].filter(({ name }) => /manifest[^/]*$/i.test(name)),
      awaitsTrigger: selection.triggerFile !== undefined && !all.some(isTrigger),
      ambiguity,
    };
  };
}

/** Ignores a second layout whose files are all withdrawn, so that it hides no file of the first. */
function inWantedLayouts(data: readonly CollectFile[], isWanted: (file: CollectFile) => boolean): CollectFile[] {
  const layouts = new Set(data.filter(isWanted).flatMap(({ layout }) => layout ?? []));
  return data.filter(({ layout }) => !layout || layouts.size === 0 || layouts.has(layout));
}

/** A day in two layouts may be a copy or further data. That is ambiguous unless both have the same files. */
function layoutAmbiguity(
  wanted: readonly CollectFile[],
  { folderColumns }: FileSelection,
  label: FileLabeller,
): string | undefined {
  const settle = "Name the right layout in input_spec.layout, or withdraw the others with input_spec.exclude";
  const twiceDated = folderColumns ? undefined : wanted.find(conflictingDay);
  if (twiceDated)
    return `the layouts in ${label(twiceDated)} disagree: it is also of ${conflictingDay(twiceDated)}. ${settle}`;
  const laidOut = wanted.filter(({ layout }) => layout);
  const groups = [...groupBy(laidOut, ({ layout }) => layout).values()];
  if (groups.length < 2) return undefined;
  const contents = groups.map((files) => inputsDigest(files.toSorted((a, b) => compareText(a.name, b.name))));
  if (new Set(contents).size === 1) return undefined;
  const examples = groups.slice(0, 2).flatMap((files) => files.slice(0, 1).map(label));
  return `it has different files in two layouts, such as ${examples.join(" and ")}. ${settle}`;
}

/** An entry of `exclude` is a file's name, or any longer end of its key, as it stands or as a glob. */
export function excluder({ exclude }: FileSelection): (key: string) => boolean {
  if (exclude.length === 0) return () => false;
  const matchesGlob = picomatch([...exclude], { dot: true, nonegate: true, nobracket: true, noextglob: true });
  return (key) => {
    const endings = key.split("/").map((_, index, segments) => segments.slice(index).join("/"));
    return endings.some((ending) => exclude.includes(ending) || matchesGlob(ending));
  };
}

export function inputsDigest(delivered: readonly CollectFile[]): string {
  return digest(delivered.map(({ name, size, etag }) => [name, size, etag]));
}

export function uploadTime({ uploaded, modified }: CollectFile): number {
  return uploaded ?? modified;
}

/** Uploads in the same second tie, and the last by name wins. */
export function inUploadOrder(files: readonly CollectFile[]): CollectFile[] {
  return files.toSorted((left, right) => uploadTime(left) - uploadTime(right) || compareText(left.key, right.key));
}

function newest(files: readonly CollectFile[]): CollectFile[] {
  return inUploadOrder(files).slice(-1);
}
