/**
 * The interfaces through which a rebuild reaches the outside world. `lib/backends` implements each locally and on AWS.
 */

import type { Area, TableName } from "./names";
import type { Column, Schema } from "./schema";
import type { Failure } from "./slice";

export interface StoredObject {
  readonly key: string;
  readonly size: number;
  /** Changes whenever the content does. */
  readonly etag: string;
  /** Milliseconds since 1970. It says which upload is newer, and never which file to delete. */
  readonly modified: number;
  /** The storage class, when the object must be restored before it can be read. */
  readonly archived?: string;
}

/** One version of a key, current or retained. Delete markers are not listed. */
export interface ObjectVersion extends StoredObject {
  readonly version: string;
  readonly current: boolean;
}

export type WriteCondition = { readonly ifAbsent: true } | { readonly ifMatch: string };

export interface RefusedDelete {
  readonly key: string;
  readonly reason: string;
}

export interface Upload {
  readonly key: string;
  readonly id: string;
}

/** One bucket, or one folder of a local lake. Listings are complete and sorted by key. */
export interface ObjectStore {
  /** An `s3://` URI or an absolute path, not escaped in any way. */
  uri(key: string): string;
  /** Every object whose key starts with `prefix`. It may stop once it has more than `most`. */
  list(prefix: string, most?: number): Promise<StoredObject[]>;
  /** Lists a folder (`""` or ending in a slash) one level deep. `folders` are whole prefixes, ending in a slash. */
  listFolder(folder: string): Promise<{ objects: StoredObject[]; folders: string[] }>;
  /** The versions of the keys that start with `prefix`, each key's newest first; `shallow` leaves out sub-folders. */
  listVersions(prefix: string, options?: { shallow: true }): Promise<ObjectVersion[]>;
  get(key: string): Promise<{ body: Uint8Array; etag: string } | undefined>;
  /** The bytes from `start` up to, but not including, `end`. */
  readRange(key: string, start: number, end: number): Promise<Uint8Array>;
  /** Writes atomically. Returns the new etag, or undefined if the condition fails. */
  put(key: string, body: Uint8Array | string, condition?: WriteCondition): Promise<string | undefined>;
  /** Copies one version, of any size, to `key`, which may be its own. Returns the etag that listings now show. */
  copy(source: Pick<ObjectVersion, "key" | "version" | "size">, key: string, fence?: Fence): Promise<string>;
  /** Deletes any number of keys, leaving old versions, and returns those that failed. A missing key is not an error. */
  delete(keys: readonly string[]): Promise<RefusedDelete[]>;
  /** Permanently deletes old versions, and returns those that failed. It skips one that was listed as current. */
  purge(versions: readonly ObjectVersion[]): Promise<RefusedDelete[]>;
  /** The old versions that were replaced or deleted before `time`. Absent where lifecycle rules expire them. */
  listRetiredBefore?(time: number): Promise<ObjectVersion[]>;
  /** The writes below a folder that were begun and never finished. No other listing shows them. */
  listUploads(folder: string): Promise<Upload[]>;
  /** Does nothing if the upload is already gone. */
  abortUpload(upload: Upload): Promise<void>;
}

/** Someone else's bucket or folder. The lake can only list it, and name its files to the job. */
export type SourceStore = Pick<ObjectStore, "uri" | "list" | "listFolder">;

/** `folder` is empty or ends in a slash. Without a bucket it is a local path, as the configuration gives it. */
export interface Source {
  readonly bucket?: string;
  readonly folder: string;
}

/** A table's descriptions for people. They are in no fingerprint. */
export interface Descriptions {
  readonly description?: string;
  /** The keys are column names in lower case. Read it through `descriptionOf`. */
  readonly columnDescriptions?: Readonly<Record<string, string>>;
}

export interface TableEntry extends Schema, Descriptions {
  /** The table's folder; for an unpartitioned table, the folder of its published run. Ends in a slash. */
  readonly location: string;
  readonly parameters: Readonly<Record<string, string>>;
}

export interface PartitionEntry {
  readonly values: readonly string[];
  /** Ends in a slash. */
  readonly location: string;
  readonly columns: readonly Column[];
  readonly parameters: Readonly<Record<string, string>>;
}

export interface RefusedPartition {
  readonly values: readonly string[];
  readonly reason: string;
}

/**
 * A writer's permission to write. It is checked at each attempt, since one call can make many requests over minutes.
 */
export interface Fence {
  /** Extends the permission if it is running out, and rejects if it is lost. Calls may overlap. */
  keep(): Promise<void>;
  /** Throws unless a write that is ready now would land in time. It never waits, so nothing can come in between. */
  check(): void;
}

