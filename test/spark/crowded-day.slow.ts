/** Additions to a day of so many files that the job is not told of them all. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { spark, TestLake } from "../support/lake";
import { DAY_1, ORDERS } from "../support/scenario";

test("a new file is read alone, a second copy is refused, and a new column has the day built whole", async () => {
  const lake = new TestLake({ "transformation-spec/Shop-Orders.json": {} }, spark);
  const deliver = (name: string, text: string) => lake.drop("Shop.Orders", DAY_1, text, name);
  const load = async () => (await lake.json("reprocess", "--stale", "--yes")).runs.at(-1);
  for (let id = 1; id <= 101; id++) deliver(`${id}.csv`, `id,town\n${id},Ely\n`);
  await load();

  deliver("new.csv", "id,town\n102,Leeds\n");
  expect(await load()).toMatchObject({ rows: { read: 1 }, slices: [{ published: true, inputs: { length: 1 } }] });

  deliver("wider.csv", "id,town,vip\n103,York,yes\n");
  expect(await load()).toMatchObject({ rows: { read: 103 }, slices: [{ published: true, added: null }] });

  deliver("again.csv", "id,town\n7,Ely\n");
  expect((await load()).slices[0].failure.message).toContain("7.csv and again.csv are identical");
  rmSync(join(lake.root, "collect/Shop/Orders", ...DAY_1.split("-"), "again.csv"));

  expect(await lake.query(`select count(distinct id)::int as ids, count(*)::int as n from ${ORDERS}`)).toEqual([
    { ids: 103, n: 103 },
  ]);
  expect([await lake.states(ORDERS), await lake.strayFiles()]).toEqual([{ [DAY_1]: "current" }, []]);
});
