/** Overdue and unusual days, and the products that wait for a due day. 2026-03-02 is a Monday. */
import { join } from "node:path";
import { unconfiguredTarget } from "../../lib/config";
import { timelinessOf } from "../../lib/state/schedule";
import { takeTurn } from "../../lib/workflow";
import { daysBetween } from "../../util/days";
import { TestLake } from "../support/lake";

const FEBRUARY = daysBetween("2026-02-01", "2026-03-01");
const isWeekday = (day: string) => ![0, 6].includes(new Date(day).getUTCDay());

/** Each day has 30 rows, unless `rows` says otherwise. */
function check(days: string[], now: string, { expect, timeZone, rows = {} }: any = {}) {
  const plain = unconfiguredTarget("shop.orders");
  const target = { ...plain, collect: { exclude: [], expect }, recipe: { ...plain.recipe, timeZone } };
  const fingerprint = { inputs: "same" };
  const slices = days.map((id) => ({ id, files: [{}], fingerprint, build: { ...fingerprint, rows: rows[id] ?? 30 } }));
  return timelinessOf({ target, slices } as any, Date.parse(now));
}

test.each<[string, string[], string, object, string[]]>([
  ["the next day has not ended", FEBRUARY, "2026-03-03T23:59Z", {}, []],
  ["it has", FEBRUARY, "2026-03-04T00:00Z", {}, ["03-02"]],
  ["it has not in New York", FEBRUARY, "2026-03-04T04:59Z", { timeZone: "America/New_York" }, []],
  ["it has in Tokyo", FEBRUARY, "2026-03-03T15:00Z", { timeZone: "Asia/Tokyo" }, ["03-02"]],
  ["it is before `by`", FEBRUARY, "2026-03-03T06:59Z", { expect: { by: "07:00" } }, []],
  ["it is `by`", FEBRUARY, "2026-03-03T07:00Z", { expect: { by: "07:00" } }, ["03-02"]],
  ["it never comes at weekends", FEBRUARY.filter(isWeekday), "2026-03-04T00:00Z", {}, ["03-02"]],
  ["it is weekly", ["2026-02-09", "2026-02-16", "2026-02-23"], "2026-03-12T00:00Z", {}, ["03-02", "03-09"]],
  ["it has come only twice", ["2026-02-16", "2026-02-23"], "2026-03-12T00:00Z", {}, []],
  [
    "its days are stated",
    ["2026-03-01"],
    "2026-03-09T00:00Z",
    { expect: { days: ["tue", "fri"] } },
    ["03-03", "03-06"],
  ],
  ["it has missed a Monday", FEBRUARY.filter((day) => day !== "2026-02-16"), "2026-03-05T00:00Z", {}, ["03-03"]],
  [
    "that Monday was a holiday",
    FEBRUARY.filter((day) => day !== "2026-02-16"),
    "2026-03-05T00:00Z",
    { expect: { except: ["2026-02-16"] } },
    ["03-02", "03-03"],
  ],
  [
    "it is closed each winter",
    FEBRUARY,
    "2026-03-05T00:00Z",
    { expect: { except: ["12-24/01-03", "03-02"] } },
    ["03-03"],
  ],
  ["a file is dated in the future", [...FEBRUARY, "2062-03-01"], "2026-03-04T00:00Z", {}, ["03-02"]],
  ["nothing is expected", FEBRUARY, "2026-04-01T00:00Z", { expect: false }, []],
])("overdue days, when %s", (_, days, now, options, overdue) => {
  expect(check(days, now, options).overdue).toEqual(overdue.map((day) => `2026-${day}`));
});

