/** What a period reads, and what therefore makes it stale. */
import { utimesSync } from "node:fs";
import type { Statement } from "../../../lib/lake/ports";
import { SEEN, STORE_OF } from "../../support/fake-recipes";
import { TestLake } from "../../support/lake";
import { atEveryCall, CHANGES, ORDERS, trialOf } from "../../support/scenario";

const PRODUCT = "shop_consume.product";
const KEYS = "year, month, day";
const day = (number: number) => `2026-01-${String(number).padStart(2, "0")}`;

const product = (sql: string, consume_spec: object = { by_day: true }, name = "Product") => ({
  [`transformation-sql/spark-Shop-${name}.sql`]: sql,
  [`transformation-spec/Shop-${name}.json`]: { consume_spec },
});

const order = (lake: TestLake, number: number, row = `order-${number},north,none`) =>
  lake.drop("Shop.Orders", day(number), `id,region,note\n${row}\n`);
const store = (lake: TestLake, number: number, name: string) =>
  lake.drop("Shop.Stores", day(number), `region,store\nnorth,${name}\n`);

async function shop(config: object, days = [1, 2, 3, 4, 5, 6], stores: Record<number, string> = {}): Promise<TestLake> {
  const declared = { "transformation-spec/Shop-Orders.json": {}, "transformation-spec/Shop-Stores.json": {} };
  const lake = new TestLake({ ...declared, ...config });
  for (const number of days) order(lake, number);
  for (const [number, name] of Object.entries(stores)) store(lake, Number(number), name);
  await lake.build();
  return lake;
}

/** The slices that a command builds, for each product. It must leave nothing stale. */
async function rebuilt(lake: TestLake, ...command: string[]): Promise<Record<string, string[]>> {
  const { runs } = await lake.json(...(command.length > 0 ? command : ["reprocess", "--stale"]), "--yes");
  const { tables } = await lake.json("status");
  expect(JSON.stringify(tables)).not.toMatch(/"(stale|missing|failed)"/);
  const products = runs.filter(({ table }: any) => table.startsWith("shop_consume"));
  return Object.fromEntries(products.map(({ table, slices }: any) => [table, slices.map(({ id }: any) => id)]));
}

const column = async (lake: TestLake, name: string) =>
  Object.entries(await lake.read(PRODUCT))
    .sort()
    .flatMap(([, rows]) => rows.map((row) => row[name] ?? null));

describe("days_before", () => {
  const config = {
    ...product(SEEN, { by_day: true, days_before: { "Shop.Orders": 2 } }),
    ...product(`select id, seen, year, month from ${PRODUCT}`, { by_month: true }, "Monthly"),
  };

  test("a new day reaches the periods whose windows hold it, in the status, the plan and the cascade alike", async () => {
    const lake = await shop(config, [1, 3, 4, 5, 8]);
    expect(await column(lake, "seen")).toEqual(["1", "2", "2", "3", "1"]);
    order(lake, 2);

    expect(await lake.states(PRODUCT)).toMatchObject({ [day(1)]: "current", [day(4)]: "stale", [day(5)]: "current" });
    expect((await lake.json("reprocess", ORDERS, "--stale", "--dry-run")).plan.dependants).toEqual([
      { name: PRODUCT, slices: [2, 3, 4].map(day) },
      { name: "shop_consume.monthly", slices: ["2026-01"] },
    ]);
    expect((await rebuilt(lake, "reprocess", ORDERS, "--stale"))[PRODUCT]).toEqual([2, 3, 4].map(day));
    expect(await column(lake, "seen")).toEqual(["1", "2", "3", "3", "3", "1"]);
  });

  test("a rollback of that day takes it out of those windows", async () => {
    const lake = await shop(config, [1, 3, 4]);
    const before = await lake.contents();
    order(lake, 2);
    await lake.build();

    await lake.ok("rollback", (await lake.partitions(ORDERS))[day(2)]!.run!, "--yes");

    expect(await lake.contents()).toEqual(before);
  });
});

