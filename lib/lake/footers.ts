import { parquetMetadata } from "hyparquet";
import pMap from "p-map";
import { CONCURRENCY } from "./layout";
import type { ObjectStore, StoredObject } from "./ports";

/** The first read covers most footers. A larger footer costs a second request. */
const FIRST_READ_BYTES = 16 * 1024;

/** A Parquet file ends in its footer's length and `PAR1`. */
const TRAILER_BYTES = 8;

type File = Pick<StoredObject, "key" | "size">;

/** Returns the row count in each Parquet file's footer, by key. A file that is not Parquet has `NaN`. */
export async function footerRows(store: ObjectStore, files: readonly File[]): Promise<Map<string, number>> {
  const read = async (file: File) => [file.key, rowsIn(await readFooter(store, file))] as const;
  return new Map(await pMap(files, read, { concurrency: CONCURRENCY }));
}

/** Reads a file from the start of its footer to its end. The result is empty for a file that is not Parquet. */
export async function readFooter(store: ObjectStore, { key, size }: File): Promise<Buffer> {
  const last = async (bytes: number) => Buffer.from(await store.readRange(key, Math.max(0, size - bytes), size));
  const end = await last(FIRST_READ_BYTES);
  const isParquet = end.length >= TRAILER_BYTES && end.subarray(-4).toString() === "PAR1";
  const length = isParquet ? end.readUInt32LE(end.length - TRAILER_BYTES) + TRAILER_BYTES : size + 1;
  if (length > size) return Buffer.alloc(0);
  return length > end.length ? last(length) : end.subarray(-length);
}

function rowsIn(footer: Uint8Array): number {
  try {
    return Number(parquetMetadata(new Uint8Array(footer).buffer).num_rows);
  } catch {
    return Number.NaN;
  }
}