test.each<[string, string, object, number | undefined]>([
  ["a third", "2026-03-03", { rows: { "2026-03-01": 10 } }, undefined],
  ["under a third", "2026-03-03", { rows: { "2026-03-01": 9 } }, 30],
  ["three times", "2026-03-03", { rows: { "2026-03-01": 90 } }, undefined],
  ["over three times", "2026-03-03", { rows: { "2026-03-01": 91 } }, 30],
  [
    "none, with one odd week before",
    "2026-03-03",
    { rows: { "2026-03-01": 0, "2026-02-08": 1, "2026-02-15": 20 } },
    25,
  ],
  ["few, but it is not finished", "2026-03-02", { rows: { "2026-03-01": 1 } }, undefined],
  ["few, 14 days ago", "2026-03-15", { rows: { "2026-03-01": 1 } }, 30],
  ["few, 15 days ago", "2026-03-16", { rows: { "2026-03-01": 1 } }, undefined],
  ["few, on a holiday", "2026-03-03", { rows: { "2026-03-01": 1 }, expect: { except: ["02-28/03-01"] } }, undefined],
  ["few, with three weeks before it", "2026-03-03", { rows: { "2026-02-28": 1 } }, undefined],
])("a day whose rows are %s", (_, now, options, usual) => {
  expect(check(FEBRUARY, now, options).unusual).toMatchObject(usual ? [{ day: "2026-03-01", usual }] : []);
});

class ClockedLake extends TestLake {
  at(time: string): this {
    this.host = { ...this.host, now: () => Date.parse(time), actor: `workflow ${time}` };
    return this;
  }

  async reconcile() {
    const { reply, measures } = await takeTurn(this.open(), { execution: "pass", input: { pass: true } });
    return { ...reply, measures, subjects: reply.notices.map(({ subject }) => subject) };
  }
}

const rows = (amount: number) => `id\n${Array.from({ length: amount }, (_, n) => `${n}\n`).join("")}`;

test("a silent feed and a thin day show everywhere, the topic hears once, and an old day is no delivery", async () => {
  const lake = new ClockedLake({ "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders" });
  for (const day of FEBRUARY) lake.drop("Shop.Orders", day, rows(day === "2026-03-01" ? 1 : 6));
  lake.drop("Shop.Orders", "2026-01-31", rows(6));
  await lake.at("2026-03-05T09:00Z").build();
  const unusual = [{ day: "2026-03-01", rows: 1, usual: 6 }];

  expect((await lake.json("status")).tables.filter(({ companionOf }: any) => !companionOf)).toMatchObject([
    { name: "shop.orders", overdue: ["2026-03-02", "2026-03-03"], unusual },
    { overdue: [], unusual: [] },
  ]);
  expect((await lake.ok("status")).stdout).toMatch(/overdue since 2026-03-02.*\n.*unusual on 2026-03-01: 1 row,/);
  const warnings = ["feed-overdue", "unusual-day"].map((page) => ({
    level: "warning",
    runbook: `runbooks/${page}.md`,
  }));
  expect(await lake.json("doctor")).toMatchObject({ healthy: true, findings: warnings });
  const { attention } = await lake.json("report", "--out", join(lake.root, "../lake.html"));
  expect(attention).toMatchObject(warnings.map((one) => ({ ...one, affects: ["shop_consume.orders"] })));

  const first = await lake.reconcile();
  expect(first).toMatchObject({ failed: false, measures: { OverdueDays: 2, UnusualDays: 1 } });
  expect(first.notices.map(({ message }) => JSON.parse(message))).toMatchObject([
    { table: "shop.orders", outcome: "overdue", since: "2026-03-02" },
    { outcome: "unusual", days: unusual },
  ]);
  // The same execution asks again only if the reply was lost.
  expect((await lake.reconcile()).notices).toEqual(first.notices);
  const later = await lake.at("2026-03-06T09:00Z").reconcile();
  expect(later).toMatchObject({ notices: [], measures: { OverdueDays: 3, UnusualDays: 0 } });

  for (const day of daysBetween("2026-03-02", "2026-03-05")) lake.drop("Shop.Orders", day, rows(6));
  expect((await lake.at("2026-03-06T10:00Z").reconcile()).measures).toMatchObject({ OverdueDays: 0 });
  expect((await lake.at("2026-03-08T00:00Z").reconcile()).subjects).toEqual(["overdue: shop.orders"]);
});

