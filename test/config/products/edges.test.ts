import { checkConfig, edgeTo } from "../../../lib/config";

function read(sql: string, consume_spec: object = {}, orders: object = {}) {
  const files = {
    "transformation-spec/Shop-Orders.json": JSON.stringify(orders),
    "transformation-spec/Shop-Stores.json": "{}",
    "transformation-spec/Shop-Made.json": JSON.stringify({ consume_spec }),
    "transformation-sql/spark-Shop-Made.sql": sql,
  };
  const { config, problems } = checkConfig(
    new Map(Object.entries(files).map(([path, text]) => [path, Buffer.from(text)])),
  );
  const errors = problems.filter(({ severity }) => severity === "error").map(({ message }) => message);
  return { made: config.targets.find(({ name }) => name === "shop_consume.made")!, errors: errors.join("\n") };
}

const columnsOf = (sql: string, table = "shop.orders") => edgeTo(read(sql).made, table).reads.columns;

test.each([
  "select * from shop.orders",
  "select /*+ REPARTITION(1) */ * from shop.orders",
  "select id, * except (note) from shop.orders",
  "select o.* from shop.orders as o",
  "select shop.orders.* from shop.orders",
  "select hash(*) as h from shop.orders",
  "select count(distinct *) as n from shop.orders",
  "select to_json(struct(o.*)) as j from shop.orders o",
  "select t.* from (from shop.orders) t",
  "with t as (select 1 as id) from shop.orders join t using (id)",
  "select id from shop.stores union all from shop.orders",
  "table shop.orders",
  "select a from shop.orders as o (a, b)",
  "select id from shop.orders natural join shop.stores",
  "select x from shop.orders pivot (sum(n) for k in ('x'))",
  "select identifier('id') as id from shop.orders",
  "select sales_{p_day} as n from shop.orders",
])("%s may read any column", (sql) => {
  expect(columnsOf(sql)).toBeNull();
});

test.each([
  "select ID, `Unit Price` * 2 as twice from shop.orders",
  "select count(*) * max(`unit price`) as n from shop.orders where id > {p_day}",
  "select s.*, `unit price` from shop.orders o join shop.stores s using (id)",
])("%s reads only what it names", (sql) => {
  expect(columnsOf(sql)).toEqual(expect.arrayContaining(["id", "unit price"]));
  expect(columnsOf(sql)).not.toContain("note");
});

test("event_time is read, although the query does not name it", () => {
  const { made } = read("select year, month, day from shop.orders", { by_day: true, event_time: "Sold" });
  expect(edgeTo(made, "shop.orders").reads.columns).toContain("sold");
});

test.each([
  [{ days_before: { "shop.orders": 6 } }, "needs by_day or by_month"],
  [{ by_day: true, days_before: { "shop.order": 6 } }, 'does not read shop.order. Did you mean "shop.orders"?'],
  [{ by_day: true, days_before: { "shop.orders": -1 } }, "must be a whole number of days"],
  [{ by_day: true, as_of_sources: ["shop.stores"], whole_sources: ["shop.stores"] }, "already in whole_sources"],
  [{ by_day: true, as_of_sources: ["shop.stores", "shop.orders"] }, "needs a source that is read day by day"],
  [{ by_day: true, partition_by: ["region", "year", "month", "day"] }, "to start with year, month, day"],
  [{ by_month: true, partition_by: ["year", "month", "day"] }, "and not go on with day"],
  [{ time_zone: "EST" }, "such as America/New_York"],
  [{ time_zone: "America/New_york" }, "such as America/New_York"],
])("%j is refused", (spec, message) => {
  expect(read("select id from shop.orders join shop.stores using (id)", spec).errors).toContain(message);
});

test.each(["rand()", "UUID ()", "shuffle(array(1, 2))", "monotonically_increasing_id()"])(
  "%s needs allow_random",
  (call) => {
    const sql = `select ${call} as n from shop.orders`;
    expect([read(sql).errors, read(sql, { allow_random: true }).errors]).toEqual([
      expect.stringContaining("set allow_random"),
      "",
    ]);
  },
);

test("so does a step", () => {
  const transform_spec = { filterrows: [{ condition: "rand() < 0.1" }] };
  const errorsOf = (input_spec: object) =>
    read("select id from shop.orders", {}, { input_spec, transform_spec }).errors;
  expect([errorsOf({}), errorsOf({ allow_random: true })]).toEqual([
    expect.stringContaining("input_spec.allow_random"),
    "",
  ]);
});

test.each(["date 'today'", "cast('now' as timestamp)", "date('Yesterday')", "'now'::timestamp"])(
  "%s is refused",
  (value) => {
    expect(read(`select ${value} as t from shop.orders`).errors).toContain("reads the real clock");
  },
);

test("a column named like a random function, and the text 'today', are only that", () => {
  expect(read("select uuid, 'today' as label from shop.orders").errors).toBe("");
});
