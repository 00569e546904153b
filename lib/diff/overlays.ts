import { cached, uniqueBy } from "../../util/collections";
import { compareText, digest } from "../../util/text";
import { valuesKey } from "../lake/entries";
import { splitName, type TableName } from "../lake/names";
import type {
  Catalog,
  ObjectStore,
  PartitionEntry,
  RefusedDelete,
  RefusedPartition,
  StoredObject,
  TableEntry,
} from "../lake/ports";
import { JOURNAL_FOLDER } from "../lake/records/journal";
import { LOCKS_FOLDER } from "../lake/records/lock";
import { JOBS_FOLDER } from "../rebuild/job/job-plan";
import type { LakeView } from "../state/lake-view";
import { entriesByValues } from "../state/published";

/** The catalog and the stores of a sandbox. They read through to the lake, and never change it. */

interface Table {
  entry?: TableEntry;
  readonly partitions: Map<string, PartitionEntry>;
}

/** A catalog in memory, in which each table starts as a copy of the lake's. It has no Iceberg tables. */
export class OverlayCatalog implements Catalog {
  private readonly tables = new Map<TableName, Promise<Table>>();

  constructor(private readonly view: LakeView) {}

  async listTables(databases: readonly string[]): Promise<TableName[]> {
    const own = [...this.tables.keys()].filter((name) => databases.includes(splitName(name).database));
    const names = [...new Set([...(await this.view.lake.catalog.listTables(databases)), ...own])].sort();
    const entries = await Promise.all(names.map((name) => this.getTable(name)));
    return names.filter((_, index) => entries[index]);
  }

  async getTable(name: TableName): Promise<TableEntry | undefined> {
    return (await this.table(name)).entry;
  }

  async putTable(name: TableName, entry: TableEntry): Promise<void> {
    (await this.table(name)).entry = entry;
  }

  async dropTable(name: TableName): Promise<void> {
    this.tables.set(name, Promise.resolve({ partitions: new Map() }));
  }

  async listPartitions(name: TableName): Promise<PartitionEntry[]> {
    return [...(await this.table(name)).partitions.values()].filter(({ values }) => values.length > 0);
  }

  async putPartitions(name: TableName, entries: readonly PartitionEntry[]): Promise<RefusedPartition[]> {
    const { partitions } = await this.table(name);
    for (const entry of entries) partitions.set(valuesKey(entry.values), entry);
    return [];
  }

  async dropPartitions(name: TableName, dropped: readonly (readonly string[])[]): Promise<RefusedPartition[]> {
    const { partitions } = await this.table(name);
    for (const values of dropped) partitions.delete(valuesKey(values));
    return [];
  }

  private table(name: TableName): Promise<Table> {
    return cached(this.tables, name, () => this.copyOf(name));
  }

  private async copyOf(name: TableName): Promise<Table> {
    const published = await this.view.published(name);
    if (published.entry?.parameters.table_type === "ICEBERG") return { partitions: new Map() };
    return { entry: published.entry, partitions: entriesByValues(published) };
  }
}

/** A diff does not see the lake's own jobs, journals and locks. */
const UNSHARED_FOLDERS = [JOBS_FOLDER, JOURNAL_FOLDER, LOCKS_FOLDER];

/**
 * An area of the lake as a diff sees it. A job's files are stored in a scratch folder. Every other record is kept in
 * memory, since only this process needs it.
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

  /** The lake's files are always listed before they are named, so any other key is one that is to be written. */
  uri(key: string): string {
    return this.shared.has(key) ? this.lake.uri(key) : this.scratch.uri(this.folder + key);
  }

  async list(prefix: string): Promise<StoredObject[]> {
    const [found, written] = await Promise.all([
      this.isShared(prefix) ? this.lake.list(prefix) : [],
      this.scratch.list(this.folder + prefix),
    ]);
    // Folder markers are left out, or a job would be told to write into the lake's own folder.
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

/** Stands in for the operations that only additions, rollbacks and sweeps use. */
function unneeded(): Promise<never> {
  return Promise.reject(new Error("a diff only builds whole partitions"));
}
