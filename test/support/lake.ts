/** A local lake in a temporary folder, driven through the command line in this process. */
import { createHash } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statfsSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { types } from "node:util";
import { LakeClient } from "../../lib/api/client";
import type { Backend, OpenMode } from "../../lib/backends/backend";
import { processHost } from "../../lib/backends/host";
import { initLocalLake, openLocalLake } from "../../lib/backends/local";
import { LocalCatalog } from "../../lib/backends/local/catalog";
import { LocalRunner } from "../../lib/backends/local/runner";
import type { Worker } from "../../lib/backends/local/spark-worker";
import type { Host } from "../../lib/lake/ports";
import { namesOf } from "../../lib/lake/schema";
import type { PartitionStatus } from "../../lib/state/status";
import { main } from "../../scripts/cli";
import { type Files, type Row, readParquet, runFakeJob } from "./fake-job";
import { snapshotOf } from "./iceberg";

/** Text, bytes, or a value to be written as JSON. */
export type Content = string | Uint8Array | object;

export interface Outcome {
  readonly status: number;
  readonly stdout: string;
  readonly stderr: string;
}

/** The fault tests make thousands of small lakes, and on a disk most of their time goes on flushing. */
const hasRoomInMemory = existsSync("/dev/shm") && statfsSync("/dev/shm").bavail * statfsSync("/dev/shm").bsize > 2e9;
const SCRATCH = hasRoomInMemory ? "/dev/shm" : tmpdir();

