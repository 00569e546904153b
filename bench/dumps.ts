/** Whether a new dump costs more as the history grows. */
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { type Day, nextDay } from "../util/days";
import { duckdb, lastDays } from "./data";
import { type Measurement, sideBySide } from "./measure";
import { emptyFolder, type Figure, glueLake, newLake, ratio } from "./workbench";

/** For a quick trial of the case itself. */
const KEYS = Number(process.env.BENCH_DUMP_KEYS ?? 200_000);
const HISTORY = "shop_consume.orders_history";
const CONFIG = {
  "feeds/shop/orders.yml": {
    input_spec: { delivery: "full" },
    consume_spec: { current_state: { keys: ["id"] }, history: { track: ["status"] } },
  },
};

/** Each day one key in a hundred changes its status, and one in a thousand gives way to a new one. */
async function writeDump(folder: string, day: Day, number: number): Promise<void> {
  const dayFolder = join(folder, ...day.split("-"));
  mkdirSync(dayFolder, { recursive: true });
  const first = Math.floor((number * KEYS) / 1000);
  const rows = `select range as id, 'status ' || (range + ${number}) // 100 % 7 as status, 'Customer ' || range as name,
    (hash(range, ${number}) % 1000)::int as points from range(${first}, ${first + KEYS})`;
  await duckdb(`copy (${rows}) to '${dayFolder}/orders.parquet'`);
}

export async function dumps(rounds: number): Promise<Figure[]> {
  const contender = async (count: number): Promise<() => Promise<Measurement>> => {
    const [source, days] = [emptyFolder(`dump-files-${count}`), lastDays(count)];
    for (const [number, day] of days.entries()) await writeDump(source, day, number);
    const lake = newLake(`dumps-${count}`, source, CONFIG);
    await glueLake(lake, "reprocess", "--stale", "--yes");
    let [day, number] = [days.at(-1) ?? "", count];
    return async () => {
      day = nextDay(day);
      await writeDump(source, day, number++);
      await glueLake(lake, "reprocess", "shop.orders", "--stale", "--yes", "--no-downstream");
      return glueLake(lake, "reprocess", HISTORY, "--stale", "--yes");
    };
  };
  const best = await sideBySide(rounds, { "3 dumps": await contender(3), "100 dumps": await contender(100) });
  const what = `A new dump of ${KEYS.toLocaleString("en-US")} keys into history: after 100 dumps, against after 3`;
  return [ratio(what, best["100 dumps"], best["3 dumps"])];
}
