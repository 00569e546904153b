/** Every later version must open the lakes that earlier ones wrote. Never change a fixture to make this pass. */
import { cpSync, readdirSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { RECORD_FORMAT } from "../../lib/lake/records/envelope";
import { select } from "../../lib/rebuild/plan/selection";
import { readLakeState } from "../../lib/state/lake-state";
import { LakeView } from "../../lib/state/lake-view";
import { World } from "../support/faults";
import { usePyIceberg } from "../support/iceberg";
import { fakeWorker, TestLake, temporaryFolder } from "../support/lake";

const scan = usePyIceberg();
const FIXTURES = readdirSync(__dirname).filter((name) => name.startsWith("format-"));

function open(fixture: string): TestLake {
  const root = join(temporaryFolder(), "lake");
  cpSync(join(__dirname, fixture), root, { recursive: true });
  // git does not keep a file's time, which gives an undated file its day.
  utimesSync(join(root, "collect/Shop/Stores/undated.csv"), new Date("2026-01-03"), new Date("2026-01-03"));
  return new TestLake({}, { run: () => Promise.reject(new Error("nothing needs a job")), stop: async () => {} }, root);
}

test("there is a fixture of the present format", () => {
  expect(FIXTURES).toContain(`format-${RECORD_FORMAT}`);
});

describe.each(FIXTURES)("the lake of %s", (fixture) => {
  test("is stale wherever it was current, and keeps its failure and its hold", async () => {
    const lake = open(fixture);
    expect(Object.values(await lake.states("shop.orders"))).toEqual(["stale", "stale", "failed"]);
    expect(Object.values(await lake.states("shop.stores"))).toEqual(["held", "stale", "stale"]);
    for (const table of ["shop.orders", "shop_consume.revenue", "shop_consume.latest"]) {
      expect(Object.values(await lake.partitions(table))[0]!.reasons).toEqual(["release"]);
    }
  });

  test("gets no backfill from the workflow", async () => {
    const view = new LakeView(open(fixture).open());
    const states = await readLakeState(view);
    expect(states.flatMap((state) => select(state, [{ kind: "automatic" }]))).toEqual([]);
  });

  test("has all its rows, and its record of runs", async () => {
    const lake = open(fixture);
    const values = async (sql: string) => (await lake.query(sql)).map((row) => Object.values(row).join(" "));

    expect(await values("from shop_consume.revenue")).toEqual(["15.75"]);
    expect(await values("select id, amount from shop_consume.latest order by id")).toEqual(["1 4.25", "3 1.00"]);
    expect(await values("select source_values['amount'] from shop_quarantine.orders")).toEqual(["unknown"]);
    expect(await values("select distinct raw_data from shop_vault.orders order by 1")).toEqual(["c-1", "c-3"]);
    expect(await values("select count(*) from lake_audit.rule_results where not passed")).toEqual(["1"]);
    const runs = (await lake.json("runs")).runs.filter(({ table }: any) => table !== "shop.visits");
    expect(runs.map(({ outcome }: any) => outcome).sort()).toEqual([
      "partly failed",
      ...Array(5).fill("succeeded"),
      "unfinished",
    ]);
  });

  test("gets an Iceberg form of the files that it has, although its failed day fails again", async () => {
    const lake = open(fixture);
    const path = "transformation-spec/Shop-Orders.json";
    const spec = JSON.parse(readFileSync(join(lake.configDir, path), "utf8"));
    lake.configure({ [path]: { ...spec, input_spec: { ...spec.input_spec, iceberg: true } } });
    await lake.client().reprocess({ table: "shop.orders", date: "2026-01-03", downstream: false });

    const { rows } = await scan(lake, "shop_iceberg.orders");
    const expected = await lake.query("select id, amount, day from shop.orders order by id, day");
    expect([rows.length > 0, rows.sort((a, b) => a.id - b.id || a.day - b.day)]).toMatchObject([true, expected]);
  });

  test("has its unfinished run finished, and then undone from the retained files", async () => {
    const lake = open(fixture);
    const { run } = (await lake.partitions("shop.stores"))["2026-01-02"]!;

    expect((await new World().run(lake, ["rollback", run!, "--yes"])).status).toBe(0);

    expect(await lake.query("select town, staff from shop.stores order by day")).toEqual([
      { town: "Leeds", staff: 4 },
      { town: "York", staff: 2 },
      { town: "Wells", staff: 1 },
    ]);
    expect([lake.files("cleanse/shop/stores").length, lake.files("control/journal")]).toEqual([3, []]);
  });
});

describe("the day that 0.2.0 added to, with a vault and an Iceberg table,", () => {
  const visits = async (lake: TestLake) => ({
    ids: (await lake.query("select id from shop.visits order by id")).map(({ id }) => id),
    cards: (await lake.query("select raw_data from shop_vault.visits order by 1")).map(({ raw_data }) => raw_data),
  });

  test("has all its rows", async () => {
    expect(await visits(open("format-1-0.2.0"))).toEqual({ ids: [1, 2, 3, 4], cards: ["c-1", "c-2", "c-3", "c-4"] });
  });

  test("has its addition undone, in its Iceberg table too", async () => {
    const lake = open("format-1-0.2.0");

    await lake.ok("rollback", (await lake.partitions("shop.visits"))["2026-01-01"]!.run!, "--yes");

    expect(await visits(lake)).toEqual({ ids: [1, 2, 3], cards: ["c-1", "c-2", "c-3"] });
    expect((await scan(lake, "shop_iceberg.visits")).rows.map(({ id }) => id).sort()).toEqual([1, 2, 3]);
  });

  test("is built whole for its next file, and is still guarded", async () => {
    const lake = open("format-1-0.2.0");
    lake.worker = fakeWorker;
    lake.drop("Shop.Visits", "2026-01-01", "id,card\n5,c-5\n", "c.csv");
    const { plan } = await lake.json("reprocess", "shop.visits", "--stale", "--dry-run");
    expect(plan.tables[0].slices).toMatchObject([{ reasons: ["inputs", "release"], wholeBecause: expect.any(String) }]);

    lake.configure({ "transformation-spec/Shop-Visits.json": {} });

    expect((await lake.cli("reprocess", "--date", "2026-01-01", "--yes")).stdout).toContain("publish card in clear");
  });
});
