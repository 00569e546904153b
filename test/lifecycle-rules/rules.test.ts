import fc from "fast-check";
import {
  collectRules,
  controlRules,
  harmsOf,
  inStableOrder,
  keysTouched,
  type LifecycleRule,
  MOST_RULES,
  oldVersionDaysOf,
  stagingRules,
  tierRules,
  withStagingRules,
} from "../../lifecycle-rules";

const ORDERS = { folder: "retail/orders/", byDay: true, hasSparkStaging: true };
const touched = (rules: LifecycleRule[], keys: string[]) => rules.flatMap((rule) => keysTouched(rule, keys)).sort();

const SCRATCH = [
  "retail/orders/.spark-staging-7f3a/year=2026/month=01/day=15/part-0.parquet",
  "retail/orders/__magic_job-7f3a/tasks/attempt_1/__base/part-0.parquet.pending",
  "retail/orders/_temporary/0/task_1/year=2026/month=01/day=15/lake_run=r1/part-0.parquet",
];
const LIVE = "retail/orders/year=2026/month=01/day=15/lake_run=r1/part-0.parquet";

test("the usual rules on the bucket's root match none of Spark's scratch files", () => {
  expect(touched(tierRules(14), SCRATCH)).toEqual([]);
});

test.each([true, false])("a table's rules match the scratch of every committer (by day: %s)", (byDay) => {
  const { rules } = withStagingRules(tierRules(14), [{ ...ORDERS, byDay }]);
  expect(touched(rules, [...SCRATCH, LIVE, "retail/orders_old/_temporary/0/x"])).toEqual(SCRATCH);
  expect(SCRATCH.map((key) => oldVersionDaysOf(rules, key))).toEqual([1, 1, 1]);
  expect(oldVersionDaysOf(rules, LIVE)).toBe(14);
});

test("no rule touches a product's partition, whatever its key is called", () => {
  const { rules } = withStagingRules(tierRules(14), [{ ...ORDERS, byDay: false }]);
  fc.assert(
    fc.property(fc.stringMatching(/^_{0,2}(magic|temporary)?[a-z_]{0,8}$/), fc.string(), (column, value) => {
      const key = `retail/orders/${column}=${encodeURIComponent(value)}/lake_run=r1/part-0.parquet`;
      expect(touched(rules, [key, "retail/orders/_delta_log/0.json"])).toEqual([]);
    }),
  );
});

test("collect keeps every version, readable", () => {
  const rules = collectRules([{ days: 90, storageClass: "STANDARD_IA" }]);
  expect(touched(rules, ["Retail/Orders/2026/01/15/a.csv"])).toEqual([]);
  expect(oldVersionDaysOf(rules, "Retail/Orders/2026/01/15/a.csv")).toBe(Infinity);
});

test("control expires only query results", () => {
  const keys = ["lake.json", "records/r1.json", "vault/retail/orders/year=2026/x", "athena-results/q.csv"];
  const log = "spark-logs/build/a";
  expect(touched(controlRules(14), [...keys, log])).toEqual(["athena-results/q.csv", log]);
});

test("tables beyond S3's limit are left out whole, and named", () => {
  const tables = Array.from({ length: 2000 }, (_, n) => ({ ...ORDERS, folder: `db/t${n}/` }));
  const { rules, leftOut } = withStagingRules(tierRules(14), tables);
  expect(rules).toHaveLength(MOST_RULES);
  expect(new Set(rules.map(({ id }) => id)).size).toBe(MOST_RULES);
  expect(leftOut).toEqual(tables.slice(498));
});

test("a new table moves few of the other rules from their places, whatever its name", () => {
  const bucketRules = tierRules(14);
  const idsOf = (names: string[]) => {
    const tables = names.toSorted().map((name) => ({ ...ORDERS, folder: `db/${name}/` }));
    return inStableOrder(withStagingRules(bucketRules, tables).rules, bucketRules.length).map(({ id }) => id);
  };
  const names = Array.from({ length: 150 }, (_, n) => `t${n}`);
  const before = idsOf(names);
  expect(before.slice(0, 4)).toEqual(bucketRules.map(({ id }) => id));
  for (const name of ["a", "orders", "t75a", "z"]) {
    const after = idsOf([...names, name]);
    expect(after.toSorted()).toEqual([...before, `staging:db/${name}/.spark-staging`, `staging:db/${name}/_`].sort());
    expect(before.filter((id, place) => id !== after[place]).length).toBeLessThan(20);
  }
});

test("a long table name still gives distinct ids that S3 accepts", () => {
  const ids = stagingRules({ ...ORDERS, folder: `${"d".repeat(200)}/${"t".repeat(200)}/`, byDay: false }).map(
    ({ id }) => id,
  );
  expect(new Set(ids).size).toBe(3);
  expect(Math.max(...ids.map((id) => id.length))).toBeLessThanOrEqual(255);
});

describe("judging a rule by its prefix", () => {
  const glacier = [{ days: 1, storageClass: "GLACIER" }] as const;

  test.each([
    ["cleanse", { prefix: "", expireDays: 900 }, ["expires live files"]],
    ["cleanse", { prefix: "ret", expireDays: 1 }, ["expires live files"]],
    ["cleanse", { prefix: "retail/orders/year=2019/", transitions: glacier }, ["archives live files"]],
    ["cleanse", { prefix: "retail/", oldVersionDays: 13 }, ["expires old versions"]],
    ["cleanse", { prefix: "retail/", oldVersionTransitions: glacier }, ["archives old versions"]],
    ["cleanse", { prefix: "retail/", oldVersionDays: 14 }, []],
    ["cleanse", { prefix: "retail/", transitions: [{ days: 30, storageClass: "STANDARD_IA" }] }, []],
    ["cleanse", { prefix: "scratch/", expireDays: 1 }, []],
    ["cleanse", { prefix: "retail/orders/_", expireDays: 7 }, []],
    ["consume", { prefix: "retail/orders/_", expireDays: 7 }, ["expires live files"]],
    ["consume", { prefix: "retail/orders/_temporary/", expireDays: 7 }, []],
    ["collect", { prefix: "scratch/", expireDays: 1 }, ["expires live files"]],
    ["collect", { prefix: "", oldVersionDays: 3650 }, ["expires old versions"]],
    ["collect", { prefix: "_inbox/", expireDays: 1 }, []],
    ["control", { prefix: "records/", expireDays: 1 }, ["expires live files"]],
    ["control", { prefix: "athena-results/", expireDays: 1 }, []],
  ] as const)("%s %j", (area, rule, harms) => {
    expect(harmsOf({ id: "x", ...rule }, { area, folders: ["retail/"], undoDays: 14 })).toEqual(harms);
  });

  test("the lake's own rules do no harm", () => {
    const own = {
      collect: collectRules([{ days: 90, storageClass: "GLACIER_IR" }]),
      cleanse: withStagingRules(tierRules(14), [ORDERS]).rules,
      consume: withStagingRules(tierRules(14), [{ ...ORDERS, byDay: false }]).rules,
      control: withStagingRules(controlRules(14), [{ ...ORDERS, folder: "vault/retail/orders/" }]).rules,
    };
    for (const area of ["collect", "cleanse", "consume", "control"] as const) {
      expect(own[area].flatMap((rule) => harmsOf(rule, { area, undoDays: 14 }))).toEqual([]);
    }
  });
});
