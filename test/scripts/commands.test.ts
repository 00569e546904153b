import { renameSync } from "node:fs";
import { join } from "node:path";
import { Lock, tableLock } from "../../lib/lake/records/lock";
import { main } from "../../scripts/cli";
import { parseDuration, parsePartition } from "../../scripts/support/arguments";
import { DAY_MS, daysBetween } from "../../util/days";
import { intercept } from "../support/faults";
import { TestLake, temporaryFolder, write } from "../support/lake";
import { correctedLake, csv, DAY_1, DAY_2, ids, ORDERS } from "../support/scenario";

describe("reprocess", () => {
  test("--dry-run shows why each partition is rebuilt and what it replaces, and changes nothing", async () => {
    const lake = await correctedLake();
    const before = lake.digests("");

    const { stdout } = await lake.ok("reprocess", "--stale", "--dry-run");

    expect(stdout).toMatch(/2026-01-01 +inputs changed +reads 2 files \(15 B\) +replaces 3 files \(\d+ B\)/);
    expect(stdout).toMatch(/2026-01-10 +never built +reads 1 file \(11 B\) +replaces nothing/);
    expect(lake.digests("")).toEqual(before);
  });

  test("with no terminal and no --yes it refuses; with a terminal it asks", async () => {
    const lake = await correctedLake();
    const answering = (answer: string) => {
      const terminal = { out: () => {}, err: () => {}, activity: () => {}, ask: async () => answer };
      return main(["reprocess", "--stale", "--lake", lake.root], terminal, async () => lake.client());
    };

    expect([(await lake.cli("reprocess", "--stale")).status, await answering("")]).toEqual([2, 2]);
    expect((await ids(lake))[DAY_1]).toEqual(["a1", "b1"]);
    expect([await answering("y"), (await ids(lake))[DAY_1]]).toEqual([0, ["a2", "a3", "b1"]]);
  });

  test.each([
    [[ORDERS], /exactly one of/],
    [[ORDERS, "--all", "--stale"], /exactly one of/],
    [[ORDERS, "--date", "2026-02-30"], /YYYY-MM-DD/],
    [[ORDERS, "--from", DAY_1], /both --from and --to/],
    [[ORDERS, "--from", DAY_2, "--to", DAY_1], /is after/],
    [[ORDERS, "--all", "--grace", "soon"], /duration/],
    [["shop.order", "--all"], /no table shop.order. Did you mean "shop.orders"/],
    [["../x.y", "--all"], /no table/],
    [[ORDERS, "--job", "legacy"], /--job takes no table/],
    [[ORDERS, "--all", "--whole-location"], /--whole-location goes with --job/],
  ])("%j is a mistake: status 2", async (args, message) => {
    const lake = await correctedLake();
    expect(await lake.cli("reprocess", ...args, "--yes")).toMatchObject({
      status: 2,
      stdout: "",
      stderr: expect.stringMatching(message),
    });
  });

  test("exits 3 while another run holds the lock, and goes on with the other tables", async () => {
    const lake = await correctedLake();
    lake.drop("Shop.Stores", DAY_1, csv("s"));
    await Lock.acquire(tableLock(lake.open(), ORDERS), "rival");

    expect(await lake.cli("reprocess", "--stale", "--yes")).toMatchObject({
      status: 3,
      stderr: expect.stringContaining("run rival"),
    });
    expect(await ids(lake, "shop.stores")).toEqual({ [DAY_1]: ["s"] });
  });

  test("--stale with nothing to do takes no lock, starts no job and writes nothing", async () => {
    const lake = await correctedLake();
    await lake.build();
    const calls: string[] = [];
    lake.wrap = intercept(({ name, args }, proceed) => {
      // On AWS this is no request, since Terraform has made no such database.
      if (name !== "catalog.getTable" || args[0] !== "shop_iceberg.orders") calls.push(name);
      return proceed();
    });

    await lake.ok("reprocess", "--stale");

    expect(calls.filter((name) => !/\.(list|get)/.test(name))).toEqual([]);
    expect(calls.length).toBeLessThanOrEqual(10);
  });

  test("a plan estimates its cost from the table's earlier jobs", async () => {
    const lake = await correctedLake();
    lake.wrap = intercept(async ({ name }, proceed) =>
      name === "runner.status" ? { ...(await proceed()), dpuSeconds: 1800 } : proceed(),
    );
    await lake.build();

    expect((await lake.ok("reprocess", "--all", "--dry-run")).stdout).toContain("0.50 DPU-hours, about $0.15");
  });

  test("a mistake in the configuration is status 2, with its place, and as JSON with --json", async () => {
    const lake = new TestLake({ "transformation-spec/Shop-Orders.json": '{\n  "input_spec": {},\n}' });

    const outcome = await lake.cli("reprocess", "--stale", "--yes", "--json");

    expect([outcome.status, JSON.parse(outcome.stdout).error.exitStatus]).toEqual([2, 2]);
    expect(outcome.stderr).toContain("transformation-spec/Shop-Orders.json:3:1");
  });
});

