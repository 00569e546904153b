/** What the command line asks of S3 and Glue, and how that grows with a table's history. */

import { execFile } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { packagePath } from "../util/package-root";
import { formatBytes } from "../util/text";
import { type Cost, costOf, withLake } from "./counted-lake";
import { lastDays, orderLines } from "./data";
import { asCsv, asGzippedJsonLines, asJsonLines } from "./feed-files";
import { emptyFolder, type Figure } from "./workbench";

const DAYS = 3650;
const SPEC = { "transformation-spec/Shop-Orders.json": "{}" };
const BACKFILL = ["reprocess", "--stale", "--yes"];

export function requests(): Promise<Figure[]> {
  const requestsOf = async (...args: string[]) => String((await costOf(...args)).requests);
  return withLake(DAYS, SPEC, async () => {
    const backfill = (await costOf(...BACKFILL)).requests;
    const limit = `allowed: ${(2 * DAYS) / 1000 + 20}`;
    return [
      ["Requests of `status`, 3,650 partitions", await requestsOf("status"), limit],
      ["Requests of `--stale` with nothing to do", await requestsOf("reprocess", "--stale"), limit],
      ["Requests a partition in a backfill, Spark's aside", (backfill / DAYS).toFixed(2), `${backfill} in all`],
      [
        "Requests to reprocess one day, Spark's aside",
        await requestsOf("reprocess", "shop.orders", "--date", "2025-12-31", "--yes"),
        "",
      ],
    ];
  });
}

/** What an Iceberg table adds to a backfill, and to one day after a short and a long history. */
export async function iceberg(): Promise<Figure[]> {
  const withForm = { "transformation-spec/Shop-Orders.json": '{"input_spec": {"iceberg": true}}' };
  const oneDay = ["reprocess", "shop.orders", "--date", "2025-12-31", "--yes"];
  const measure = (days: number, config: Record<string, string>) =>
    withLake(days, config, async () => ({ all: await costOf(...BACKFILL), day: await costOf(...oneDay) }));
  const [plain, short, long] = [await measure(730, SPEC), await measure(31, withForm), await measure(730, withForm)];
  const ratio = (what: string, ours: Cost, other: Cost): Figure => {
    return [what, `${(ours.requests / other.requests).toFixed(2)} x`, `${ours.requests} against ${other.requests}`];
  };
  return [
    ratio("Requests to backfill 730 days with an Iceberg table, against without", long.all, plain.all),
    ratio("The same to reprocess one day", long.day, plain.day),
    ratio("One day with an Iceberg table: 730 days of history, against 31", long.day, short.day),
  ];
}

/** Statements that follow each day make a run take the most steps, and each step writes to the control area. */
export async function history(): Promise<Figure[]> {
  const config = { ...SPEC, "transformation-sql/athena-Shop-Orders.sql": "select '{p_month}{p_day}'; select 1" };
  const backfill = (days: number) => withLake(days, config, () => costOf(...BACKFILL));
  const [short, long] = [await backfill(20), await backfill(200)];
  const growth = (what: string, key: keyof Cost): Figure => {
    const basis = [long, short].map((cost) => cost[key].toLocaleString("en")).join(" against ");
    return [`A backfill of 200 days against one of 20: ${what}`, `${(long[key] / short[key]).toFixed(1)} x`, basis];
  };
  return [growth("bytes written to the control area", "controlBytes"), growth("requests", "requests")];
}

/** What the job's readers ask of S3. */
export async function fileRequests(): Promise<Figure[]> {
  const folder = emptyFolder("files");
  const day = lastDays(1).join();
  await asCsv(orderLines(day, 24), join(folder, "small"));
  for (const save of [asCsv, asJsonLines, asGzippedJsonLines])
    await save(orderLines(day, 930_000), join(folder, "large"));
  return withLake(0, SPEC, async () => {
    const env = { ...process.env, PYTHONPATH: packagePath("glue-scripts") };
    const python = packagePath(".venv/bin/python");
    const figures: Figure[] = [];
    for (const name of readdirSync(folder)) {
      const file = join(folder, name);
      const { stdout } = await promisify(execFile)(python, [packagePath("bench/s3_requests.py"), file], { env });
      figures.push([`Requests to S3 to read ${name}`, stdout, formatBytes(statSync(file).size)]);
    }
    return figures;
  });
}
