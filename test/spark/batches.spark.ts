/** Promises 3 and 9 on real Spark: for every kind of recipe, days built together equal days built one by one. */
import { readFileSync } from "node:fs";
import { recipeShape } from "../../lib/contract/recipes";
import { builtOneByOne, builtTogether, type Feed, ordersOf, type Rows } from "../support/batches";
import { runFakeJob } from "../support/fake-job";
import { fakeWorker, localFiles, spark, TestLake } from "../support/lake";
import { sample } from "../support/thorough";

const lines = (...rows: string[]) => `${rows.join("\n")}\n`;
const orders = (...rows: string[]) => lines("id,store,name,card,amount,sold", ...rows);

const SHOP: Feed = {
  config: {
    "transformation-spec/Shop-Orders.json": {
      transform_spec: {
        changetype: { amount: "decimal(9,2)", sold: "date" },
        filldown: [{ field: "store" }],
        rownumber: [{ field: "line" }],
        tokenize: ["card"],
      },
      consume_spec: {
        current_state: { table: "latest", keys: ["id"] },
        snapshots: { table: "month_ends", every: "month" },
      },
    },
    "dq-rules/dq-Shop-Orders.json": { after_transform: { quarantine_rules: ["IsUnique 'id'"] } },
    "transformation-spec/Shop-Sold.json": { consume_spec: { by_day: true, event_time: "sold" } },
    "transformation-sql/spark-Shop-Sold.sql":
      "select store, sum(amount) total, year, month, day from shop.orders group by all",
    "transformation-spec/Shop-Months.json": { consume_spec: { by_month: true } },
    "transformation-sql/spark-Shop-Months.sql":
      "select sum(total) total, year, month from shop_consume.sold group by all",
  },
  days: {
    "2026-01-30": {
      "Shop.Orders": orders("1,Leeds,Ann,visa,1.50,2026-01-30", "2,,Bo,amex,2,2026-01-29", "3,York,Cy,visa,x,"),
    },
    "2026-01-31": {
      "Shop.Orders": {
        "a.csv": orders("1,,Ann,visa,4,2026-01-30", "4,Bath,Di,jcb,5,"),
        "b.csv": orders("5,,Ed,visa,6,"),
      },
    },
    "2026-02-01": {
      "Shop.Orders": orders("2,Ely,Bo,amex,7,2026-01-31", "6,,Flo,visa,8,", "7,,Gus,visa,9,", "7,,Gus,visa,9,"),
    },
  },
};

const DATE = "make_date(int(year), int(month), int(day))";
const sales = (...rows: string[]) => lines("store,amount,sold", ...rows);

/** A sale before 05:00 in UTC is of the day before in New York. */
const MODELS: Feed = {
  config: {
    "transformation-spec/Shop-Sales.json": { transform_spec: { changetype: { sold: "timestamp" } } },
    "transformation-spec/Shop-Stores.json": {
      input_spec: { delivery: "full" },
      consume_spec: { current_state: { keys: ["store"] }, history: {} },
    },
    "products/shop/counts.py": `"""---
sources: [shop.sales]
by_day: true
---"""

def build(sources, period):
    return sources["shop.sales"].groupBy("year", "month", "day").count()
`,
    "transformation-spec/Shop-Local.json": {
      consume_spec: {
        by_day: true,
        event_time: "sold",
        time_zone: "America/New_York",
        as_of_sources: ["shop.stores"],
        partition_by: ["year", "month", "day", "region"],
      },
    },
    "transformation-sql/spark-Shop-Local.sql":
      "select amount, hour(sold) as hour, region, s.year, s.month, s.day from shop.sales s left join shop.stores using (store)",
    "transformation-spec/Shop-Rolling.json": {
      consume_spec: { by_day: true, days_before: { "shop_consume.local": 1 } },
    },
    "transformation-sql/spark-Shop-Rolling.sql": `select int(sum(sum(amount)) over (order by ${DATE} range 1 preceding)) as total,
      min(hour) as opens, max(region) as region, year, month, day from shop_consume.local group by year, month, day`,
  },
  days: {
    "2026-01-30": { "Shop.Sales": sales("Ely,1,2026-01-30T15:00:00Z"), "Shop.Stores": "store,region\nEly,east\n" },
    "2026-01-31": { "Shop.Sales": sales("Ely,2,2026-01-31T03:00:00Z", "Ely,4,2026-01-31T16:00:00Z") },
    "2026-02-01": { "Shop.Sales": sales("Ely,8,2026-02-01T17:00:00Z"), "Shop.Stores": "store,region\nEly,fens\n" },
  },
  queries: {
    "shop_consume.rolling": "select concat_ws(' ', day, total, opens, region) as line from shop_consume.rolling",
  },
};

