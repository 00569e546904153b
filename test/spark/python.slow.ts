/** A product in Python, from the command line to the rows. */
import { spark, TestLake } from "../support/lake";

const TAX = `"""---
sources: [shop.orders]
by_day: true
rules: {quarantine_rules: ["ColumnValues 'tax' > 0"]}
---"""
from rates import RATE

def build(sources, period):
    orders = sources["shop.orders"]
    return orders.select((orders.amount * RATE).alias("tax"), "year", "month", "day")
`;

test("it has rules, follows a corrected day, goes stale with lib/, and can be compared", async () => {
  const files = { "feeds/shop/orders.yml": "{}", "products/shop/tax.py": TAX, "lib/rates.py": "RATE = 2" };
  const lake = new TestLake(files, spark);
  lake.drop("Shop.Orders", "2026-01-01", "id,amount\n1,10\n2,-1\n");
  lake.drop("Shop.Orders", "2026-01-02", "id,amount\n3,20\n");
  await lake.build();
  const first = lake.digests("consume/shop/tax/year=2026/month=01/day=01");
  lake.drop("Shop.Orders", "2026-01-02", "id,amount\n3,50\n");
  await lake.build();

  expect(await lake.query("select tax from shop_consume.tax order by day")).toEqual([{ tax: 20 }, { tax: 100 }]);
  expect(await lake.query("select day from shop_consume_quarantine.tax")).toEqual([{ day: "01" }]);
  expect(lake.digests("consume/shop/tax/year=2026/month=01/day=01")).toEqual(first);

  lake.configure({ "lib/rates.py": "RATE = 3" });
  expect(Object.values(await lake.states("shop_consume.tax"))).toEqual(["stale", "stale"]);
  expect((await lake.json("diff", "shop_consume.tax", "--stale")).rows).toEqual({ added: 2, removed: 2, changed: 0 });
});
