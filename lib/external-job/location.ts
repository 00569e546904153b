import { randomUUID } from "node:crypto";
import { LockHeldError, UsageError } from "../lake/errors";
import type { Host, ObjectStore } from "../lake/ports";
import { hasLiveHolder, Lock, readLock } from "../lake/records/lock";

/** Parses and locks the folder that a reprocess replaces. */

/** The folder of the locks, the journals and the copies for an undo. Readers skip a name that starts with `_`. */
export const STATE_FOLDER = "_reprocess-partition/";

/** A folder of a bucket. The final slash is what keeps `day=1` from matching `day=10`. */
export interface Location {
  readonly bucket: string;
  readonly prefix: string;
  readonly uri: string;
}

export function parseLocation(text: string): Location {
  const [, bucket, path = ""] = /^s3[an]?:\/\/([a-z0-9][a-z0-9.-]+)(?:\/(.*))?$/s.exec(text) ?? [];
  const refuse = (fault: string) =>
    new UsageError(`the location ${text} ${fault}`, {
      next: "Name the folder of one partition, such as s3://silver/orders/dt={date}/.",
    });
  if (!bucket) throw refuse("is not of the form s3://BUCKET/PREFIX/");
  if (/^\/*$/.test(path)) throw refuse("is a whole bucket");
  const segments = path.replace(/\/$/, "").split("/");
  if (segments.some((segment) => ["", ".", ".."].includes(segment))) throw refuse('has an empty, "." or ".." part');
  if (path.includes("*")) throw refuse("has a wildcard, and S3 would take it literally");
  const prefix = `${segments.join("/")}/`;
  if (prefix.startsWith(STATE_FOLDER)) throw refuse("is where this command keeps its locks and copies");
  return { bucket, prefix, uri: `s3://${bucket}/${prefix}` };
}

/** Whether two folders share any key, which they do when one contains the other. */
export function overlaps(left: string, right: string): boolean {
  return left.startsWith(right) || right.startsWith(left);
}

const FOLDER = `${STATE_FOLDER}locks/`;
const FILE = "lock.json";

export interface LocationLock extends Pick<Lock, "keep" | "renew"> {
  /** Never fails: a lock that is left behind is taken over. */
  release(): Promise<void>;
}

/** Locks a location, and with it every folder above and below it. */
export async function lockLocation(store: ObjectStore, location: Location, host: Host): Promise<LocationLock> {
  const key = `${FOLDER}${location.prefix}${FILE}`;
  const lock = await Lock.acquire({ store, key, subject: location.uri, host }, randomUUID());
  // The bucket is someone else's, so the record is deleted too. Renewing first keeps the lock until it has gone.
  const release = async () => {
    try {
      await lock.renew();
      await store.delete([key]);
    } catch {
      // The next reprocess takes the lock over.
    }
  };
  try {
    await refuseOverlap(store, location, host);
  } catch (error) {
    await release();
    throw error;
  }
  return { keep: () => lock.keep(), renew: () => lock.renew(), release };
}

/** Each of two processes writes its own lock before it looks for the other's, so at least one of them gives way. */
async function refuseOverlap(store: ObjectStore, location: Location, host: Host): Promise<void> {
  for (const { key } of await store.list(FOLDER)) {
    const prefix = key.slice(FOLDER.length, -FILE.length);
    if (prefix === location.prefix || !overlaps(prefix, location.prefix)) continue;
    const holder = (await readLock(store, key))?.value;
    if (!holder || !hasLiveHolder(holder, host)) continue;
    throw new LockHeldError(`${holder.actor} is reprocessing ${store.uri(prefix)}, which overlaps ${location.uri}`, {
      next: "Nothing was changed. Wait for that to end, and try again.",
      runbook: "lock-stuck",
    });
  }
}
