import { readFileSync } from "node:fs";
import { join } from "node:path";
import { LocalCatalog } from "../../lib/backends/local/catalog";
import { snapshotOf, usePyIceberg } from "../support/iceberg";
import { TestLake } from "../support/lake";
import { csv, DAY_1, DAY_2, ORDERS } from "../support/scenario";

const scan = usePyIceberg();
const ICEBERG_TABLE = "shop_iceberg.orders";

const feed = (descriptions = {}) => ({ "feeds/shop/orders.yml": { input_spec: { iceberg: true }, ...descriptions } });
const entryOf = async (lake: TestLake, name = ORDERS) => (await new LocalCatalog(lake.root).getTable(name))!;

async function built(config: Record<string, string | object>): Promise<TestLake> {
  const lake = new TestLake(config);
  lake.drop("Shop.Orders", DAY_1, csv("a1"));
  await lake.build();
  return lake;
}

async function docsIn(lake: TestLake): Promise<Record<string, string>> {
  const { metadata } = (await snapshotOf(lake, ICEBERG_TABLE))!;
  const { fields } = metadata.schemas.find((one: any) => one["schema-id"] === metadata["current-schema-id"]);
  return {
    table: metadata.properties.comment,
    ...Object.fromEntries(fields.map(({ name, doc }: any) => [name, doc])),
  };
}

test("descriptions reach the catalog and Iceberg, change and go, all with no job", async () => {
  const lake = await built(feed({ description: "Orders", columns: { ID: "A number" } }));
  expect(await docsIn(lake)).toEqual({ table: "Orders", id: "A number" });
  const partitions = await lake.partitions(ORDERS);
  lake.worker = { run: () => Promise.reject(new Error("no job may start")), stop: async () => {} };

  const descriptions = { description: "Web orders", columnDescriptions: { id: "Ours", day: "Of delivery" } };
  lake.configure(feed({ description: "Web orders", columns: { id: "Ours", day: "Of\ndelivery\n" } }));
  expect((await lake.build()).stdout).toContain("descriptions");
  expect([await entryOf(lake), await entryOf(lake, ICEBERG_TABLE)]).toMatchObject([descriptions, descriptions]);
  expect(await docsIn(lake)).toEqual({ table: "Web orders", id: "Ours", day: "Of delivery" });
  expect((await scan(lake, ICEBERG_TABLE)).rows).toHaveLength(1);

  const report = join(lake.root, "report.html");
  await lake.ok("report", "--out", report);
  expect(readFileSync(report, "utf8")).toMatch(/Web orders.*Ours.*Of\sdelivery/s);

  lake.configure(feed());
  await lake.build();
  expect(await docsIn(lake)).toEqual({});
  expect(await entryOf(lake)).not.toHaveProperty("columnDescriptions");
  expect([await lake.partitions(ORDERS), await lake.strayFiles()]).toEqual([partitions, []]);
});

test("a description that Glue would refuse is fitted, and one of no column asks for no run", async () => {
  const lake = await built(feed({ columns: { id: `\u0007${"😀".repeat(200)}`, constructor: "No column" } }));

  expect((await entryOf(lake)).columnDescriptions?.id).toBe(`${"😀".repeat(127)}…`);
  expect((await lake.json("reprocess", "--stale", "--yes")).runs).toEqual([]);
});

test("a day that keeps failing does not hold them up, and the build before them can be undone", async () => {
  const lake = await built(feed());
  const [{ run }] = (await lake.json("runs")).runs;
  lake.drop("Shop.Orders", DAY_2, csv("halt"));
  lake.configure(feed({ description: "Orders" }));

  expect((await lake.cli("reprocess", "--stale", "--yes")).status).toBe(1);
  expect((await entryOf(lake)).description).toBe("Orders");
  await lake.ok("rollback", run, "--yes");
});
