/** Reads an Iceberg table's catalog entry, its metadata, and the files that those name. Read-only. */
import pMap from "p-map";
import { sum } from "../../util/collections";
import { digest } from "../../util/text";
import { readAvro } from "../iceberg/avro";
import { filesIn, type ManifestEntry, type ManifestFile } from "../iceberg/manifests";
import { type Metadata, parseMetadata } from "../iceberg/metadata";
import { descriptionsIn } from "../lake/entries";
import { CONCURRENCY, locationToKey, storeOf } from "../lake/layout";
import { icebergFolder, icebergName, metadataFolder, placementOf, type TableName } from "../lake/names";
import type { TableEntry } from "../lake/ports";
import { readBuildRecord } from "../lake/records/build-record";
import { RECORD_FORMAT } from "../lake/records/envelope";
import type { FileRef } from "../lake/records/publication";
import { fileRefs } from "../lake/records/publication";
import type { Lake } from "./lake";
import type { PublishedPartition, PublishedTable } from "./published";

export interface IcebergEntry {
  /** The key of the metadata file that the lake last committed. */
  readonly metadata: string;
  /** The base table's `tableIdentity` at that commit. */
  readonly identity: string;
  /** Whether something else has committed since. */
  readonly isOverwritten: boolean;
}

export interface KeyedEntry {
  /** The key of the entry's data file. */
  readonly key: string;
  readonly entry: ManifestEntry;
}

export interface Snapshot {
  readonly metadata: Metadata;
  readonly manifests: readonly ManifestFile[];
  /** The keys of the metadata file, the manifest list and the manifests. */
  readonly keys: readonly string[];
}

/** A hash that changes whenever a reader of the table would get other rows, or the same rows from another location. */
export function tableIdentity(lake: Lake, { name, entry, partitions }: PublishedTable): string {
  const columns = [entry?.columns, entry?.partitionKeys].map((list) => list?.map(({ name, type }) => [name, type]));
  return digest([storeOf(lake, name).uri(""), columns, entry ? descriptionsIn(entry) : "", filesIdentity(partitions)]);
}

/** A hash of the partitions' files. It needs no listing, since a run's folder changes only by additions. */
export function filesIdentity(partitions: readonly PublishedPartition[]): string {
  return digest(partitions.map(({ entry, build }) => [entry.location, build?.additions ?? []]));
}

/** The parameters by which engines find an Iceberg table, and those by which the lake knows its own commit. */
export function icebergParameters(lake: Lake, table: PublishedTable, metadata: string): TableEntry["parameters"] {
  return {
    table_type: "ICEBERG",
    metadata_location: storeOf(lake, table.name).uri(metadata),
    lake_format: String(RECORD_FORMAT),
    lake_metadata: nameOf(metadata),
    lake_identity: tableIdentity(lake, table),
  };
}

/** Returns `taken` if a table that the lake does not own has the name. */
export async function readIcebergEntry(lake: Lake, table: TableName): Promise<IcebergEntry | "taken" | undefined> {
  const entry = placementOf(table).restricted ? undefined : await lake.catalog.getTable(icebergName(table));
  if (!entry) return undefined;
  if (locationToKey(storeOf(lake, table), entry.location) !== icebergFolder(table)) return "taken";
  // This refuses an entry of a newer format.
  readBuildRecord(entry.parameters);
  const { metadata_location = "", lake_metadata = "", lake_identity: identity = "" } = entry.parameters;
  return {
    metadata: metadataFolder(table) + lake_metadata,
    identity,
    isOverwritten: nameOf(metadata_location) !== lake_metadata,
  };
}

export async function ownIcebergEntry(lake: Lake, table: TableName): Promise<IcebergEntry | undefined> {
  const entry = await readIcebergEntry(lake, table);
  return entry === "taken" ? undefined : entry;
}

/**
 * Returns undefined if any part is missing or damaged, or if the lake was copied and this names the original's files.
 */
