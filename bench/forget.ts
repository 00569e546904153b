/** Whether forgetting costs what its days do, and whether a long list slows a build. */
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { duckdb, lastDays, orderLines, ROWS_A_DAY, writeOrders } from "./data";
import { type Measurement, sideBySide } from "./measure";
import { emptyFolder, type Figure, glueLake, newLake, ratio, SCRATCH, TYPES, tableOf } from "./workbench";

const CONFIG = {
  "feeds/shop/orders.yml": { input_spec: { subjects: { customer: "invoice" } }, transform_spec: { changetype: TYPES } },
};

function listOf(people: number, prefix: string): string[] {
  const file = join(SCRATCH, `${prefix}-${people}.txt`);
  writeFileSync(file, Array.from({ length: people }, (_, n) => `${prefix}${n}\n`).join(""));
  return ["forget", "customer", "--from-file", file, "--yes"];
}

/** The run behind each day, and the table's rows. */
async function contentsOf(lake: string): Promise<{ runs: string[]; rows: number }> {
  const days = await duckdb(`select any_value(lake_run), count(*)::int
    from read_parquet('${tableOf(lake)}/**/*.parquet', hive_partitioning = true) group by year, month, day`);
  return { runs: days.map(([run]) => String(run)), rows: days.reduce((all, [, rows]) => all + Number(rows), 0) };
}

export async function forget(rounds: number, days = 365, rows = ROWS_A_DAY, many = 10_000): Promise<Figure[]> {
  const [source, calendar] = [emptyFolder("forget-files"), lastDays(days)];
  await writeOrders(source, calendar, rows);
  // The people P0, P1 and so on each have one row in the first day, the middle one and the last.
  for (const day of [0, days >> 1, days - 1].map((place) => calendar[place] ?? "")) {
    const lines = `select * replace ('P' || (row_number() over () - 1) as invoice) from (${orderLines(day, many)})`;
    await duckdb(`copy (${lines}) to '${join(source, ...day.split("-"))}/people.csv'`);
  }

  async function backfill(name: string, listed: number): Promise<Measurement> {
    const lake = newLake(name, source, CONFIG);
    if (listed > 0) await glueLake(lake, ...listOf(listed, "absent"));
    rmSync(join(SCRATCH, "cache"), { recursive: true, force: true });
    return glueLake(lake, "build");
  }

  let rewritten = 0;
  async function forgetting(people: number): Promise<Measurement> {
    const lake = emptyFolder("forget-copy");
    cpSync(join(SCRATCH, "forget"), lake, { recursive: true, preserveTimestamps: true });
    // A lake that has been built knows its files' hashes, which a copy has yet to work out.
    await glueLake(lake, "status");
    const measured = await glueLake(lake, ...listOf(people, "P"));
    const [before, after] = [await contentsOf("forget"), await contentsOf("forget-copy")];
    if (before.rows - after.rows !== 3 * people) throw new Error(`${before.rows - after.rows} rows were forgotten`);
    if (people === 1) rewritten = after.runs.filter((run) => !before.runs.includes(run)).length;
    return measured;
  }

  const best = await sideBySide(rounds, {
    backfill: () => backfill("forget", 0),
    "backfill with a list": () => backfill("forget-listed", 10 * many),
    one: () => forgetting(1),
    many: () => forgetting(many),
  });
  const [some, listed] = [many, 10 * many].map((people) => people.toLocaleString("en-US"));
  return [
    [`Days rewritten for a person who is in 3 of ${days}`, String(rewritten), "counted"],
    ratio("The time of that, against a backfill of the table", best.one, best.backfill),
    ratio(`Forgetting ${some} people, against one person, in the same days`, best.many, best.one),
    ratio(`A backfill with ${listed} people on the list, against none`, best["backfill with a list"], best.backfill),
  ];
}
