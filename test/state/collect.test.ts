/** Which files of the collect tier make up which day. */
import { execFileSync } from "node:child_process";
import { rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { intercept } from "../support/faults";
import { TestLake, write } from "../support/lake";
import { csv, DAY_1, DAY_2, ids, ORDERS } from "../support/scenario";

const specified = (input: object) => new TestLake({ "transformation-spec/Shop-Orders.json": { input_spec: input } });
const upload = (path: string, instant: string) => utimesSync(path, new Date(instant), new Date(instant));

test("correcting one of a day's files keeps the rows of the others", async () => {
  const lake = new TestLake();
  lake.drop("Shop.Orders", DAY_1, csv("a"), "a.csv");
  lake.drop("Shop.Orders", DAY_1, csv("b"), "late/b.csv");
  await lake.build();

  lake.drop("Shop.Orders", DAY_1, csv("c"), "a.csv");
  await lake.build();

  expect(await ids(lake)).toEqual({ [DAY_1]: ["b", "c"] });
});

test("markers, empty files and hidden names are not data", async () => {
  const lake = new TestLake();
  lake.drop("Shop.Orders", DAY_1, csv("a"));
  await lake.build();

  for (const name of ["_SUCCESS", "x_$folder$", ".hidden.csv", "_tmp/part.csv"])
    lake.drop("Shop.Orders", DAY_1, csv("no"), name);
  lake.drop("Shop.Orders", DAY_1, "", "empty.csv");
  lake.drop("Shop.Orders", DAY_2, "", "_SUCCESS");

  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "current" });
});

test("folder names ignore case and padding, and delivering the same bytes again changes nothing", async () => {
  const lake = new TestLake();
  lake.drop("Shop.Orders", DAY_1, csv("a"), "a.csv");
  lake.drop("SHOP.orders", "2026-1-1", csv("b"), "b.csv");
  await lake.ok("reprocess", "shop.ORDERS", "--date", DAY_1, "--yes");
  lake.drop("Shop.Orders", DAY_1, csv("a"), "a.csv");

  expect([await ids(lake), await lake.states(ORDERS)]).toEqual([{ [DAY_1]: ["a", "b"] }, { [DAY_1]: "current" }]);
});

test("a file in no day's folder is named, the rest loads, and exclude settles it", async () => {
  const lake = new TestLake();
  lake.drop("Shop.Orders", "2026-13-01", csv("lost"), "lost.csv");
  lake.drop("Shop.Orders", DAY_1, csv("a"));

  const outcome = await lake.cli("reprocess", "--stale", "--yes");
  expect([outcome.status, await ids(lake)]).toEqual([1, { [DAY_1]: ["a"] }]);
  expect(outcome.stderr).toContain("Shop/Orders/2026/13/01/lost.csv");

  lake.configure({ "transformation-spec/Shop-Orders.json": { input_spec: { exclude: ["2026/13/*/*"] } } });
  expect((await lake.cli("reprocess", "--stale", "--yes")).status).toBe(0);
});

test("withdrawing a file makes only its own day stale", async () => {
  const lake = specified({});
  lake.drop("Shop.Orders", DAY_1, csv("a"), "a.csv");
  lake.drop("Shop.Orders", DAY_1, csv("wrong"), "b [1].csv");
  lake.drop("Shop.Orders", DAY_2, csv("c"), "b [1].csv");
  await lake.build();

  lake.configure({ "transformation-spec/Shop-Orders.json": { input_spec: { exclude: ["2026/01/01/b [1].csv"] } } });
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "stale", [DAY_2]: "current" });
  await lake.build();
  expect(await ids(lake)).toEqual({ [DAY_1]: ["a"], [DAY_2]: ["c"] });
});

test('"files": "latest" uses only the newest upload, and says so', async () => {
  const lake = specified({ files: "latest" });
  upload(lake.drop("Shop.Orders", DAY_1, csv("new"), "a.csv"), "2026-01-01T12:00Z");
  upload(lake.drop("Shop.Orders", DAY_1, csv("old"), "b.csv"), "2026-01-01T08:00Z");

  const { stdout } = await lake.build();

  expect(await ids(lake)).toEqual({ [DAY_1]: ["new"] });
  expect(stdout).toContain("1 of its 2 files is left out");
});

test("a day with a trigger file is not built until that has arrived", async () => {
  const lake = specified({ trigger_file: "_SUCCESS" });
  lake.drop("Shop.Orders", DAY_1, csv("a"), "part/a.csv");
  expect((await lake.build()).stdout).toContain("waits for the file _SUCCESS");
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "missing" });

  lake.drop("Shop.Orders", DAY_1, "", "_SUCCESS");
  await lake.build();
  expect(await ids(lake)).toEqual({ [DAY_1]: ["a"] });
});

