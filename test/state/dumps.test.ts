/** Which dumps a product reads of a table whose every day is the whole table. */

import { STORE_OF } from "../support/fake-recipes";
import { TestLake } from "../support/lake";
import { csv, DAY_1, DAY_2, DAY_3, ids, ORDERS } from "../support/scenario";

const MADE = "shop_consume.made";
const full = (more: object = {}) => ({ input_spec: { delivery: "full", ...more } });

async function built(sql: string, consume_spec: object = {}) {
  const lake = new TestLake({
    "transformation-spec/Shop-Orders.json": full(),
    "transformation-spec/Shop-Made.json": { consume_spec },
    "transformation-sql/spark-Shop-Made.sql": sql,
  });
  lake.drop("Shop.Orders", DAY_1, csv("a", "b"));
  lake.drop("Shop.Orders", DAY_3, csv("b", "c"));
  await lake.build();
  return lake;
}

test("a whole product reads the newest dump, and a late one costs it no build", async () => {
  const lake = await built("select id from shop.orders");
  const before = await lake.partitions(MADE);
  lake.drop("Shop.Orders", DAY_2, csv("late"));
  expect(await lake.states(MADE)).toEqual({ "": "current" });
  await lake.build();

  expect([await ids(lake, MADE), await lake.partitions(MADE)]).toEqual([{ "": ["b", "c"] }, before]);
});

test("it is stale once a newer dump has come, and goes back when that is withdrawn", async () => {
  const lake = await built("select id from shop.orders");
  lake.drop("Shop.Orders", "2026-02-01", csv("wrong"), "wrong.csv");
  expect(await lake.states(MADE)).toEqual({ "": "stale" });
  await lake.build();
  expect(await ids(lake, MADE)).toEqual({ "": ["wrong"] });

  lake.configure({ "transformation-spec/Shop-Orders.json": full({ exclude: ["wrong.csv"] }) });
  await lake.ok("reprocess", "--stale", "--yes", "--allow-empty");
  expect(await ids(lake, MADE)).toEqual({ "": ["b", "c"] });
});

test("whole_sources asks for every dump", async () => {
  const lake = await built("select id from shop.orders", { whole_sources: [ORDERS] });

  expect(await ids(lake, MADE)).toEqual({ "": ["a", "b", "b", "c"] });
});

test("a month reads its last dump", async () => {
  const lake = await built("select id, year, month from shop.orders", { by_month: true });
  lake.drop("Shop.Orders", "2026-03-05", csv("d"));
  await lake.build();

  expect(await ids(lake, MADE)).toEqual({ "2026-01": ["b", "c"], "2026-03": ["d"] });
});

test("declaring the dumps makes their products stale, and not the table", async () => {
  const lake = await built("select id from shop.orders");
  lake.configure({ "transformation-spec/Shop-Orders.json": {} });

  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "current", [DAY_3]: "current" });
  expect(await lake.states(MADE)).toEqual({ "": "stale" });
});

test("each day of facts sees the dump as of that day, and a dump makes no day of its own", async () => {
  const lake = new TestLake({
    "transformation-spec/Shop-Orders.json": {},
    "transformation-spec/Shop-Stores.json": full(),
    "transformation-spec/Shop-Made.json": { consume_spec: { by_day: true } },
    "transformation-sql/spark-Shop-Made.sql": STORE_OF,
  });
  for (const day of [DAY_1, DAY_2, DAY_3]) lake.drop("Shop.Orders", day, "id,region\n1,north\n");
  lake.drop("Shop.Stores", DAY_2, "region,store\nnorth,old\n");
  lake.drop("Shop.Stores", "2026-01-05", "region,store\nnorth,new\n");
  await lake.build();

  const stores = Object.entries(await lake.read(MADE)).map(([day, [row]]) => [day, row?.store ?? null]);
  expect(Object.fromEntries(stores)).toEqual({ [DAY_1]: null, [DAY_2]: "old", [DAY_3]: "new" });
});
