/** Products whose partitions are not the days of their source, or do not stay as they were. */
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Worker } from "../../../lib/backends/local/spark-worker";
import type { JobPlan } from "../../../lib/contract/job";
import { partitionFolder } from "../../../lib/lake/layout";
import { WHOLE } from "../../../lib/lake/slice";
import { toParquet } from "../../support/fake-job";
import { World } from "../../support/faults";
import { fakeWorker, TestLake, write } from "../../support/lake";
import { csv, DAY_1, DAY_2, ids, ORDERS, PRODUCT } from "../../support/scenario";

const SQL = { "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders" };
const strings = (names: string[]) => names.map((name) => ({ name, type: "string" }));

/** One row in each partition: `[values, id]`, or no id for a partition that is kept. */
type Result = [values: string[], id?: string][];

/** Cleanses as the fake job does, and gives the product this result. */
function producing(keys: string[], result: Result): Worker {
  const run = async (planUri: string) => {
    const plan: JobPlan = JSON.parse(readFileSync(planUri, "utf8"));
    if (plan.table !== PRODUCT) return fakeWorker.run(planUri);
    const written = result.filter(([, id]) => id);
    for (const [values, id] of written) {
      const folder = partitionFolder(PRODUCT, keys, values).replace("shop/orders/", plan.outputs.main!);
      write(`${folder}lake_run=${plan.run}/part-0.parquet`, toParquet([{ id: id! }]));
    }
    const slice = {
      id: plan.slices[0]!.id,
      counts: { read: written.length, added: 0, filtered: 0, quarantined: 0, published: written.length },
      partitions: { main: result.map(([values, id]) => ({ values, rows: 1, kept: !id })) },
      rules: [],
      notes: [],
    };
    const schemas = { main: { columns: strings(["id"]), partitionKeys: strings(keys) } };
    const batches = [{ schemas, slices: [slice], lineage: {}, sums: {} }];
    write(plan.reportUri, { format: plan.format, run: plan.run, batches, failures: {} });
  };
  return { ...fakeWorker, run };
}

async function lakeWith(keys: string[], result: Result, spec: object = {}): Promise<TestLake> {
  const lake = new TestLake({ ...SQL, "transformation-spec/Shop-Orders.json": spec }, producing(keys, result));
  lake.drop("Shop.Orders", DAY_1, csv("a"));
  await lake.build();
  return lake;
}

const REBUILD = ["reprocess", PRODUCT, "--all", "--yes"];
const rebuild = async (lake: TestLake): Promise<string> => (await lake.json(...REBUILD)).runs[0].run;

test("partitions with odd values are kept, replaced, dropped and added, and all of it can be undone", async () => {
  const lake = await lakeWith(
    ["k"],
    [
      [["a/b"], "1"],
      [["5%"], "2"],
      [["Köln a"], "3"],
    ],
  );
  const before = lake.digests("consume");
  lake.worker = producing(["k"], [[["a/b"]], [["5%"], "4"], [["__HIVE_DEFAULT_PARTITION__"], "5"]]);

  const run = await rebuild(lake);
  expect([await ids(lake, PRODUCT), await lake.strayFiles()]).toEqual([
    { "a/b": ["1"], "5%": ["4"], __HIVE_DEFAULT_PARTITION__: ["5"] },
    [],
  ]);

  await lake.ok("rollback", run, "--yes");
  expect(await ids(lake, PRODUCT)).toEqual({ "a/b": ["1"], "5%": ["2"], "Köln a": ["3"] });
  expect(lake.digests("consume")).toEqual(before);
});

test("a run's message counts the rows that were kept, and not its own scratch files", async () => {
  const lake = await lakeWith(
    ["k"],
    [
      [["a"], "1"],
      [["b"], "2"],
    ],
  );
  const messageAfter = async (worker: Worker) => (await Object.assign(lake, { worker }).cli(...REBUILD)).stdout;

  expect(await messageAfter(producing(["k"], [[["a"]], [["b"]]]))).toContain(": unchanged (2 rows). Run");
  expect(await messageAfter(producing(["k"], [[["a"]], [["b"], "3"]]))).toMatch(/2 rows, 1 of them .*deleted 1 file/);

  lake.drop("Shop.Orders", DAY_1, csv("halt"));
  lake.worker = fakeWorker;
  expect((await lake.cli("build")).stdout).toContain("published nothing; 1 left as before. Run");
});

test("the files of a kept partition are no pre-run files, even to the heir of a run whose catalog is lost", async () => {
  const lake = await lakeWith(
    ["k"],
    [
      [["old"], "1"],
      [["new"], "2"],
    ],
  );
  const kept = lake.files("consume").find((file) => file.includes("k=old"));
  lake.worker = producing(["k"], [[["old"]], [["new"], "3"]]);
  let isDead = false;
  await new World().run(lake, REBUILD, (call, proceed) => {
    isDead ||= call.name === "consume.delete";
    return isDead ? Promise.reject(new Error("killed")) : proceed();
  });
  rmSync(join(lake.root, "control/catalog/shop_consume"), { recursive: true });
  lake.worker = { ...fakeWorker, run: () => Promise.reject(new Error("no job")) };

  await new World().run(lake, REBUILD);

  expect(lake.files("consume")).toContain(kept);
});

