/** One test for each promise. Promise 2 is in faults.test.ts and promise 9 in test/histories, and promise 3 is shown again with Spark. */
import { rmSync } from "node:fs";
import { preview } from "../../lib/rebuild/plan/preview";
import { LakeView } from "../../lib/state/lake-view";
import { World } from "../support/faults";
import { TestLake } from "../support/lake";
import { correctedLake, csv, DAY_1, DAY_2, DAY_3, ids, ORDERS, PRODUCT, WITH_PRODUCTS } from "../support/scenario";

test("promise 1: a query shorter than the grace period finds all the files that the catalog gave it", async () => {
  const [lake, world] = [await correctedLake(), new World()];
  const times: Record<string, number> = {};
  const seen = new Set<string>();

  await world.run(lake, ["reprocess", "--stale", "--yes", "--grace", "10m"], async ({ name }, proceed) => {
    const result = await proceed();
    times[name] = world.time;
    seen.add((await ids(lake))[DAY_1]!.join());
    return result;
  });

  expect([...seen]).toEqual(["a1,b1", "a2,a3,b1"]);
  expect(times["cleanse.delete"]! - times["catalog.putPartitions"]!).toBeGreaterThanOrEqual(600_000);
});

test("promise 3: rebuilding from the same inputs gives the same rows and no extra file", async () => {
  const lake = await correctedLake();
  await lake.build();
  const [rows, files] = [await ids(lake), lake.files("cleanse")];

  await lake.ok("reprocess", ORDERS, "--all", "--yes");

  expect(await ids(lake)).toEqual(rows);
  expect(lake.files("cleanse")).toHaveLength(files.length);
  expect(lake.files("cleanse").filter((file) => files.includes(file))).toEqual([]);
});

test("promise 4: nothing outside the selection is touched, not day=10 for day=1, nor orders_old for orders", async () => {
  const lake = await correctedLake(WITH_PRODUCTS);
  lake.drop("Shop.Orders_old", DAY_1, csv("old"));
  await lake.build();
  const others = (area: string) =>
    Object.entries(lake.digests(area)).filter(([file]) => !/\/orders\/.*day=01\/|totals/.test(file));
  const before = ["collect", "cleanse", "consume"].map(others);
  const product = (await lake.partitions(PRODUCT))[DAY_1]!.run;
  lake.drop("Shop.Orders", DAY_1, csv("a4"));
  before[0] = others("collect");

  await lake.ok("reprocess", ORDERS, "--partition", "year=2026/month=1/day=1", "--yes");

  expect(["collect", "cleanse", "consume"].map(others)).toEqual(before);
  expect(before[1]!.map(([file]) => file)).toEqual(
    expect.arrayContaining([expect.stringMatching(/orders_old/), expect.stringMatching(/day=10/)]),
  );
  expect((await lake.partitions(PRODUCT))[DAY_1]!.run).not.toBe(product);
});

describe("promise 5", () => {
  test("a missing source is an error and deletes nothing", async () => {
    const lake = new TestLake();
    const source = lake.drop("Shop.Orders", DAY_1, csv("a"));
    await lake.build();
    const before = lake.digests("cleanse");
    rmSync(source);

    const outcome = await lake.cli("reprocess", ORDERS, "--date", DAY_1, "--yes", "--allow-empty");

    expect([outcome.status, lake.digests("cleanse")]).toEqual([1, before]);
    expect(outcome.stderr).toContain("source files are gone");
    expect((await lake.cli("reprocess", ORDERS, "--date", DAY_2, "--yes")).status).toBe(1);
  });

  test.each([
    ["a file with only a header", (lake: TestLake) => lake.drop("Shop.Orders", DAY_1, "id\n")],
    [
      "a withdrawn file",
      (lake: TestLake) =>
        lake.configure({ "transformation-spec/Shop-Orders.json": { input_spec: { exclude: ["data.csv"] } } }),
    ],
  ])("emptying a partition by %s needs --allow-empty", async (_name, empty) => {
    const lake = new TestLake();
    lake.drop("Shop.Orders", DAY_1, csv("a"));
    await lake.build();
    empty(lake);

    const refused = await lake.cli("reprocess", "--stale", "--yes");
    expect([refused.status, await ids(lake)]).toEqual([1, { [DAY_1]: ["a"] }]);
    expect(refused.stderr).toContain("--allow-empty");

    await lake.ok("reprocess", "--stale", "--yes", "--allow-empty");
    expect((await lake.partitions(ORDERS))[DAY_1]).toMatchObject({ state: "current", rows: 0 });
    expect(lake.files("cleanse")).toEqual([]);
  });
});

