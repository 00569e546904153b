/** The lake that the fault tests break, and what must hold of it afterwards. */
import { callsOf, FAULTS, type Fault, faultAt, type Interceptor, twinOf, World } from "./faults";
import { icebergRows } from "./iceberg";
import { TestLake } from "./lake";
import { isThorough, sample } from "./thorough";

export const ORDERS = "shop.orders";
export const PRODUCT = "shop_consume.orders";
export const [DAY_1, DAY_2, DAY_3] = ["2026-01-01", "2026-01-02", "2026-01-10"];

export const csv = (...ids: string[]) => `id\n${ids.join("\n")}\n`;

export const WITH_PRODUCTS = {
  "transformation-spec/Shop-Orders.json": { consume_spec: { by_day: true } },
  "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders",
  "transformation-sql/spark-Shop-Totals.sql": "select id from shop_consume.orders",
};

/** Each table's ids, by partition. */
export type Contents = Record<string, Record<string, string[]>>;

/** An Iceberg table switches as one, so it has one partition here. */
export async function ids(lake: TestLake, table = ORDERS): Promise<Record<string, string[]>> {
  if (table.includes("_iceberg.")) {
    const rows = await icebergRows(lake, table).catch((error) => [{ id: `an error: ${error.message}` }]);
    return rows ? { "": rows.map(({ id }) => id!).sort() } : {};
  }
  const partitions = Object.entries(await lake.read(table));
  return Object.fromEntries(partitions.map(([key, rows]) => [key, rows.map(({ id }) => id!).sort()]));
}

export async function contents(lake: TestLake, tables: readonly string[]): Promise<Contents> {
  return Object.fromEntries(await Promise.all(tables.map(async (table) => [table, await ids(lake, table)])));
}

/** Two published days. Then one is corrected, which empties its quarantine, and a third arrives. */
export async function correctedLake(config: Record<string, object | string> = {}): Promise<TestLake> {
  const lake = new TestLake(config);
  lake.drop("Shop.Orders", DAY_1, csv("a1", "bad1"), "a.csv");
  lake.drop("Shop.Orders", DAY_1, csv("b1"), "b.csv");
  lake.drop("Shop.Orders", DAY_2, csv("c1"));
  await lake.build();
  lake.drop("Shop.Orders", DAY_1, csv("a2", "a3"), "a.csv");
  lake.drop("Shop.Orders", DAY_3, csv("d1", "bad2"));
  return lake;
}

/** Two published days with a vault, one of which has rows in quarantine. Then a small file joins each. */
export async function joinedLake(): Promise<TestLake> {
  const lake = new TestLake({ "transformation-spec/Shop-Orders.json": { transform_spec: { tokenize: ["card"] } } });
  const withCards = (...ids: string[]) => ["id,card", ...ids.map((id) => `${id},card of ${id}`)].join("\n");
  lake.drop("Shop.Orders", DAY_1, withCards("a1", "a2", "a3", "bad1"), "a.csv");
  lake.drop("Shop.Orders", DAY_2, withCards("c1", "c2", "c3"), "c.csv");
  await lake.build();
  lake.drop("Shop.Orders", DAY_1, withCards("b1", "bad2"), "b.csv");
  lake.drop("Shop.Orders", DAY_2, withCards("d1", "bad3"), "d.csv");
  return lake;
}

/** Each partition that is neither as in `before` nor as in `after`. */
export function halfShown(now: Contents, before: Contents, after: Contents): string[] {
  return Object.keys(after).flatMap((table) => {
    const keys = new Set([now, before, after].flatMap((state) => Object.keys(state[table] ?? {})));
    const text = (state: Contents, key: string) => JSON.stringify(state[table]?.[key] ?? null);
    const wrong = [...keys].filter((key) => ![text(before, key), text(after, key)].includes(text(now, key)));
    return wrong.map((key) => `a reader of ${table} ${key} saw ${text(now, key)}`);
  });
}

export interface Trial {
  readonly lake: TestLake;
  readonly command: readonly string[];
  /** What an operator runs after a failure. */
  readonly retry: readonly (readonly string[])[];
  readonly before: Contents;
  readonly after: Contents;
  /** A deliberately wrong behaviour, to show that the checks notice it. */
  readonly mutation?: (lake: TestLake) => Interceptor;
}

/** Runs the command unbroken on a copy, to learn what it should lead to. */
export async function trialOf(lake: TestLake, command: string[], tables: string[], retry = [command]): Promise<Trial> {
  const finished = await twinOf(lake);
  expect((await new World().run(finished, command)).status).toBe(0);
  return { lake, command, retry, before: await contents(lake, tables), after: await contents(finished, tables) };
}

/** In a sample, the command is still killed after each change. The other faults take turns. */
export async function atEveryCall(trial: Trial, fault: Fault, only = /./): Promise<string[]> {
  const calls = (await callsOf(trial.lake, trial.command)).filter(({ name }) => only.test(name));
  expect(calls.length).toBeGreaterThan(5);
  const changes = calls.filter(({ name }) => isThorough || CHANGES.test(name));
  const found: string[] = [];
  for (const { index } of fault === "killed after" || trial.mutation
    ? changes
    : sample(changes, 3, FAULTS.indexOf(fault)))
    found.push(...(await violations({ ...trial, lake: await twinOf(trial.lake) }, index, fault)));
  return found;
}

/** Being killed at a read is being killed after the change before it. */
export const CHANGES = /put|delete|drop|copy|start|purge/i;

/** Runs the command with one fault, then retries. Gives every broken promise. */
export async function violations(
  { lake, command, retry, before, after, mutation }: Trial,
  at: number,
  fault: Fault,
): Promise<string[]> {
  const found: string[] = [];
  const world = new World();
  const look = async () => found.push(...halfShown(await contents(lake, Object.keys(after)), before, after));
  const watched = (inner: Interceptor): Interceptor => {
    const mutated = mutation?.(lake) ?? ((_call, proceed) => proceed());
    return (call, proceed) => {
      const looking = async (...args: unknown[]) => {
        const result = await proceed(...args);
        if (CHANGES.test(call.name) && !/^(control|runner)/.test(call.name)) await look();
        return result;
      };
      return inner(call, () => mutated(call, looking));
    };
  };

  const collected = lake.digests("collect");
  const first = await world.run(lake, command, watched(faultAt(at, fault)));
  await look();
  if (first.status === 0)
    found.push(...differences("it exited 0, but", await contents(lake, Object.keys(after)), after));
  for (const args of retry)
    await world.run(
      lake,
      args,
      watched((_call, proceed) => proceed()),
    );
  found.push(...differences("after the retry", await contents(lake, Object.keys(after)), after));
  found.push(...(await lake.strayFiles()).map((file) => `stray file ${file}`));
  found.push(...lake.files("control/journal").map((file) => `open journal ${file}`));
  found.push(...differences("collect changed:", lake.digests("collect"), collected));
  return found.map((violation) => `call ${at} ${fault}: ${violation}`);
}

function differences(label: string, actual: object, expected: object): string[] {
  const text = (value: unknown): string => {
    return value && typeof value === "object" && !Array.isArray(value)
      ? `{${Object.entries(value)
          .map(([key, inner]) => `${key}:${text(inner)}`)
          .sort()}}`
      : JSON.stringify(value);
  };
  return text(actual) === text(expected) ? [] : [`${label} ${text(actual)}`];
}
