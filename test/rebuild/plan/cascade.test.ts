import { readFileSync } from "node:fs";
import type { Statement } from "../../../lib/lake/ports";
import { fakeWorker, TestLake } from "../../support/lake";
import { correctedLake, csv, DAY_1, DAY_2, DAY_3, ids, ORDERS, PRODUCT, WITH_PRODUCTS } from "../../support/scenario";

const TOTALS = "shop_consume.totals";
const built = (result: any) => result.runs.map((run: any) => `${run.table} ${run.slices.map(({ id }: any) => id)}`);

test("the plan names the dependants, and each is then rebuilt once, in order, for the changed days only", async () => {
  const lake = await correctedLake({
    ...WITH_PRODUCTS,
    "transformation-sql/spark-Shop-Totals.sql":
      "select id from shop_consume.orders union all select id from shop.orders",
  });

  const result = await lake.json("reprocess", ORDERS, "--date", DAY_1, "--yes");

  expect(result.plan.dependants).toEqual([
    { name: PRODUCT, slices: [DAY_1] },
    { name: TOTALS, slices: ["all"] },
  ]);
  expect(built(result)).toEqual([`${ORDERS} ${DAY_1}`, `${PRODUCT} ${DAY_1}`, `${TOTALS} all`]);
});

test("with --no-downstream every layer of dependants shows as stale, until --stale", async () => {
  const lake = await correctedLake(WITH_PRODUCTS);

  await lake.ok("reprocess", ORDERS, "--stale", "--yes", "--no-downstream");
  expect([await lake.states(PRODUCT), await lake.states(TOTALS)]).toEqual([
    { [DAY_1]: "stale", [DAY_2]: "current", [DAY_3]: "missing" },
    { "": "stale" },
  ]);

  expect(built(await lake.json("reprocess", "--stale", "--yes"))).toEqual([
    `${PRODUCT} ${DAY_1},${DAY_3}`,
    `${TOTALS} all`,
  ]);
});

test("what reads a product that failed is left as it was, and shows as stale", async () => {
  const lake = await correctedLake(WITH_PRODUCTS);
  const fails = (planUri: string) => JSON.parse(readFileSync(planUri, "utf8")).table === PRODUCT;
  lake.worker = { ...fakeWorker, run: (uri) => (fails(uri) ? Promise.reject(new Error("no")) : fakeWorker.run(uri)) };

  expect((await lake.cli("reprocess", "--stale", "--yes")).status).toBe(1);
  expect([await ids(lake, TOTALS), await lake.states(TOTALS)]).toEqual([{ "": ["a1", "b1", "c1"] }, { "": "stale" }]);
});

test("a table is held back until all of its dependencies have loaded, and then follows by itself", async () => {
  const lake = new TestLake({
    "transformation-spec/Shop-Orders-dependent.json": { depends_on: { "Shop/Stores": {}, "Shop/Prices": {} } },
    "transformation-spec/Shop-Stores.json": {},
    "transformation-spec/Shop-Prices.json": {},
  });
  lake.drop("Shop.Orders", DAY_1, csv("a"));
  lake.drop("Shop.Stores", DAY_1, csv("s"));
  await lake.build();
  expect((await lake.partitions(ORDERS))[DAY_1]).toMatchObject({
    state: "missing",
    detail: "waits for a load of shop.prices",
  });

  lake.drop("Shop.Prices", DAY_1, csv("p"));
  await lake.ok("reprocess", "shop.prices", "--stale", "--yes");
  expect(await ids(lake)).toEqual({ [DAY_1]: ["a"] });
});

test("one --stale builds every day of a product that was waiting for the first build of a source", async () => {
  const lake = new TestLake({
    "transformation-spec/Shop-Orders.json": { consume_spec: { by_day: true } },
    "transformation-spec/Shop-Returns.json": {},
    "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders union all select * from shop.returns",
  });
  lake.drop("Shop.Orders", DAY_1, csv("a"));
  await lake.build();
  lake.drop("Shop.Returns", DAY_2, csv("r"));

  await lake.build();

  expect(await lake.states(PRODUCT)).toEqual({ [DAY_1]: "current", [DAY_2]: "current" });
});

