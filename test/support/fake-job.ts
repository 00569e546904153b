/**
 * A stand-in for the Spark job that writes real Parquet in a millisecond, for tests of the protocol.
 *
 * Every column is a string, but the catalog is told that one ending in `_on` is a date. Each input file gives one
 * Parquet file. A row that starts with `bad` is quarantined, and one that starts with `halt` fails its day.
 * `fake-recipes.ts` says how much of a configuration it follows.
 */
import { decompress } from "fzstd";
import { parquetReadObjects } from "hyparquet";
import { parquetWriteBuffer } from "hyparquet-writer";
import type {
  BatchReport,
  JobPlan,
  JobReport,
  ReadSet,
  SearchReport,
  SourceTable,
  WrittenPartition,
} from "../../lib/contract/job";
import { NULL_PARTITION, partitionFolder } from "../../lib/lake/layout";
import { DAY_KEYS, type OutputRole } from "../../lib/lake/names";
import { firstDayOf } from "../../lib/lake/periods";
import { namesOf } from "../../lib/lake/schema";
import { WHOLE } from "../../lib/lake/slice";
import { groupBy, unique } from "../../util/collections";
import { VERSION } from "../../util/version";
import { type Built, cleansed, isForgotten, type Reader, type Row, selected } from "./fake-recipes";

export type { Row };

export interface Files {
  read(uri: string): Promise<Uint8Array>;
  write(uri: string, body: Uint8Array | string): Promise<void>;
}

type Slice = JobPlan["slices"][number];

export async function readParquet(bytes: Uint8Array): Promise<Row[]> {
  const compressors = { ZSTD: (packed: Uint8Array) => decompress(packed) };
  return (await parquetReadObjects({ file: new Uint8Array(bytes).buffer, compressors })) as Row[];
}

export function toParquet(rows: readonly Row[], names = Object.keys(rows[0]!)): Uint8Array {
  const columnData = names.map((name) => ({
    name,
    data: rows.map((row) => row[name] ?? null),
    type: "STRING" as const,
  }));
  return new Uint8Array(parquetWriteBuffer({ columnData }));
}

export async function runFakeJob(planUri: string, files: Files): Promise<void> {
  const text = async (uri: string) => Buffer.from(await files.read(uri)).toString();
  const reader = { text, rows: async (uri: string) => readParquet(await files.read(uri)) };
  const plan: JobPlan = JSON.parse(await text(planUri));
  const report: JobReport = { format: VERSION, run: plan.run, batches: [], failures: {} };
  if (plan.search) report.search = await searched(plan, plan.search.tables, reader);
  if (plan.rewrite) report.rewritten = await rewritten(plan, plan.rewrite, files, reader);
  for (const slice of plan.search ? [] : plan.slices) {
    const built = await (plan.recipe.kind === "cleanse" ? cleansed : selected)(plan, slice, reader);
    if (typeof built === "string") report.failures[slice.id] = { message: built, runbook: "run-failed" };
    else report.batches.push(await written(plan, slice, built, files, reader));
  }
  if (plan.survey) report.surveyed = await surveyed(plan, plan.survey, reader);
  if (plan.comparison) report.comparison = await compared(plan.comparison, reader);
  await files.write(plan.reportUri, JSON.stringify(report));
}

type Tables = NonNullable<JobPlan["rewrite"]>;

async function* daysOf(tables: Tables, reader: Reader) {
  for (const role of ["main", "quarantine"] as const) {
    for (const { day, files } of tables[role]?.partitions ?? [])
      yield { role, day: day!, rows: (await Promise.all(files.map(reader.rows))).flat() };
  }
}

/** It looks only at published rows, in clear. */
async function searched(plan: JobPlan, tables: Tables, reader: Reader): Promise<SearchReport> {
  const days: SearchReport["days"] = {};
  for await (const { role, day, rows } of daysOf(tables, reader)) {
    days[day] ??= { main: 0, quarantine: 0, unknown: 0, delivered: 0 };
    days[day][role] = rows.filter((row) => isForgotten(plan, row)).length;
  }
  return { days, tokens: [], similar: 0 };
}

async function rewritten(plan: JobPlan, tables: Tables, files: Files, reader: Reader) {
  const days: NonNullable<JobReport["rewritten"]> = {};
  for await (const { role, day, rows } of daysOf(tables, reader)) {
    const kept = rows.filter((row) => !isForgotten(plan, row));
    const folder = partitionFolder("db.t", DAY_KEYS, day.split("-")).slice("db/t/".length);
    if (kept.length > 0)
      await files.write(`${plan.outputs[role]}${folder}lake_run=${plan.run}/0.parquet`, toParquet(kept));
    days[day] = { ...days[day], [role]: { kept: kept.length, removed: rows.length - kept.length } };
  }
  return days;
}

