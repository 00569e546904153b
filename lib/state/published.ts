/** Reads tables from the catalog, and turns each location into a key of the table's store. */
import { compareText } from "../../util/text";
import type { ReadSet } from "../contract/job";
import { valuesKey } from "../lake/entries";
import { keyToLocation, locationToKey, storeOf } from "../lake/layout";
import { placementOf, type TableName } from "../lake/names";
import { isMonth, type Period, periodOf, unitOf } from "../lake/periods";
import type { PartitionEntry, TableEntry } from "../lake/ports";
import { type BuildRecord, readBuildRecord } from "../lake/records/build-record";
import type { Column } from "../lake/schema";
import type { Lake } from "./lake";

export interface PublishedPartition {
  readonly entry: PartitionEntry;
  /** Set when the table's keys start with year and month, and perhaps day. */
  readonly period?: Period;
  readonly build?: BuildRecord;
  /** A cleanse day whose every file is left out. It has an entry only to show that it is up to date. */
  readonly isVacant?: boolean;
}

export interface PublishedTable {
  readonly name: TableName;
  /** Absent when the table does not exist. */
  readonly entry?: TableEntry;
  /** The partitions are sorted by value. An unpartitioned table has one, with no values. */
  readonly partitions: readonly PublishedPartition[];
}

export async function readEntry(lake: Lake, name: TableName): Promise<TableEntry | undefined> {
  const found = await lake.catalog.getTable(name);
  return found && keyed(lake, name, found);
}

export async function readPublished(lake: Lake, name: TableName): Promise<PublishedTable> {
  const entry = await readEntry(lake, name);
  if (!entry) return { name, partitions: [] };
  const { columns, location, parameters, partitionKeys } = entry;
  const entries =
    partitionKeys.length > 0
      ? (await lake.catalog.listPartitions(name)).map((partition) => keyed(lake, name, partition))
      : [{ values: [], columns, location, parameters }];
  return { name, entry, partitions: publishedPartitions(name, partitionKeys, entries) };
}

/** Turns an entry's location from a key back into a URI, for writing it to the catalog. */
export function located<T extends { location: string }>(lake: Lake, table: TableName, entry: T): T {
  return { ...entry, location: keyToLocation(storeOf(lake, table), entry.location) };
}

function keyed<T extends { location: string }>(lake: Lake, table: TableName, entry: T): T {
  return { ...entry, location: locationToKey(storeOf(lake, table), entry.location) };
}

export function publishedPartitions(
  table: TableName,
  keys: readonly Column[],
  entries: readonly PartitionEntry[],
): PublishedPartition[] {
  const isCleanse = placementOf(table).area === "cleanse";
  const unit = unitOf(keys);
  const partitions = entries.map((entry) => {
    const build = readBuildRecord(entry.parameters);
    const isVacant = isCleanse && build?.files === 0 && !build.lastInput;
    return { entry, period: unit && periodOf(unit, entry.values), build, isVacant };
  });
  const ranked = partitions.map((one) => ({ one, rank: (one.period ?? "") + valuesKey(one.entry.values) }));
  return ranked.sort((left, right) => compareText(left.rank, right.rank)).map(({ one }) => one);
}

export function locationsOf(partitions: readonly PublishedPartition[]): string[] {
  return partitions.map(({ entry }) => entry.location);
}

/** Returns the entries of the table's partitions, by `valuesKey`. */
export function entriesByValues({ partitions }: PublishedTable): Map<string, PartitionEntry> {
  return new Map(partitions.map(({ entry }) => [valuesKey(entry.values), entry]));
}

/**
 * Returns the entry whose columns a build must fit, or undefined if all the table's builds were undone or withdrawn.
 */
export function bindingEntry({ entry, partitions }: PublishedTable): TableEntry | undefined {
  const hasBuilds = partitions.some(({ isVacant }) => !isVacant) || readBuildRecord(entry?.parameters ?? {});
  return hasBuilds ? entry : undefined;
}

/** Returns the partition's period if that is a day. */
export function dayOfPartition({ period }: PublishedPartition): Period | undefined {
  return period && !isMonth(period) ? period : undefined;
}

/** Returns the last run that changed the columns in `reads`. It identifies the rows that a reader of them gets. */
export function versionOf({ entry, build }: PublishedPartition, reads?: ReadSet): string {
  return (reads && build?.unchanged?.[reads.key]) ?? build?.run ?? entry.location;
}
