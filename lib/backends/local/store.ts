import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { lock } from "proper-lockfile";
import { isStaging } from "../../../lifecycle-rules/staging";
import { codeOf } from "../../../util/errors";
import { compareText } from "../../../util/text";
import { LakeError, messageOf } from "../../lake/errors";
import type {
  Fence,
  ObjectStore,
  ObjectVersion,
  RefusedDelete,
  StoredObject,
  Upload,
  WriteCondition,
} from "../../lake/ports";
import { ContentEtags, contentEtag, type Etags } from "./etags";
import {
  inFolder,
  pruneEmptyFolders,
  readIfPresent,
  TEMP_PREFIX,
  unlessMissing,
  viaTempFile,
  writeAtomically,
} from "./files";

export interface LocalStoreOptions {
  /** Where replaced and deleted files go, as `<key>/<version>`. They stand in for S3's old versions. */
  readonly trash: string;
  /** Which keys are worth retaining. Default: all. */
  readonly retains?: (key: string) => boolean;
  /** Conditional writes need the default, which hashes content. */
  readonly etags?: Etags;
}

/** A folder that behaves like a versioned bucket. */
export class LocalStore implements ObjectStore {
  private readonly etags: Etags;

  constructor(
    private readonly root: string,
    private readonly options: LocalStoreOptions,
  ) {
    this.etags = options.etags ?? new ContentEtags();
  }

  uri(key: string): string {
    if (/(^|\/)\.\.(\/|$)/.test(key)) throw new LakeError(`the key ${key} would lead out of ${this.root}`);
    return `${this.root}/${key}`;
  }

  async list(prefix: string): Promise<StoredObject[]> {
    return this.describe(walk(this.root, prefix));
  }

  async listFolder(folder: string): Promise<{ objects: StoredObject[]; folders: string[] }> {
    const entries = entriesOf(this.root, folder);
    const folders = entries.filter(({ stats }) => stats.isDirectory()).map(({ key }) => `${key}/`);
    return { objects: this.describe(entries.filter(({ stats }) => stats.isFile())), folders: folders.sort() };
  }

  async listVersions(prefix: string, options?: { shallow: true }): Promise<ObjectVersion[]> {
    const isWanted = (key: string) => key.startsWith(prefix) && !(options && key.includes("/", prefix.length));
    const files = options ? entriesOf(this.root, folderOf(prefix)) : walk(this.root, prefix);
    const current = this.describe(files.filter(({ key, stats }) => stats.isFile() && isWanted(key)));
    const retained = this.retained(prefix, isWanted);
    return [...current.map((object) => ({ ...object, version: object.etag, current: true })), ...retained].sort(byKey);
  }

  async get(key: string): Promise<{ body: Uint8Array; etag: string } | undefined> {
    const body = readIfPresent(this.uri(key));
    return body && { body, etag: contentEtag(body) };
  }

  async readRange(key: string, start: number, end: number): Promise<Uint8Array> {
    const bytes = Buffer.alloc(end - start);
    const file = fs.openSync(this.uri(key), "r");
    try {
      return bytes.subarray(0, fs.readSync(file, bytes, { position: start }));
    } finally {
      fs.closeSync(file);
    }
  }

  async put(key: string, body: Uint8Array | string, condition?: WriteCondition): Promise<string | undefined> {
    const content = Buffer.from(body);
    const write = () => {
      this.retaining(key, () => writeAtomically(this.uri(key), content));
      return contentEtag(content);
    };
    if (!condition) return write();
    const expected = "ifMatch" in condition ? condition.ifMatch : undefined;
    return this.exclusively(key, async () => ((await this.get(key))?.etag === expected ? write() : undefined));
  }

  async copy(source: Pick<ObjectVersion, "key" | "version">, key: string, fence?: Fence): Promise<string> {
    await fence?.keep();
    const retained = join(this.options.trash, source.key, source.version);
    const isCurrent = () => this.etagOf(source.key) === source.version;
    const from = fs.existsSync(retained) ? retained : this.uri(source.key);
    this.putFile(from, key, () => {
      if (from !== retained && !isCurrent()) throw new LakeError(`${from} changed while it was being copied`);
      fence?.check();
    });
    return this.etagOf(key) ?? "";
  }

  /**
   * Copies a local file into the store. `check` runs once the copy is complete, and can still refuse it by throwing.
   */
  putFile(file: string, key: string, check?: () => void): void {
    viaTempFile(
      this.uri(key),
      (temp) => fs.copyFileSync(file, temp, fs.constants.COPYFILE_FICLONE),
      (temp) => {
        check?.();
        this.retaining(key, () => fs.renameSync(temp, this.uri(key)));
      },
    );
  }

  async delete(keys: readonly string[]): Promise<RefusedDelete[]> {
    return keys.flatMap((key) => {
      try {
        this.retaining(key, () => fs.unlinkSync(this.uri(key)));
        pruneEmptyFolders(dirname(this.uri(key)), this.root);
      } catch (error) {
        if (codeOf(error) !== "ENOENT") return [{ key, reason: messageOf(error) }];
      }
      return [];
    });
  }

