/** Which rows `forget` matches, and what the products make of their going, on real Spark. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { spark, TestLake, write } from "../support/lake";
import { holding } from "../support/planted";
import { DAY_1, DAY_2, DAY_3, ORDERS } from "../support/scenario";

const ANN = /marlowe/i;
const FEED = "feeds/shop/orders.yml";
const POSITIVE = { after_transform: { quarantine_rules: ["ColumnValues 'amount' > 0"] } };

const lines = (...rows: string[]) => `${rows.join("\n")}\n`;
const column = async (lake: TestLake, sql: string) =>
  (await lake.query(`${sql} order by 1`)).map((row) => Object.values(row)[0]);
const runsOf = async (lake: TestLake) => Object.values(await lake.partitions(ORDERS)).map(({ run }) => run);

async function forget(lake: TestLake, ...values: string[]) {
  return JSON.parse((await lake.ok("forget", "customer", ...values, "--yes", "--json")).stdout);
}

test.each(["hash", "tokenize"])(
  "a subject that is renamed and under %s, in a sealed day and in masked quarantine",
  async (step) => {
    const lake = new TestLake(
      {
        "defaults.yml": "salt: {secret: salt}\n",
        [FEED]: {
          input_spec: { keep_files_days: 30, subjects: { customer: "email" } },
          mapping: { "E-Mail": "email", Name: "name", Card: "card", Amount: "amount" },
          transform_spec: { [step]: ["email"], "tokenize:card": ["card"] },
          rules: POSITIVE,
        },
      },
      spark,
    );
    write(join(process.env.GLUE_LAKE_SECRETS!, "salt"), "pepper");
    const day = (...rows: string[]) => lines("E-Mail,Name,Card,Amount", "bob@example.org,Bob,shared,1", ...rows);
    // Only the vault can tell another spelling in a sealed day.
    const sealed = step === "hash" ? "ann@example.org" : "Ann@Example.org";
    const expired = lake.drop(
      "Shop.Orders",
      DAY_1,
      day(
        `${sealed},Marlowe,card-marlowe,2`,
        `${sealed},Marlowe,shared,3`,
        `${sealed},Marlowe,shared,-3`,
        "cy@example.org,Cy,c,-1",
      ),
    );
    lake.drop("Shop.Orders", DAY_2, day("ANN@example.ORG,Marlowe,card-marlowe,-4", "cy@example.org,Cy,c,-1"));
    lake.drop("Shop.Orders", DAY_3, day("cy@example.org,Cy,c,-1"));
    await lake.build();
    rmSync(expired);
    const before = await runsOf(lake);

    const receipt = await forget(lake, " Ann@example.org ");

    expect(receipt.tables).toEqual([
      { name: ORDERS, days: [DAY_1], rows: 2 },
      { name: "shop_quarantine.orders", days: [DAY_1, DAY_2], rows: 2 },
    ]);
    expect(receipt.remains).toMatchObject(
      step === "hash" ? [{ reason: expect.stringContaining("as you spelt it") }] : [],
    );
    expect([await holding(lake, /marlowe|ann@/i), (await runsOf(lake))[2]]).toEqual([[], before[2]]);
    expect(await column(lake, "select raw_data from shop_vault.orders where day = '01'")).toEqual([
      ...(step === "hash" ? [] : ["bob@example.org"]),
      "shared",
    ]);
    expect(await column(lake, "select source_values['name'] from shop_quarantine.orders")).toEqual(["Cy", "Cy", "Cy"]);
    expect((await forget(lake, "ann@example.org")).runs).toEqual([]);
    await lake.ok("doctor");
  },
);

test("a number is matched by value, text by its spelling, and a malformed row is masked", async () => {
  const input_spec = { keep_files_days: 30, subjects: { customer: "customer" } };
  const lake = new TestLake(
    {
      [FEED]: { input_spec, rules: POSITIVE },
      "feeds/shop/codes.yml": { input_spec },
      "feeds/shop/plain.yml": {
        input_spec: { ...input_spec, subjects: { customer: "who" } },
        transform_spec: { changetype: { who: "decimal(10,2)" } },
      },
    },
    spark,
  );
  const day = lines(
    "name,customer,amount",
    "Bob,700,70001",
    "Marlowe,70001,1",
    "Marlowe,70001,-1",
    "Ann,Marlowe,70001,1",
    "Bob,Jones,700,1",
    "Di,8,1",
    "Ed,9,1",
  );
  const expired = lake.drop("Shop.Orders", DAY_1, day);
  lake.drop("Shop.Orders", DAY_2, day);
  lake.drop("Shop.Codes", DAY_1, lines("customer", "70001", "0070001", "x"));
  lake.drop("Shop.Plain", DAY_1, lines("who,name", "00070001,Marlowe", "7,Bob"));
  await lake.build();
  rmSync(expired);

  const receipt = await forget(lake, "070001");

  expect(receipt.remains).toEqual([
    { table: "shop.codes", reason: expect.stringMatching(/^2 rows kept.*leading zeros/) },
  ]);
  expect(await column(lake, "select customer from shop.codes")).toEqual(["0070001", "70001", "x"]);
  expect(await column(lake, "select name from shop.plain")).toEqual(["Bob"]);
  expect(await column(lake, "select distinct name from shop.orders")).toEqual(["Bob", "Di", "Ed"]);
  expect(await column(lake, "select raw_text from shop_quarantine.orders")).toEqual([
    "Bob,Jones,700,1",
    "Bob,Jones,700,1",
    "[protected]",
    "[protected]",
  ]);
  expect(await holding(lake, ANN)).toEqual([]);
});

test("state, snapshots, history, entities and partition values follow, and a product may become empty", async () => {
  const fold = { current_state: { keys: ["id"] }, snapshots: { every: "day" }, history: {} };
  const input_spec = { keep_files_days: 30, iceberg: true, subjects: { customer: "id" } };
  const lake = new TestLake(
    {
      [FEED]: { input_spec, consume_spec: { ...fold, current_state: { keys: ["id"], deleted_when: "op = 'D'" } } },
      "feeds/crm/people.yml": { input_spec: { ...input_spec, delivery: "full" }, consume_spec: fold },
      "feeds/ids/people.yml": { input_spec },
      "transformation-spec/ids-entitymatch.json": {
        primary_entity_table: "entities",
        global_id_field: "gid",
        exact_match_fields: { source_primary_key: "id", source_system_key: "op" },
        levels: [
          { id: "1", blocks: ["city"], fields: [{ fieldname: "city", type: "exact", weight: 1 }], threshold: 1 },
        ],
      },
      "products/shop/each.sql":
        "/*---\n{by_day: true, partition_by: [year, month, day, id]}\n---*/\nselect city, year, month, day, id from shop.orders",
      "products/shop/hers.sql":
        "/*---\n{by_day: true}\n---*/\nselect id as who, year, month, day from shop_consume.each where id like 'm%'",
    },
    spark,
  );
  const expired = ["Shop.Orders", "Crm.People", "Ids.People"].map((table) => {
    lake.drop(table, DAY_2, lines("id,city,op", "bob,Oslo,U", table === "Shop.Orders" ? "marlowe,,D" : "cy,Rome,U"));
    return lake.drop(table, DAY_1, lines("id,city,op", "bob,Bern,U", "marlowe,Bern,U"));
  });
  await lake.build();
  for (const file of expired) rmSync(file);

  const receipt = await forget(lake, "marlowe");

  expect([await holding(lake, ANN), receipt.dependants.length]).toEqual([[], 9]);
  expect(receipt.remains).toMatchObject([{ table: "ids_consume.entities" }]);
  for (const table of ["shop_consume.orders_history", "crm_consume.people_history"])
    expect(await column(lake, `select city from ${table} where id = 'bob'`)).toEqual(["Bern", "Oslo"]);
  expect(await column(lake, "select id from ids_consume.entities")).toEqual(["bob", "cy"]);
  await lake.ok("doctor");
});

