/** File operations that must be atomic, or must clean up after themselves. */
import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, renameSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

import { codeOf } from "../../../util/errors";

/** Starts the name of a file that is still being written. Listings leave such files out. */
export const TEMP_PREFIX = ".glue-lake-draft-";

/** `fill` writes a temporary file beside `path` and `commit` puts it in place, so that no reader sees half a file. */
export function viaTempFile<T>(path: string, fill: (temp: string) => void, commit: (temp: string) => T): T {
  const temp = join(dirname(path), TEMP_PREFIX + randomUUID());
  try {
    inFolder(dirname(path), () => fill(temp));
    return commit(temp);
  } finally {
    rmSync(temp, { force: true });
  }
}

/** `lastCheck` runs after the slow part, straight before the rename, and stops it by throwing. */
export function writeAtomically(path: string, content: Uint8Array | string, lastCheck?: () => void): void {
  viaTempFile(
    path,
    (temp) => writeFileSync(temp, content, { flush: true }),
    (temp) => {
      lastCheck?.();
      renameSync(temp, path);
    },
  );
}

/** Makes the folder and runs `create`. It tries twice, since another process may prune the empty folder in between. */
export function inFolder(folder: string, create: () => void): void {
  try {
    mkdirSync(folder, { recursive: true });
    create();
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    mkdirSync(folder, { recursive: true });
    create();
  }
}

/** Returns what `read` does, or undefined if what it reads does not exist. */
export function unlessMissing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "EISDIR"].includes(String(codeOf(error)))) return undefined;
    throw error;
  }
}

export function readIfPresent(path: string): Buffer | undefined {
  return unlessMissing(() => readFileSync(path));
}

/** S3 has no empty folders, so a local lake keeps none. */
export function pruneEmptyFolders(folder: string, root: string): void {
  try {
    for (let path = folder; path.length > root.length; path = dirname(path)) rmdirSync(path);
  } catch {
    // Pruning stops at the first folder that is not empty.
  }
}
