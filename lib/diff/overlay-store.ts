import { uniqueBy } from "../../util/collections";
import { compareText, digest } from "../../util/text";
import type { ObjectStore, RefusedDelete, StoredObject } from "../lake/ports";
import { JOURNAL_FOLDER } from "../lake/records/journal";
import { LOCKS_FOLDER } from "../lake/records/lock";
import { JOBS_FOLDER } from "../rebuild/job/job-plan";

/** What the lake's own runs are doing is no concern of a diff's. */
const UNSHARED_FOLDERS = [JOBS_FOLDER, JOURNAL_FOLDER, LOCKS_FOLDER];

/**
 * An area of the lake as a diff sees it. It reads what the lake has, and never changes that. What a job reads or
 * writes lies in a scratch folder, and every other record is kept in memory, since only this process needs it.
 */
export class OverlayStore implements ObjectStore {
  private readonly records = new Map<string, { body: Uint8Array; etag: string }>();
  /** The keys that a listing has found in the lake. */
  private readonly shared = new Set<string>();

  constructor(
    private readonly lake: ObjectStore,
    private readonly scratch: ObjectStore,
    private readonly folder: string,
  ) {}

  /** A file is always listed before it is named, so any other key is one that is to be written. */
  uri(key: string): string {
    return this.shared.has(key) ? this.lake.uri(key) : this.scratch.uri(this.folder + key);
  }

  async list(prefix: string): Promise<StoredObject[]> {
    const [found, written] = await Promise.all([
      this.isShared(prefix) ? this.lake.list(prefix) : [],
      this.scratch.list(this.folder + prefix),
    ]);
    // A folder can have an object of its own name, and must not become a place to write.
    const shared = found.filter(({ key }) => !key.endsWith("/"));
    for (const { key } of shared) this.shared.add(key);
    const own = written.map((object) => ({ ...object, key: object.key.slice(this.folder.length) }));
    const records = [...this.records]
      .filter(([key]) => key.startsWith(prefix))
      .map(([key, { body, etag }]) => ({ key, size: body.length, etag, modified: 0 }));
    const all = uniqueBy([...shared, ...own, ...records], ({ key }) => key);
    return all.sort((left, right) => compareText(left.key, right.key));
  }

  async get(key: string): ReturnType<ObjectStore["get"]> {
    if (key.startsWith(JOBS_FOLDER)) return this.scratch.get(this.folder + key);
    return this.records.get(key) ?? (this.isShared(key) ? this.lake.get(key) : undefined);
  }

  readRange(key: string, start: number, end: number): Promise<Uint8Array> {
    if (this.shared.has(key)) return this.lake.readRange(key, start, end);
    return this.scratch.readRange(this.folder + key, start, end);
  }

  /** A condition always holds, since there is no other writer. */
  async put(key: string, content: Uint8Array | string): Promise<string | undefined> {
    if (key.startsWith(JOBS_FOLDER)) return this.scratch.put(this.folder + key, content);
    const body = Buffer.from(content);
    const etag = digest(body);
    this.records.set(key, { body, etag });
    return etag;
  }

  /** The lake's files stay, and those of the scratch folder go when the diff ends. */
  async delete(keys: readonly string[]): Promise<RefusedDelete[]> {
    for (const key of keys) this.records.delete(key);
    return [];
  }

  readonly listFolder = unneeded;
  readonly listVersions = unneeded;
  readonly copy = unneeded;
  readonly purge = unneeded;
  readonly listUploads = unneeded;
  readonly abortUpload = unneeded;

  private isShared(key: string): boolean {
    return !UNSHARED_FOLDERS.some((folder) => key.startsWith(folder));
  }
}

/** These serve additions, rollbacks and sweeps. */
function unneeded(): Promise<never> {
  return Promise.reject(new Error("a diff only builds whole partitions"));
}
