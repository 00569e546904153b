/** A reader never meets a file that its table's type misreads. */
import { readFileSync } from "node:fs";
import type { JobPlan, JobReport } from "../../lib/contract/job";
import { canBeReadAs } from "../../lib/state/schema-change";
import { callsOf, copyOf, faultAt, type Interceptor, World } from "../support/faults";
import { fakeWorker, TestLake, write } from "../support/lake";
import { csv, DAY_1, DAY_2, DAY_3, ORDERS } from "../support/scenario";

const STALE = ["reprocess", "--stale", "--yes"];

/**
 * As the real job does, it gives `id` its declared type, or else the type that a day's values need, or the widest in the
 * run where it is told to.
 */
const typingWorker = {
  ...fakeWorker,
  async run(planUri: string) {
    await fakeWorker.run(planUri);
    const plan: JobPlan = JSON.parse(readFileSync(planUri, "utf8"));
    const report: JobReport = JSON.parse(readFileSync(plan.reportUri, "utf8"));
    const isWide = ({ files }: JobPlan["slices"][number]) =>
      files.some(({ uri }) => readFileSync(uri).includes("wide"));
    const declared = /"(int|bigint)"/.exec(JSON.stringify(plan.recipe))?.[1];
    for (const { slices, schemas } of report.batches) {
      const together = plan.slices.filter(({ id }) => id === slices[0]!.id || plan.retyped?.includes("id"));
      const isWideAlready = plan.current?.columns.some(({ type }) => type === "double");
      const type = declared ?? (isWideAlready || together.some(isWide) ? "double" : "float");
      schemas.main!.columns = schemas.main!.columns.map((one) => (one.name === "id" ? { ...one, type } : one));
    }
    write(plan.reportUri, report);
  },
};

async function lakeWithWiderDay(input_spec = {}): Promise<TestLake> {
  const lake = new TestLake({ "transformation-spec/Shop-Orders.json": { input_spec } }, typingWorker);
  lake.drop("Shop.Orders", DAY_1, csv("a"));
  await lake.build();
  lake.drop("Shop.Orders", DAY_2, csv("wide"));
  return lake;
}

/** The table's type, then each partition's. */
async function types(lake: TestLake): Promise<(string | undefined)[]> {
  const { catalog } = lake.open();
  const entries = [(await catalog.getTable(ORDERS))!, ...(await catalog.listPartitions(ORDERS))];
  return entries.map(({ columns }) => columns.find(({ name }) => name === "id")?.type);
}

async function isReadable(lake: TestLake): Promise<boolean> {
  const { catalog } = lake.open();
  const { columns } = (await catalog.getTable(ORDERS))!;
  return (await catalog.listPartitions(ORDERS)).every((partition) => canBeReadAs(partition.columns, columns));
}

const lastRun = async (lake: TestLake) => (await lake.json("runs")).runs[0].run;

test("a day with another type is not published alone, and the days that stand in its way become stale", async () => {
  const lake = await lakeWithWiderDay();

  const { status, stdout } = await lake.cli("reprocess", ORDERS, "--date", DAY_2, "--yes");

  expect([status, await types(lake), await lake.strayFiles()]).toEqual([1, ["float", "float"], []]);
  expect(stdout).toMatch(`id is double here, but float on ${DAY_1}, and Athena would misread`);
  expect(stdout).toMatch("glue-lake reprocess shop.orders --stale");
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "stale", [DAY_2]: "failed" });

  lake.drop("Shop.Orders", DAY_2, csv("b"));
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "current", [DAY_2]: "missing" });
});

test.each(["permissive", "evolve"])("under %s one --stale changes the type in every day", async (mode) => {
  const lake = await lakeWithWiderDay({ allow_schema_change: mode });
  lake.drop("Shop.Orders", DAY_3, csv("c"));

  const { runs, exitStatus } = await lake.json(...STALE, "--grace", "10ms");

  expect(runs).toMatchObject([{ outcome: "partly failed" }, { outcome: "succeeded", retries: runs[0].run }]);
  expect([exitStatus, await types(lake), await lake.strayFiles()]).toEqual([0, Array(4).fill("double"), []]);
});

test("an old day that cannot be rebuilt keeps every day at the old type, and is named", async () => {
  const lake = await lakeWithWiderDay();
  lake.drop("Shop.Orders", DAY_1, csv("halt"));

  expect((await lake.cli(...STALE)).status).toBe(1);

  expect(await types(lake)).toEqual(["float", "float"]);
  expect((await lake.partitions(ORDERS))[DAY_2]!.detail).toContain(`float on ${DAY_1}`);
});

