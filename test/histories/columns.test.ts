/** A table's columns follow from the days that are published now, and its products follow its columns. */
import { editJson } from "../maintenance/scenario";
import { TestLake } from "../support/lake";
import { DAY_1, DAY_2, DAY_3, ORDERS, WITH_PRODUCTS } from "../support/scenario";

const SPEC = "transformation-spec/Shop-Orders.json";
const STALE = ["reprocess", "--stale", "--yes", "--allow-empty"];

async function load(lake: TestLake, day: string, content: string, name?: string): Promise<string> {
  lake.drop("Shop.Orders", day, content, name);
  return (await lake.json("reprocess", ORDERS, "--date", day, "--yes")).runs[0].run;
}

async function columns(lake: TestLake, table = ORDERS): Promise<string> {
  return (await lake.open().catalog.getTable(table))!.columns.map(({ name }) => name).join();
}

test("a withdrawn file takes its columns with it", async () => {
  const lake = new TestLake();
  await load(lake, DAY_1, "id,amount\n1,10\n");
  await load(lake, DAY_2, "sku,qty\nx,5\n", "wrong.csv");
  expect(await columns(lake)).toBe("sku,qty,id,amount");

  lake.configure({ [SPEC]: { input_spec: { exclude: ["wrong.csv"] } } });
  await lake.ok(...STALE);

  expect(await lake.query("select id, amount from shop.orders")).toEqual([{ id: "1", amount: "10" }]);
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "current", [DAY_2]: "current" });
});

test("two bad loads can be undone oldest first", async () => {
  const lake = new TestLake();
  await load(lake, DAY_1, "id,amount\n1,10\n");
  const runs = [await load(lake, DAY_2, "sku\nx\n"), await load(lake, DAY_3, "sku\ny\n")];

  for (const run of runs) await lake.ok("rollback", run, "--yes");

  expect(await columns(lake)).toBe("id,amount");
});

test("a key that only a withdrawn file of records had goes, although later days were given it", async () => {
  const lake = new TestLake();
  await load(lake, DAY_1, '{"id":"1","note":"x"}', "a.jsonl");
  await load(lake, DAY_2, '{"id":"2","junk":"y"}', "wrong.jsonl");
  await load(lake, DAY_3, '{"id":"3"}', "a.jsonl");
  expect(await columns(lake)).toBe("id,note,junk");

  lake.configure({ [SPEC]: { input_spec: { exclude: ["wrong.jsonl"] } } });
  await lake.ok(...STALE);

  expect(await columns(lake)).toBe("id,note");
});

test("under evolve, a column that only a bad file brought does not bind its correction", async () => {
  const lake = new TestLake({ [SPEC]: { input_spec: { allow_schema_change: "evolve" } } });
  await load(lake, DAY_1, "id\n1\n");
  await load(lake, DAY_2, "id,junk\n2,x\n");

  await load(lake, DAY_2, "id\n2\n");

  expect([await columns(lake), await lake.states(ORDERS)]).toEqual(["id", { [DAY_1]: "current", [DAY_2]: "current" }]);
});

test("a change of the mapping shows as soon as any day is built with it", async () => {
  const lake = new TestLake();
  for (const day of [DAY_1, DAY_2]) await load(lake, day, "id,amount\n1,10\n");
  lake.configure({ "transformation-spec/Shop-Orders.csv": "SourceName,DestName\nid,id\namount,total\n" });

  await lake.ok("reprocess", ORDERS, "--date", DAY_1, "--yes");

  expect(await columns(lake)).toBe("id,total");
});

async function productBuiltWithoutNote(): Promise<TestLake> {
  const lake = new TestLake(WITH_PRODUCTS);
  lake.drop("Shop.Orders", DAY_1, "id,note\n1,keep\n");
  lake.drop("Shop.Orders", DAY_2, "id\n2\n");
  await lake.build();
  return lake;
}

const NOTES = "select note from shop_consume.orders order by id";

test("a product's days go stale when a column of its source comes back, and one --stale fixes them", async () => {
  const lake = await productBuiltWithoutNote();
  lake.drop("Shop.Orders", DAY_2, "id,note\n2,also\n");

  await lake.build();

  expect(await lake.query(NOTES)).toEqual([{ note: "keep" }, { note: "also" }]);
});

test("one --stale rebuilds a table whose rule refers to another, which shows as stale until then", async () => {
  const rule = `ReferentialIntegrity "id" "shop.stores.id" >= 1.0`;
  const lake = new TestLake({
    "transformation-spec/Shop-Stores.json": {},
    "dq-rules/dq-Shop-Orders.json": { before_transform: { quarantine_rules: [rule] } },
  });
  lake.drop("Shop.Stores", DAY_1, "id\n1\n");
  lake.drop("Shop.Orders", DAY_1, "id\n1\n2\n");
  await lake.build();
  lake.drop("Shop.Stores", DAY_2, "id\n2\n");
  expect((await lake.partitions(ORDERS))[DAY_1]).toMatchObject({ state: "stale", reasons: ["upstream"] });

  await lake.build();

  expect((await lake.partitions(ORDERS))[DAY_1]).toMatchObject({ state: "current", rows: 2 });
});

test("a table whose columns were changed by hand is stale on its newest day, whose rebuild puts them back", async () => {
  const lake = new TestLake();
  for (const day of [DAY_1, DAY_2]) await load(lake, day, "id,amount\n1,10\n");
  editJson(lake, "control/catalog/shop/orders.json", ({ table }) =>
    table.columns.splice(0, 2, { name: "sku", type: "string" }),
  );
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "current", [DAY_2]: "stale" });

  await lake.build();

  expect(await columns(lake)).toBe("id,amount");
});
