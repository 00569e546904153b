/**
 * Records what a listing of collect cannot show: which undated files have been copied into day folders, and the upload
 * time of each file whose last-modified time differs from it.
 */
import { z } from "zod";
import { digest } from "../../../util/text";
import type { TableName } from "../names";
import type { Ports, StoredObject } from "../ports";
import { readRecord, writeRecord } from "./envelope";

export const ADOPTED_FOLDER = "adopted/";

/** A file as it was once listed, and when its content was uploaded. `store` identifies the collect tier it was in. */
const uploadRecordShape = z.object({
  size: z.number(),
  etag: z.string(),
  modified: z.number(),
  uploaded: z.number(),
  store: z.string(),
});

/**
 * `source` is the original's etag. `etag` is the copy's, and is absent while copying. Version 0.1.0 wrote no `made`.
 */
const copyShape = z.object({ source: z.string(), etag: z.string().optional(), made: uploadRecordShape.optional() });

/** Both maps are by the file's key. */
const adoptedShape = z.object({
  copies: z.record(z.string(), copyShape),
  uploads: z.record(z.string(), uploadRecordShape).default({}),
});

export type UploadRecord = z.infer<typeof uploadRecordShape>;
export type Copy = z.infer<typeof copyShape>;
export type Adopted = z.infer<typeof adoptedShape>;

export const adoptedKey = (table: TableName) => `${ADOPTED_FOLDER}${table}.json`;

export async function readAdopted(lake: Ports, table: TableName): Promise<Adopted> {
  return (await readRecord(lake.stores.control, adoptedKey(table), adoptedShape))?.value ?? { copies: {}, uploads: {} };
}

/** The caller must hold the table's lock. */
export async function writeAdopted(lake: Ports, table: TableName, adopted: Adopted): Promise<void> {
  await writeRecord(lake.stores.control, adoptedKey(table), adopted);
}

export function uploadRecordOf(lake: Ports, { size, etag, modified }: StoredObject, uploaded: number): UploadRecord {
  return { size, etag, modified, uploaded, store: storeId(lake) };
}

/** Whether the file was seen in another bucket or folder, which means that the lake has been copied or moved. */
export function wasElsewhere(lake: Ports, upload: UploadRecord): boolean {
  return upload.store !== storeId(lake);
}

function storeId(lake: Ports): string {
  return digest(lake.stores.collect.uri("")).slice(0, 8);
}