/** It takes no notice of keys, and gives every row that differs as a sample. */
async function compared({ before, after }: NonNullable<JobPlan["comparison"]>, reader: Reader) {
  const rowsOf = async ({ partitions }: SourceTable) =>
    (await Promise.all(partitions.flatMap(({ files }) => files).map(reader.rows))).flat();
  const [removed, added] = [await rowsOf(before), [] as Row[]];
  for (const row of await rowsOf(after)) {
    const place = removed.findIndex((old) => JSON.stringify(old) === JSON.stringify(row));
    if (place < 0) added.push(row);
    else removed.splice(place, 1);
  }
  const samples = [
    ...added.map((row) => ({ before: null, after: row })),
    ...removed.map((row) => ({ before: row, after: null })),
  ];
  return { rows: { added: added.length, removed: removed.length, changed: 0 }, columns: {}, ignored: [], samples };
}

function eventsIn(plan: JobPlan, id: string, rows: readonly Row[]): Record<string, string[]> {
  const daysOf = (column: string) => unique(rows.map((row) => row[column] || firstDayOf(id))).sort();
  return Object.fromEntries(plan.eventColumns.map(({ key, column }) => [key, daysOf(column)]));
}

async function surveyed(plan: JobPlan, { partitions }: SourceTable, reader: Reader): Promise<JobReport["surveyed"]> {
  const found: JobReport["surveyed"] = {};
  for (const [id, own] of groupBy(partitions, ({ values }) => values.slice(0, 3).join("-"))) {
    found[id] = eventsIn(plan, id, (await Promise.all(own.flatMap(({ files }) => files).map(reader.rows))).flat());
  }
  return found;
}

/** The keys of the read sets in which a partition's rows equal those that it replaces. */
async function unchangedIn(plan: JobPlan, values: readonly string[], names: string[], rows: Row[], reader: Reader) {
  const old = plan.previous?.partitions.find((one) => one.values.join() === values.join());
  if (!old) return undefined;
  const before = (await Promise.all(old.files.map(reader.rows))).flat();
  const seen = ({ columns }: ReadSet, all: string[], some: Row[]) => {
    const read = all.filter((name) => columns?.includes(name) ?? true).sort();
    return JSON.stringify([read, some.map((row) => JSON.stringify(read.map((name) => row[name] ?? null))).sort()]);
  };
  const had = namesOf(old.columns ?? plan.previous!.columns);
  return plan.readSets.filter((reads) => seen(reads, had, before) === seen(reads, names, rows)).map(({ key }) => key);
}

async function written(plan: JobPlan, slice: Slice, built: Built, files: Files, reader: Reader): Promise<BatchReport> {
  const day = slice.id === WHOLE ? [] : slice.id.split("-");
  const dayKeys = DAY_KEYS.slice(0, day.length);
  const keys = day.length > 0 ? [...dayKeys, ...plan.furtherKeys] : built.keys;
  const startsWith = (text: string) => (row: Row) => Object.values(row)[0]?.startsWith(text);
  const isBad = (row: Row) => startsWith("bad")(row) || built.rejected.has(row);
  const bad = built.parts.flat().filter(isBad);
  const good = built.parts.map((rows) => rows.filter((row) => !isBad(row)));
  const names = built.names.filter((name) => !keys.includes(name));
  const schemas: BatchReport["schemas"] = {};
  const partitions: Partial<Record<OutputRole, WrittenPartition[]>> = {};

  async function write(role: OutputRole, names: string[], keys: readonly string[], parts: Row[][]): Promise<void> {
    if (!plan.outputs[role]) return;
    const valuesOf = (row: Row) => keys.map((key, place) => day[place] ?? (row[key] || NULL_PARTITION));
    const folderOf = (row: Row) => partitionFolder("db.t", keys, valuesOf(row)).slice("db/t/".length);
    for (const [index, part] of parts.entries()) {
      for (const [folder, rows] of groupBy(part, folderOf)) {
        const root = role === "main" && built.slice?.isAddition ? slice.addition!.staging : plan.outputs[role];
        const uri = `${root}${folder}lake_run=${plan.run}/part-${index}.parquet`;
        await files.write(uri, toParquet(rows, names));
      }
    }
    const typed = (list: readonly string[]) =>
      list.map((name) => ({ name, type: /_on$/.test(name) ? "date" : "string" }));
    schemas[role] = { columns: typed(names), partitionKeys: typed(keys) };
    const described = [...groupBy(parts.flat(), folderOf).values()].map(async (rows) => {
      const values = valuesOf(rows[0]!);
      const unchanged = role === "main" ? await unchangedIn(plan, values, names, rows, reader) : undefined;
      return { values, rows: rows.length, unchanged };
    });
    partitions[role] = await Promise.all(described);
  }

  await write("main", names, keys, good);
  await write("quarantine", ["id"], dayKeys, [bad]);
  await write("vault", ["raw_data"], dayKeys, [built.tokens]);
  const published = good.flat().length;
  if (published === 0 && day.length > 0)
    partitions.main = [{ values: [...day, ...plan.furtherKeys.map(() => NULL_PARTITION)], rows: 0 }];
  const report = {
    id: slice.id,
    failure: built.parts.flat().some(startsWith("halt")) ? { message: "a halt rule failed" } : null,
    counts: { read: published + bad.length, added: 0, filtered: 0, quarantined: bad.length, published },
    partitions,
    rules: [],
    notes: [],
    events: plan.eventColumns.length > 0 ? eventsIn(plan, slice.id, good.flat()) : undefined,
    ...built.slice,
  };
  return { schemas, slices: [report], lineage: {}, sums: {}, ...built.batch };
}