test("durations and partitions are read as people write them", () => {
  expect(["0", "90s", "1h30m", "250ms"].map(parseDuration)).toEqual([0, 90_000, 5_400_000, 250]);
  expect(parsePartition("Region=a/b/share=5%/city=x%2Fy/none=")).toEqual({
    region: "a/b",
    share: "5%",
    city: "x/y",
    none: "",
  });
});

describe("load", () => {
  test("delivers into the table's folder as it is spelt, and builds that day without asking", async () => {
    const lake = await correctedLake();
    const file = write(join(temporaryFolder(), "extra.csv"), csv("c2"));

    await lake.ok("load", file, "--table", "shop.ORDERS", "--date", DAY_2);

    expect(lake.files("collect")).toContain("Shop/Orders/2026/01/02/extra.csv");
    expect(await ids(lake)).toEqual({ [DAY_1]: ["a1", "b1"], [DAY_2]: ["c1", "c2"] });
  });

  test.each([
    ["a missing file", ["absent.csv"], ORDERS],
    ["an empty file", ["empty.csv"], ORDERS],
    ["a marker's name", ["_orders.csv"], ORDERS],
    ["two files of one name", ["other/good.csv"], ORDERS],
    ["a table with no database", [], "orders"],
    ["a derived table", [], "shop_consume.orders"],
    ["a path for a table", [], "../shop.orders"],
  ])("refuses %s before it delivers anything", async (_name, more, table) => {
    const [lake, folder] = [new TestLake(), temporaryFolder()];
    for (const name of ["good.csv", "_orders.csv", "other/good.csv"]) write(join(folder, name), csv("a"));
    write(join(folder, "empty.csv"), "");

    const { status } = await lake.cli(
      "load",
      ...["good.csv", ...more].map((name) => join(folder, name)),
      "--table",
      table,
    );

    expect([status, lake.files("collect")]).toEqual([2, []]);
  });
});

describe("status", () => {
  test("--json describes what is published, and has nulls where nothing is", async () => {
    const lake = await correctedLake();

    const { tables } = await lake.json("status", ORDERS);

    expect(tables).toHaveLength(1);
    expect(tables[0].partitions).toMatchObject([
      {
        values: { year: "2026", month: "01", day: "01" },
        state: "stale",
        rows: 2,
        quarantined: 1,
        location: expect.stringMatching(`^${lake.root}/cleanse/`),
      },
      { state: "current", run: expect.any(String) },
      { state: "missing", rows: null, quarantined: null, run: null, location: null },
    ]);
  });

  test("shows hundreds of days in a few lines", async () => {
    const lake = new TestLake();
    for (const day of daysBetween("2025-01-01", "2025-12-31")) lake.drop("Shop.Orders", day, csv("a"));
    await lake.build();
    for (const day of daysBetween("2025-03-01", "2025-03-03")) lake.drop("Shop.Orders", day, csv("b"));

    expect((await lake.ok("status")).stdout.split("\n")).toEqual([
      "shop.orders: 365 partitions, 365 rows",
      expect.stringMatching(/^ {2}current +362 days +2025-01-01\.\.2025-02-28, 2025-03-04\.\.2025-12-31$/),
      expect.stringMatching(/^ {2}stale +3 days +2025-03-01\.\.2025-03-03 +inputs changed$/),
      expect.stringMatching(/^ {2}overdue since 2026-01-01: /),
      "",
    ]);
  });
});

