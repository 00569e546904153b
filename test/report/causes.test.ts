/** One cause is one item of the report, however many tables are below it. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { TestLake, temporaryFolder, write } from "../support/lake";

const out = join(temporaryFolder(), "lake.html");
const BELOW = ["shop_consume.a", "shop_consume.b", "shop_consume.c"];

test("a day that is unbuilt, failed or not passed on is shown at its own table, with those that it holds up", async () => {
  const lake = new TestLake({
    "transformation-spec/Shop-Orders.json": {},
    "transformation-sql/spark-Shop-A.sql": "select * from shop.orders",
    "transformation-sql/spark-Shop-B.sql": "select * from shop_consume.a",
    "transformation-sql/spark-Shop-C.sql": "select * from shop_consume.a union all select * from shop_consume.b",
  });
  const attention = async () => (await lake.json("report", "--out", out)).attention;
  expect(await attention()).toMatchObject([{ subject: BELOW[0], affects: BELOW.slice(1) }]);
  lake.drop("Shop.Orders", "2026-01-15", "id\n1\n");
  expect(await attention()).toMatchObject([{ subject: "shop.orders", affects: BELOW }]);
  await lake.build();

  lake.drop("Shop.Orders", "2026-01-16", "id\nhalt\n");
  expect(await attention()).toMatchObject([{ level: "warning", subject: "shop.orders", affects: BELOW }]);
  expect(readFileSync(out, "utf8").match(/Affected by what needs attention in <a href="#shop.orders"/g)).toHaveLength(
    3,
  );
  await lake.cli("reprocess", "--stale", "--yes");
  expect(await attention()).toMatchObject([{ level: "problem", subject: "shop.orders", affects: BELOW }]);

  lake.drop("Shop.Orders", "2026-01-16", "id\n2\n");
  await lake.ok("reprocess", "shop.orders", "--stale", "--yes", "--no-downstream");
  expect(await attention()).toMatchObject([{ subject: BELOW[0], affects: BELOW.slice(1) }]);
});

test.each([
  [{ redact: { owner: "*" } }, false],
  [{}, true],
])("with the steps %j, a misplaced file's path is in the report: %s", async (transform_spec, isShown) => {
  const input_spec = { layout: "{year}/{month}/{day}/{owner}/*" };
  const lake = new TestLake({ "transformation-spec/Shop-Orders.json": { input_spec, transform_spec } });
  write(join(lake.root, "collect/Shop/Orders/2026/13/15/quixotic/a.csv"), "id\n1\n");
  const { attention } = await lake.json("report", "--out", out);
  expect(attention).toMatchObject([{ subject: "collect", command: "glue-lake status" }]);
  expect(readFileSync(out, "utf8").includes("quixotic")).toBe(isShown);
  expect((await lake.ok("status")).stdout).toContain("quixotic");
});