describe("as_of_sources", () => {
  const config = product(STORE_OF, { by_day: true, as_of_sources: ["shop.stores"] });

  test("a day reads the newest partition up to it, and one between two others reaches only its own days", async () => {
    const lake = await shop(config, undefined, { 2: "tin", 5: "gold", 9: "later" });
    store(lake, 3, "iron");

    expect(await lake.states(PRODUCT)).toMatchObject({ [day(2)]: "current", [day(4)]: "stale", [day(5)]: "current" });
    expect(await rebuilt(lake)).toEqual({ [PRODUCT]: [3, 4].map(day) });
    expect(await column(lake, "store")).toEqual([null, "tin", "iron", "iron", "gold", "gold"]);
  });

  test("a day whose file is withdrawn is passed over", async () => {
    const lake = await shop(config, [3], { 1: "tin", 2: "wrong" });
    lake.configure({ "transformation-spec/Shop-Stores.json": { input_spec: { exclude: ["2026/01/02/*"] } } });

    await rebuilt(lake, "reprocess", "shop.stores", "--stale", "--allow-empty");

    expect(await column(lake, "store")).toEqual(["tin"]);
  });

  test("a table that has no days is refused", async () => {
    const lake = await shop(product("select region from shop.stores", {}, "List"), [1], { 1: "tin" });
    const sql = "select * from shop.orders union all select * from shop_consume.list";
    lake.configure(product(sql, { by_day: true, as_of_sources: ["shop_consume.list"] }));

    expect((await lake.cli("reprocess", "--stale", "--yes")).stderr).toContain("as_of_sources needs shop_consume.list");
  });
});

describe("further keys", () => {
  const config = {
    ...product(`select id, region, ${KEYS} from shop.orders`, {
      by_day: true,
      partition_by: ["year", "month", "day", "region"],
    }),
    ...product(`select id, ${KEYS} from ${PRODUCT}`, { by_day: true }, "Next"),
  };

  test("a period replaces its own partitions, and is read by period", async () => {
    const lake = await shop(config, [1, 2]);
    order(lake, 2, "a,east,none\nb,west,none");

    expect(await rebuilt(lake)).toEqual({ [PRODUCT]: [day(2)], "shop_consume.next": [day(2)] });
    expect(Object.keys(await lake.read(PRODUCT))).toEqual([`${day(1)}-north`, `${day(2)}-east`, `${day(2)}-west`]);
    expect((await lake.ok("status", PRODUCT)).stdout).toMatch(/current +2 days/);
    expect(await lake.strayFiles()).toEqual([]);
  });

  test("a period that lacks one of its partitions is stale", async () => {
    const lake = await shop(config, [1]);
    order(lake, 1, "a,east,none\nb,west,none");
    await lake.build();

    await lake.open().catalog.dropPartitions(PRODUCT, [["2026", "01", "01", "west"]]);

    expect((await lake.partitions(PRODUCT))[`${day(1)}-east`]).toMatchObject({ state: "stale", reasons: ["partial"] });
  });
});

describe("the early stop", () => {
  const config = {
    ...product(`select id, region, ${KEYS} from shop.orders`),
    ...product("select * from shop.orders", { by_day: true }, "Copy"),
    ...product(`select id from ${PRODUCT}`, {}, "Ids"),
  };

  test.each([
    ["nothing", "order-2,north,none", []],
    ["a column that one product reads", "order-2,north,other", ["copy"]],
    ["a column that the last layer does not read", "order-2,south,none", ["copy", "product"]],
    ["a column that all read", "other,north,none", ["copy", "ids", "product"]],
  ])("a rebuild that changes %s reaches only who reads it", async (_, row, products) => {
    const lake = await shop(config, [1, 2]);
    order(lake, 2, row);

    const built = await rebuilt(lake, "reprocess", ORDERS, "--all");

    expect(Object.keys(built).sort()).toEqual(products.map((name) => `shop_consume.${name}`));
  });

  test("a new column reaches only the product that selects all", async () => {
    const lake = await shop(config, [1]);
    lake.drop("Shop.Orders", day(1), "id,region,note,size\norder-1,north,none,large\n");

    expect(Object.keys(await rebuilt(lake))).toEqual(["shop_consume.copy"]);
  });

  test("a change that a product has not followed yet is not forgotten by a later rebuild that changes nothing", async () => {
    const lake = await shop(config, [1]);
    order(lake, 1, "other,north,none");

    for (const _ of [1, 2]) await lake.ok("reprocess", ORDERS, "--all", "--yes", "--no-downstream");

    expect(await lake.states(PRODUCT)).toEqual({ [day(1)]: "stale" });
  });

  test("it is whole wherever it is killed", async () => {
    const lake = await shop(config, [1]);
    order(lake, 1, "order-1,north,other");
    const trial = await trialOf(lake, ["reprocess", "--stale", "--yes"], [ORDERS, PRODUCT, "shop_consume.copy"]);
    expect(await atEveryCall(trial, "killed after", CHANGES)).toEqual([]);
  });
});

