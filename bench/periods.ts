/** What windows, dimensions and the early stop cost, and what they spare. */
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { openLake } from "../lib";
import { RELEASE_0_2_0, unpackRelease } from "../tools/earlier-release";
import { sum } from "../util/collections";
import { type Day, nextDay } from "../util/days";
import { packagePath } from "../util/package-root";
import { duckdb, lastDays, writeOrders } from "./data";
import { type Measurement, sideBySide } from "./measure";
import {
  checkEqual,
  emptyFolder,
  type Figure,
  glueLake,
  glueLakeOf,
  newLake,
  orders,
  PLAIN,
  plainSpark,
  ratio,
  TYPES,
  writeConfig,
} from "./workbench";

const STALE = ["reprocess", "--stale", "--yes"];
const THREE_YEARS = 1096;

function product(name: string, sql: string, spec: object): Record<string, string | object> {
  return {
    [`transformation-sql/spark-Shop-${name}.sql`]: sql,
    [`transformation-spec/Shop-${name}.json`]: { consume_spec: { by_day: true, ...spec } },
  };
}

const LINES = "o.invoice, o.sku, o.quantity";
const SHELVED = `select ${LINES}, s.shelf, o.year, o.month, o.day from shop.orders o left join shop.stock s on o.sku = s.sku`;
const AS_OF = {
  "transformation-spec/Shop-Stock.json": {},
  ...product("Shelved", SHELVED, { as_of_sources: ["shop.stock"] }),
};

const DATE = "make_date(int(year), int(month), int(day))";
const WEEKLY = `select country, sum(sum(quantity)) over (partition by country order by ${DATE} range 6 preceding) as week, year, month, day
  from shop.orders group by country, year, month, day`;
const WINDOW = product("Weekly", WEEKLY, { days_before: { "shop.orders": 6 } });

/** A daily list of a quarter of the products, which move from shelf to shelf. */
async function writeStock(lake: string, days: readonly Day[]): Promise<void> {
  const copies = days.map((day) => {
    const folder = join(lake, "collect/Shop/Stock", ...day.split("-"));
    mkdirSync(folder, { recursive: true });
    const rows = `select 'LT-' || (10000 + range) as sku, 'S' || hash(range, '${day}') % 50 as shelf from range(4000)`;
    return `copy (${rows}) to '${folder}/stock.csv'`;
  });
  await duckdb(copies.join(";"));
}

/** These are counts, so one Spark session serves all the builds. */
export async function spared(): Promise<Figure[]> {
  const [source, days] = [emptyFolder("spared-files"), lastDays(THREE_YEARS)];
  await writeOrders(source, days, 200);
  const regions = `select ${LINES}, c.region, o.year, o.month, o.day from shop.orders o join shop_consume.countries_current c using (country)`;
  const folder = newLake("spared", source, {
    ...PLAIN,
    ...WINDOW,
    "transformation-spec/Shop-Countries.json": { consume_spec: { current_state: { keys: ["country"] } } },
    ...product("Regions", regions, { whole_sources: ["shop_consume.countries_current"] }),
  });
  const deliverCountries = (day: string) =>
    writeConfig(folder, { [`collect/Shop/Countries/${day}/all.csv`]: "country,region\nNorway,Nordics\nFrance,West\n" });
  const rewritten = async (table: string) => {
    const lake = await openLake(folder);
    const { runs, exitStatus } = await lake.reprocess({ stale: true }).finally(() => lake.close());
    if (exitStatus !== 0) throw new Error(`a build failed: ${JSON.stringify(runs)}`);
    return String(sum(runs, (run) => (run.table === `shop_consume.${table}` ? run.slices.length : 0)));
  };

  deliverCountries("2025/12/30");
  const basis = `of ${await rewritten("regions")}`;
  await writeOrders(source, days.slice(500, 501), 201);
  const corrected = await rewritten("weekly");
  deliverCountries("2025/12/31");
  const unchanged = await rewritten("regions");
  const withColumn = { transform_spec: { changetype: TYPES, literal: { channel: "web" } } };
  writeConfig(join(folder, "config"), { "transformation-spec/Shop-Orders.json": withColumn });
  return [
    ["Partitions rewritten for a corrected day under a 7-day window", corrected, basis],
    ["The same for a dimension that arrives unchanged", unchanged, basis],
    ["The same for a new column that the product does not read", await rewritten("regions"), basis],
  ];
}

export async function asOf(rounds: number): Promise<Figure[]> {
  const contender = async (count: number): Promise<() => Promise<Measurement>> => {
    const [source, days] = [emptyFolder(`as-of-files-${count}`), lastDays(count)];
    await writeOrders(source, days, 2000);
    const lake = newLake(`as-of-${count}`, source, { ...PLAIN, ...AS_OF });
    await writeStock(lake, days);
    await glueLake(lake, ...STALE);
    let day = days.at(-1) ?? "";
    return async () => {
      day = nextDay(day);
      await Promise.all([writeOrders(source, [day], 2000), writeStock(lake, [day])]);
      return glueLake(lake, ...STALE);
    };
  };
  const best = await sideBySide(rounds + 2, {
    "3 months": await contender(92),
    "3 years": await contender(THREE_YEARS),
  });
  const what = "A new day of facts, joined as of a daily dimension: three years of history, against three months";
  return [ratio(what, best["3 years"], best["3 months"])];
}

