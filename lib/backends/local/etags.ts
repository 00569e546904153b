import { createHash } from "node:crypto";
import { closeSync, openSync, readSync, type Stats } from "node:fs";
import { readIfPresent, writeAtomically } from "./files";

/** Works out a file's etag. */
export interface Etags {
  of(path: string, stats: Stats): string;
}

/** A size and a time are enough for Parquet files, which are written once under a new name. */
export const statEtags: Etags = { of: (_path, { size, mtimeMs }) => `${size}-${mtimeMs}` };

export function contentEtag(content: Uint8Array): string {
  return createHash("sha1").update(content).digest("hex");
}

/** A file changed this recently could change again within the same tick of the file system's clock. */
const SETTLING_MS = 50;

/**
 * Hashes content, so that a copied or touched file makes nothing stale and no edit goes unnoticed. A hash is reused
 * while the file's inode, size and times are unchanged.
 */
export class ContentEtags implements Etags {
  private known?: Map<string, [identity: string, etag: string]>;
  private hasChanged = false;

  constructor(private readonly cacheFile?: string) {}

  of(path: string, stats: Stats): string {
    this.known ??= this.load();
    const identity = `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`;
    const cached = this.known.get(path);
    if (cached?.[0] === identity) return cached[1];
    const hasSettled = Date.now() - stats.ctimeMs > SETTLING_MS;
    const etag = hashFile(path);
    if (hasSettled) this.known.set(path, [identity, etag]);
    this.hasChanged ||= hasSettled;
    return etag;
  }

  save(): void {
    try {
      if (this.cacheFile && this.hasChanged) writeAtomically(this.cacheFile, JSON.stringify([...(this.known ?? [])]));
    } catch {
      // Without the cache, the next command hashes the files again.
    }
  }

  private load(): Map<string, [string, string]> {
    try {
      return new Map(JSON.parse(String((this.cacheFile && readIfPresent(this.cacheFile)) ?? "[]")));
    } catch {
      return new Map();
    }
  }
}

const block = Buffer.allocUnsafe(1 << 20);

function hashFile(path: string): string {
  const hash = createHash("sha1");
  const file = openSync(path, "r");
  try {
    for (let size = readSync(file, block); size > 0; size = readSync(file, block)) hash.update(block.subarray(0, size));
  } finally {
    closeSync(file);
  }
  return hash.digest("hex");
}
