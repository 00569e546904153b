/** Recovery does no harm, and works when it is needed. */
import { plant, remove } from "../maintenance/scenario";
import { callsOf, copyOf, faultAt, killedAt, World } from "../support/faults";
import { TestLake } from "../support/lake";
import { CHANGES, correctedLake, DAY_1, ids, ORDERS, PRODUCT, WITH_PRODUCTS } from "../support/scenario";

const STALE = ["reprocess", "--stale", "--yes"];
const SQL = "transformation-sql/spark-Shop-Orders.sql";

describe("after a kill at any change, registering revives no partition that the run dropped", () => {
  test.each([
    ["as it is", () => {}],
    ["lost", (lake: TestLake) => remove(lake, "control/catalog/shop_consume")],
  ])("with the catalog %s", async (_name, harm) => {
    const built = new TestLake({
      "transformation-spec/Shop-Orders.json": { consume_spec: { partition_by: ["region"] } },
      [SQL]: "select id, region from shop.orders",
    });
    built.drop("Shop.Orders", DAY_1, "id,region\n1,north\n2,suoth\n");
    await built.build();
    built.drop("Shop.Orders", DAY_1, "id,region\n1,north\n2,south\n");
    await built.ok("reprocess", ORDERS, "--stale", "--yes", "--no-downstream");

    for (const { index } of (await callsOf(built, STALE)).filter(({ name }) => CHANGES.test(name))) {
      const [lake, world] = [copyOf(built), new World()];
      await world.run(lake, STALE, faultAt(index, "killed after"));
      harm(lake);
      await world.run(lake, ["doctor", "--register", "--yes"]);
      await world.run(lake, STALE);
      expect({ index, ...(await ids(lake, PRODUCT)) }).toEqual({ index, north: ["1"], south: ["2"] });
    }
  });
});

test.each(["runner.status", "consume.delete"])("sweep ends a removed product's run that died at %s", async (fatal) => {
  const lake = await correctedLake({ "transformation-spec/Shop-Orders.json": {}, [SQL]: "select id from shop.orders" });
  const world = new World();
  await world.run(
    lake,
    STALE,
    killedAt(({ name, args }) => name === fatal && args[0].table !== ORDERS),
  );
  lake.unconfigure(SQL);
  expect(lake.files("control/journal")).toHaveLength(1);

  const { status } = await world.run(lake, ["sweep", "--yes"]);

  expect([status, lake.files("control/journal"), await lake.strayFiles()]).toEqual([0, [], []]);
});

describe("while the configuration has a mistake", () => {
  let lake: TestLake;
  let run: string;
  beforeEach(async () => {
    lake = await correctedLake(WITH_PRODUCTS);
    run = (await lake.json(...STALE)).runs[0].run;
    lake.configure({ "transformation-spec/Shop-Orders.json": "{ oops" });
  });

  test("runs, query and sweep work, and warn of it", async () => {
    plant(lake, "consume/shop/orders/_temporary/x");

    for (const [command, result] of [
      [["runs"], run],
      [["runs", run], "succeeded"],
      [["query", "select max(id) from shop.orders"], "d1"],
      [["sweep", "--yes"], "Removed 1 file"],
    ] as const) {
      const { stdout, stderr } = await lake.ok(...command);
      expect([stdout, stderr]).toEqual([
        expect.stringContaining(result),
        expect.stringMatching(/^warning: .*Shop-Orders.json/s),
      ]);
    }
  });

  test("a rollback restores its table, and the dependants show as stale once the mistake is fixed", async () => {
    await lake.ok("rollback", run, "--yes");
    expect((await ids(lake))[DAY_1]).toEqual(["a1", "b1"]);

    lake.configure(WITH_PRODUCTS);
    expect((await lake.states(PRODUCT))[DAY_1]).toBe("stale");
  });

  test.each([[STALE], [["sweep", "--erase", ORDERS, "--yes"]], [["drop", PRODUCT, "--yes"]]])(
    "%s is refused",
    async (command) => {
      const before = lake.digests("");

      expect([(await lake.cli(...command)).status, lake.digests("")]).toEqual([2, before]);
    },
  );
});
