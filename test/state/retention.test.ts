/** Once a day's files have expired, its published rows are the only copy. */

import { rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { takeTurn } from "../../lib/workflow";
import { DAY_MS, dayAt } from "../../util/days";
import { check } from "../config/support";
import { copyOf, intercept } from "../support/faults";
import { TestLake, temporaryFolder, write } from "../support/lake";
import { csv, DAY_1, DAY_2, ids, ORDERS } from "../support/scenario";

const FEED = "feeds/shop/orders.yml";
const keeping = (more: object = {}, rest: object = {}) => ({
  [FEED]: { input_spec: { keep_files_days: 30, ...more }, ...rest },
});
const ROWS = { [DAY_1]: ["a", "b"], [DAY_2]: ["c"] };
const SEALED = { [DAY_1]: "sealed", [DAY_2]: "current" };
const daysAgo = (days: number) => new Date(Date.now() - days * DAY_MS);

class Shop extends TestLake {
  deliver(name: string, day = DAY_1, age = 0, content = csv(name)): void {
    utimesSync(this.drop("Shop.Orders", day, content, `${name}.csv`), daysAgo(age), daysAgo(age));
  }

  expire(name: string, day = DAY_1): void {
    rmSync(join(this.root, "collect/Shop/Orders", ...day.split("-"), `${name}.csv`));
  }

  async reconcile() {
    this.host = { ...this.host, actor: `${this.host.actor}.` };
    return takeTurn(this.open(), { execution: "pass", input: { pass: true } });
  }

  async problems(): Promise<string[]> {
    const problems = (await this.json("doctor")).findings.filter(({ level }: any) => level === "problem");
    return problems.map(({ message, examples }: any) => `${message}: ${examples}`);
  }
}

async function built(config: Record<string, object | string> = keeping()): Promise<Shop> {
  const lake = new Shop(config);
  for (const name of ["a", "b"]) lake.deliver(name);
  lake.deliver("c", DAY_2);
  await lake.build();
  return lake;
}

test.each([[["a"]], [["a", "b"]]])("a day that has lost %j is sealed, and nothing rebuilds it", async (names) => {
  const lake = await built();
  for (const name of names) lake.expire(name);
  expect([(await lake.reconcile()).reply.starts, await lake.problems()]).toEqual([[], []]);
  lake.configure(keeping({ null_values: ["none"] }));

  await lake.build();
  const { plan, exitStatus } = await lake.json("reprocess", "--all", "--allow-empty", "--yes");
  const named = await lake.cli("reprocess", ORDERS, "--date", DAY_1, "--allow-empty", "--yes");

  expect([plan.tables[0].sealed, exitStatus]).toEqual([[DAY_1], 0]);
  expect(named).toMatchObject({ status: 1, stderr: expect.stringContaining(`is sealed for ${DAY_1}`) });
  expect([await ids(lake), await lake.states(ORDERS)]).toEqual([ROWS, SEALED]);
});

test("setting the key makes nothing stale, and an old day that has all its files is rebuilt as ever", async () => {
  const lake = await built({ [FEED]: {} });
  lake.configure(keeping());
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "current", [DAY_2]: "current" });

  lake.deliver("a", DAY_1, 0, csv("corrected"));
  await lake.build();
  expect((await ids(lake))[DAY_1]).toEqual(["b", "corrected"]);
});

test.each([
  [29, 29, "stale"],
  [30, 0, "sealed"],
  [1, 30, "sealed"],
])("a day that is %d days old and loses a file that is %d days old is %s", async (dayAge, fileAge, state) => {
  const [lake, day] = [new Shop(keeping()), dayAt(daysAgo(dayAge).getTime())];
  lake.deliver("a", day, fileAge);
  lake.deliver("b", day);
  await lake.build();
  lake.expire("a", day);

  expect(await lake.states(ORDERS)).toEqual({ [day]: state });
});

test.each([[{ keep_files_days: 36_500 }], [{}]])("a day stays sealed when input_spec becomes %j", async (spec) => {
  const lake = await built();
  lake.expire("a");
  lake.configure({ [FEED]: { input_spec: spec } });

  await lake.ok("reprocess", "--all", "--yes");
  await lake.ok("reprocess", "--all", "--yes");

  expect([await ids(lake), await lake.states(ORDERS)]).toEqual([ROWS, SEALED]);
});

