import { rmSync } from "node:fs";
import { join } from "node:path";
import { drive } from "../../../lib/rebuild/drive";
import { callsOf, FAULTS, killedAt, World } from "../../support/faults";
import { TestLake } from "../../support/lake";
import { atEveryCall, CHANGES, csv, DAY_1, DAY_2, DAY_3, ids, ORDERS, PRODUCT, trialOf } from "../../support/scenario";
import { isThorough } from "../../support/thorough";

const [FEED, DAILY, TOTAL] = ["feeds/shop/orders.yml", "products/shop/orders.sql", "products/shop/total.sql"];
const daily = (where = "") => `/*---\nby_day: true\n---*/\nselect * from shop.orders${where}`;
const GOOD = { [FEED]: "{}", [DAILY]: daily(), [TOTAL]: "select id from shop_consume.orders" };
const TABLES = [ORDERS, PRODUCT, "shop_consume.total"];

const runsOf = (lake: TestLake) => lake.files("control/records").map((file) => file.replace(".json", ""));
const since = (run: string) => ["rollback", "--since", run, "--yes"];
const everything = (lake: TestLake) => Object.entries(lake.digests("")).filter(([path]) => !path.includes("locks/"));

/** Gives the first run of `change`, and what the lake showed before it. */
async function changed(lake: TestLake, change: () => Promise<unknown>) {
  const [earlier, before] = [runsOf(lake).length, await lake.contents()];
  await change();
  return { lake, before, first: runsOf(lake)[earlier]! };
}

async function goodLake(): Promise<TestLake> {
  const lake = new TestLake(GOOD);
  lake.drop("Shop.Orders", DAY_1, csv("a1", "a2", "a3", "a4", "bad1"), "a.csv");
  lake.drop("Shop.Orders", DAY_2, csv("a1", "c1"));
  await lake.build();
  return lake;
}

/** A product's query is broken, and then a file is added to a day, one is corrected, and a new day comes. */
async function badDeploy() {
  const lake = await goodLake();
  return changed(lake, async () => {
    lake.configure({ [DAILY]: daily(" where id = 'a1'") });
    await lake.build();
    lake.drop("Shop.Orders", DAY_1, csv("b1"), "b.csv");
    lake.drop("Shop.Orders", DAY_2, csv("a1", "c2"));
    await lake.build();
    lake.drop("Shop.Orders", DAY_3, csv("a1", "bad2"));
    await lake.build();
  });
}

test("every table goes back in one run and with no job, and the plan names the deliveries to load again", async () => {
  const { lake, before, first } = await badDeploy();
  expect((await callsOf(lake, since(first))).filter(({ name }) => name === "runner.start")).toEqual([]);

  const { plan, runs, exitStatus } = await lake.json(...since(first));

  expect([exitStatus, await lake.contents(), await lake.strayFiles()]).toEqual([0, before, []]);
  expect(runs.map(({ table }: any) => table).sort()).toEqual(TABLES);
  expect(plan.deliveries).toEqual([
    { table: ORDERS, day: DAY_1, files: ["Shop/Orders/2026/01/01/b.csv"] },
    { table: ORDERS, day: DAY_2, files: ["Shop/Orders/2026/01/02/data.csv"] },
    { table: ORDERS, day: DAY_3, files: ["Shop/Orders/2026/01/10/data.csv"] },
  ]);
  expect((await lake.ok(...since(first))).stdout).toContain("Nothing to undo");
});

test("the workflow then loads nothing again, and a build does", async () => {
  const { lake, before, first } = await badDeploy();
  lake.configure(GOOD);
  await lake.ok(...since(first));

  const opened = lake.open();
  const requests = opened.config.targets.map((target) => ({ target, selections: [{ kind: "automatic" as const }] }));
  await drive(opened, requests, { allowEmpty: false, downstream: true, graceMs: 0 });
  expect(await lake.contents()).toEqual(before);
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "stale", [DAY_2]: "stale", [DAY_3]: "missing" });

  await lake.build();
  const rows = { [DAY_1]: ["a1", "a2", "a3", "a4", "b1"], [DAY_2]: ["a1", "c2"], [DAY_3]: ["a1"] };
  expect([await ids(lake), await ids(lake, PRODUCT)]).toEqual([rows, rows]);
});

test("while the bad configuration is in place, a build does not publish its rows again", async () => {
  const lake = await goodLake();
  lake.configure({ [DAILY]: daily(" where id = 'a1'"), [TOTAL]: "select id from shop_consume.orders where id = 'a1'" });
  const { before, first } = await changed(lake, () => lake.build());

  await lake.ok(...since(first));
  await lake.build();

  expect(await lake.contents()).toEqual(before);
});

