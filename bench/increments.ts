/** Whether the cost follows the change: a file that joins a day, and a correction under a long history. */
import { mkdirSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { openLake } from "../lib";
import { sum } from "../util/collections";
import type { Day } from "../util/days";
import { formatBytes } from "../util/text";
import { duckdb, lastDays, orderLines, writeOrders } from "./data";
import { type Measurement, sideBySide } from "./measure";
import { checkEqual, emptyFolder, type Figure, glueLake, newLake, PLAIN, ratio, tableOf } from "./workbench";

const [DAY_BEFORE = "", DAY = ""] = lastDays(2);
const SMALL_FILE_ROWS = 1000;
const STALE = ["reprocess", "--stale", "--yes"];

/** Rows that no other file has, of events on `dated`. */
async function deliver(source: string, day: Day, number: number, dated = day): Promise<void> {
  const folder = join(source, ...day.split("-"));
  mkdirSync(folder, { recursive: true });
  const lines = orderLines(dated, SMALL_FILE_ROWS, (10_000 + number) * SMALL_FILE_ROWS);
  await duckdb(`copy (${lines}) to '${folder}/part-${String(number).padStart(3, "0")}.csv'`);
}

function bytesIn(folder: string): number {
  const found = readdirSync(folder, { recursive: true, encoding: "utf8" }).map((path) => statSync(join(folder, path)));
  return sum(found, (one) => (one.isFile() ? one.size : 0));
}

/** These are counts, so one Spark session serves all the builds. */
export async function trickle(): Promise<Figure[]> {
  const [source, files] = [emptyFolder("trickle-files"), 100];
  const folder = newLake("trickle", source);
  const lake = await openLake(folder);
  let read = 0;
  try {
    for (let number = 0; number < files; number++) {
      await deliver(source, DAY, number);
      const { runs, exitStatus } = await lake.reprocess({ stale: true });
      if (exitStatus !== 0) throw new Error(`the build of file ${number} failed: ${JSON.stringify(runs)}`);
      read += sum(runs, ({ rows }) => rows.read);
    }
  } finally {
    await lake.close();
  }
  await glueLake(newLake("at-once", source), ...STALE);
  await checkEqual(tableOf("trickle"), tableOf("at-once"));
  const [rows, kept, day] = [
    files * SMALL_FILE_ROWS,
    bytesIn(join(folder, "control/trash/cleanse")),
    bytesIn(tableOf("at-once")),
  ];
  return [
    [
      "A day of 100 files, built after each: rows read, over the day's rows",
      `${(read / rows).toFixed(2)} x`,
      `${read} against ${rows}`,
    ],
    [
      "The same: bytes kept for undo, over the day's bytes",
      `${(kept / day).toFixed(2)} x`,
      `${formatBytes(kept)} against ${formatBytes(day)}`,
    ],
  ];
}

export async function addition(rounds: number): Promise<Figure[]> {
  const source = emptyFolder("addition-files");
  await writeOrders(source, [DAY], 5_000_000);
  const lake = newLake("addition", source);
  await glueLake(lake, ...STALE);
  let number = 0;
  const into = (day: () => Day) => async () => {
    await deliver(source, day(), ++number);
    return glueLake(lake, ...STALE);
  };
  const best = await sideBySide(rounds + 2, {
    "a new day": into(() => lastDays(number + 2)[0] ?? DAY_BEFORE),
    "a large day": into(() => DAY),
  });
  const what = "One small file into a day of 5 million rows, against that file in a new day";
  return [ratio(what, best["a large day"], best["a new day"])];
}

const SUMS = "select country, sum(quantity * unit_price) as revenue, year, month";

export function monthly(rounds: number): Promise<Figure[]> {
  const product = { spec: { by_month: true }, sql: `${SUMS} from shop.orders group by all` };
  const correct = (source: string, number: number) => writeOrders(source, [DAY], 2000 + number);
  return underHistory("A corrected day under a monthly product", product, correct, rounds);
}

export function lateEvents(rounds: number): Promise<Figure[]> {
  const product = {
    spec: { by_day: true, event_time: "ordered_at" },
    sql: `${SUMS}, day from shop.orders group by all`,
  };
  const deliverLate = (source: string, number: number) =>
    deliver(source, `2026-01-${10 + number}`, number, "2025-11-15");
  return underHistory("A late file under an `event_time` product", product, deliverLate, rounds);
}

async function underHistory(
  what: string,
  { spec, sql }: { spec: object; sql: string },
  change: (source: string, number: number) => Promise<void>,
  rounds: number,
): Promise<Figure[]> {
  const [path, orders] = Object.entries(PLAIN)[0] ?? [""];
  const config = { [path]: { ...orders, consume_spec: spec }, "transformation-sql/spark-Shop-Orders.sql": sql };
  const contender = async (days: number): Promise<() => Promise<Measurement>> => {
    const source = emptyFolder(`history-files-${days}`);
    await writeOrders(source, lastDays(days), 2000);
    const lake = newLake(`history-${days}`, source, config);
    await glueLake(lake, ...STALE);
    let number = 0;
    return () => change(source, ++number).then(() => glueLake(lake, ...STALE));
  };
  const best = await sideBySide(rounds + 2, { "3 months": await contender(92), "3 years": await contender(1096) });
  return [ratio(`${what}: three years of history, against three months`, best["3 years"], best["3 months"])];
}