test("a subject that a step makes is matched, and so is a later addition", async () => {
  const feed = {
    input_spec: { subjects: { customer: "email" } },
    transform_spec: { flatten: [{ field: "customer" }] },
    rules: POSITIVE,
  };
  const lake = new TestLake({ [FEED]: feed }, spark);
  const record = (email: string, amount: number) => JSON.stringify({ customer: { email }, amount });
  lake.drop("Shop.Orders", DAY_1, lines(record("bob@example.org", 1), record("marlowe@example.org", -1)), "a.jsonl");
  lake.drop("Shop.Orders", DAY_2, lines(record("marlowe@example.org", 1)), "a.jsonl");
  await lake.build();

  expect((await forget(lake, "Marlowe@example.org")).files).toHaveLength(2);

  lake.drop("Shop.Orders", DAY_1, lines(record("MARLOWE@example.org", 2)), "b.jsonl");
  expect((await lake.build()).stdout).toMatch(/added to.*forgotten people are left out \(1 row\)/s);
  expect([await holding(lake, ANN), await column(lake, "select email from shop.orders")]).toEqual([
    [],
    ["bob@example.org"],
  ]);
});

test("a new day that lacks the column fails, and one that was published without it still builds", async () => {
  const lake = new TestLake({ [FEED]: { input_spec: { subjects: { customer: "email" } } } }, spark);
  lake.drop("Shop.Orders", DAY_1, lines("id,amount", "1,1"));
  lake.drop("Shop.Orders", DAY_2, lines("id,amount,email", "2,1,marlowe@example.org", "3,1,bob@example.org"));
  await lake.build();
  await forget(lake, "marlowe@example.org");
  lake.drop("Shop.Orders", DAY_3, lines("id,amount,mail", "4,1,marlowe@example.org"));

  expect((await lake.cli("reprocess", "--all", "--yes")).stderr).toContain('subjects needs the column "email"');
  expect([Object.values(await lake.states(ORDERS)), await holding(lake, ANN)]).toEqual([
    ["current", "current", "failed"],
    [],
  ]);
});

test("change events lose her key, even where an update has changed it", async () => {
  const input_spec = { cdc: "debezium", subjects: { customer: "id" } };
  const lake = new TestLake({ [FEED]: { input_spec, consume_spec: { current_state: { keys: ["id"] } } } }, spark);
  const changes = [
    ["c", null, "marlowe"],
    ["c", null, "bob"],
    ["u", "marlowe", "cy"],
    ["u", "bob", "marlowe"],
    ["d", "marlowe", null],
  ];
  const events = changes.map(([op, before, after], n) => {
    return JSON.stringify({
      op,
      before: before && { id: before },
      after: after && { id: after },
      source: { ts_ms: n, lsn: n },
      ts_ms: n,
    });
  });
  lake.drop("Shop.Orders", DAY_1, lines(...events), "events.jsonl");
  await lake.build();

  const { dependants } = await forget(lake, "marlowe");

  expect([await column(lake, `select id from ${dependants[0]}`), await holding(lake, ANN)]).toEqual([["cy"], []]);
});
