import type { TableName } from "../lake/names";
import type { LakeView } from "../state/lake-view";
import type { PublishedPartition, PublishedTable } from "../state/published";

/** The lake as it is published, and the sandbox once its runs have ended. */
export interface Sides {
  readonly before: LakeView;
  readonly after: LakeView;
}

export interface TableSides {
  readonly before: PublishedTable;
  readonly after: PublishedTable;
  /** The partitions that only one side has. The others are the very same files. */
  readonly replaced: readonly PublishedPartition[];
  readonly built: readonly PublishedPartition[];
}

export async function sidesOf(sides: Sides, table: TableName): Promise<TableSides> {
  const [before, after] = await Promise.all([sides.before.published(table), sides.after.published(table)]);
  return { before, after, replaced: onlyIn(before, after), built: onlyIn(after, before) };
}

function onlyIn(table: PublishedTable, other: PublishedTable): PublishedPartition[] {
  const locations = new Set(other.partitions.map(({ entry }) => entry.location));
  return table.partitions.filter(({ entry }) => !locations.has(entry.location));
}

/** The lineage of each write behind these partitions. */
export async function lineagesOf(view: LakeView, partitions: readonly PublishedPartition[]) {
  const runs = new Set(partitions.flatMap(({ build }) => build?.run ?? []));
  const records = await Promise.all([...runs].map((run) => view.run(run)));
  return records.flatMap((record) => record?.batches.map(({ lineage }) => lineage) ?? []);
}
