/** Giving up days whose files are gone. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { copyOf, World } from "../support/faults";
import { contents, csv, DAY_1, DAY_2, DAY_3, ids, ORDERS, PRODUCT } from "../support/scenario";
import { DROP_DAY, sealedLake } from "../support/sealed";

const TABLES = [ORDERS, "shop_quarantine.orders", PRODUCT, "shop_consume.totals", "shop_iceberg.orders"];

test("a day goes from the table, its companions and its products, stays away, and comes back by a rollback", async () => {
  const lake = await sealedLake();
  const before = await contents(lake, TABLES);
  const { plan } = await lake.json("drop", ORDERS, "--date", DAY_1, "--dry-run");
  expect(plan).toMatchObject({ days: [DAY_1], dependants: [{ name: PRODUCT }, { name: "shop_consume.totals" }] });

  const { runs, exitStatus } = await lake.json(...DROP_DAY);
  await lake.build();

  const left = { [DAY_2]: ["c"] };
  const after = Object.values(await contents(lake, TABLES));
  expect([exitStatus, ...after]).toEqual([0, left, {}, left, { "": ["c"] }, { "": ["c"] }]);
  expect([await lake.strayFiles(), (await lake.json("doctor", "--register", "--yes")).registered]).toEqual([[], []]);

  await lake.ok("rollback", runs[0].run, "--yes");
  expect(await contents(lake, TABLES)).toEqual(before);
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "sealed", [DAY_2]: "current" });
});

test("a range needs no keep_files_days, and leaves the hold on another day", async () => {
  const lake = await sealedLake({ input: {} });
  lake.drop("Shop.Orders", DAY_3, csv("d"));
  await lake.cli("build");
  await lake.ok("rollback", (await lake.partitions(ORDERS))[DAY_3]!.run!, "--yes");
  rmSync(join(lake.root, "collect/Shop/Orders/2026/01/02"), { recursive: true });

  const { stdout } = await lake.ok("drop", ORDERS, "--from", "2025-12-01", "--to", "2026-01-31", "--yes");

  expect(stdout).toContain(`dropped ${DAY_1}..${DAY_2}`);
  expect([await ids(lake, PRODUCT), await lake.states(ORDERS)]).toEqual([{}, { [DAY_3]: "held" }]);
});

test("rollback --since a drop holds the builds that it undoes, and not the day that comes back", async () => {
  const lake = await sealedLake({ products: false });
  const [{ run }] = (await lake.json(...DROP_DAY)).runs;
  lake.configure({
    "transformation-spec/Shop-Orders.json": { input_spec: { keep_files_days: 30, null_values: ["-"] } },
  });
  await lake.build();

  await lake.ok("rollback", "--since", run, "--yes");

  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "sealed", [DAY_2]: "held" });
});

test("what cannot be dropped exits 2 and changes nothing", async () => {
  const lake = await sealedLake();
  const before = lake.digests("");
  const refusals = {
    "still has 1 file": [ORDERS, "--from", DAY_1, "--to", DAY_2],
    "has no published day": [ORDERS, "--date", DAY_3],
    "is a product": [PRODUCT, "--date", DAY_1],
    "is built beside": ["shop_quarantine.orders", "--date", DAY_1],
    "needs both": [ORDERS, "--from", DAY_1],
    "not both": [ORDERS, "--date", DAY_1, "--to", DAY_2],
  };

  for (const [message, words] of Object.entries(refusals)) {
    const outcome = await lake.cli("drop", ...words, "--yes");
    expect(outcome).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  }
  expect(lake.digests("")).toEqual(before);
});

test("a day whose file comes back while drop waits for consent is not dropped", async () => {
  const lake = await sealedLake();
  const confirm = () => lake.drop("Shop.Orders", DAY_1, csv("a", "bad")) !== "";

  const { exitStatus } = await lake.client().drop({ table: ORDERS, date: DAY_1 }, { confirm });

  expect([exitStatus > 0, (await ids(lake))[DAY_1]]).toEqual([true, ["a"]]);
});

test("a file that expires during a rebuild costs its day no row", async () => {
  const built = await sealedLake();
  built.drop("Shop.Orders", DAY_2, csv("e"), "early.csv");
  await built.build();
  for (const moment of ["collect.list", "runner.start", "catalog.putPartitions"]) {
    const lake = copyOf(built);
    await new World().run(lake, ["reprocess", ORDERS, "--all", "--yes"], async ({ name }, proceed) => {
      const result = await proceed();
      if (name === moment) rmSync(join(lake.root, "collect/Shop/Orders/2026/01/02/early.csv"), { force: true });
      return result;
    });
    expect([moment, (await ids(lake))[DAY_2], (await lake.states(ORDERS))[DAY_2]]).toEqual([
      moment,
      ["c", "e"],
      "sealed",
    ]);
  }
});
