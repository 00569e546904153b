/** The selftest on a local lake, with the stand-in for Spark. test/spark/examples.spark.ts runs it on the real one. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { AbortError, type SelftestResult } from "../../lib";
import { missingPermission } from "../../lib/selftest";
import { fakeWorker, TestLake, write } from "../support/lake";

const failedIn = ({ steps }: SelftestResult) => steps.filter(({ outcome }) => outcome === "failed");
const AREAS = ["collect", "cleanse", "consume"];

/** A lake in prod, with one day built and one that waits to be. */
async function shop(): Promise<TestLake> {
  const lake = new TestLake({
    "transformation-spec/Shop-Orders.json": {},
    "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders",
  });
  const manifest = join(lake.root, "control/lake.json");
  write(manifest, readFileSync(manifest, "utf8").replace('"dev"', '"prod"'));
  lake.drop("Shop.Orders", "2026-01-15", "id\n1");
  await lake.build();
  lake.drop("Shop.Orders", "2026-01-16", "id\n2");
  return lake;
}

const stateOf = async (lake: TestLake) => ({
  files: AREAS.map((area) => lake.digests(area)),
  catalog: lake.digests("control/catalog"),
  reports: [await lake.json("status"), await lake.json("graph"), await lake.json("doctor")],
});

test("it passes in prod, time after time, and leaves the lake as it found it", async () => {
  const lake = await shop();
  const before = await stateOf(lake);
  const { stdout } = await lake.ok("selftest", "--yes");
  expect(stdout).toMatch(/^passed +rollback .*\n(.*\n)*skipped +lifecycle +a local lake has none/m);
  expect(stdout).toMatch(/^15 steps passed, 7 skipped\.$/m);
  expect(await lake.json("selftest", "--yes")).toMatchObject({ passed: true, exitStatus: 0 });
  expect(await stateOf(lake)).toEqual(before);
});

test("without consent it does nothing", async () => {
  const lake = await shop();
  const before = lake.digests("");
  expect(await lake.cli("selftest")).toMatchObject({ status: 2, stderr: expect.stringContaining("--yes") });
  expect(lake.digests("")).toEqual(before);
});

test.each(["rollback: restoring", "products: building"])(
  "one that is stopped at %j is cleared up by the next",
  async (moment) => {
    const lake = await shop();
    const before = await stateOf(lake);
    const stop = new AbortController();
    const onProgress = ({ message }: { message: string }) => message.startsWith(moment) && stop.abort();
    await expect(lake.client().selftest({ signal: stop.signal, onProgress })).rejects.toThrow(AbortError);
    expect(failedIn(await lake.client().selftest())).toEqual([]);
    expect(await stateOf(lake)).toEqual(before);
  },
);

test("a job that fails is reported with its runbook, what needs it is skipped, and the rest is cleared up", async () => {
  const lake = await shop();
  const before = await stateOf(lake);
  lake.worker = { ...fakeWorker, run: () => Promise.reject(new Error("No module named sqlglot")) };
  const { status, stdout } = await lake.cli("selftest", "--yes");
  expect(status).toBe(1);
  expect(stdout).toMatch(/^failed +build .*No module named sqlglot.*\n +Runbook: .*run-failed.md/m);
  expect(stdout).toMatch(/^skipped +query +it needs build$/m);
  expect(await stateOf(lake)).toEqual(before);
});

test("wrong answers, and a store that ignores conditions, fail their steps", async () => {
  const lake = await shop();
  lake.wrap = (real) => {
    const { control } = real.stores;
    const put = control.put.bind(control);
    control.put = (key, body, condition) => put(key, body, key.includes("selftest.txt") ? undefined : condition);
    const query = (sql: string) =>
      real.query(sql.replace(/label is null|(?<=_iceberg.*)true/, "false").replace("seen_at", "amount"));
    return { ...real, query };
  };
  expect(failedIn(await lake.client().selftest())).toMatchObject([
    { name: "conditional-writes" },
    { name: "timestamps", message: expect.stringContaining("is read as 1.50") },
    { name: "partition-values", message: expect.stringContaining("gave the ids [], and not [3]") },
    { name: "iceberg", message: expect.stringContaining("gave the ids [], and not [1, 2, 3]") },
  ]);
});

test.each<[string, (lake: TestLake) => unknown]>([
  ["file", (lake) => lake.drop("Lake_Selftest.Readings", "2026-01-15", "id\n1")],
  ["spec", (lake) => lake.configure({ "transformation-spec/lake_selftest-readings.json": {} })],
  ["product", (lake) => lake.configure({ "transformation-sql/spark-lake_selftest-no_rows.sql": "select 1 as n" })],
])("someone's own %s under one of its names stops it before any change", async (_, own) => {
  const lake = await shop();
  own(lake);
  const before = lake.digests("");
  expect(failedIn(await lake.client().selftest())).toMatchObject([
    { name: "prepare", message: expect.stringContaining("a table of yours") },
  ]);
  expect(lake.digests("")).toEqual(before);
});

test.each([
  ["the job failed: User: arn:x is not authorized to perform: kms:Decrypt on resource: y", "kms:Decrypt"],
  ["S3 ListObjectsV2 on s3://b/k failed: Access Denied (AccessDenied)", "s3:ListBucket"],
  ["S3 PutObject on s3://b/a b.csv failed: Access Denied (AccessDenied)", "s3:PutObject"],
  ["cannot delete s3://b/k: AccessDenied: Access Denied", "s3:DeleteObject"],
  ["S3 PutObject on s3://b/k failed: Please reduce your request rate (SlowDown)", undefined],
])("%s lacks %s", (message, permission) => {
  expect(missingPermission(message)).toBe(permission);
});
