/** Step 6, and the clearing up after dead runs. Every delete of a table's files goes through `deleteUnpublished`. */

import { isStaging } from "../../../lifecycle-rules/staging";
import { chunks, groupBy, unique, uniqueBy } from "../../../util/collections";
import { byFolder, runOfKey, storeOf } from "../../lake/layout";
import { metadataFolder, placementOf, type TableName } from "../../lake/names";
import type { RefusedDelete } from "../../lake/ports";
import { isOwnFile } from "../../lake/records/build-record";
import type { Lock } from "../../lake/records/lock";
import type { FileRef } from "../../lake/records/publication";
import { namedByIceberg } from "../../state/iceberg-files";
import type { Lake } from "../../state/lake";
import { type PublishedPartition, readPublished } from "../../state/published";

const BATCH = 1000;

export interface Deletion {
  readonly deleted: FileRef[];
  /** Left, because an Iceberg snapshot still names them. */
  readonly pinned: FileRef[];
  readonly refused: (RefusedDelete & { readonly table: TableName })[];
}

/** Those of a table's files that none of these partitions vouches for. */
export function withoutPublished(files: readonly FileRef[], partitions: readonly PublishedPartition[]): FileRef[] {
  const held = byFolder(
    files,
    partitions.map(({ entry }) => entry.location),
  );
  const live = new Set(
    partitions.flatMap(({ entry }) => {
      // Readers skip a staging folder, even inside a published one.
      const isLive = ({ key }: FileRef) => !isStaging(key.slice(entry.location.length)) && isOwnFile(entry, key);
      return held.get(entry.location)?.filter(isLive) ?? [];
    }),
  );
  return files.filter((file) => !live.has(file));
}

/**
 * Rereads the catalog, and deletes those of the files that lie in their table's folder, or that of its Iceberg
 * metadata, and that no entry or snapshot points at.
 */
export async function deleteUnpublished(lake: Lake, lock: Lock, files: readonly FileRef[]): Promise<Deletion> {
  const outcome: Deletion = { deleted: [], pinned: [], refused: [] };
  for (const [table, listed] of groupBy(files, (file) => file.table)) {
    const published = await readPublished(lake, table);
    const isNamed = await namedByIceberg(lake, published);
    const folders = [placementOf(table).folder, metadataFolder(table)];
    const own = listed.filter(({ key }) => folders.some((folder) => key.startsWith(folder)));
    const spare = uniqueBy(withoutPublished(own, published.partitions), ({ key }) => key);
    outcome.pinned.push(...spare.filter(({ key }) => isNamed(key)));
    const doomed = spare.filter(({ key }) => !isNamed(key));
    for (const batch of chunks(doomed, BATCH)) {
      await lock.keep();
      const refused = await storeOf(lake, table).delete(batch.map(({ key }) => key));
      const refusedKeys = new Set(refused.map(({ key }) => key));
      outcome.deleted.push(...batch.filter(({ key }) => !refusedKeys.has(key)));
      outcome.refused.push(...refused.map((refusal) => ({ ...refusal, table })));
    }
  }
  return outcome;
}

/**
 * The staging files in these tables, and the files that these runs wrote there. Only for the holder of the tables'
 * lock, once no job is running: staging folders are shared by all of a table's jobs.
 */
export async function leftovers(lake: Lake, tables: readonly TableName[], runs: readonly string[]): Promise<FileRef[]> {
  const found = await Promise.all(
    unique(tables).map(async (table) => {
      const { folder } = placementOf(table);
      // With no run to look for, the two prefixes that staging folders have spare a listing of the whole table.
      const prefixes = runs.length > 0 ? [folder] : [`${folder}_`, `${folder}.`];
      const objects = (await Promise.all(prefixes.map((prefix) => storeOf(lake, table).list(prefix)))).flat();
      const isLeftover = (key: string) =>
        isStaging(key.slice(folder.length)) || runs.includes(runOfKey(table, key) ?? "");
      return objects.filter(({ key }) => isLeftover(key)).map(({ key, size }) => ({ table, key, size }));
    }),
  );
  return found.flat();
}
