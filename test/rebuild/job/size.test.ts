/** The size of a build decides how Java is tuned, and whether it gets a worker to itself. */
import { fakeWorker, TestLake } from "../../support/lake";
import { DAY_1, DAY_2 } from "../../support/scenario";

test("a feed's is that of its files, and a product's follows the rows that its periods read", async () => {
  const run = jest.fn(fakeWorker.run);
  const lake = new TestLake(
    {
      "transformation-spec/Shop-Orders.json": { consume_spec: { by_day: true } },
      "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders",
    },
    { ...fakeWorker, run },
  );

  lake.drop("Shop.Orders", DAY_1, "id\n1\n2\n3\n");
  await lake.build();
  lake.drop("Shop.Orders", DAY_2, "id\n4\n");
  await lake.build();

  expect(run.mock.calls.map(([, , bytes]) => bytes)).toEqual([9, 150, 5, 50]);
});
