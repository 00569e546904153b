/** Deletes replaced files and those of dead runs. Every delete of a table's files goes through `deleteUnpublished`. */

import { isStaging } from "../../../lifecycle-rules/staging";
import { chunks, groupBy, unique, uniqueBy } from "../../../util/collections";
import { byFolder, runOfKey, storeOf } from "../../lake/layout";
import { metadataFolder, placementOf, type TableName } from "../../lake/names";
import type { RefusedDelete } from "../../lake/ports";
import { isOwnFile } from "../../lake/records/build-record";
import type { Lock } from "../../lake/records/lock";
import type { FileRef } from "../../lake/records/publication";
import { fileRefs } from "../../lake/records/publication";
import { namedByIceberg } from "../../state/iceberg-files";
import type { Lake } from "../../state/lake";
import { locationsOf, type PublishedPartition, readPublished } from "../../state/published";

const BATCH = 1000;

export interface Deletion {
  readonly deleted: FileRef[];
  /** The files that were kept because an Iceberg snapshot still names them. */
  readonly pinned: FileRef[];
  readonly refused: (RefusedDelete & { readonly table: TableName })[];
}

/** Returns those of a table's files that belong to none of these partitions. */
export function withoutPublished(files: readonly FileRef[], partitions: readonly PublishedPartition[]): FileRef[] {
  const inside = byFolder(files, locationsOf(partitions));
  const live = new Set(
    partitions.flatMap(({ entry }) => {
      // Readers skip a staging folder, even inside a published one.
      const isLive = ({ key }: FileRef) => !isStaging(key.slice(entry.location.length)) && isOwnFile(entry, key);
      return inside.get(entry.location)?.filter(isLive) ?? [];
    }),
  );
  return files.filter((file) => !live.has(file));
}

/**
 * Rereads the catalog, and deletes the files that no entry or snapshot points at. It skips any file outside the folders
 * of its table and of that table's Iceberg metadata.
 */
export async function deleteUnpublished(lake: Lake, lock: Lock, files: readonly FileRef[]): Promise<Deletion> {
  const outcome: Deletion = { deleted: [], pinned: [], refused: [] };
  for (const [table, listed] of groupBy(files, (file) => file.table)) {
    const published = await readPublished(lake, table);
    const isNamed = await namedByIceberg(lake, published);
    const folders = [placementOf(table).folder, metadataFolder(table)];
    const own = listed.filter(({ key }) => folders.some((folder) => key.startsWith(folder)));
    const unpublished = uniqueBy(withoutPublished(own, published.partitions), ({ key }) => key);
    outcome.pinned.push(...unpublished.filter(({ key }) => isNamed(key)));
    const toDelete = unpublished.filter(({ key }) => !isNamed(key));
    for (const batch of chunks(toDelete, BATCH)) {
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
 * Lists the staging files in these tables, and the files that these runs wrote there. The caller must hold the lock,
 * and no job may be running, since all of a table's jobs share its staging folders.
 */
export async function leftovers(lake: Lake, tables: readonly TableName[], runs: readonly string[]): Promise<FileRef[]> {
  const found = await Promise.all(
    unique(tables).map(async (table) => {
      const { folder } = placementOf(table);
      // With no run to look for, it is enough to list the two prefixes that staging folders start with.
      const prefixes = runs.length > 0 ? [folder] : [`${folder}_`, `${folder}.`];
      const objects = (await Promise.all(prefixes.map((prefix) => storeOf(lake, table).list(prefix)))).flat();
      const isLeftover = (key: string) =>
        isStaging(key.slice(folder.length)) || runs.includes(runOfKey(table, key) ?? "");
      return fileRefs(
        table,
        objects.filter(({ key }) => isLeftover(key)),
      );
    }),
  );
  return found.flat();
}
