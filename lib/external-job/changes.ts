/** Works out what a run did to a location, by comparing two listings and never by the clock. */

import { maxOf } from "../../util/collections";
import { dataIn } from "../lake/layout";
import type { ObjectStore, StoredObject } from "../lake/ports";
import type { Location } from "./location";

export interface Changes {
  /** Pre-run files that are as they were listed: the only ones that may be deleted. */
  readonly unchanged: readonly StoredObject[];
  readonly added: readonly StoredObject[];
  /** Pre-run keys that were written again. */
  readonly rewritten: readonly StoredObject[];
  /** Pre-run files that something else deleted, as a job that overwrites does. */
  readonly removed: readonly StoredObject[];
}

/** Folder markers are not files: they are never counted and never deleted. */
export async function listFiles(store: ObjectStore, { prefix }: Location): Promise<StoredObject[]> {
  return (await store.list(prefix)).filter(({ key, size }) => size > 0 || !/\/$|_\$folder\$$/.test(key));
}

export function dataFiles(files: readonly StoredObject[], { prefix }: Location): StoredObject[] {
  return dataIn(prefix, files);
}

export function writtenData({ added, rewritten }: Changes, location: Location): StoredObject[] {
  return dataFiles([...added, ...rewritten], location);
}

export function compareListings(before: readonly StoredObject[], after: readonly StoredObject[]): Changes {
  const listed = new Map(before.map((file) => [file.key, file]));
  const present = new Set(after.map(({ key }) => key));
  // The same bytes written again keep their etag, so the time of writing counts too.
  const isUnchanged = ({ key, etag, size, modified }: StoredObject) => {
    const was = listed.get(key);
    return was?.etag === etag && was.size === size && was.modified === modified;
  };
  return {
    unchanged: after.filter(isUnchanged),
    added: after.filter(({ key }) => !listed.has(key)),
    rewritten: after.filter((file) => listed.has(file.key) && !isUnchanged(file)),
    removed: before.filter(({ key }) => !present.has(key)),
  };
}

/** Returns how long to wait until rewriting any of these files would show, since S3 lists times in whole seconds. */
export function waitForNextSecond(files: readonly StoredObject[], now: number): number {
  const newest = maxOf(files, ({ modified }) => modified, 0);
  return Math.min(Math.max(newest + 1050 - now, 0), 1050);
}