test("a source's files, and a trigger file, may expire too", async () => {
  const source = temporaryFolder();
  const paths = ["_DONE", "a.csv", "b.csv"].map((name) => write(join(source, "2026/01/01", name), csv(name[0]!)));
  const lake = new Shop(keeping({ source, trigger_file: "_DONE" }));
  await lake.build();
  for (const path of paths.slice(0, 2)) rmSync(path);

  await lake.build();

  expect([await ids(lake), await lake.states(ORDERS)]).toEqual([{ [DAY_1]: ["a", "b"] }, { [DAY_1]: "sealed" }]);
});

test("an undated file whose copy has expired is not adopted again", async () => {
  const lake = new Shop(keeping());
  const uploaded = new Date(`${DAY_1}T08:00Z`);
  utimesSync(write(join(lake.root, "collect/Shop/Orders/a.csv"), csv("a")), uploaded, uploaded);
  await lake.build();
  lake.expire("a");

  await lake.build();

  expect([await ids(lake), await lake.states(ORDERS)]).toEqual([{ [DAY_1]: ["a"] }, { [DAY_1]: "sealed" }]);
});

describe("a file that comes for a sealed day", () => {
  async function late(): Promise<Shop> {
    const lake = await built();
    lake.expire("a");
    lake.expire("b");
    lake.deliver("z");
    return lake;
  }

  test("fails it, even by date, until it is withdrawn", async () => {
    const lake = await late();
    const { status, stdout } = await lake.cli("reprocess", ORDERS, "--date", DAY_1, "--yes");
    expect([status, await ids(lake), (await lake.states(ORDERS))[DAY_1]]).toEqual([1, ROWS, "failed"]);
    expect(stdout).toMatch(/sealed, and cannot take 1 file .*z\.csv/);

    lake.configure(keeping({ exclude: ["z.csv"] }));
    await lake.build();
    expect([await ids(lake), await lake.states(ORDERS)]).toEqual([ROWS, SEALED]);
  });

  test("is loaded once the others are delivered again", async () => {
    const lake = await late();
    await lake.cli("build");
    for (const name of ["a", "b"]) lake.deliver(name);
    await lake.build();
    expect((await ids(lake))[DAY_1]).toEqual(["a", "b", "z"]);
  });

  test("replaces the day once that is dropped", async () => {
    const lake = await late();
    await lake.cli("build");
    await lake.ok("drop", ORDERS, "--date", DAY_1, "--yes");
    await lake.build();
    expect((await ids(lake))[DAY_1]).toEqual(["z"]);
  });
});

test("a day that was rolled back before a file expired is built from the rest only by date", async () => {
  const lake = await built();
  await lake.ok("rollback", (await lake.partitions(ORDERS))[DAY_1]!.run!, "--yes");
  lake.expire("a");

  const statuses = [(await lake.cli("build")).status, (await lake.cli("build")).status];
  expect([statuses, (await ids(lake))[DAY_1]]).toEqual([[1, 1], undefined]);

  await lake.ok("reprocess", ORDERS, "--date", DAY_1, "--yes");
  expect((await ids(lake))[DAY_1]).toEqual(["b"]);
});

test("so is one that had failed", async () => {
  const lake = new Shop(keeping());
  for (const name of ["a", "b"]) lake.deliver(name);
  const { worker } = lake;
  lake.worker = { ...worker, run: () => Promise.reject(new Error("the job is broken")) };
  await lake.cli("build");
  lake.worker = worker;
  lake.expire("a");

  expect([(await lake.cli("build")).status, await ids(lake)]).toEqual([1, {}]);
  expect(await lake.problems()).toEqual([expect.stringContaining("some of its files have expired")]);
});

test("a lost catalog does not have a sealed day built from what is left, and --register brings it back", async () => {
  const lake = await built();
  lake.expire("a");
  for (const table of lake.catalogued()) await lake.open().catalog.dropTable(table);

  await lake.cli("build");
  await lake.ok("doctor", "--register", "--yes");

  expect([await ids(lake), await lake.states(ORDERS)]).toEqual([ROWS, SEALED]);
});

test("a day is sealed in a copy of the lake too, where its files have new times and etags", async () => {
  const lake = await built();
  lake.expire("a");
  const copy = copyOf(lake);
  for (const file of copy.files("")) utimesSync(join(copy.root, file), daysAgo(-2), daysAgo(-2));
  copy.wrap = intercept(async ({ name }, proceed) => {
    const result = await proceed();
    return name === "collect.list" ? result.map((one: any) => ({ ...one, etag: `new ${one.etag}` })) : result;
  });

  await copy.build();

  expect([await ids(copy), await copy.states(ORDERS)]).toEqual([ROWS, SEALED]);
});

