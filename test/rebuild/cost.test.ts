/** What a command asks of the stores and the catalog, counted. `npm run bench -- history` has the figures. */
import { callsOf, intercept } from "../support/faults";
import { TestLake } from "../support/lake";
import { correctedLake, csv, DAY_1, ORDERS } from "../support/scenario";

async function bytesOfRecords(days: number): Promise<number> {
  const lake = new TestLake({ "transformation-sql/athena-Shop-Orders.sql": "select '{p_month}{p_day}'; select 1" });
  for (let day = 0; day < days; day++)
    lake.drop("Shop.Orders", new Date(Date.UTC(2026, 0, day + 1)).toISOString().slice(0, 10), csv("a"));
  let [bytes, executed] = [0, 0];
  const counted = intercept(({ name, args }, proceed) => {
    if (name === "control.put") bytes += args[1].length;
    return proceed();
  });
  lake.wrap = (opened) => counted({ ...opened, warehouse: { variables: {}, execute: async () => void executed++ } });
  await lake.build();
  expect([executed, lake.files("control/jobs")]).toEqual([2 * days, []]);
  return bytes;
}

test("the bytes written to the control area grow no faster than the days, with statements for each day", async () => {
  expect(await bytesOfRecords(40)).toBeLessThanOrEqual(4 * (await bytesOfRecords(10)));
});

test("reprocessing a day lists the table's partitions at most once for each step that must see them anew", async () => {
  const calls = await callsOf(await correctedLake(), ["reprocess", ORDERS, "--date", DAY_1, "--yes"]);

  // To show the plan, to plan under the lock, to decide once the job has ended, and before deleting.
  expect(
    calls.filter(({ name, args }) => name === "catalog.listPartitions" && args[0] === ORDERS).length,
  ).toBeLessThanOrEqual(4);
});