test("doctor sees no gap on a weekday that never comes, or on a holiday", async () => {
  const lake = new ClockedLake().at("2026-02-28T09:00Z");
  const days = FEBRUARY.filter((day) => isWeekday(day) && day !== "2026-02-16");
  for (const day of days) lake.drop("Shop.Orders", day, rows(1));
  const gaps = async () => (await lake.json("doctor")).findings.filter(({ message }: any) => /gap/.test(message));
  expect(await gaps()).toMatchObject([{ examples: ["nothing for 2026-02-16"] }]);
  lake.configure({ "transformation-spec/Shop-Orders.json": { input_spec: { expect: { except: ["02-16"] } } } });
  expect(await gaps()).toEqual([]);
});

test.each([{ days: ["monday"] }, { by: "7am" }, { except: ["25/12"] }, { except: ["2026-02-02/2026-01-01"] }, true])(
  "expect: %j is refused",
  async (given) => {
    const lake = new TestLake({ "transformation-spec/Shop-Orders.json": { input_spec: { expect: given } } });
    expect(await lake.cli("status")).toMatchObject({ status: 2, stderr: expect.stringContaining("input_spec.expect") });
  },
);

describe("a product of two feeds, one of them through another product", () => {
  const [SUNDAY, MONDAY, BOTH] = ["2026-03-01", "2026-03-02", "shop_consume.both"];
  const RETURNS = "transformation-spec/Shop-Returns.json";
  const returns = (expect: unknown) => ({ [RETURNS]: { input_spec: { expect }, consume_spec: { by_day: true } } });
  let lake: ClockedLake;

  beforeEach(async () => {
    lake = new ClockedLake({
      ...returns({ days: ["mon"], by: "07:00" }),
      "transformation-sql/spark-Shop-Returns.sql": "select * from shop.returns",
      "transformation-spec/Shop-Orders.json": {},
      "transformation-spec/Shop-Both.json": { consume_spec: { by_day: true } },
      "transformation-sql/spark-Shop-Both.sql":
        "select * from shop.orders union all select * from shop_consume.returns",
    }).at("2026-03-03T06:00Z");
    lake.drop("Shop.Returns", "2026-02-23", "id\nr0\n");
    for (const day of [SUNDAY, MONDAY]) lake.drop("Shop.Orders", day, "id\no1\n");
    await lake.build();
  });

  test("waits only for a day that is due, needs no attention meanwhile, and is built when that comes", async () => {
    expect(await lake.partitions(BOTH)).toMatchObject({
      [SUNDAY]: { state: "current" },
      [MONDAY]: { state: "missing", detail: `waits for ${MONDAY} of shop_consume.returns, which is due` },
    });
    expect((await lake.json("doctor")).findings).toEqual([]);
    expect((await lake.json("report", "--out", join(lake.root, "../lake.html"))).attention).toEqual([]);
    expect((await lake.reconcile()).starts).toEqual([]);

    lake.drop("Shop.Returns", MONDAY, "id\nr1\n");
    await lake.ok("reprocess", "shop.returns", "--stale", "--yes");
    expect((await lake.read(BOTH))[MONDAY]!.map(({ id }) => id).sort()).toEqual(["o1", "r1"]);
  });

  test("is started by the reconciliation once that day is overdue", async () => {
    const { starts, subjects } = await lake.at("2026-03-03T07:00Z").reconcile();
    expect([starts, subjects]).toMatchObject([[{ input: { table: BOTH } }], ["overdue: shop.returns"]]);
  });

  test("stops waiting under expect: false, which makes nothing stale; and once built, never waits again", async () => {
    lake.configure(returns(false));
    expect((await lake.json("reprocess", "--stale", "--yes")).runs).toMatchObject([{ slices: [{ id: MONDAY }] }]);
    lake.configure(returns({ days: ["mon"] }));
    lake.drop("Shop.Orders", MONDAY, "id\no2\n");
    await lake.build();
    expect((await lake.read(BOTH))[MONDAY]).toMatchObject([{ id: "o2" }]);
  });
});