  async purge(versions: readonly ObjectVersion[]): Promise<RefusedDelete[]> {
    const trash = new LocalStore(this.options.trash, { trash: "", retains: () => false });
    const refused = await trash.delete(versions.flatMap((old) => (old.current ? [] : `${old.key}/${old.version}`)));
    return refused.map(({ key, reason }) => ({ key: dirname(key), reason }));
  }

  async listRetiredBefore(time: number): Promise<ObjectVersion[]> {
    return this.retained("").filter(({ version }) => Number.parseInt(version, 10) < time);
  }

  async listUploads(folder: string): Promise<Upload[]> {
    const paths = unlessMissing(() => fs.readdirSync(this.uri(folder), { recursive: true, encoding: "utf8" })) ?? [];
    // A killed Spark task can also leave a staging folder with no file in it.
    const isBare = (path: string) => unlessMissing(() => fs.readdirSync(this.uri(folder + path)))?.length === 0;
    const begun = paths.filter((path) => basename(path).startsWith(TEMP_PREFIX) || (isStaging(path) && isBare(path)));
    return begun.sort().map((path) => ({ key: folder + path, id: basename(path) }));
  }

  async abortUpload({ key }: Upload): Promise<void> {
    const isTempFile = basename(key).startsWith(TEMP_PREFIX);
    if (isTempFile) fs.rmSync(this.uri(key), { force: true });
    pruneEmptyFolders(isTempFile ? dirname(this.uri(key)) : this.uri(key), this.root);
  }

  /** The old versions of the keys that start with `prefix`, each key's newest first. */
  private retained(prefix: string, isWanted = (_key: string) => true): ObjectVersion[] {
    return walk(this.options.trash, prefix)
      .filter(({ key }) => isWanted(dirname(key)))
      .sort((left, right) => compareText(right.key, left.key))
      .map(({ key, stats }) => ({
        ...this.object(dirname(key), join(this.options.trash, key), stats),
        version: basename(key),
        current: false,
      }));
  }

  /** Replaces or deletes a file, and keeps its content as an old version only if that works. */
  private retaining(key: string, change: () => void): void {
    const version = this.retain(key);
    try {
      change();
    } catch (error) {
      if (version) fs.rmSync(version, { force: true });
      throw error;
    }
  }

  /** Returns the old version's path. Its name starts with the time, so names sort by age. */
  private retain(key: string): string | undefined {
    const path = this.uri(key);
    if (this.options.retains?.(key) === false || !fs.existsSync(path)) return undefined;
    const name = `${Date.now()}-${String(process.hrtime.bigint()).padStart(20, "0")}`;
    const version = join(this.options.trash, key, name);
    inFolder(dirname(version), () => linkOrCopy(fs.realpathSync(path), version));
    return version;
  }

  /** File systems cannot compare and swap, so processes take turns. The turn of a killed process expires in seconds. */
  private async exclusively<T>(key: string, action: () => Promise<T>): Promise<T> {
    fs.mkdirSync(this.root, { recursive: true });
    const release = await lock(this.uri(key), {
      realpath: false,
      lockfilePath: join(this.root, `${TEMP_PREFIX}turn-${contentEtag(Buffer.from(key))}`),
      stale: 10_000,
      retries: { retries: 300, minTimeout: 5, maxTimeout: 100 },
    });
    try {
      return await action();
    } finally {
      await release();
    }
  }

  private etagOf(key: string): string | undefined {
    return unlessMissing(() => this.etags.of(this.uri(key), fs.statSync(this.uri(key))));
  }

  private describe(files: readonly Entry[]): StoredObject[] {
    return files
      .flatMap(({ key, stats }) => unlessMissing(() => this.object(key, this.uri(key), stats)) ?? [])
      .sort(byKey);
  }

  private object(key: string, path: string, stats: fs.Stats): StoredObject {
    return { key, size: stats.size, etag: this.etags.of(path, stats), modified: stats.mtimeMs };
  }
}

interface Entry {
  readonly key: string;
  readonly stats: fs.Stats;
}

const byKey = (left: { key: string }, right: { key: string }) => compareText(left.key, right.key);

const folderOf = (prefix: string) => prefix.slice(0, prefix.lastIndexOf("/") + 1);

function entriesOf(root: string, folder: string, prefix = folder): Entry[] {
  const names = unlessMissing(() => fs.readdirSync(join(root, folder))) ?? [];
  return names.flatMap((name) => {
    const key = folder + name;
    const stats =
      key.startsWith(prefix) && !name.startsWith(TEMP_PREFIX) && unlessMissing(() => fs.statSync(join(root, key)));
    return stats ? [{ key, stats }] : [];
  });
}

function walk(root: string, prefix: string): Entry[] {
  return entriesOf(root, folderOf(prefix), prefix).flatMap((entry) => {
    if (entry.stats.isDirectory()) return walk(root, `${entry.key}/`);
    // Reading a pipe or a device could wait for ever.
    return entry.stats.isFile() ? [entry] : [];
  });
}

function linkOrCopy(from: string, to: string): void {
  try {
    fs.linkSync(from, to);
  } catch {
    // Another disk, or a file system without hard links.
    fs.copyFileSync(from, to);
  }
}
