/** A year of orders in one go. */
import { readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { sum } from "../util/collections";
import { count, formatBytes } from "../util/text";
import { duckdb, lastDays, ROWS_A_DAY } from "./data";
import { type Measurement, sideBySide } from "./measure";
import {
  build,
  checkEqual,
  emptyFolder,
  type Figure,
  floor,
  growth,
  orders,
  ratio,
  SCRATCH,
  TYPES,
  tableOf,
} from "./workbench";

const DAYS = 365;
const SAMPLED_DAYS = 10;

const TRANSFORMS = {
  changetype: TYPES,
  filterrows: [{ condition: "country != 'Nowhere'" }],
  titlecase: ["description"],
  columnfromcolumn: [{ field: "family", source: "sku", pattern: "^([A-Z]+)" }],
  columnreplace: [{ field: "sku", pattern: "-", replacement: "" }],
  multiplycolumns: [{ field: "total", source_columns: ["quantity", "unit_price"] }],
  flipsign: [{ field: "refund", source: "total" }],
  lookup: [{ field: "region", source: "country", lookup: "Region", nomatch: "Other" }],
  literal: { channel: "web" },
  hash: [{ field: "invoice", salt: false }],
};

/** Twenty rules of both stages and all three actions, on rows and on whole days. One quarantines 2% of every day. */
const RULES = {
  before_transform: {
    warn_rules: ["IsComplete 'invoice'", "ColumnLength 'sku' = 8", "Completeness 'description' > 0.99"],
    halt_rules: ["ColumnExists 'sku'", "ColumnCount = 7"],
  },
  after_transform: {
    warn_rules: [
      "IsComplete 'description'",
      "IsComplete 'region'",
      "ColumnValues 'region' in ['Nordics', 'West', 'South', 'Other']",
      "ColumnValues 'family' matches '[A-Z]{2}'",
      "ColumnLength 'invoice' = 64",
      "ColumnValues 'unit_price' < 40 with threshold > 0.9",
      "Mean 'unit_price' between 5 and 50",
      "Sum 'total' > 0",
      "StandardDeviation 'quantity' < 20",
    ],
    quarantine_rules: [
      "ColumnValues 'quantity' > 0",
      "ColumnValues 'unit_price' between 0 and 1000",
      "IsComplete 'ordered_at'",
    ],
    halt_rules: ["RowCount > 100", "Completeness 'sku' > 0.9", "IsComplete 'country'"],
  },
};

const CHECKED = {
  "transformation-spec/Shop-Orders.json": { transform_spec: TRANSFORMS },
  "dq-rules/dq-Shop-Orders.json": RULES,
  "lookups/Shop.json": { Region: { Norway: "Nordics", Sweden: "Nordics", France: "West", Spain: "South" } },
};

export async function backfill(rounds: number): Promise<Figure[]> {
  const [source, tenth] = [await orders(DAYS), await orders(DAYS, ROWS_A_DAY / 10)];
  const best = await sideBySide(rounds, {
    floor: () => floor("plain", source, emptyFolder("floor")),
    lake: () => build("lake", source),
    "a tenth": () => build("tenth", tenth),
    duckdb: () => withDuckDb(source, emptyFolder("duckdb")),
  });
  await checkEqual(tableOf("lake"), join(SCRATCH, "floor"), join(SCRATCH, "duckdb"));
  const recipe = await usualRecipe(source);
  return [
    ratio(`Backfill of ${DAYS} days (${sizeOf(source, ".csv")}), against the floor`, best.lake, best.floor),
    ratio("The usual recipe, against that backfill", recipe, best.lake),
    ratio("DuckDB on the same backfill, against the floor", best.duckdb, best.floor),
    ...growth("CSV", best.lake, best["a tenth"]),
    [
      "Parquet written",
      sizeOf(tableOf("lake"), ".parquet"),
      `the floor: ${sizeOf(join(SCRATCH, "floor"), ".parquet")}`,
    ],
  ];
}

export async function transforms(rounds: number): Promise<Figure[]> {
  const source = await orders(DAYS);
  const best = await sideBySide(rounds, {
    floor: () => floor("transformed", source, emptyFolder("floor")),
    lake: () => build("lake", source, CHECKED),
  });
  await checkEqual(tableOf("lake"), join(SCRATCH, "floor"));
  return [ratio("With ten transforms and twenty rules, against a floor with the transforms", best.lake, best.floor)];
}

/** The floor once a day, then deleting that day's older files. Some days are timed, and scaled to the year. */
async function usualRecipe(source: string): Promise<Measurement> {
  const started = performance.now();
  for (const [year = "", month = "", day = ""] of lastDays(SAMPLED_DAYS).map((text) => text.split("-"))) {
    const partition = join(SCRATCH, "floor", `year=${year}`, `month=${month}`, `day=${day}`);
    const older = readdirSync(partition);
    await floor("plain", join(source, year, month, day), join(SCRATCH, "floor"));
    for (const file of older) rmSync(join(partition, file));
  }
  const seconds = ((performance.now() - started) / 1000) * (DAYS / SAMPLED_DAYS);
  await checkEqual(tableOf("lake"), join(SCRATCH, "floor"));
  return { seconds, megabytes: {} };
}

async function withDuckDb(source: string, output: string): Promise<Measurement> {
  const started = performance.now();
  const types = "{quantity: 'int', ordered_at: 'timestamptz', unit_price: 'decimal(10,2)'}";
  const folder = (place: number) => `string_split(filename, '/')[${place}]`;
  await duckdb(`copy (
    select * exclude (filename), 'run' as execution_id, ${folder(-4)} as year, ${folder(-3)} as month, ${folder(-2)} as day
    from read_csv('${source}/*/*/*/*.csv', types = ${types}, quote = '"', escape = '"', filename = true)
  ) to '${output}' (format parquet, compression zstd, partition_by (year, month, day))`);
  return { seconds: (performance.now() - started) / 1000, megabytes: {} };
}

function sizeOf(folder: string, extension: string): string {
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(extension));
  return `${formatBytes(sum(files, (file) => statSync(join(folder, file)).size))} in ${count(files.length, "file")}`;
}
