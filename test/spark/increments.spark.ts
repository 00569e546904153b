/** Additions and periods with the real job, each held against a lake that got all its files at once. */
import { type Content, spark, TestLake } from "../support/lake";
import { DAY_1, ORDERS } from "../support/scenario";

const SPEC = "transformation-spec/Shop-Orders.json";

/** Builds after each file, and gives each run of the orders. Afterwards the tables must equal those of one build. */
async function oneByOne(config: Record<string, Content>, files: [string, string][], queries: string[]) {
  const [lake, fresh] = [new TestLake(config, spark), new TestLake(config, spark)];
  const runs = [];
  for (const [name, content] of files) {
    for (const one of [lake, fresh]) one.drop("Shop.Orders", DAY_1, content, name);
    const result = await lake.json("reprocess", "--stale", "--yes");
    expect(result.runs.flatMap(({ slices }: any) => slices[0].failure ?? [])).toEqual([]);
    runs.push(result.runs[0]);
  }
  const whole = (await fresh.json("reprocess", "--stale", "--yes")).runs[0];
  for (const sql of queries) expect(await lake.query(sql)).toEqual(await fresh.query(sql));
  expect([await lake.strayFiles(), (await lake.json("doctor")).findings]).toEqual([[], []]);
  return { lake, runs, whole, read: runs.map(({ rows }) => rows.read) };
}

const ROWS = "select * exclude (execution_id) from shop.orders order by all";

test("quarantine, the vault, counting rules and ties in the current state come out as in a whole build", async () => {
  const config = {
    [SPEC]: {
      transform_spec: { changetype: { qty: "int" }, tokenize: ["card"] },
      consume_spec: { current_state: { keys: ["id"] } },
    },
    "dq-rules/dq-Shop-Orders.json": {
      after_transform: { halt_rules: ["RowCount >= 5"], warn_rules: ['Completeness "qty" > 0.8'] },
    },
  };
  const first = ["1,10,visa", "2,20,visa", "3,30,amex", "4,40,amex", "5,50,visa", "6,60,visa", "7,x,visa", "8,80,visa"];
  const lines = (...rows: string[]) => ["id,qty,card", ...rows, ""].join("\n");

  const { lake, runs, whole, read } = await oneByOne(
    config,
    [
      ["1.csv", lines(...first)],
      ["2.csv", lines("8,,visa", "9,y,jcb", "2,21,visa")],
      ["3.csv", lines("2,,diners")],
    ],
    [
      ROWS,
      "select * from shop_consume.orders_current order by all",
      "select source_values['qty'] as qty from shop_quarantine.orders order by all",
      "select raw_data, hash_key from shop_vault.orders order by all",
    ],
  );

  expect(read).toEqual([8, 3, 1]);
  expect(runs[2].slices[0].rules).toEqual(whole.slices[0].rules);
  expect(await lake.query("select id, qty from shop_consume.orders_current where id in (2, 8)")).toMatchObject([
    { qty: null },
    { qty: null },
  ]);
});

test("a file that widens a type, or brings a column, has its day built whole", async () => {
  const record = (id: number, more = {}) =>
    `${JSON.stringify({ id, code: 7, pad: "x".repeat(id === 1 ? 400 : 1), ...more })}\n`;

  const { runs, read } = await oneByOne(
    { [SPEC]: {} },
    [
      ["1.jsonl", record(1)],
      ["2.jsonl", record(2, { code: undefined })],
      ["3.jsonl", record(3, { code: "007" })],
      ["4.jsonl", record(4, { code: 8 })],
      ["5.jsonl", record(5, { colour: "red" })],
    ],
    [ROWS, "select column_name, column_type from (describe shop.orders) order by all"],
  );

  expect(read).toEqual([1, 1, 3, 1, 5]);
  expect(runs[2].slices[0].notes[0]).toContain("built whole");
});

test("a timestamp counts for its day in UTC, through a daily and a monthly layer, and under rollback", async () => {
  const lake = new TestLake(
    {
      [SPEC]: { transform_spec: { changetype: { at: "timestamp" } }, consume_spec: { by_day: true, event_time: "at" } },
      "transformation-sql/spark-Shop-Orders.sql": "select count(*) n, year, month, day from shop.orders group by all",
      "transformation-spec/Shop-Monthly.json": { consume_spec: { by_month: true } },
      "transformation-sql/spark-Shop-Monthly.sql":
        "select sum(n) n, count(*) days, int(year) year, int(month) month from shop_consume.orders group by all",
    },
    spark,
  );
  const months = async () =>
    (await lake.query("select concat_ws(' ', year, month, n, days) as m from shop_consume.monthly order by 1")).map(
      ({ m }) => m,
    );
  lake.drop("Shop.Orders", DAY_1, "id,at\n1,2026-01-01T00:30:00+02:00\n2,\n3,2026-01-01 10:00:00\n");
  await lake.build();
  expect(await months()).toEqual(["2025 12 1 1", "2026 1 2 1"]);

  lake.drop("Shop.Orders", "2026-03-05", "id,at\n4,2025-12-30 23:59:59\n5,2025-10-02 08:00:00\n");
  const { runs } = await lake.json("reprocess", ORDERS, "--stale", "--yes");
  expect(runs.map(({ slices }: any) => slices.map(({ id }: any) => id).join())).toEqual([
    "2026-03-05",
    "2025-10-02,2025-12-30",
    "2025-10,2025-12",
  ]);
  expect(await months()).toEqual(["2025 10 1 1", "2025 12 2 2", "2026 1 2 1"]);
  expect((await lake.json("diff", "shop_consume.monthly", "--all", "--key", "n")).rows).toEqual({
    added: 0,
    removed: 0,
    changed: 0,
  });

  await lake.ok("rollback", runs[0].run, "--yes");
  expect([await months(), await lake.strayFiles()]).toEqual([["2025 12 1 1", "2026 1 2 1"], []]);
});

test("a day that rejects most of its rows fails whether it grew or came whole, until the spec allows it", async () => {
  const spec = { transform_spec: { changetype: { qty: "int" } } };
  const file = (good: number, bad: number) => `id,qty\n${"1,5\n".repeat(good)}${"2,x\n".repeat(bad)}`;
  const [lake, fresh] = [new TestLake({ [SPEC]: spec }, spark), new TestLake({ [SPEC]: spec }, spark)];
  const deliver = (name: string, content: string) => {
    for (const one of [lake, fresh]) one.drop("Shop.Orders", DAY_1, content, name);
    return lake.cli("reprocess", "--stale", "--yes");
  };
  const refusal = /14 of 27 rows were rejected, which is over 50%.*max_rejected_percent/;

  await deliver("1.csv", file(12, 0));
  // Alone, this file would fail, and the next would pass.
  expect((await deliver("2.csv", file(1, 11))).stdout).toContain("added to");
  expect((await deliver("3.csv", file(0, 3))).stdout).toMatch(refusal);
  expect((await fresh.cli("reprocess", "--stale", "--yes", "--allow-empty")).stdout).toMatch(refusal);
  expect((await lake.partitions(ORDERS))[DAY_1]).toMatchObject({ state: "failed", rows: 13, quarantined: 11 });

  lake.configure({ [SPEC]: { ...spec, input_spec: { max_rejected_percent: 60 } } });
  await lake.build();
  expect((await lake.partitions(ORDERS))[DAY_1]).toMatchObject({ state: "current", rows: 13, quarantined: 14 });
});