/**
 * The entries of Parquet tables, their partitions and Iceberg tables. Each is written whole, and read back unchanged. A
 * write that its fence stops rejects with the fence's error, and what it had already sent may have landed.
 */
export interface Catalog {
  /** The tables of these databases. A database that does not exist has none. */
  listTables(databases: readonly string[]): Promise<TableName[]>;
  getTable(table: TableName): Promise<TableEntry | undefined>;
  /** Creates or replaces the table's entry, and leaves its partitions as they are. */
  putTable(table: TableName, entry: TableEntry, fence?: Fence): Promise<void>;
  /** Removes the entries of the table and its partitions, but no file. A missing table is not an error. */
  dropTable(table: TableName, fence?: Fence): Promise<void>;
  /** A table that does not exist has none. */
  listPartitions(table: TableName): Promise<PartitionEntry[]>;
  /** Creates or replaces each entry in one step, never by dropping it first. Returns those that were refused. */
  putPartitions(table: TableName, entries: readonly PartitionEntry[], fence?: Fence): Promise<RefusedPartition[]>;
  /** A missing partition is not an error. */
  dropPartitions(table: TableName, values: readonly (readonly string[])[], fence?: Fence): Promise<RefusedPartition[]>;
}

export interface JobRequest {
  /** The run's id, which also makes starting the job safe to repeat. */
  readonly run: string;
  readonly table: TableName;
  readonly planUri: string;
  /** Whether the job needs a worker that builds nothing else. Only `start` reads this. */
  readonly isAlone?: boolean;
  /** How much it reads, by which a local worker tunes Java. Only `start` uses it. */
  readonly inputBytes?: number;
}

export type JobStatus =
  /** Never started, or given back untouched. */
  | { readonly state: "absent" }
  | { readonly state: "running"; readonly detail?: string }
  | { readonly state: "succeeded"; readonly id?: string; readonly dpuSeconds?: number }
  | ({ readonly state: "failed"; readonly id?: string } & Pick<Failure, "message" | "passing" | "exhausted">);

/**
 * Sends plans to workers. A job is the build of one plan. Its request identifies it, so any process can ask about it.
 */
export interface JobRunner {
  /** How long to wait between calls of `status`. */
  readonly pollMs: number;
  /** Starts the job unless it was started before. `busy` means that there is no room now and nothing was started. */
  start(request: JobRequest): Promise<"started" | "busy">;
  status(request: JobRequest): Promise<JobStatus>;
  /** Asks the job to stop, if it is running, and leaves the others alone. It has stopped when `status` says so. */
  stop(request: JobRequest): Promise<void>;
}

export interface Statement {
  readonly engine: "athena" | "redshift";
  /** The catalog database that unqualified names mean in Athena. */
  readonly database: string;
  readonly sql: string;
}

/** Runs the statements that follow a publish. A local lake has none. */
export interface Warehouse {
  /** The variables that only a deployed lake has, such as `athena_workgroup`. */
  readonly variables: Readonly<Record<string, string>>;
  /** Resolves when the statement has succeeded, and rejects when it failed or was cancelled. */
  execute(statement: Statement): Promise<void>;
}

/** A process, as a lock names it. */
export interface ProcessId {
  /** Equal for two processes only if each can tell whether the other is alive. */
  readonly machine: string;
  readonly pid: number;
}

/** The process that drives a run. */
export interface Host {
  /** A name for messages, such as `ana@laptop` or `workflow <execution>`. */
  readonly actor: string;
  /** Absent where a run outlives the process, as in Lambda. */
  readonly process?: ProcessId;
  /** True only when that process is known to have ended. */
  hasEnded(process: ProcessId): boolean;
  now(): number;
  /** Ends early, with no error, when the signal aborts. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
}

export type Environment = "dev" | "test" | "prod" | (string & {});

export interface LakeSettings {
  readonly environment: Environment;
  /** How long pre-run files outlive their replacement, for running queries. */
  readonly graceMs: number;
  /** How long deleted files are retained, and so how long a run can be undone. */
  readonly undoDays: number;
  /** The default of `input_spec.files`. */
  readonly files: "all" | "latest";
}

/** A lake without its configuration. */
export interface Ports {
  readonly settings: LakeSettings;
  readonly stores: Readonly<Record<Area, ObjectStore>>;
  /** Returns the source's store and the folder in it. A local lake returns undefined for a bucket. */
  openSource(source: Source): { store: SourceStore; folder: string } | undefined;
  readonly catalog: Catalog;
  readonly runner: JobRunner;
  readonly warehouse?: Warehouse;
  readonly host: Host;
}