describe("SQL that was rolled back stays rolled back", () => {
  const layers = (columns: string) => ({
    ...product(`select ${columns} from shop.orders`, {}, "Left"),
    ...product(`select ${columns} from shop.stores`.replace("id", "store"), {}, "Right"),
    ...product(`select ${columns} from shop_consume.left union all select 1 from shop_consume.right`, {}),
  });
  const undo = async (lake: TestLake, table: string) =>
    lake.ok("rollback", (await lake.partitions(table))[""]!.run!, "--yes");

  test("when its sources are rolled back after it", async () => {
    const lake = await shop(layers("id"), [1], { 1: "tin" });
    const before = await lake.contents();
    lake.configure(layers("id, region"));
    await lake.build();

    for (const table of [PRODUCT, "shop_consume.right", "shop_consume.left"]) await undo(lake, table);

    expect(await lake.contents()).toEqual(before);
    lake.configure(layers("id"));
    expect(await lake.states(PRODUCT)).toEqual({ "": "current" });
  });

  test("when a source is rebuilt to the same rows, as by a compaction", async () => {
    const lake = await shop(product("select id from shop.orders", {}), [1]);
    lake.configure(product("select id, note from shop.orders", {}));
    await lake.build();
    await undo(lake, PRODUCT);

    await lake.ok("reprocess", ORDERS, "--all", "--yes");

    expect(await lake.states(PRODUCT)).toEqual({ "": "held" });
  });
});

test("changed statements run again for every day when a person asks, and no row is rebuilt", async () => {
  const file = "transformation-sql/athena-Shop-Orders.sql";
  const lake = new TestLake({ [file]: "select 1" });
  const executed: string[] = [];
  const execute = async ({ sql }: Statement) => {
    if (sql.includes("broken")) throw new Error("no");
    executed.push(sql);
  };
  lake.wrap = (opened) => ({ ...opened, warehouse: { variables: {}, execute } });
  const isDue = async () => (await lake.json("status")).tables[0].statementsDue;
  for (const number of [1, 2]) order(lake, number);
  await lake.build();
  const before = await lake.partitions(ORDERS);

  lake.configure({ [file]: "select broken" });
  expect([(await lake.cli("reprocess", "--stale", "--yes")).status, await isDue()]).toEqual([1, true]);
  lake.configure({ [file]: "select '{p_day}'" });
  await lake.build();
  await lake.build();

  expect(executed).toEqual(["select 1", "select '01'", "select '02'"]);
  expect([await lake.partitions(ORDERS), await isDue()]).toEqual([before, undefined]);
});

test('under "files": "latest", a good file that is sent again is new input', async () => {
  const lake = new TestLake({ "transformation-spec/Shop-Orders.json": { input_spec: { files: "latest" } } });
  const send = (name: string, time: number) =>
    utimesSync(lake.drop("Shop.Orders", day(1), `id\n${name}\n`, name), time, time);
  send("a.csv", 1000);
  send("b.csv", 2000);
  await lake.build();

  send("a.csv", 3000);

  expect((await lake.partitions(ORDERS))[day(1)]!.reasons).toEqual(["inputs"]);
});