test.each<[string, (lake: TestLake) => Promise<unknown>]>([
  [
    "several additions to a day",
    async (lake) => {
      for (const name of ["b", "c"]) {
        lake.drop("Shop.Orders", DAY_1, csv(name), `${name}.csv`);
        await lake.build();
      }
    },
  ],
  [
    "a change of grain, and a load",
    async (lake) => {
      lake.configure({ [DAILY]: "select id, year, month, day from shop.orders" });
      await lake.build();
      lake.configure(GOOD);
      lake.drop("Shop.Orders", DAY_3, csv("d1"));
      await lake.build();
    },
  ],
  [
    "a product that was renamed, and its old table dropped",
    async (lake) => {
      lake.unconfigure(TOTAL);
      lake.configure({ "products/shop/sum.sql": GOOD[TOTAL] });
      await lake.build();
      await lake.ok("drop", "shop_consume.total", "--yes");
    },
  ],
  [
    "a new feed, and a rollback of one of its loads",
    async (lake) => {
      for (const day of [DAY_1, DAY_2]) {
        lake.drop("Shop.Stores", day, csv("s"));
        await lake.build();
      }
      await lake.ok("rollback", runsOf(lake).at(-1)!, "--yes");
    },
  ],
])("it undoes %s, and can itself be undone", async (_, change) => {
  const lake = await goodLake();
  const { before, first } = await changed(lake, () => change(lake));

  const undoing = await changed(lake, () => lake.ok(...since(first)));
  expect([await lake.contents(), await lake.strayFiles()]).toEqual([before, []]);

  await lake.ok(...since(undoing.first));
  expect([await lake.contents(), await lake.strayFiles()]).toEqual([undoing.before, []]);
});

describe("it changes nothing", () => {
  async function expectRefusal(lake: TestLake, args: string[], status: number, message: string): Promise<void> {
    const before = everything(lake);
    const { stdout, stderr, ...outcome } = await lake.cli(...args);
    expect([outcome.status, stdout + stderr]).toEqual([status, expect.stringContaining(message)]);
    expect(everything(lake)).toEqual(before);
  }

  test("if the earlier files of just one table are no longer retained", async () => {
    const { lake, first } = await badDeploy();
    rmSync(join(lake.root, "control/trash/consume/shop/total"), { recursive: true });
    await expectRefusal(lake, since(first), 1, "cannot all be brought back");
  });

  test("if it would bring a protected column back in clear", async () => {
    const lake = await goodLake();
    lake.configure({ [FEED]: "transform_spec: {hash: [id]}" });
    const { before, first } = await changed(lake, () => lake.build());
    await expectRefusal(lake, since(first), 1, "--unprotect id");

    await lake.ok(...since(first), "--unprotect", "id");
    expect(await lake.contents()).toEqual(before);
  });

  test("in a dry run, without consent, or for a run that the lake does not have", async () => {
    const { lake, first } = await badDeploy();
    await expectRefusal(lake, ["rollback", "--since", first, "--dry-run"], 0, "need loading again");
    await expectRefusal(lake, ["rollback", "--since", first], 2, "consent");
    await expectRefusal(lake, since("0"), 2, "no run 0");
    await expectRefusal(lake, [...since(first), first], 2, "either");
  });

  test("while a later run is under way", async () => {
    const [{ lake, first }, world] = [await badDeploy(), new World()];
    let status: number | undefined;
    lake.drop("Shop.Stores", DAY_1, csv("s"));

    await world.run(lake, ["build"], async ({ name }, proceed) => {
      if (name === "runner.start") status = (await world.run(lake, since(first))).status;
      return proceed();
    });

    expect([status, Object.keys(await ids(lake))]).toEqual([3, [DAY_1, DAY_2, DAY_3]]);
  });
});

test("a later run that was killed as it published is finished, and undone with the rest", async () => {
  const [{ lake, before, first }, world] = [await badDeploy(), new World()];
  lake.drop("Shop.Stores", DAY_1, csv("s"));
  await world.run(
    lake,
    ["build"],
    killedAt(({ name }) => name === "catalog.putPartitions"),
  );

  const { status } = await world.run(lake, since(first));

  expect([status, await lake.contents(), lake.files("control/journal")]).toEqual([0, before, []]);
});

test.each(isThorough ? FAULTS : FAULTS.slice(-1))(
  "it is safe, and can be run again, when any change is: %s",
  async (fault) => {
    const { lake, first } = await badDeploy();
    const trial = await trialOf(lake, since(first), TABLES);

    expect(await atEveryCall(trial, fault, isThorough ? CHANGES : /^catalog\.(put|drop)/)).toEqual([]);
  },
);
