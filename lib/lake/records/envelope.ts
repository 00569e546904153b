/** Reads and writes the JSON records of the control area. Each carries its format, and is validated when it is read. */
import type { z } from "zod";
import { parseJson } from "../../../util/text";
import { LakeError } from "../errors";
import type { ObjectStore, WriteCondition } from "../ports";

export const RECORD_FORMAT = 1;

export class DamagedRecordError extends LakeError {
  constructor(uri: string, fault: string) {
    super(`the record ${uri} is damaged: ${fault}`, {
      next: "Nothing is deleted on the word of a damaged record. Restore an older version of it, or set it aside.",
      runbook: "damaged-record",
    });
  }
}

class NewerFormatError extends LakeError {
  constructor(uri: string, format: number) {
    super(`the record ${uri} has format ${format}, but this version reads formats up to ${RECORD_FORMAT}`, {
      next: "A newer version of cdktf-glue-lake wrote it. Upgrade, and run the command again.",
    });
  }
}

export interface Stored<T> {
  readonly value: T;
  readonly etag: string;
}

export async function readRecord<T>(
  store: ObjectStore,
  key: string,
  shape: z.ZodType<T>,
): Promise<Stored<T> | undefined> {
  const found = await store.get(key);
  return found && { value: parseRecord(found.body, store.uri(key), shape), etag: found.etag };
}

export function parseRecord<T>(body: Uint8Array, uri: string, shape: z.ZodType<T>): T {
  const document = parseJson(Buffer.from(body).toString()) as { format?: unknown } | null | undefined;
  if (document === undefined) throw new DamagedRecordError(uri, "it is not JSON");
  const format = document?.format;
  if (typeof format !== "number") throw new DamagedRecordError(uri, "it has no format");
  if (format > RECORD_FORMAT) throw new NewerFormatError(uri, format);
  const result = shape.safeParse(document);
  if (result.success) return result.data;
  throw new DamagedRecordError(uri, `${result.error.issues[0]?.path.join(".")}: ${result.error.issues[0]?.message}`);
}

/**
 * Returns the new etag, or undefined if the condition fails.
 *
 * A write whose reply is lost may have landed, and a retry of it then fails its own condition. So after any failure the
 * record is read back. If it has the content that was sent, the write succeeded.
 */
export async function writeRecord(
  store: ObjectStore,
  key: string,
  value: object,
  condition?: WriteCondition,
): Promise<string | undefined> {
  const body = Buffer.from(JSON.stringify({ format: RECORD_FORMAT, ...value }));
  const etagIfLanded = async () => {
    const found = await store.get(key);
    return found && body.equals(found.body) ? found.etag : undefined;
  };
  try {
    return (await store.put(key, body, condition)) ?? (await etagIfLanded());
  } catch (error) {
    const etag = await etagIfLanded();
    if (etag === undefined) throw error;
    return etag;
  }
}

/** Stands in for a record that is damaged, or that a newer version wrote. */
export class UnreadableRecord {
  constructor(readonly error: LakeError) {}
}

/** Returns an `UnreadableRecord` instead of throwing, so that maintenance can go on where other commands stop. */
export async function orUnreadable<T>(reading: Promise<T>): Promise<T | UnreadableRecord> {
  try {
    return await reading;
  } catch (error) {
    if (error instanceof DamagedRecordError || error instanceof NewerFormatError) return new UnreadableRecord(error);
    throw error;
  }
}
