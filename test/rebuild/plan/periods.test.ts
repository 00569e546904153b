/** Products by month, and by the date of the event. */
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { packDays, unpackDays } from "../../../lib/lake/periods";
import { fakeWorker, TestLake } from "../../support/lake";
import { atEveryCall, CHANGES, ids, ORDERS, trialOf } from "../../support/scenario";

const [DAILY, MONTHLY] = ["shop_consume.daily", "shop_consume.monthly"];
const BY_EVENT = { by_day: true, event_time: "sold_on" };

const layers = (daily: object, monthly: object = { by_month: true }) => ({
  "transformation-spec/Shop-Orders.json": {},
  "transformation-spec/Shop-Daily.json": { consume_spec: daily },
  "transformation-sql/spark-Shop-Daily.sql": "select id, sold_on, year, month, day from shop.orders",
  "transformation-spec/Shop-Monthly.json": { consume_spec: monthly },
  "transformation-sql/spark-Shop-Monthly.sql": "select id, year, month from shop_consume.daily",
});

function deliver(lake: TestLake, day: string, sales: Record<string, string>, name?: string): void {
  lake.drop("Shop.Orders", day, ["id,sold_on", ...Object.entries(sales).map(String)].join("\n"), name);
}

async function shop(config: Record<string, string | object>): Promise<TestLake> {
  const lake = new TestLake(config);
  deliver(lake, "2026-01-15", { a: "2026-01-15", b: "2026-01-14" });
  deliver(lake, "2026-01-31", { c: "2026-01-31" });
  deliver(lake, "2026-02-01", { d: "2026-01-31", e: "2026-02-01", undated: "" });
  await lake.build();
  return lake;
}

/** Each job of a command, with the slices that it built and the partitions that it was given. */
async function jobsOf(lake: TestLake, ...command: string[]): Promise<string[]> {
  const jobs: string[] = [];
  const run = (uri: string) => {
    const { table, slices, sources } = JSON.parse(readFileSync(uri, "utf8"));
    const read = Object.values<any>(sources).flatMap(({ partitions }) =>
      partitions.map((p: any) => p.values.join("-")),
    );
    if (table !== ORDERS) jobs.push(`${table} ${slices.map(({ id }: any) => id)} from ${read}`);
    return fakeWorker.run(uri);
  };
  lake.worker = { ...fakeWorker, run };
  await lake.ok(...command, "--yes");
  return jobs;
}

test("a corrected day rebuilds its month, and reads no other", async () => {
  const lake = await shop(layers({ by_day: true }));
  deliver(lake, "2026-01-15", { fixed: "2026-01-15" });
  expect(await lake.states(MONTHLY)).toEqual({ "2026-01": "stale", "2026-02": "current" });
  expect((await lake.ok("status", MONTHLY)).stdout).toMatch(/stale +1 month +2026-01/);
  expect((await lake.json("reprocess", ORDERS, "--stale", "--dry-run")).plan.dependants).toEqual([
    { name: DAILY, slices: ["2026-01-15"] },
    { name: MONTHLY, slices: ["2026-01"] },
  ]);

  expect(await jobsOf(lake, "reprocess", "--stale")).toEqual([
    `${DAILY} 2026-01-15 from 2026-01-15`,
    `${MONTHLY} 2026-01 from 2026-01-15,2026-01-31`,
  ]);
  expect(await ids(lake, MONTHLY)).toEqual({ "2026-01": ["c", "fixed"], "2026-02": ["d", "e", "undated"] });
});

test.each([
  ["--date", "2026-02-20"],
  ["--from", "2026-02-02", "--to", "2026-03-01"],
  ["--partition", "year=2026/month=2"],
])("a month is selected by %s %s", async (...selection) => {
  const lake = await shop(layers({ by_day: true }));
  expect(await jobsOf(lake, "reprocess", MONTHLY, ...selection)).toEqual([`${MONTHLY} 2026-02 from 2026-02-01`]);
});

test("an event, however late, rebuilds only its own period in every layer, and a rollback takes it out", async () => {
  const lake = await shop(layers(BY_EVENT));
  const before = await lake.contents();
  expect(await ids(lake, MONTHLY)).toEqual({ "2026-01": ["a", "b", "c", "d"], "2026-02": ["e", "undated"] });
  deliver(lake, "2026-03-10", { late: "2026-01-31", ancient: "1999-12-31" });

  expect(await jobsOf(lake, "reprocess", ORDERS, "--stale")).toEqual([
    `${DAILY} 1999-12-31,2026-01-31 from 2026-01-31,2026-02-01,2026-03-10`,
    `${MONTHLY} 1999-12,2026-01 from 1999-12-31,2026-01-14,2026-01-15,2026-01-31`,
  ]);
  expect(await ids(lake, DAILY)).toMatchObject({ "1999-12-31": ["ancient"], "2026-01-31": ["c", "d", "late"] });

  await lake.ok("rollback", (await lake.partitions(ORDERS))["2026-03-10"]!.run!, "--yes");
  expect([await lake.contents(), await lake.strayFiles()]).toEqual([before, []]);
});