test("promise 6: one bad partition does not stop the others, and the run exits 1 and names it", async () => {
  const lake = await correctedLake();
  lake.drop("Shop.Orders", DAY_2, csv("c2", "halt"));

  const outcome = await lake.cli("reprocess", "--stale", "--yes");

  expect(outcome.status).toBe(1);
  expect(outcome.stderr).toContain(`${DAY_2} failed`);
  expect(await ids(lake)).toEqual({ [DAY_1]: ["a2", "a3", "b1"], [DAY_2]: ["c1"], [DAY_3]: ["d1"] });
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "current", [DAY_2]: "failed", [DAY_3]: "current" });
  expect(await lake.strayFiles()).toEqual([]);
});

test("promise 7: a rebuild can be undone for as long as its deleted files are retained", async () => {
  const lake = await correctedLake();
  const before = lake.digests("cleanse");
  await lake.build();
  await lake.ok("rollback", (await lake.partitions(ORDERS))[DAY_1]!.run!, "--yes");
  expect(lake.digests("cleanse")).toEqual(before);

  await lake.ok("reprocess", ORDERS, "--all", "--yes");
  const rebuilt = lake.digests("cleanse");
  rmSync(`${lake.root}/control/trash/cleanse/shop/orders/year=2026/month=01/day=02`, { recursive: true });
  const refused = await lake.cli("rollback", (await lake.partitions(ORDERS))[DAY_1]!.run!, "--yes");

  expect([refused.status, lake.digests("cleanse")]).toEqual([1, rebuilt]);
  expect(refused.stderr).toContain("cannot all be brought back");
});

test("promise 8: a change of configuration marks partitions stale, and starts no backfill", async () => {
  const lake = await correctedLake({ "transformation-spec/Shop-Orders.json": {} });
  await lake.build();
  lake.configure({
    ...WITH_PRODUCTS,
    "transformation-spec/Shop-Orders.json": { input_spec: { on_bad_value: "fail", files: "latest" } },
  });
  lake.drop("Shop.Orders", DAY_2, csv("c2"));

  expect(Object.values(await lake.partitions(ORDERS)).map(({ state, reasons }) => `${state}: ${reasons}`)).toEqual([
    "stale: configuration",
    "stale: inputs,configuration",
    "stale: configuration",
  ]);
  const view = new LakeView(lake.open());
  const { plans } = await preview(view, await view.targets(), { kind: "automatic" }, { downstream: false });
  expect(plans.flatMap(({ tableState, slices }) => slices.map(({ id }) => `${tableState.target.name} ${id}`))).toEqual([
    `${ORDERS} ${DAY_2}`,
  ]);
});

test("promise 8: a new product gets the days that arrive after it, and its past only from a person", async () => {
  const lake = await correctedLake({ "transformation-spec/Shop-Orders.json": {} });
  const world = new World();
  await world.run(lake, ["reprocess", "--stale", "--yes"]);
  lake.configure(WITH_PRODUCTS);
  for (const [day, flags] of [
    ["2026-02-01", []],
    ["2026-02-02", ["--no-downstream"]],
  ] as const) {
    world.time += 1000;
    lake.drop("Shop.Orders", day, csv(day));
    await world.run(lake, ["reprocess", ORDERS, "--date", day, "--yes", ...flags]);
  }

  const view = new LakeView(lake.open());
  const { plans } = await preview(view, [await view.target(PRODUCT)], { kind: "automatic" }, { downstream: false });

  expect(plans[0]!.slices.map(({ id }) => id)).toEqual(["2026-02-02"]);
});
