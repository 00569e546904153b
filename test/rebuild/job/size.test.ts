/** The size of a build decides how Java is tuned, and whether it gets a worker to itself. */
import type { JobPlan, SourceTable } from "../../../lib/contract/job";
import { sizeOf } from "../../../lib/rebuild/job/size";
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

describe("every kind of job counts what it reads", () => {
  const table = (rows: number): SourceTable => ({
    columns: [],
    partitionKeys: [],
    partitions: [{ values: [], run: null, files: [], rows }],
  });
  const files = [100, 7].map((size) => ({ size }));

  test.each([
    ["an addition, only its new files", { slices: [{ files, addition: { files: [1] } }] }, 7],
    ["a diff, both sides", { comparison: { before: table(1), after: table(2) } }, 150],
    ["a search, its files and its tables", { slices: [{ files }], search: { tables: { main: table(2) } } }, 207],
    ["a rewrite, each role", { rewrite: { main: table(3), quarantine: table(1) } }, 200],
    ["a survey, its table", { survey: table(2) }, 100],
  ])("%s", (_, parts, bytes) => {
    expect(sizeOf({ slices: [], sources: {}, ...parts } as unknown as JobPlan)).toBe(bytes);
  });
});