describe("statements that follow a publish", () => {
  const config = { ...WITH_PRODUCTS, "transformation-sql/athena-Shop-Orders.sql": "select ';'; select '{p_day}'" };

  test("are skipped by a local lake, which says so", async () => {
    const lake = await correctedLake(config);
    expect((await lake.build()).stdout).toMatch(/skipped .*athena-Shop-Orders\.sql/);
  });

  test("run for each day; a failed one fails the run, and --stale retries it", async () => {
    const lake = await correctedLake(config);
    const executed: string[] = [];
    const execute = async ({ sql }: Statement) => {
      if (executed.push(sql) === 2) throw new Error("CANCELLED");
    };
    lake.wrap = (opened) => ({ ...opened, warehouse: { variables: {}, execute } });

    expect((await lake.cli("reprocess", "--stale", "--yes")).status).toBe(1);
    expect(await lake.states(PRODUCT)).toEqual({ [DAY_1]: "failed", [DAY_2]: "current", [DAY_3]: "current" });
    await lake.build();

    // The second day was built before the lake had a warehouse.
    expect(executed).toEqual(["01", "10", "02", "01"].flatMap((day) => ["select ';'", `select '${day}'`]));
  });
});

describe("a rollback", () => {
  const runOf = async (lake: TestLake, day: string) => (await lake.partitions(ORDERS))[day]!.run!;

  test("brings the dependants in line, holds the partitions, and can itself be undone", async () => {
    const lake = await correctedLake(WITH_PRODUCTS);
    await lake.build();

    const { runs } = await lake.json("rollback", await runOf(lake, DAY_1), "--yes");
    await lake.build();
    expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "held", [DAY_2]: "current", [DAY_3]: "held" });
    expect([await ids(lake, PRODUCT), await ids(lake, TOTALS)]).toEqual([
      { [DAY_1]: ["a1", "b1"], [DAY_2]: ["c1"] },
      { "": ["a1", "b1", "c1"] },
    ]);

    await lake.ok("rollback", runs[0].run, "--yes");
    expect(Object.values(await lake.states(ORDERS))).toEqual(["current", "current", "current"]);
    expect([await ids(lake, TOTALS), await lake.strayFiles()]).toEqual([{ "": ["a2", "a3", "b1", "c1", "d1"] }, []]);
  });

  test("of a product that is rebuilt whole needs no job, and a new input lifts a hold", async () => {
    const lake = await correctedLake(WITH_PRODUCTS);
    await lake.build();
    lake.worker = { ...fakeWorker, run: () => Promise.reject(new Error("a job was started")) };

    await lake.ok("rollback", (await lake.partitions(TOTALS))[""]!.run!, "--yes");
    expect([await ids(lake, TOTALS), await lake.states(TOTALS)]).toEqual([{ "": ["a1", "b1", "c1"] }, { "": "held" }]);

    lake.worker = fakeWorker;
    lake.drop("Shop.Orders", DAY_2, csv("c2"));
    await lake.build();
    expect(await ids(lake, TOTALS)).toEqual({ "": ["a2", "a3", "b1", "c2", "d1"] });
  });

  test("is refused, changing nothing, once a later run has replaced a partition", async () => {
    const lake = await correctedLake();
    await lake.build();
    const run = await runOf(lake, DAY_1);
    await lake.ok("reprocess", ORDERS, "--date", DAY_3, "--yes");
    const before = lake.digests("");

    const outcome = await lake.cli("rollback", run, "--yes");

    expect([outcome.status, lake.digests("")]).toEqual([1, before]);
    expect(outcome.stderr).toContain(await runOf(lake, DAY_3));
  });
});
