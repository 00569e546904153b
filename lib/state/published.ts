/** What the catalog holds, in the protocol's terms: each location is a key of the table's store. */
import { compareText } from "../../util/text";
import type { ReadSet } from "../contract/job";
import { valuesKey } from "../lake/entries";
import { locationToKey, storeOf } from "../lake/layout";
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
  /** In order of their values. An unpartitioned table has one, with no values. */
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

/** The table's partitions by `valuesKey`. */
export function entriesByValues({ partitions }: PublishedTable): Map<string, PartitionEntry> {
  return new Map(partitions.map(({ entry }) => [valuesKey(entry.values), entry]));
}

/** The table's entry, unless all that was built on it has been undone or withdrawn: such columns bind nothing. */
export function bindingEntry({ entry, partitions }: PublishedTable): TableEntry | undefined {
  return entry && (partitions.some(({ isVacant }) => !isVacant) || readBuildRecord(entry.parameters))
    ? entry
    : undefined;
}

/** The partition's day, if it is one. */
export function dayOfPartition({ period }: PublishedPartition): Period | undefined {
  return period && !isMonth(period) ? period : undefined;
}

/** Identifies what a reader of these columns gets: it is the last run that changed them. */
export function versionOf({ entry, build }: PublishedPartition, reads?: ReadSet): string {
  return (reads && build?.unchanged?.[reads.key]) ?? build?.run ?? entry.location;
}
