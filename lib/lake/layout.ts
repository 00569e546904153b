/** Where a partition's files are stored: `<table>/year=2026/month=01/day=15/lake_run=<run id>/`. */
import pMap from "p-map";
import { isStaging } from "../../lifecycle-rules/staging";
import { unique } from "../../util/collections";
import { placementOf, RUN_KEY, type TableName } from "./names";
import { keysOf, type Period } from "./periods";
import type { ObjectStore, Ports, StoredObject } from "./ports";

/** How Hive and Spark spell a null or empty partition value. */
export const NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__";

/** How many requests of one kind are under way at once. */
export const CONCURRENCY = 16;

/** Keeps the items that pass a test which makes requests, in their order. */
export async function filterAsync<T>(items: readonly T[], test: (item: T) => Promise<unknown>): Promise<T[]> {
  const results = await pMap(items, test, { concurrency: CONCURRENCY });
  return items.filter((_, index) => results[index]);
}

export function storeOf(lake: Ports, table: TableName): ObjectStore {
  return lake.stores[placementOf(table).area];
}

/** A folder's name as Spark writes it (`ExternalCatalogUtils.escapePathName`). */
function escapeName(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that Spark escapes
  return text.replace(/[\x01-\x1f\x7f"#%'*/:=?[\\\]^{]/g, (character) => {
    return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
  });
}

/** The folder ends in a slash, so that `day=1/` is not a prefix of `day=10/`. */
export function partitionFolder(table: TableName, keys: readonly string[], values: readonly string[]): string {
  const folders = keys.map((key, index) => `${escapeName(key)}=${escapeName(values[index] || NULL_PARTITION)}/`);
  return placementOf(table).folder + folders.join("");
}

export function periodFolder(table: TableName, period: Period): string {
  return partitionFolder(table, keysOf(period), period.split("-"));
}

export function runFolder(partition: string, run: string): string {
  return `${partition}${RUN_KEY}=${run}/`;
}

/**
 * Where a job writes the rows that are to be copied into a published folder, laid out as in the table's own. Deleted
 * staging files are not kept for undo, so the copy costs no storage.
 */
export function additionsFolder(table: TableName, run: string): string {
  return `${placementOf(table).folder}.spark-staging-${run}/`;
}

/** Returns the run whose folder contains a key. A key in a staging folder belongs to no run yet. */
export function runOfKey(table: TableName, key: string): string | undefined {
  const path = key.slice(placementOf(table).folder.length);
  return isStaging(path) ? undefined : new RegExp(`(?:^|/)${RUN_KEY}=([^/]+)/`).exec(path)?.[1];
}

/**
 * Turns a location into a key of its store, so that records stay true when a lake moves. A location outside the store
 * is returned unchanged.
 */
export function locationToKey(store: ObjectStore, location: string): string {
  const root = store.uri("");
  const folder = location.endsWith("/") ? location : `${location}/`;
  return folder.startsWith(root) ? folder.slice(root.length) : location;
}

export function keyToLocation(store: ObjectStore, key: string): string {
  return /^\/|^\w+:\/\//.test(key) ? key : store.uri(key);
}

/** Groups objects by the folders that contain them, at any depth. Every folder gets an entry. */
export function byFolder<T extends { key: string }>(
  objects: readonly T[],
  folders: Iterable<string>,
): Map<string, T[]> {
  const sorted = new Map([...folders].map((folder): [string, T[]] => [folder, []]));
  for (const object of objects) {
    sorted.get("")?.push(object);
    for (let end = object.key.indexOf("/"); end >= 0; end = object.key.indexOf("/", end + 1)) {
      sorted.get(object.key.slice(0, end + 1))?.push(object);
    }
  }
  return sorted;
}

/** Lists each of the folders. Many folders share one listing, which costs one request for every 1,000 files. */
export async function listFolders(
  store: ObjectStore,
  folders: readonly string[],
): Promise<Map<string, StoredObject[]>> {
  const wanted = unique(folders);
  if (wanted.length > CONCURRENCY) return byFolder(await store.list(commonFolder(wanted)), wanted);
  return new Map(await pMap(wanted, async (folder) => [folder, await store.list(folder)] as const));
}

function commonFolder(folders: readonly string[]): string {
  let common = folders[0] ?? "";
  while (!folders.every((folder) => folder.startsWith(common))) common = common.replace(/[^/]*\/?$/, "");
  return common;
}

/** Empty files, folder markers and anything at or below a name that starts with `.` or `_` are not data. */
export function isData(path: string, size: number): boolean {
  return size > 0 && !/(^|\/)[._]|\/$|_\$folder\$$/.test(path);
}

/** Picks the data files from the listing of a folder. */
export function dataIn<T extends { key: string; size: number }>(folder: string, objects: readonly T[] = []): T[] {
  return objects.filter(({ key, size }) => isData(key.slice(folder.length), size));
}