test("a day that the query gives as numbers is replaced in place", async () => {
  const keys = ["year", "month", "day"];
  const lake = await lakeWith(keys, [[["2026", "1", "1"], "1"]], { consume_spec: { by_day: true } });
  lake.worker = producing(keys, [[["2026", "1", "1"], "2"]]);

  await lake.ok("reprocess", PRODUCT, "--partition", "year=2026/month=01/day=01", "--yes");

  expect([await ids(lake, PRODUCT), await lake.states(PRODUCT), await lake.strayFiles()]).toEqual([
    { "2026-1-1": ["2"] },
    { "2026-1-1": "current" },
    [],
  ]);
});

describe("a product with a quarantine that changes grain", () => {
  const QUARANTINE = "shop_consume_quarantine.orders";
  const spec = (by_day: boolean) => ({ "transformation-spec/Shop-Orders.json": { consume_spec: { by_day } } });

  /** The product is partitioned by day at either grain, and its quarantine only when it is built by day. */
  const quarantining: Worker = {
    ...fakeWorker,
    async run(planUri) {
      const plan: JobPlan = JSON.parse(readFileSync(planUri, "utf8"));
      if (plan.table !== PRODUCT) return fakeWorker.run(planUri);
      const keys = ["year", "month", "day"];
      const batches = plan.slices.map(({ id }) => {
        const written = { main: (id === WHOLE ? DAY_1 : id).split("-"), quarantine: id === WHOLE ? [] : id.split("-") };
        const roles = Object.entries(written) as ["main" | "quarantine", string[]][];
        for (const [role, values] of roles) {
          const folder = values.map((value, index) => `${keys[index]}=${value}/`).join("");
          write(`${plan.outputs[role]}${folder}lake_run=${plan.run}/part-0.parquet`, toParquet([{ id }]));
        }
        const byRole = (make: (values: string[]) => object) => Object.fromEntries(roles.map(([r, v]) => [r, make(v)]));
        const counts = { read: 2, added: 0, filtered: 0, quarantined: 1, published: 1 };
        return {
          schemas: byRole(({ length }) => ({
            columns: strings(["id"]),
            partitionKeys: strings(keys.slice(0, length)),
          })),
          slices: [{ id, counts, partitions: byRole((values) => [{ values, rows: 1 }]), rules: [], notes: [] }],
          lineage: {},
          sums: {},
        };
      });
      write(plan.reportUri, { format: plan.format, run: plan.run, batches, failures: {} });
    },
  };

  async function builtLake(byDay: boolean): Promise<TestLake> {
    const rules = { "dq-rules/dq-Shop-Orders.json": { after_sparksql: { quarantine_rules: ['IsComplete "id"'] } } };
    const lake = new TestLake({ ...SQL, ...rules, ...spec(byDay) }, quarantining);
    lake.drop("Shop.Orders", DAY_1, csv("a"));
    await lake.build();
    lake.configure(spec(!byDay));
    return lake;
  }

  test("to whole can be taken back", async () => {
    const lake = await builtLake(true);
    const before = lake.digests("consume");

    await lake.ok("rollback", await rebuild(lake), "--yes");

    expect([await ids(lake, QUARANTINE), lake.digests("consume")]).toEqual([{ [DAY_1]: [DAY_1] }, before]);
  });

  test("to days keeps the quarantine of later days when the first of them is undone", async () => {
    const lake = await builtLake(false);
    const run = await rebuild(lake);
    lake.drop("Shop.Orders", DAY_2, csv("b"));
    await lake.ok("reprocess", ORDERS, "--stale", "--yes");

    await lake.ok("rollback", run, "--yes");

    expect(await ids(lake, QUARANTINE)).toEqual({ [DAY_2]: [DAY_2] });
  });
});

test("sweep --erase takes the value that --partition named out of the run's record", async () => {
  const lake = await lakeWith(["customer"], [[["Ana Silva"], "1"]]);
  await lake.ok("reprocess", PRODUCT, "--partition", "customer=Ana Silva", "--yes");
  lake.worker = producing(["customer"], [[["Ben"], "2"]]);
  await rebuild(lake);
  const records = () =>
    lake.files("control/records").map((key) => readFileSync(join(lake.root, "control/records", key)));
  expect(records().join()).toContain("Ana Silva");

  await lake.ok("sweep", "--erase", PRODUCT, "--yes");

  expect(records().join()).not.toContain("Ana Silva");
});
