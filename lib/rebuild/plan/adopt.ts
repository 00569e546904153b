/** Copies undated files into day folders, so that the plan can name them, and records the upload times that matter. */

import type { TableName } from "../../lake/names";
import { readAdopted, uploadRecordOf, writeAdopted } from "../../lake/records/adopted";
import type { Lock } from "../../lake/records/lock";
import { uploadTime } from "../../state/collect";
import type { Lake } from "../../state/lake";
import { labellerOf } from "../../state/protection";
import type { TableState } from "../../state/table-state";
import { type Adoption, objectAt } from "../../state/uploads";

export async function adopt(lake: Lake, lock: Lock, table: TableName, adoptions: readonly Adoption[]): Promise<void> {
  const adopted = await readAdopted(lake, table);
  for (const { source, file } of adoptions) {
    adopted.copies[file.key] = { source: source.etag };
    delete adopted.uploads[file.key];
  }
  await lock.keep();
  await writeAdopted(lake, table, adopted);
  // Oldest first, so that the newest upload is also the newest copy.
  for (const { source, file } of adoptions.toSorted((left, right) => left.source.modified - right.source.modified)) {
    const etag = await lake.stores.collect.copy(source, file.key, lock);
    const listed = await objectAt(lake.stores.collect, file.key);
    const made = listed?.etag === etag ? uploadRecordOf(lake, listed, source.modified) : undefined;
    adopted.copies[file.key] = { source: source.etag, etag, made };
  }
  await writeAdopted(lake, table, adopted);
}

export async function recordUploads(
  lake: Lake,
  lock: Lock,
  { target, table, unrecorded = [] }: TableState,
): Promise<void> {
  if (unrecorded.length === 0) return;
  const adopted = await readAdopted(lake, target.name);
  const label = labellerOf(target, table);
  for (const file of unrecorded) adopted.uploads[label(file)] = uploadRecordOf(lake, file, uploadTime(file));
  await lock.keep();
  await writeAdopted(lake, target.name, adopted);
}
