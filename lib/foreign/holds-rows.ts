import { parquetMetadata } from "hyparquet";
import type { ObjectStore, StoredObject } from "../rebuild/ports";

/** A Parquet file with no rows is only its schema. */
const LARGEST_EMPTY_PARQUET = 1_000_000;

/** For no rows, Spark still writes a Parquet file. A file of any other kind is taken at its size. */
export async function holdsRows(store: ObjectStore, dataFiles: readonly StoredObject[]): Promise<boolean> {
  for (const file of dataFiles.toSorted((left, right) => right.size - left.size)) {
    if (!(await isEmptyParquet(store, file))) return true;
  }
  return false;
}

async function isEmptyParquet(store: ObjectStore, { key, size }: StoredObject): Promise<boolean> {
  if (size > LARGEST_EMPTY_PARQUET) return false;
  const bytes = await store.readRange(key, 0, size);
  try {
    return parquetMetadata(new Uint8Array(bytes).buffer).num_rows === 0n;
  } catch {
    return false;
  }
}