const people = (...rows: string[]) => lines("number,system,name", ...rows);

/** An entity keeps the id that it was first published with, so only who belongs together must agree. */
const PEOPLE: Feed = {
  config: {
    "transformation-spec/Crm-People.json": {},
    "transformation-spec/Crm-entitymatch.json": {
      primary_entity_table: "person",
      global_id_field: "person_id",
      exact_match_fields: { source_primary_key: "number", source_system_key: "system" },
      levels: [
        { id: 1, blocks: ["name[:1]"], fields: [{ fieldname: "name", type: "exact", weight: 1 }], threshold: 0.9 },
      ],
    },
  },
  days: {
    "2026-01-30": { "Crm.People": people("1,web,Ann", "2,web,Bo") },
    "2026-01-31": { "Crm.People": people("7,till,Ann", "8,till,Cy") },
  },
  queries: {
    "crm_consume.person": "select number, system, name from crm_consume.person",
    "crm_consume.person_xref":
      "select string_agg(number, ' ' order by number) as same from crm_consume.person_xref group by person_id",
  },
};

const FEEDS: [string, Feed, string, string[]][] = [
  [
    "steps and rules across rows, a vault, event time, months, current state and snapshots",
    SHOP,
    "shop_consume.months",
    ['{"month":"01","total":"25.50","year":"2026"}', '{"month":"02","total":"8.00","year":"2026"}'],
  ],
  [
    "a time zone, a dump as of each day, its history, a further key, a window and Python",
    MODELS,
    "shop_consume.rolling",
    ["01 12 12 fens", "30 3 10 east", "31 7 11 east"].map((line) => JSON.stringify({ line })),
  ],
  ["entities", PEOPLE, "crm_consume.person_xref", ['{"same":"1 7"}', '{"same":"2"}', '{"same":"8"}']],
];

describe.each(FEEDS)("%s", (_, feed, table, expected) => {
  let together: Rows;
  beforeAll(async () => {
    together = await builtTogether(feed, spark);
  });

  test("built together, give the right rows", () => {
    expect(together[table]).toEqual(expected);
  });

  // The sample is an order that starts in the middle.
  const all = ordersOf(Object.keys(feed.days));
  test.each(sample(all, all.length, all.length / 2).map((order) => [order]))(
    "give the same rows in the order %j",
    async (order) => {
      expect(await builtOneByOne(feed, spark, order)).toEqual(together);
    },
  );
});

test("the feeds have every kind of recipe", () => {
  const kinds = FEEDS.flatMap(([, { config }]) =>
    new TestLake(config).open().config.targets.map(({ recipe }) => recipe.kind),
  );

  expect(new Set(kinds)).toEqual(new Set(recipeShape.options.map(({ shape }) => shape.kind.value)));
});

test("these tests can fail: a job that lets the days of a batch see each other is caught", async () => {
  const feed = {
    config: {},
    days: { "2026-01-30": { "Shop.Orders": "id\na\n" }, "2026-01-31": { "Shop.Orders": "id\nb\n" } },
  };
  const run = (planUri: string) => {
    const days = JSON.parse(readFileSync(planUri, "utf8")).slices.length;
    const read = async (uri: string) => Buffer.from(readFileSync(uri, "utf8").replace(/^a$/m, `a of ${days}`));
    return runFakeJob(planUri, { ...localFiles, read });
  };
  const leaky = { ...fakeWorker, run };

  expect(await builtOneByOne(feed, leaky, Object.keys(feed.days))).not.toEqual(await builtTogether(feed, leaky));
});
