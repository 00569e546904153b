/** Describes published tables to the job, by listing exactly their files. */
import { count } from "../../../util/text";
import { edgeTo, type Target } from "../../config";
import type { JobPlan, ReadSet, SourceTable } from "../../contract/job";
import { LakeError } from "../../lake/errors";
import { listFolders, runOfKey, storeOf } from "../../lake/layout";
import type { TableName } from "../../lake/names";
import { ownDataFiles } from "../../lake/records/build-record";
import { sameColumns } from "../../lake/schema";
import type { SliceId } from "../../lake/slice";
import { resolveEdge } from "../../state/edges";
import type { Lake } from "../../state/lake";
import type { LakeView } from "../../state/lake-view";
import {
  dayOfPartition,
  locationsOf,
  type PublishedPartition,
  type PublishedTable,
  versionOf,
} from "../../state/published";

/** The objects in each partition's folder. */
export type Listing = ReadonlyMap<string, readonly { readonly key: string; readonly size: number }[]>;

type Reads = JobPlan["slices"][number]["reads"];

export class LostFilesError extends LakeError {}

/** Returns the partitions that these slices read, and which of them each slice reads. */
export async function sourcesOf(
  view: LakeView,
  target: Target,
  slices: readonly SliceId[],
): Promise<{ sources: JobPlan["sources"]; reads: Reads[] }> {
  const sources: Record<TableName, SourceTable> = {};
  const reads = slices.map((): Reads => ({}));
  for (const table of await view.allPublished([...target.sources, ...target.references])) {
    if (!table.entry) continue;
    const edge = resolveEdge(target, table);
    const found = slices.map((id) => edge.read(id));
    const isWhole = edge.mapping === "whole" || target.references.includes(table.name);
    const needed = new Set(isWhole ? edge.source.partitions : found.flatMap(({ partitions }) => partitions));
    const partitions = table.partitions.filter((one) => !one.isVacant && needed.has(one));
    sources[table.name] = await sourceTable(view.lake, { ...table, partitions }, edgeTo(target, table.name).reads);
    const places = new Map(partitions.map((one, place) => [one, place]));
    for (const [index, { days, partitions: own }] of found.entries()) {
      if (!days) continue;
      const read = { first: days.from, last: days.to, partitions: own.flatMap((one) => places.get(one) ?? []) };
      reads[index] = { ...reads[index], [table.name]: { ...read, byEvent: edge.mapping === "event" } };
    }
  }
  return { sources, reads };
}

/** Throws if a partition has lost or gained a file. */
export async function sourceTable(lake: Lake, table: PublishedTable, reads?: ReadSet): Promise<SourceTable> {
  const listing = await listPartitions(lake, table);
  const damaged = table.partitions.find((one) => !isIntact(one, listing));
  if (!damaged) return asSourceTable(lake, table, listing, reads);
  const folder = storeOf(lake, table.name).uri(damaged.entry.location);
  const found = `${folder} holds ${count(dataFiles(damaged, listing).length, "file")}`;
  throw new LostFilesError(`${found}, but ${table.name} was published with ${damaged.build?.files} there`, {
    next: `Nothing was read from it. Rebuild that partition of ${table.name} first.`,
    runbook: "catalog-or-tier-lost",
  });
}

/**
 * Leaves out a partition that has lost a file, so that the rebuild which fixes it can run. Returns null if none is
 * left.
 */
export function intactPartitions(lake: Lake, table: PublishedTable, listing: Listing): SourceTable | null {
  const partitions = table.partitions.filter((one) => one.build && !one.isVacant && isIntact(one, listing));
  return partitions.length > 0 ? asSourceTable(lake, { ...table, partitions }, listing) : null;
}

export function listPartitions(lake: Lake, { name, partitions }: PublishedTable): Promise<Listing> {
  return listFolders(storeOf(lake, name), locationsOf(partitions));
}

function asSourceTable(lake: Lake, table: PublishedTable, listing: Listing, reads?: ReadSet): SourceTable {
  const store = storeOf(lake, table.name);
  const { columns = [], partitionKeys = [] } = table.entry ?? {};
  const partitions = table.partitions.map((partition) => {
    const { entry, build } = partition;
    return {
      values: entry.values,
      day: dayOfPartition(partition),
      run: versionOf(partition, reads),
      rows: build?.rows,
      grewFrom: build?.additions && [runOfKey(table.name, entry.location) ?? "", ...build.additions],
      columns: sameColumns(entry.columns, columns) ? undefined : entry.columns,
      lastInput: build?.lastInput,
      files: dataFiles(partition, listing).map((key) => store.uri(key)),
    };
  });
  return { columns, partitionKeys, partitions };
}

function isIntact(partition: PublishedPartition, listing: Listing): boolean {
  return !partition.build || partition.build.files === dataFiles(partition, listing).length;
}

/** An addition that is being published while the entry is read belongs to the next build. */
function dataFiles({ entry }: PublishedPartition, listing: Listing): string[] {
  return ownDataFiles(entry, listing.get(entry.location)).map(({ key }) => key);
}
