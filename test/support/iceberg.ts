/** Readers of a local lake's Iceberg tables: PyIceberg, and a quick one for tests that look after every call. */
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { LocalCatalog } from "../../lib/backends/local/catalog";
import { readAvro } from "../../lib/iceberg/avro";
import type { ManifestEntry, ManifestFile } from "../../lib/iceberg/manifests";
import { packagePath } from "../../util/package-root";
import { type Row, readParquet } from "./fake-job";

interface InFolder {
  readonly root: string;
}

export async function metadataOf({ root }: InFolder, name: string): Promise<string | undefined> {
  return (await new LocalCatalog(root).getTable(name))?.parameters.metadata_location;
}

/** Throws if a part of it is missing. */
export async function snapshotOf(lake: InFolder, name: string) {
  const path = await metadataOf(lake, name);
  if (!path) return undefined;
  const metadata = JSON.parse(readFileSync(path, "utf8"));
  const list: string = metadata.snapshots[0]["manifest-list"];
  const manifests = (await readAvro<ManifestFile>(readFileSync(list))).map((one) => one.manifest_path);
  const entries = (await Promise.all(manifests.map((one) => readAvro<ManifestEntry>(readFileSync(one))))).flat();
  const files = entries.map(({ data_file }) => data_file.file_path);
  return { metadata, manifests, entries, files, own: [path, list, ...manifests] };
}

/** Without the partition keys. */
export async function icebergRows(lake: InFolder, name: string): Promise<Row[] | undefined> {
  const snapshot = await snapshotOf(lake, name);
  return snapshot && (await Promise.all(snapshot.files.map((file) => readParquet(readFileSync(file))))).flat();
}

export interface Scan {
  /** As JSON holds them. A date, a timestamp and a decimal are text, and a map is a list of pairs. */
  readonly rows: Record<string, any>[];
  /** How many files the filter left to read. */
  readonly files: number;
  readonly types: Record<string, string>;
}

/** One PyIceberg for all the tests of a file. Call it at the top of the file. */
export function usePyIceberg(): (lake: InFolder, name: string, filter?: string) => Promise<Scan> {
  let python: ChildProcessWithoutNullStreams;
  let answers: AsyncIterator<string>;
  beforeAll(() => {
    python = spawn(packagePath(".venv", "bin", "python"), [join(__dirname, "scan_iceberg.py")]);
    python.stderr.pipe(process.stderr);
    answers = createInterface({ input: python.stdout })[Symbol.asyncIterator]();
  });
  afterAll(() => void python.stdin.end());
  return async (lake, name, filter = "true") => {
    python.stdin.write(`${JSON.stringify({ metadata: await metadataOf(lake, name), filter })}\n`);
    const { error, ...scan } = JSON.parse((await answers.next()).value ?? '{"error": "PyIceberg has ended"}');
    if (error) throw new Error(`${name} where ${filter}: ${error}`);
    return scan;
  };
}
