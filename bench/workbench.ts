/** The lakes and floors that the cases run, in one scratch folder. */
import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { initLocalLake } from "../lib/backends/local";
import { localPython } from "../lib/backends/local/python";
import { workerEnvironment } from "../lib/backends/local/spark-worker";
import { packagePath } from "../util/package-root";
import { duckdb, lastDays, writeOrders } from "./data";
import { type Measurement, measure } from "./measure";

/** A line of the result: what was measured, the figure, and the runs behind it. */
export type Figure = [what: string, figure: string, basis: string];

type Config = Record<string, object | string>;

export const SCRATCH = mkdtempSync(join(tmpdir(), "glue-lake-bench-"));

export const TYPES = { quantity: "int", ordered_at: "timestamp", unit_price: "decimal(10,2)" };
export const PLAIN = { "transformation-spec/Shop-Orders.json": { transform_spec: { changetype: TYPES } } };

export function ratio(what: string, ours: Measurement, other: Measurement): Figure {
  const seconds = ({ seconds }: Measurement) => `${seconds.toFixed(seconds < 10 ? 2 : 1)} s`;
  return [what, `${(ours.seconds / other.seconds).toFixed(2)} x`, `${seconds(ours)} against ${seconds(other)}`];
}

export function growth(format: string, all: Measurement, tenth: Measurement): Figure[] {
  const memory = Object.entries(all.megabytes).map(([program, peak]): Figure => {
    const some = tenth.megabytes[program] ?? 0;
    const basis = `${peak.toFixed(0)} MB against ${some.toFixed(0)} MB`;
    return [`Ten times the ${format}: peak memory of ${program}`, `${(peak / some).toFixed(2)} x`, basis];
  });
  return [ratio(`Ten times the ${format}: time`, all, tenth), ...memory];
}

/** The folder of `days` daily files, made at the first call. */
export async function orders(days: number, rows?: number): Promise<string> {
  const folder = join(SCRATCH, `orders-${days}-${rows ?? "full"}`);
  if (!existsSync(folder)) await writeOrders(folder, lastDays(days), rows);
  return folder;
}

export function emptyFolder(name: string): string {
  rmSync(join(SCRATCH, name), { recursive: true, force: true });
  mkdirSync(join(SCRATCH, name));
  return join(SCRATCH, name);
}

export function writeConfig(folder: string, files: Config): void {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), typeof content === "string" ? content : JSON.stringify(content));
  }
}

/** A new lake whose table Shop.Orders has these source files, not yet built and not yet hashed. */
export function newLake(name: string, source: string, config: Config = PLAIN): string {
  const { folder, configDir } = initLocalLake(emptyFolder(name));
  writeConfig(configDir, config);
  mkdirSync(join(folder, "collect/Shop"));
  symlinkSync(source, join(folder, "collect/Shop/Orders"));
  rmSync(join(SCRATCH, "cache"), { recursive: true, force: true });
  return folder;
}

export function glueLake(lake: string, ...args: string[]): Promise<Measurement> {
  return glueLakeOf(packagePath(), lake, ...args);
}

/** `root` is the folder of a built release. */
export async function glueLakeOf(root: string, lake: string, ...args: string[]): Promise<Measurement> {
  const env = { GLUE_LAKE_PYTHON: await localPython(console.error), XDG_CACHE_HOME: join(SCRATCH, "cache") };
  return measure(process.execPath, [join(root, "dist/scripts/glue-lake.js"), ...args, "--lake", lake], env);
}

/** Builds a new lake from these files, in one command. */
export function build(name: string, source: string, config?: Config): Promise<Measurement> {
  return glueLake(newLake(name, source, config), "reprocess", "--stale", "--yes");
}

export const tableOf = (lake: string) => join(SCRATCH, lake, "cleanse/shop/orders");

export type FloorKind = "plain" | "transformed" | "untyped" | "malformed" | "windows" | "json" | "xml" | "parquet";

/** Runs a script with the Java options that the local worker picks for small builds. */
export const SHORT_LIVED = { GLUE_LAKE_SHORT_LIVED: "1" };

export function floor(kind: FloorKind, source: string, output: string, env?: NodeJS.ProcessEnv): Promise<Measurement> {
  return plainSpark("bench/floor.py", [kind, source, output], env);
}

export async function plainSpark(script: string, given: string[], env?: NodeJS.ProcessEnv): Promise<Measurement> {
  const args = [packagePath(script), ...given, emptyFolder("spark")];
  return measure(await localPython(console.error), args, {
    ...workerEnvironment(),
    ...env,
    PYTHONPATH: packagePath("glue-scripts"),
  });
}

/** Throws unless the Parquet files below these folders hold the same rows, in the same days, with the same types. */
export async function checkEqual(...folders: string[]): Promise<void> {
  const digests: string[] = [];
  for (const folder of folders) {
    const rows = `read_parquet('${folder}/**/*.parquet', hive_partitioning = true, hive_types_autocast = false)`;
    const described = await duckdb(`select column_name, column_type from (describe from ${rows}) order by 1`);
    const columns = described.filter(([name]) => name !== "execution_id" && name !== "lake_run");
    const totals = await duckdb(`select count(*), sum(hash(${columns.map(([name]) => `"${name}"`)})) from ${rows}`);
    digests.push(JSON.stringify([columns, totals]));
  }
  if (new Set(digests).size > 1) throw new Error(`the outputs differ:\n${digests.join("\n")}`);
}