test("products, windows and Iceberg that are added later read a sealed day", async () => {
  const lake = await built();
  lake.expire("a");
  lake.configure({
    ...keeping({ iceberg: true }),
    "products/shop/daily.sql": "/*---\nby_day: true\n---*/\nselect * from shop.orders",
    "products/shop/recent.sql": "/*---\nby_day: true\ndays_before: {shop.orders: 1}\n---*/\nselect * from shop.orders",
  });

  await lake.build();

  expect(await ids(lake, "shop_consume.daily")).toEqual(ROWS);
  expect(await lake.states("shop_consume.recent")).toEqual({ [DAY_1]: "current", [DAY_2]: "current" });
  expect(await ids(lake, "shop_iceberg.orders")).toEqual({ "": ["a", "b", "c"] });
});

test("doctor fails while a sealed day has a protected column in clear, and an undoing does not bring it back", async () => {
  const lake = new Shop(keeping());
  lake.deliver("a", DAY_1, 0, "id,email\n1,ann@example.org\n");
  await lake.build();
  lake.expire("a");
  lake.configure(keeping({}, { transform_spec: { hash: ["email"] } }));
  await lake.build();
  expect(await lake.problems()).toEqual([expect.stringMatching(/still in clear .*email .*drop --date/)]);

  const [{ run }] = (await lake.json("drop", ORDERS, "--date", DAY_1, "--yes")).runs;

  expect(await lake.problems()).toEqual([]);
  expect((await lake.cli("rollback", run, "--yes")).stderr).toContain("--unprotect email");
});

test("a sealed day holds up a change of type, and the failure says how to go on", async () => {
  const lake = await built();
  const entry = (await lake.open().catalog.listPartitions(ORDERS))[0]!;
  const columns = entry.columns.map((column) => (column.name === "id" ? { ...column, type: "int" } : column));
  await lake.open().catalog.putPartitions(ORDERS, [{ ...entry, columns }]);
  lake.expire("a");
  lake.expire("b");

  expect((await lake.cli("reprocess", "--all", "--yes")).stdout).toMatch(/int on 2026-01-01.*drop shop.orders --date/);
  await lake.ok("drop", ORDERS, "--date", DAY_1, "--yes");
  await lake.build();

  expect(await lake.states(ORDERS)).toEqual({ [DAY_2]: "current" });
});

test("sweep --erase does not take a sealed day for one that is still to be rebuilt", async () => {
  const lake = await built();
  await lake.ok("reprocess", "--all", "--yes");
  lake.expire("a");

  expect((await lake.ok("sweep", "--erase", ORDERS, "--yes", "--json")).stdout).toMatch(/"outOfDate": ?\[\]/);
  expect([await ids(lake), await lake.states(ORDERS)]).toEqual([ROWS, SEALED]);
});

test.each([
  [30, 14, 0],
  [30, 16, 1],
  [365, 334, 0],
  [365, 336, 1],
])("of files that last %d days and have not been loaded for %d, the alarm counts %d", async (days, age, expected) => {
  const lake = new Shop(keeping({ keep_files_days: days }));
  lake.deliver("a", DAY_1, age);

  expect((await lake.reconcile()).measures).toMatchObject({ ExpiringDays: expected });
});

test("the topic hears once of a stale day whose files will expire, and doctor fails until it is built", async () => {
  const lake = new Shop(keeping());
  lake.deliver("a", DAY_1, 20);
  await lake.build();
  lake.configure(keeping({ null_values: ["none"] }));
  const expires = dayAt(daysAgo(-10).getTime());

  const [first, second] = [await lake.reconcile(), await lake.reconcile()];
  expect(first.reply.notices.map(({ message }) => JSON.parse(message))).toMatchObject([{ day: DAY_1, expires }]);
  expect(second).toMatchObject({ reply: { notices: [] }, measures: { ExpiringDays: 1 } });
  expect(await lake.problems()).toEqual([expect.stringContaining(`start to expire on ${expires}`)]);

  await lake.build();
  expect([(await lake.reconcile()).measures?.ExpiringDays, await lake.problems()]).toEqual([0, []]);
});

test("doctor warns of files that nothing has deleted", async () => {
  const lake = new Shop(keeping());
  lake.deliver("a", DAY_1, 34);
  await lake.build();

  expect((await lake.ok("doctor")).stdout).toContain("over 30 days old are still there");
});

test.each([[{ keep_files_days: 0 }], [{ keep_files_days: "30d" }], [{ delivery: "mirror", source: "s3://abc/d/" }]])(
  "validate refuses %j",
  (more) => expect(check(keeping(more)).problems).toEqual([expect.stringContaining("keep_files_days")]),
);