test("the column is absent for the grace period before its first partition is switched", async () => {
  const [lake, world] = [await lakeWithWiderDay(), new World()];
  const times: Record<string, number> = {};

  await world.run(lake, [...STALE, "--grace", "2m"], async ({ name }, proceed) => {
    if (name === "catalog.putPartitions") times.switched ??= world.time;
    const reply = await proceed();
    if (name === "catalog.putTable" && !(await types(lake))[0]) times.withheld ??= world.time;
    return reply;
  });

  expect(times.switched! - times.withheld!).toBeGreaterThanOrEqual(120_000);
  expect(await types(lake)).toEqual(["double", "double", "double"]);
});

test("killed at any change to the catalog, it leaves nothing to misread, and the next run finishes", async () => {
  const start = await lakeWithWiderDay();
  const writes = (await callsOf(start, STALE)).filter(({ name }) => /^catalog\.put/.test(name));
  expect(writes.length).toBeGreaterThan(2);

  for (const { index } of writes) {
    const [lake, world] = [copyOf(start), new World()];
    await world.run(lake, STALE, faultAt(index, "killed after"));
    expect(await isReadable(lake)).toBe(true);
    expect((await world.run(lake, STALE)).status).toBe(0);
    expect(await types(lake)).toEqual(["double", "double", "double"]);
  }
});

test("if the catalog refuses one partition, the whole change goes back", async () => {
  const [lake, world] = [await lakeWithWiderDay(), new World()];
  const seen = new Set<boolean>();
  const refusing: Interceptor = async ({ name, args }, proceed) => {
    const isRefused = ({ values, columns }: any) => values.join("-") === DAY_1 && columns[0].type === "double";
    const refused = name === "catalog.putPartitions" && args[0] === ORDERS ? args[1].filter(isRefused) : [];
    const reply = await (refused[0]
      ? proceed(
          ORDERS,
          args[1].filter((one: any) => !isRefused(one)),
        )
      : proceed());
    if (name.startsWith("catalog.")) seen.add(await isReadable(lake));
    return refused[0] ? [{ values: refused[0].values, reason: "no" }] : reply;
  };

  expect((await world.run(lake, STALE, refusing)).status).toBe(1);

  expect([await types(lake), seen]).toEqual([["float", "float"], new Set([true])]);
});

test("a change of type can be undone, but not from under a day that was built on it", async () => {
  const lake = await lakeWithWiderDay();
  await lake.build();
  const change = await lastRun(lake);
  lake.drop("Shop.Orders", DAY_3, csv("c"));
  await lake.build();

  const refused = await lake.cli("rollback", change, "--yes");
  expect([refused.status, refused.stderr]).toEqual([1, expect.stringContaining(`but double on ${DAY_3}`)]);

  await lake.ok("rollback", await lastRun(lake), "--yes");
  await lake.ok("rollback", change, "--yes");
  expect(await types(lake)).toEqual(["float", "float"]);
});

test.each([DAY_1, DAY_2])("an integer narrows in the table with its last day, and not with %s alone", async (day) => {
  const declaring = (id: string) => ({
    "transformation-spec/Shop-Orders.json": { transform_spec: { changetype: { id } } },
  });
  const lake = new TestLake(declaring("bigint"), typingWorker);
  for (const one of [DAY_1, DAY_2]) lake.drop("Shop.Orders", one, csv("1"));
  await lake.build();
  lake.configure(declaring("int"));
  const partly = ["bigint", ...[DAY_1, DAY_2].map((one) => (one === day ? "int" : "bigint"))];

  await lake.ok("reprocess", ORDERS, "--date", day, "--yes");
  expect([await types(lake), (await lake.states(ORDERS))[day]]).toEqual([partly, "current"]);

  await lake.build();
  expect(await types(lake)).toEqual(["int", "int", "int"]);

  await lake.ok("rollback", await lastRun(lake), "--yes");
  expect(await types(lake)).toEqual(partly);
});

test("a day with another type than its table's is stale, and --stale gives every day one type", async () => {
  const lake = await lakeWithWiderDay();
  await lake.build();
  const { catalog } = lake.open();
  const [first] = await catalog.listPartitions(ORDERS);
  await catalog.putPartitions(ORDERS, [{ ...first!, columns: [{ name: "id", type: "float" }] }]);
  lake.drop("Shop.Orders", DAY_3, csv("c"));

  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "stale", [DAY_2]: "current", [DAY_3]: "missing" });

  await lake.build();
  expect(await types(lake)).toEqual(Array(4).fill("double"));
});