export async function readSnapshot(lake: Lake, table: TableName, entry: IcebergEntry): Promise<Snapshot | undefined> {
  const store = storeOf(lake, table);
  const sizes = new Map((await store.list(metadataFolder(table))).map(({ key, size }) => [key, BigInt(size)]));
  const metadata = sizes.has(entry.metadata) ? await decoded(lake, table, entry.metadata, parseMetadata) : undefined;
  if (!metadata || `${metadata.location}/` !== store.uri(icebergFolder(table))) return undefined;
  const list = keyOf(table, metadata.snapshots[0]["manifest-list"]);
  const manifests = await decoded(lake, table, list, readAvro<ManifestFile>);
  const isWhole = manifests?.every((one) => sizes.get(keyOf(table, one.manifest_path)) === one.manifest_length);
  const files = sum(manifests ?? [], filesIn);
  if (!manifests || !isWhole || files !== metadata.snapshots[0].summary["total-data-files"]) return undefined;
  return {
    metadata,
    manifests,
    keys: [entry.metadata, list, ...manifests.map((one) => keyOf(table, one.manifest_path))],
  };
}

/** Returns undefined if the manifest is damaged. */
export async function readManifest(
  lake: Lake,
  table: TableName,
  manifest: ManifestFile,
): Promise<KeyedEntry[] | undefined> {
  const root = storeOf(lake, table).uri("");
  const entries = await decoded(lake, table, keyOf(table, manifest.manifest_path), readAvro<ManifestEntry>);
  if (entries?.length !== filesIn(manifest)) return undefined;
  return entries.map((entry) => ({ key: entry.data_file.file_path.slice(root.length), entry }));
}

/** The keys of a snapshot's data files, and the URIs of its damaged manifests. */
export async function dataFilesIn(
  lake: Lake,
  table: TableName,
  { manifests }: Snapshot,
): Promise<{ keys: string[]; damaged: string[] }> {
  const read = async (one: ManifestFile) => (await readManifest(lake, table, one))?.map(({ key }) => key);
  const lists = await pMap(manifests, read, { concurrency: CONCURRENCY });
  const damaged = manifests.filter((_, n) => !lists[n]).map(({ manifest_path }) => manifest_path);
  return { keys: lists.flatMap((keys) => keys ?? []), damaged };
}

/** Returns a test of whether the Iceberg table needs a file that the base table's entries do not point at. */
export async function namedByIceberg(lake: Lake, table: PublishedTable): Promise<(key: string) => boolean> {
  const entry = await ownIcebergEntry(lake, table.name);
  if (!entry) return () => false;
  const snapshot = await readSnapshot(lake, table.name, entry);
  const isBehind = snapshot && entry.identity !== tableIdentity(lake, table);
  const data = new Set(isBehind ? (await dataFilesIn(lake, table.name, snapshot)).keys : []);
  const isNeeded = neededMetadata(entry, snapshot);
  return (key) => (key.startsWith(metadataFolder(table.name)) ? isNeeded(key) : data.has(key));
}

/** The metadata files that the current snapshot does not need. */
export async function unusedMetadata(lake: Lake, table: TableName): Promise<FileRef[]> {
  // The files are listed first, so that anything committed in between is seen to be needed.
  const files = await storeOf(lake, table).list(metadataFolder(table));
  const entry = files.length > 0 ? await ownIcebergEntry(lake, table) : undefined;
  const isNeeded = entry ? neededMetadata(entry, await readSnapshot(lake, table, entry)) : () => false;
  return fileRefs(
    table,
    files.filter(({ key }) => !isNeeded(key)),
  );
}

/** If it is not known which metadata the entry leads to, all of it counts as needed. */
function neededMetadata({ isOverwritten }: IcebergEntry, snapshot: Snapshot | undefined): (key: string) => boolean {
  const keys = new Set(snapshot?.keys);
  return (key) => isOverwritten || !snapshot || keys.has(key);
}

/**
 * Returns undefined for a missing or undecodable file. A store's error says nothing about the file, so it is thrown.
 */
async function decoded<T>(
  lake: Lake,
  table: TableName,
  key: string,
  decode: (file: Uint8Array) => T | Promise<T>,
): Promise<T | undefined> {
  const found = await storeOf(lake, table).get(key);
  try {
    return found && (await decode(found.body));
  } catch {
    return undefined;
  }
}

function keyOf(table: TableName, uri: string): string {
  return metadataFolder(table) + nameOf(uri);
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}