const folders: string[] = [];
afterAll(() => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

export function temporaryFolder(): string {
  folders.push(realpathSync(mkdtempSync(join(SCRATCH, "glue-lake-test-"))));
  return folders.at(-1)!;
}

export function write(path: string, content: Content): string {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(
    path,
    typeof content === "string" || ArrayBuffer.isView(content) ? (content as string) : JSON.stringify(content),
  );
  return path;
}

export const localFiles: Files = {
  read: async (path) => readFileSync(path),
  write: async (path, body) => void write(path, body),
};

export const fakeWorker: Worker = { run: (planUri) => runFakeJob(planUri, localFiles), stop: async () => {} };

/** Real Spark. All test files share it. */
export const spark: Worker = globalThis.SERVERS!.spark;

export class TestLake {
  readonly root: string;
  readonly configDir: string;
  host: Host = processHost();
  /** Stands between each command and the lake, to record or break its calls. */
  wrap: (lake: Backend) => Backend = (lake) => lake;

  /** `config` maps paths in the configuration folder to their content. */
  constructor(
    config: Record<string, Content> = {},
    public worker: Worker = fakeWorker,
    root = join(temporaryFolder(), "lake"),
  ) {
    this.root = root;
    this.configDir = initLocalLake(root).configDir;
    const hasDefaults = existsSync(join(this.configDir, "defaults.yml"));
    this.configure({ ...(!hasDefaults && { "defaults.yml": "salt: false\n" }), ...config });
  }

  configure(files: Record<string, Content>): void {
    for (const [path, content] of Object.entries(files)) write(join(this.configDir, path), content);
  }

  unconfigure(...paths: string[]): void {
    for (const path of paths) rmSync(join(this.configDir, path));
  }

  /** Puts a file in the collect tier, as a source system would, and gives its path. */
  drop(table: string, day: string, content: Content, name = "data.csv"): string {
    return write(join(this.root, "collect", ...table.split("."), ...day.split("-"), name), content);
  }

  open(mode?: OpenMode): Backend {
    return this.wrap(openLocalLake(this.root, this.host, new LocalRunner(this.worker), mode));
  }

  client(): LakeClient {
    return new LakeClient({ open: async (mode) => this.open(mode) });
  }

  /** Runs a command with no terminal. */
  async cli(...args: string[]): Promise<Outcome> {
    const said = { stdout: "", stderr: "" };
    const terminal = {
      out: (text: string) => void Object.assign(said, { stdout: said.stdout + text }),
      err: (text: string) => void Object.assign(said, { stderr: said.stderr + text }),
      activity: () => {},
    };
    const status = await main([...args, "--lake", this.root], terminal, async () => this.client());
    return { status, ...said };
  }

  /** Runs a command that must succeed. */
  async ok(...args: string[]): Promise<Outcome> {
    const outcome = await this.cli(...args);
    if (outcome.status !== 0)
      throw new Error(`${args.join(" ")} exited ${outcome.status}:\n${outcome.stdout}${outcome.stderr}`);
    return outcome;
  }

  async json(...args: string[]): Promise<any> {
    return JSON.parse((await this.cli(...args, "--json")).stdout);
  }

  build(): Promise<Outcome> {
    return this.ok("build");
  }

  async query(sql: string): Promise<Record<string, any>[]> {
    return JSON.parse((await this.ok("query", sql, "--format", "json")).stdout);
  }

  /** A table's status entries, keyed like `2026-01-15`. */
  async partitions(table: string): Promise<Record<string, PartitionStatus>> {
    const { tables } = JSON.parse((await this.ok("status", "--json")).stdout);
    const entries: PartitionStatus[] = tables.find(({ name }: { name: string }) => name === table)?.partitions ?? [];
    return Object.fromEntries(entries.map((entry) => [Object.values(entry.values).join("-"), entry]));
  }

  async states(table: string): Promise<Record<string, string>> {
    return Object.fromEntries(Object.entries(await this.partitions(table)).map(([key, { state }]) => [key, state]));
  }

  /** What a reader that goes through the catalog gets from a table that the fake job wrote, by partition. */
  async read(table: string): Promise<Record<string, Row[]>> {
    const found: Record<string, Row[]> = {};
    for (const { values, location } of await this.entries(table)) {
      const files = await Promise.all(
        filesBelow(location).map((file) => readParquet(readFileSync(join(location, file)))),
      );
      found[values.join("-")] = files.flat();
    }
    return found;
  }

  /** Every table that has rows, as its readers see it: the table's columns, less the id of the run, in no order. */
  async contents(): Promise<Record<string, string[]>> {
    const found: Record<string, string[]> = {};
    for (const table of this.catalogued()) {
      const { columns } = (await new LocalCatalog(this.root).getTable(table))!;
      const names = namesOf(columns).filter((name) => name !== "execution_id");
      const show = (row: Row) => names.toSorted().map((name) => `${name}=${JSON.stringify(withoutNulls(row[name]))}`);
      const partitions = Object.entries(await this.read(table));
      const rows = partitions.flatMap(([values, rows]) => rows.map((row) => [values, ...show(row)].join(" ")));
      if (rows.length > 0) found[table] = rows.sort();
    }
    return found;
  }

  /** The files of tables that no catalog entry points at, and the Iceberg metadata that no snapshot needs. */
  async strayFiles(): Promise<string[]> {
    const locations = (await Promise.all(this.catalogued().map((table) => this.entries(table))))
      .flat()
      .map((entry) => entry.location);
    for (const name of this.icebergTables()) {
      // In a copy of the lake, they are still the original's.
      const { own } = (await snapshotOf(this, name))!;
      locations.push(...own.map((path) => path.replace(/^.*(?=\/(cleanse|consume)\/)/, this.root)));
    }
    const folders = ["cleanse", "consume", "control/vault"];
    const files = folders.flatMap((folder) => this.files(folder).map((file) => `${folder}/${file}`));
    return files.filter((file) => !locations.some((location) => join(this.root, file).startsWith(location)));
  }

  catalogued(): string[] {
    return this.everyEntry().filter((name) => !this.icebergTables().includes(name));
  }

  icebergTables(): string[] {
    return this.everyEntry().filter((name) => name.includes("_iceberg."));
  }

  private everyEntry(): string[] {
    return this.files("control/catalog").map((file) => file.replace("/", ".").replace(/\.json$/, ""));
  }

  /** The paths of the files below a folder of the lake, such as `cleanse`. */
  files(folder: string): string[] {
    return filesBelow(join(this.root, folder));
  }

  /** The same, each with a hash of its bytes. */
  digests(folder: string): Record<string, string> {
    const hash = (file: string) =>
      createHash("md5")
        .update(readFileSync(join(this.root, folder, file)))
        .digest("hex");
    return Object.fromEntries(this.files(folder).map((file) => [file, hash(file)]));
  }

  private async entries(table: string): Promise<readonly { values: readonly string[]; location: string }[]> {
    const catalog = new LocalCatalog(this.root);
    const entry = await catalog.getTable(table);
    return entry?.partitionKeys.length === 0
      ? [{ values: [], location: entry.location }]
      : catalog.listPartitions(table);
  }
}

/** A map gives null for a key that it lacks, so the two are the same to a reader. A rejected row may hold a run's id. */
function withoutNulls(value: unknown): unknown {
  if (types.isDate(value)) return value;
  if (typeof value !== "object" || !value || Array.isArray(value)) return value ?? null;
  return Object.entries(value)
    .filter(([key, member]) => member != null && key !== "execution_id")
    .sort();
}

function filesBelow(folder: string): string[] {
  if (!statSync(folder, { throwIfNoEntry: false })) return [];
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" });
  return paths.filter((path) => statSync(join(folder, path), { throwIfNoEntry: false })?.isFile()).sort();
}
