/** Where a bucket keeps no old versions, copies of the pre-run files stand in for them. */
import { chunks } from "../../util/collections";
import { count } from "../../util/text";
import type { StoredObject } from "../lake/ports";
import type { JournalEntry } from "./journal";
import { STATE_FOLDER } from "./location";
import type { Bucket } from "./ports";

export const UNDO_FOLDER = `${STATE_FOLDER}undo/`;

/** Between two batches the lock is renewed, and Ctrl-C takes effect. */
const FILES_A_BATCH = 32;

/** The copies that are kept, because their originals are gone. */
export interface KeptCopies {
  /** The URI of the folder that has each copy under its file's whole key. */
  readonly folder: string;
  readonly keys: readonly string[];
}

/** The copies of one attempt. Its journal entry names their folder, so whoever reads that entry finds them again. */
export class Copies {
  private readonly folder: string;

  constructor(
    private readonly bucket: Bucket,
    { requestedAt, request }: JournalEntry,
  ) {
    const time = new Date(requestedAt).toISOString().replace(/[-:]|\.\d+/g, "");
    this.folder = `${UNDO_FOLDER}${time}-${request.slice(0, 8)}/`;
  }

  /** Undefined if the bucket has versions, and so needs no copies. */
  get uri(): string | undefined {
    return this.bucket.versioning === "on" ? undefined : this.bucket.store.uri(this.folder);
  }

  /** Copies those of the files that have no copy yet. */
  async ensure(files: readonly StoredObject[], beforeBatch: (activity: string) => Promise<void>): Promise<void> {
    if (!this.uri) return;
    const copied = new Set(await this.keys());
    const missing = files.filter(({ key }) => !copied.has(key));
    for (const batch of chunks(missing, FILES_A_BATCH)) {
      await beforeBatch(`Copying ${count(missing.length, "pre-run file")} to ${this.uri}`);
      await this.bucket.copyInto(this.folder, batch);
    }
  }

  /** Removes the copies of files that are still in place. One that S3 will not delete only costs its storage. */
  async keepAllBut(intact: readonly string[]): Promise<KeptCopies | undefined> {
    if (!this.uri) return undefined;
    const spare = new Set(intact);
    const copied = await this.keys();
    await this.bucket.store.delete(copied.filter((key) => spare.has(key)).map((key) => this.folder + key));
    const keys = copied.filter((key) => !spare.has(key));
    return keys.length > 0 ? { folder: this.uri, keys } : undefined;
  }

  private async keys(): Promise<string[]> {
    return (await this.bucket.store.list(this.folder)).map(({ key }) => key.slice(this.folder.length));
  }
}
