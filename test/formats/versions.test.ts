/** A lake whose deployed job is of another release than the code that would write to it. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { takeTurn } from "../../lib/workflow";
import { packagePath } from "../../util/package-root";
import { VERSION } from "../../util/version";
import { type TestLake, temporaryFolder, write } from "../support/lake";
import { correctedLake, csv, DAY_1, DAY_2, ORDERS } from "../support/scenario";

test("the package and the changelog's newest entry have this version", () => {
  const read = (name: string) => readFileSync(packagePath(name), "utf8");

  expect([JSON.parse(read("package.json")).version, /^## (.+)/m.exec(read("CHANGELOG.md"))?.[1]]).toEqual([
    VERSION,
    VERSION,
  ]);
});

describe.each([
  [undefined, "0.2.0 or earlier"],
  ["9.9.9", "9.9.9"],
])("a lake whose manifest has the version %s", (version, shown) => {
  const refusal = `the lake was deployed with cdktf-glue-lake ${shown}, and this is ${VERSION}`;
  const stored = (lake: TestLake) => lake.digests("");
  let lake: TestLake;
  beforeAll(async () => {
    lake = await correctedLake({
      "transformation-spec/Shop-Orders.json": {},
      "transformation-sql/spark-Shop-Old.sql": "select id from shop.orders",
    });
    lake.drop("Shop.Stores", DAY_1, csv("s"));
    await lake.ok("reprocess", "shop.stores", "--stale", "--yes");
    lake.unconfigure("transformation-sql/spark-Shop-Old.sql");
    write(join(lake.root, "cleanse/shop/orders/_temporary/0/part-0.parquet"), "x");
    await lake.open().catalog.dropTable("shop.stores");
    lake.wrap = (opened) => ({ ...opened, version });
  });

  test("is refused by every command that writes, before anything changes", async () => {
    const file = write(join(temporaryFolder(), "a.csv"), csv("x"));
    const before = stored(lake);

    for (const command of [
      ["load", file, "--table", "Shop.Orders", "--date", DAY_2, "--no-build"],
      ["reprocess", "--stale", "--yes"],
      ["diff", ORDERS, "--date", DAY_1],
      ["rollback", (await lake.partitions(ORDERS))[DAY_1]!.run!, "--yes"],
      ["drop", "shop_consume.old", "--yes"],
      ["sweep", "--yes"],
      ["doctor", "--register", "--yes"],
      ["selftest", "--yes"],
    ]) {
      const { status, stderr } = await lake.cli(...command);
      expect({ command, status, stderr }).toEqual({ command, status: 2, stderr: expect.stringContaining(refusal) });
    }
    expect(stored(lake)).toEqual(before);
  });

  test("can still be read, and planned for", async () => {
    for (const command of [
      ["status"],
      ["runs"],
      ["reprocess", "--stale", "--dry-run"],
      ["drop", "shop_consume.old", "--dry-run"],
    ])
      await lake.ok(...command);

    expect(await lake.query("select count(*)::int as n from shop.orders")).toEqual([{ n: 3 }]);
  });

  test("is refused by the workflow, which can still report that", async () => {
    const call = { execution: "one", input: { table: ORDERS } };

    await expect(takeTurn(lake.open(), call)).rejects.toThrow(refusal);

    const { reply } = await takeTurn(lake.open(), { ...call, failure: { message: refusal } });
    expect(reply.notices).toMatchObject([{ outcome: "error", message: expect.stringContaining(refusal) }]);
  });
});