test("an event that moves leaves its period, which is dropped through the layers without --allow-empty", async () => {
  const lake = await shop(layers(BY_EVENT));
  deliver(lake, "2026-02-01", { d: "2026-01-31", e: "2026-01-14", undated: "2026-01-14" });

  await lake.ok("reprocess", ORDERS, "--stale", "--yes");

  expect(Object.keys(await ids(lake, DAILY))).toEqual(["2026-01-14", "2026-01-15", "2026-01-31"]);
  expect([await lake.states(MONTHLY), await lake.strayFiles()]).toEqual([{ "2026-01": "current" }, []]);
});

test("an addition's events join those of its day", async () => {
  const lake = await shop(layers(BY_EVENT));
  deliver(lake, "2026-02-01", { f: "2025-06-01" }, "more.csv");

  expect((await lake.build()).stdout).toContain("added to 2026-02-01");

  expect(await ids(lake, DAILY)).toMatchObject({ "2025-06-01": ["f"], "2026-01-31": ["c", "d"] });
});

test("the events of days that were built before event_time are read from their rows, even if the files are gone", async () => {
  const lake = await shop(layers({ by_day: true }));
  const before = await lake.partitions(ORDERS);
  rmSync(join(lake.root, "collect/Shop/Orders/2026/01/15"), { recursive: true });
  lake.configure(layers(BY_EVENT));
  expect((await lake.partitions(DAILY))["2026-01-15"]!.detail).toContain("waits for a run on shop.orders");

  await lake.cli("reprocess", "--stale", "--yes");

  expect(await lake.contents()).toEqual(await (await shop(layers(BY_EVENT))).contents());
  expect((await lake.partitions(ORDERS))["2026-01-31"]).toEqual(before["2026-01-31"]);
});

test("a day that has failed holds up no period, and every layer says that it awaits it", async () => {
  const lake = await shop(layers(BY_EVENT));
  deliver(lake, "2026-02-02", { halt: "2026-01-15" });

  expect((await lake.cli("reprocess", "--stale", "--yes")).status).toBe(1);

  expect(await lake.states(MONTHLY)).toEqual({ "2026-01": "current", "2026-02": "current" });
  const [monthly] = (await lake.json("status", MONTHLY)).tables;
  expect(monthly.awaiting).toEqual([{ table: ORDERS, slice: "2026-02-02" }]);
  expect((await lake.ok("status", DAILY)).stdout).toContain("awaits 2026-02-02 of shop.orders");
  const { attention } = await lake.json("report", "--out", join(lake.root, "lake.html"));
  expect(attention[0]).toMatchObject({ subject: ORDERS, affects: expect.arrayContaining([DAILY, MONTHLY]) });
});

test.each([
  ["sold", 'event_time names "sold", but shop.orders has no such column'],
  ["id", 'needs a date or a timestamp, but "id" of shop.orders is string'],
])("event_time %s is refused", async (event_time, message) => {
  const lake = new TestLake(layers({ by_day: true, event_time }));
  deliver(lake, "2026-01-15", { a: "2026-01-15" });
  expect((await lake.cli("reprocess", "--stale", "--yes")).stderr).toContain(message);
});

test("a cascade of events is completed by the next run, wherever it is killed", async () => {
  const lake = await shop(layers(BY_EVENT));
  deliver(lake, "2026-02-01", { d: "2025-12-31", e: "2026-01-14" });
  const trial = await trialOf(lake, ["reprocess", "--stale", "--yes"], [ORDERS, DAILY, MONTHLY]);
  expect(await atEveryCall(trial, "killed after", CHANGES)).toEqual([]);
});

test("days are recorded as runs", () => {
  const days = ["0001-01-01", "2025-12-31", "2026-01-01", "2026-01-02", "2026-01-04", "9999-12-31"];
  expect(packDays(days)).toBe("0001-01-01,2025-12-31/2026-01-02,2026-01-04,9999-12-31");
  expect([unpackDays(packDays(days)), unpackDays(packDays([]))]).toEqual([days, []]);
});