export async function productBackfills(rounds: number): Promise<Figure[]> {
  const lake = newLake("products", await orders(365), { ...PLAIN, ...AS_OF, ...WINDOW });
  await writeStock(lake, lastDays(365));
  for (const table of ["shop.orders", "shop.stock"])
    await glueLake(lake, "reprocess", table, "--stale", "--yes", "--no-downstream");
  const against = async (what: string, table: string, plainSql: string) => {
    const output = join(emptyFolder("floor"), "rows");
    const best = await sideBySide(rounds, {
      ours: () => glueLake(lake, "reprocess", `shop_consume.${table}`, "--all", "--yes"),
      floor: () => {
        rmSync(output, { recursive: true, force: true });
        return plainSpark("bench/query_floor.py", [plainSql, join(lake, "cleanse/shop"), output]);
      },
    });
    await checkEqual(join(lake, "consume/shop", table), output);
    return ratio(`A 365-day backfill of ${what}, against one plain Spark query`, best.ours, best.floor);
  };
  const sameDay = " and (o.year, o.month, o.day) = (s.year, s.month, s.day)";
  return [await against("that join", "shelved", SHELVED + sameDay), await against("a 7-day sum", "weekly", WEEKLY)];
}

const IN_PYTHON = `"""---
sources: [shop.orders]
by_day: true
---"""
from pyspark.sql import functions as F

def build(sources, period):
    days = sources["shop.orders"].groupBy("country", "year", "month", "day")
    sums = days.agg(F.sum(F.col("quantity") * F.col("unit_price")).alias("revenue"))
`;

/** Once with a function that all days can share, and once with one that asks for its day, as does its SQL. */
export async function pythonProducts(rounds: number): Promise<Figure[]> {
  const inSql = (more: string) => `/*---\nby_day: true\n---*/
    select country, year, month, day, sum(quantity * unit_price) as revenue${more}
    from shop.orders group by country, year, month, day`;
  const lake = newLake("python", await orders(365), {
    ...PLAIN,
    "products/shop/shared_sql.sql": inSql(""),
    "products/shop/shared_python.py": `${IN_PYTHON}    return sums`,
    "products/shop/dated_sql.sql": inSql(", int('{p_day}') as nth"),
    "products/shop/dated_python.py": `${IN_PYTHON}    return sums.withColumn("nth", F.lit(period.first_day.day))`,
  });
  await glueLake(lake, "reprocess", "shop.orders", "--stale", "--yes", "--no-downstream");
  const against = async (what: string, name: string) => {
    const backfill = (table: string) => () => glueLake(lake, "reprocess", `shop_consume.${table}`, "--all", "--yes");
    const best = await sideBySide(rounds, { python: backfill(`${name}_python`), sql: backfill(`${name}_sql`) });
    await checkEqual(...["python", "sql"].map((language) => join(lake, "consume/shop", `${name}_${language}`)));
    return ratio(`A 365-day backfill of ${what}, against the same in SQL`, best.python, best.sql);
  };
  return [await against("a Python product by day", "shared"), await against("one that uses its period", "dated")];
}

/** The worst case: every day has as many rows as before, and a product reads every column. */
export async function earlyStop(rounds: number): Promise<Figure[]> {
  const earlier = emptyFolder("earlier");
  unpackRelease(RELEASE_0_2_0, earlier);
  // This checkout lacks the type declarations of some of that release's packages.
  execFileSync(packagePath("node_modules/.bin/tsc"), ["-p", "tsconfig.json", "--noCheck"], { cwd: earlier });
  const config = { ...PLAIN, ...product("Copy", "select * from shop.orders", {}) };
  const contender = async (name: string, root: string) => {
    const lake = newLake(name, await orders(120), config);
    const rebuild = () => glueLakeOf(root, lake, "reprocess", "shop.orders", "--all", "--yes", "--no-downstream");
    await rebuild();
    return { lake, rebuild };
  };
  const [ours, theirs] = [await contender("compared", packagePath()), await contender("uncompared", earlier)];
  const best = await sideBySide(rounds, { ours: ours.rebuild, "0.2.0": theirs.rebuild });
  if (!readFileSync(join(ours.lake, "control/catalog/shop/orders.json"), "utf8").includes("lake_unchanged"))
    throw new Error("the rebuild compared nothing");
  return [ratio("A rebuild of 120 days with the early stop's comparison, against 0.2.0's", best.ours, best["0.2.0"])];
}