test("a trigger that is a manifest is an input, so a new one has the day checked again", async () => {
  const lake = specified({ trigger_file: "manifest" });
  lake.drop("Shop.Orders", DAY_1, csv("a"), "0000");
  lake.drop("Shop.Orders", DAY_1, '{"entries": [{"url": "s3://b/0000"}]}', "manifest");
  await lake.build();

  lake.drop("Shop.Orders", DAY_1, '{"entries": [{"url": "s3://b/0001"}]}', "manifest");

  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "stale" });
});

test.each([
  ["_delta_log/00000000000000000000.json", "a Delta table", "_delta_log/**"],
  [".hoodie/hoodie.properties", "a Hudi table", ".hoodie/**"],
  ["metadata/v1.metadata.json", "an Iceberg table", "metadata/**"],
  ["2026/01/01/_delta_log/00000000000000000000.json", "a Delta table", "_delta_log/**"],
])("beside %s the files are refused as those of %s, however the day is selected", async (log, kind, pattern) => {
  const lake = new TestLake();
  lake.drop("Shop.Orders", DAY_1, csv("a"));
  await lake.build();

  write(join(lake.root, "collect/Shop/Orders", log), "{}");

  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "stale" });
  for (const selection of [["--stale"], ["--date", DAY_1]])
    expect((await lake.cli("reprocess", ORDERS, ...selection, "--yes")).stdout).toContain(`belong to ${kind}`);
  lake.configure({ "transformation-spec/Shop-Orders.json": { input_spec: { exclude: [pattern] } } });
  await lake.build();
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "current" });
});

describe("a file dropped directly in the table's folder", () => {
  const dropLoose = (lake: TestLake, id: string, instant: string) => {
    upload(write(join(lake.root, "collect/Shop/Orders/daily.csv"), csv(id)), instant);
  };

  test("is copied into the folder of its upload day, once, and not by a plan", async () => {
    const lake = new TestLake();
    dropLoose(lake, "first", "2026-01-01T23:59Z");
    expect((await lake.ok("reprocess", "--stale", "--dry-run")).stdout).toContain(DAY_1);
    expect(lake.files("collect")).toEqual(["Shop/Orders/daily.csv"]);
    await lake.build();

    dropLoose(lake, "second", "2026-01-02T00:01Z");
    await lake.build();

    expect(await ids(lake)).toEqual({ [DAY_1]: ["first"], [DAY_2]: ["second"] });
    expect((await lake.build()).stdout).toContain("Nothing to rebuild");
  });

  test("replaces its own earlier upload that day, but never a correction made in the day's folder", async () => {
    const lake = new TestLake();
    dropLoose(lake, "first", "2026-01-01T08:00Z");
    await lake.build();
    dropLoose(lake, "second", "2026-01-01T09:00Z");
    await lake.build();
    expect(await ids(lake)).toEqual({ [DAY_1]: ["second"] });

    lake.drop("Shop.Orders", DAY_1, csv("corrected"), "daily.csv");
    await lake.build();
    expect(await ids(lake)).toEqual({ [DAY_1]: ["corrected"] });
  });
});

describe("a table with no configuration", () => {
  test("is refused outside dev", async () => {
    const lake = new TestLake();
    lake.wrap = (opened) => ({ ...opened, settings: { ...opened.settings, environment: "prod" } });
    lake.drop("Shop.Orders", DAY_1, csv("a"));

    const outcome = await lake.cli("reprocess", "--stale", "--yes");

    expect([outcome.status, lake.files("cleanse")]).toEqual([1, []]);
    expect(outcome.stderr).toContain("feeds/shop/orders.yml");
  });

  test("is refused even in dev if it had one before, since that may have masked it", async () => {
    const lake = specified({});
    lake.drop("Shop.Orders", DAY_1, csv("a"));
    await lake.build();
    rmSync(join(lake.configDir, "transformation-spec"), { recursive: true });
    lake.drop("Shop.Orders", DAY_2, csv("clear"));

    expect([(await lake.cli("reprocess", "--stale", "--yes")).status, await ids(lake)]).toEqual([
      1,
      { [DAY_1]: ["a"] },
    ]);
  });
});

test("a file that must be restored from archive fails its day in the plan, and no job reads it", async () => {
  const lake = new TestLake({}, { run: () => Promise.reject(new Error("a job was started")), stop: async () => {} });
  lake.drop("Shop.Orders", DAY_1, csv("a"));
  lake.wrap = intercept(async ({ name }, proceed) => {
    return name === "collect.list"
      ? (await proceed()).map((file: object) => ({ ...file, archived: "GLACIER" }))
      : proceed();
  });

  expect((await lake.ok("reprocess", "--stale", "--dry-run")).stdout).toMatch(
    /will fail: .*restored from archive.*GLACIER/,
  );
  expect((await lake.cli("reprocess", "--stale", "--yes")).stdout).toMatch(/FAILED: .*restored from archive/);
});

test("a named pipe in a day's folder is no file, and holds nothing up", async () => {
  const lake = new TestLake();
  execFileSync("mkfifo", [`${lake.drop("Shop.Orders", DAY_1, csv("a"))}.pipe`]);

  await lake.build();

  expect(await ids(lake)).toEqual({ [DAY_1]: ["a"] });
});