describe("query", () => {
  let lake: TestLake;
  beforeAll(async () => {
    lake = new TestLake({}, undefined, join(temporaryFolder(), "it's a [lake]=1"));
    lake.drop("Shop.Orders", DAY_1, "id,@note\n=1+1,\u001b[2Jcleared\n");
    await lake.build();
  });

  test("values stay text in a spreadsheet and in a terminal, and numbers stay numbers", async () => {
    const sql = 'select id, "@note", -1.50 as change, day from shop.orders';
    expect((await lake.ok("query", sql, "--format", "csv")).stdout).toBe(
      "id,'@note,change,day\n'=1+1,\u001b[2Jcleared,-1.50,01\n",
    );
    expect((await lake.ok("query", sql)).stdout).toContain("\\u001b[2Jcleared");
  });

  test("--raw gives CSV as it is, and goes with no other format", async () => {
    const sql = 'select id as "=id" from shop.orders';
    expect((await lake.ok("query", sql, "--format", "csv", "--raw")).stdout).toBe("=id\n=1+1\n");
    expect((await lake.cli("query", sql, "--raw")).status).toBe(2);
  });

  test("JSON keeps every digit", async () => {
    expect(await lake.query("select count(*) as n, 9007199254740993 as big, 1.10 as price from shop.orders")).toEqual([
      { n: 1, big: "9007199254740993", price: "1.10" },
    ]);
  });

  test("an empty table and the record of runs can be queried", async () => {
    expect(await lake.query("select * from shop_quarantine.orders")).toEqual([]);
    expect(await lake.query("select table_name, outcome, rows_published from lake_audit.runs")).toEqual([
      { table_name: ORDERS, outcome: "succeeded", rows_published: 1 },
    ]);
    expect(await lake.query("select * from lake_audit.rule_results")).toEqual([]);
  });

  test("only reads, and explains a mistake", async () => {
    expect((await lake.cli("query", `copy (select 1) to '${temporaryFolder()}/x.csv'`)).status).toBe(2);
    expect(await lake.cli("query", "select nothing from shop.orders")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("nothing"),
    });
  });
});

test("runs lists the newest first with the time left to undo it, and shows one in full", async () => {
  const lake = await correctedLake();
  await lake.build();

  const { runs } = await lake.json("runs");

  expect(runs.map(({ rows }: any) => rows.published)).toEqual([4, 3]);
  expect(Date.parse(runs[0].undoableUntil) - Date.parse(runs[0].startedAt)).toBeGreaterThanOrEqual(7 * DAY_MS);
  expect((await lake.ok("runs", runs[0].run)).stdout).toMatch(
    /Inputs\n.*\n +Shop\/Orders\/2026\/01\/01\/a\.csv +9 B +[0-9a-f]{40}/,
  );
  expect((await lake.cli("runs", "../lake")).status).toBe(2);
});

test("validate reports every mistake at once", async () => {
  const lake = new TestLake({
    "transformation-spec/Shop-Orders.json": { tranform_spec: {}, input_spec: { allow_schema_change: "evolv" } },
    "transformation-spec/SHOP-orders.json": {},
    "transformation-spec/Stores.json": {},
    "transformation-spec/Shop-Prices.json": { tranform_spec: {}, input_spec: { allow_schema_change: "evolv" } },
  });

  const { status, stderr } = await lake.cli("validate", lake.configDir);

  expect(status).toBe(2);
  for (const message of [
    /names ignore case/,
    /Stores\.json: error: this name fits no/,
    /Did you mean "transform_spec"/,
    /allow_schema_change/,
  ]) {
    expect(stderr).toMatch(message);
  }
});

test("a local lake can be moved", async () => {
  const lake = await correctedLake();
  await lake.build();
  const root = join(temporaryFolder(), "moved");
  renameSync(lake.root, root);
  const moved = new TestLake({}, undefined, root);

  expect(Object.values(await moved.states(ORDERS))).toEqual(["current", "current", "current"]);
  await moved.ok("rollback", (await moved.partitions(ORDERS))[DAY_1]!.run!, "--yes");
  expect((await ids(moved))[DAY_1]).toEqual(["a1", "b1"]);
});

test("a delivery that fails midway says which files arrived, and builds nothing", async () => {
  const lake = new TestLake();
  const files = ["a.csv", "b.csv"].map((name) => write(join(temporaryFolder(), name), "id\n1\n"));
  lake.wrap = (opened) => ({
    ...opened,
    deliver: (file, key) => (file === files[1] ? Promise.reject(new Error("disk full")) : opened.deliver(file, key)),
  });

  const { status, stderr } = await lake.cli("load", ...files, "--table", "Shop.Orders");

  expect([status, lake.files("collect").length, lake.files("cleanse")]).toEqual([1, 1, []]);
  expect(stderr).toMatch(/cannot deliver .*b\.csv: disk full\n.*1 of 2 files/);
});

test("init refuses a file", () => {
  expect(() => new TestLake({}, undefined, write(join(temporaryFolder(), "file"), "x"))).toThrow(/is not a folder/);
});
