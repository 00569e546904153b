/** Holds a lake that built all its days in one run against lakes that got them one at a time, in other orders. */
import type { Worker } from "../../lib/backends/local/spark-worker";
import { type Content, TestLake } from "./lake";

/** The files of one day, by table, such as `Shop.Orders`. A file's text, or several files by name. */
export type Delivery = Record<string, string | Record<string, string>>;

export interface Feed {
  readonly config: Record<string, Content>;
  readonly days: Record<string, Delivery>;
  /** What to compare of a table, where that is not all its rows. */
  readonly queries?: Record<string, string>;
}

/** Every table's rows as text, in order. */
export type Rows = Record<string, string[]>;

export async function builtTogether(feed: Feed, worker: Worker): Promise<Rows> {
  const lake = new TestLake(feed.config, worker);
  for (const day of Object.keys(feed.days)) deliver(lake, feed, day);
  await lake.build();
  return rowsOf(lake, feed);
}

/** Each day gets a build and a cascade of its own. */
export async function builtOneByOne(feed: Feed, worker: Worker, order: readonly string[]): Promise<Rows> {
  const lake = new TestLake(feed.config, worker);
  for (const day of order) {
    deliver(lake, feed, day);
    await lake.build();
  }
  return rowsOf(lake, feed);
}

export function ordersOf(days: readonly string[]): string[][] {
  if (days.length <= 1) return [[...days]];
  return days.flatMap((first) => ordersOf(days.filter((day) => day !== first)).map((rest) => [first, ...rest]));
}

function deliver(lake: TestLake, { days }: Feed, day: string): void {
  for (const [table, files] of Object.entries(days[day]!)) {
    const named = typeof files === "string" ? { "data.csv": files } : files;
    for (const [name, text] of Object.entries(named)) lake.drop(table, day, text, name);
  }
}

/** The rows count only if the lake calls all of them current. */
async function rowsOf(lake: TestLake, { queries = {} }: Feed): Promise<Rows> {
  const { tables } = await lake.client().status();
  const behind = tables.flatMap(({ name, partitions }) =>
    partitions.filter(({ state }) => state !== "current").map(() => name),
  );
  expect([behind, await lake.strayFiles()]).toEqual([[], []]);
  const found: Rows = {};
  for (const { name } of tables.filter(({ partitions }) => partitions.some(({ rows }) => rows))) {
    const rows = await lake.query(queries[name] ?? `select columns(lambda c: c != 'execution_id') from ${name}`);
    found[name] = rows.map((row) => JSON.stringify(Object.fromEntries(Object.entries(row).sort()))).sort();
  }
  return found;
}
