import { checkConfig, configurationDigest, describeProblem } from "../../../lib/config";
import { noDefaults } from "../../../lib/config/defaults";
import { readQuery } from "../../../lib/config/sql/query";
import { renderStatements } from "../../../lib/config/sql/statements";
import { LakeLayout } from "../../../modules/layout";

const SPEC = "transformation-spec/Shop-Orders.json";
const SPARK = "transformation-sql/spark-Shop-Orders.sql";
const spelling = { database: "Shop", table: "Orders" };
const { variables } = noDefaults();

function check(files: Record<string, string | object>) {
  const all = Object.entries({ [SPEC]: {}, "transformation-spec/Shop-People.json": {}, ...files });
  const bytes = (content: string | object) =>
    Buffer.from(typeof content === "string" ? content : JSON.stringify(content));
  const { config, problems } = checkConfig(new Map(all.map(([path, content]) => [path, bytes(content)])));
  const target = (name: string) => {
    const found = config.targets.find((candidate) => candidate.name === name);
    if (!found) throw new Error(`no ${name}: ${problems.map(describeProblem)}`);
    return found;
  };
  return { config, target, problems: problems.map(describeProblem) };
}

function rewritten(sql: string): string {
  const { pieces } = readQuery(sql, spelling, variables, true);
  const text = pieces.map((p) =>
    typeof p === "string" ? p : "table" in p ? `<${p.table}>` : `<${p.variable}${p.quote}>`,
  );
  return text.join("").replace(/ +/g, " ").trim();
}

describe("the sources of a query", () => {
  test.each([
    ["select * from {source_database_name}.{table_name}", "shop.orders"],
    ["select * from a.b, `A`.`c-d` x, (select 1 from a.e) y where f(1, z.w) order by p.q, r.s", "a.b a.c-d a.e"],
    ["with t (x) as (select 1 from a.b), u as (from t select x) select * from t join u", "a.b"],
    ["select * from (with t as (select 1) select * from t) q, a.b", "a.b"],
    ["select extract(year from o.at), trim(both 'x' from o.n), substring(o.n from 2) from a.b o", "a.b"],
    ["select extract(day from (select max(at) from a.c)), x is not distinct from o.y from a.b o", "a.c a.b"],
    ["select distinct x, o.from from a.b o -- from a.no\n/* /* join a.no */ from a.no */ where n = 'from a.no'", "a.b"],
    [String.raw`select 'it\'s from a.no', "from a.no", r'\' from a.b`, "a.b"],
    ["select * from (a.b join a.c on b.x = c.x), a.d left anti join a.e using (x, y)", "a.b a.c a.d a.e"],
    ["select * from a.b lateral view explode(m) t as k, v where x in (select x from a.c)", "a.b a.c"],
    ["select * from values (true, 1.5), (null, 2) t(a, b), a.b, range(3), lateral explode(b.x)", "a.b"],
    ["select rank() over w from a.b window w as (order by x), v as (order by y)", "a.b"],
    ["(select 1 from a.b) union all table a.c except select 1 from spark_catalog.a.d", "a.b a.c a.d"],
    ["select * from a.b join a.c on window(b.at, '1 day') = c.w, a.d", "a.b a.c a.d"],
  ])("%s", (sql, sources) => {
    expect(readQuery(sql, spelling, variables, true).sources.join(" ")).toBe(sources);
  });

  test.each([
    ["select a.b.x, b.y from a.b where 1", "select `b`.x, b.y from <a.b> AS `b` where 1"],
    [
      "select * from a.b tablesample (5 rows) s join a.c as d",
      "select * from <a.b> tablesample (5 rows) s join <a.c> as d",
    ],
    ["select a.t.x from a.t join b.t", "select `a.t`.x from <a.t> AS `a.t` join <b.t> AS `t`"],
    ["table a.b;", "SELECT * FROM <a.b> AS `b`"],
    [
      `select '{{{table_name}}}', "{p_day}", {TempDir}, y{p_year}`,
      `select '{Orders}', "<p_day">", '<TempDir'>', y<p_year>`,
    ],
  ])("are replaced in %s", (sql, expected) => {
    expect(rewritten(sql)).toBe(expected);
  });
});

describe("a Spark SQL file", () => {
  test.each([
    "CREATE TABLE Revenue AS",
    "-- note\n create  table if not exists `shop_consume`.`revenue`\nas",
    'create or replace table "revenue" as',
    "create table 'revenue' as",
  ])("names its table by %j", (prefix) => {
    const { target, problems } = check({ [SPARK]: `${prefix} select '{target_table}' from shop.orders` });
    expect(problems).toEqual([]);
    expect(target("shop_consume.revenue")).toMatchObject({ grain: "whole", sources: ["shop.orders"] });
  });

  test.each([
    ["-- nothing", "holds no query"],
    ["select 1;\nselect 2", ":2:1: error: a Spark SQL file holds one query"],
    ["drop table shop.orders", "DROP is not a query"],
    ["with t as (select 1) insert into shop.orders select * from t", "INSERT is not a query"],
    ["create table t using parquet as select 1", "set by partition_by"],
    ["select * from parquet.`/some/folder`", "cannot read files by their path"],
    ["select * from identifier('shop.orders')", "cannot read from identifier(...)"],
    ["select * from shop_vault.orders", "is restricted"],
    ["select * from shop_quarantine.orders", "is restricted"],
    ["select * from orders", "write orders as database.table"],
    ["select * from shop.ordres", 'Did you mean "shop.orders"?'],
    ["select * from shop_consume.orders", "in a cycle"],
    ["select * from shop.orders_{p_year}", "not known until a run"],
    ["select\n '{p_yaer}'", ':2:3: error: {p_yaer} is not a variable here. Did you mean "p_year"?'],
    ["select 'a{2}'", "write {{2}}"],
    ["select '{'", "is written {{"],
    [String.raw`select '\{base_file_name}'`, "the backslash before"],
    ["select r'{base_file_name}'", "a raw string"],
    ["select 'open", ":1:8: error: this ' is never closed"],
    ["select 1) union (select 2", "closes nothing"],
  ])("is refused when it is %j", (sql, message) => {
    expect(check({ [SPARK]: sql }).problems).toEqual([expect.stringContaining(message)]);
  });

  test("stays current when only its comments and layout change", () => {
    const [first, second] = ["select x from shop.orders", "-- why\r\nselect x\r\n  from shop.orders;"].map((sql) => {
      const { config, target } = check({ [SPARK]: sql });
      return configurationDigest(config, target("shop_consume.orders"));
    });
    expect(first).toBe(second);
  });
});

describe("consume_spec", () => {
  const JOIN = "select * from shop.people p join shop.orders o on p.id = o.person";
  const withSpec = (consume_spec: object, sql = JOIN) => check({ [SPEC]: { consume_spec }, [SPARK]: sql });

  test("warns when by_day would join a day with only the same day of another table", () => {
    expect(withSpec({ by_day: true }).problems).toEqual([
      expect.stringMatching(/warning.*shop\.people.*whole_sources/),
    ]);
    expect(withSpec({ by_day: true }, `${JOIN} and p.day = o.day`).problems).toEqual([]);
    const { problems, target } = withSpec({ by_day: true, whole_sources: ["Shop.People"] });
    expect(problems).toEqual([]);
    expect(target("shop_consume.orders")).toMatchObject({
      grain: "day",
      edges: { "shop.people": { mapping: "whole" } },
    });
  });

  test("does not warn if either table is of dumps, which are read as of the day", () => {
    const input_spec = { delivery: "full" };
    const consume_spec = { by_day: true };
    const people = { "transformation-spec/Shop-People.json": { input_spec }, [SPEC]: { consume_spec } };
    for (const specs of [people, { [SPEC]: { input_spec, consume_spec } }])
      expect(check({ ...specs, [SPARK]: JOIN }).problems).toEqual([]);
  });

  test.each([
    [{ byday: true }, 'byday: is not a known key. Did you mean "by_day"?'],
    [{ by_day: true, partition_by: ["region"] }, "by_day: needs partition_by to start with year, month, day"],
    [{ as_of_sources: ["shop.orders"] }, "as_of_sources: needs by_day or by_month"],
    [{ partition_by: ["a", "A"] }, "names a column twice"],
    [{ by_day: true, whole_sources: ["shop.people", "shop.orders"] }, "needs a source that is read day by day"],
    [{ event_time: "at" }, "needs by_day or by_month"],
    [{ by_day: true, by_month: true, whole_sources: ["shop.people"] }, "cannot be set together with by_day"],
    [{ by_month: true, event_time: "at", partition_by: ["year"] }, "needs partition_by to start with year, month"],
    [{ snapshots: { every: "day" } }, "needs current_state"],
    [{ history: {} }, "needs current_state"],
    [{ current_state: { keys: ["id"], max_removed_percent: 80 } }, "no effect unless input_spec.delivery is full"],
    [{ current_state: { keys: [] } }, "current_state.keys"],
    [{ current_state: { keys: ["id"], table: "orders" } }, "is also made by"],
    [{ current_state: { keys: ["id"], deleted_when: "op = 'D" } }, "never closed"],
  ])("refuses %j", (spec, message) => {
    expect(withSpec(spec).problems).toEqual([expect.stringContaining(message)]);
  });

  test("keeps the order of a table whose state is folded, and its deletes out of readers' reach", () => {
    const { target } = withSpec({ current_state: { keys: ["Id"] }, snapshots: { every: "month" } });
    expect(target("shop.orders").recipe).toMatchObject({ keepsOrder: true });
    expect(target("shop_consume.orders_current").outputs.state).toBe("shop_consume_state.orders_current");
    expect(target("shop_consume.orders_snapshots").recipe).toMatchObject({ keys: ["id"], every: "month" });
  });
});

describe("the folds of dumps", () => {
  const HISTORY = "shop_consume.orders_history";
  const encrypt = [{ field: "IBAN", key: { secret: "key" } }];
  const folded = (state: object, others: object = {}, transform_spec: object = {}) => {
    const consume_spec = { current_state: { keys: ["id"], ...state }, history: {}, ...others };
    return check({ [SPEC]: { input_spec: { delivery: "full" }, transform_spec, consume_spec } });
  };

  test("read every dump, and need no order and no saved state", () => {
    const { target } = folded({});
    expect(target(HISTORY).edges).toMatchObject({ "shop.orders": { mapping: "whole" } });
    expect(target("shop.orders").recipe).toMatchObject({ keepsOrder: false });
    expect(Object.keys(target("shop_consume.orders_current").outputs)).toEqual(["main", "quarantine"]);
  });

  test("go stale with track, and not with max_removed_percent", () => {
    const digest = ({ config, target }: ReturnType<typeof check>) => configurationDigest(config, target(HISTORY));
    expect(digest(folded({ max_removed_percent: 90 }))).toBe(digest(folded({})));
    expect(digest(folded({}, { history: { track: ["tier"] } }))).not.toBe(digest(folded({})));
  });

  test.each([
    [folded({ order_by: ["at"] }), "order_by: has no effect with delivery: full"],
    [folded({}, { snapshots: { every: "day", as_of: "at" } }), "as_of: has no effect with delivery: full"],
    [folded({ max_removed_percent: 101 }), "must be a number from 0 to 100"],
    [folded({}, {}, { encrypt }), 'cannot see a change in "iban"'],
    [folded({}, { history: { track: ["iban"] } }, { encrypt }), 'cannot see a change in "iban"'],
  ])("refuse what cannot work (%#)", ({ problems }, message) => {
    expect(problems).toEqual([expect.stringContaining(message)]);
  });

  test("may have an encrypted column that is not tracked", () => {
    expect(folded({}, { history: { track: ["tier"] } }, { encrypt }).problems).toEqual([]);
  });
});

describe("a dependency file", () => {
  const FILE = "transformation-spec/Shop-Orders-dependent.json";

  test("holds a table back for all its dependencies", () => {
    const dependent = { depends_on: { "Shop/People": "", "Crm/Leads": "" }, lookback: { hours: 1, minutes: 30 } };
    const { target } = check({ [FILE]: dependent, "transformation-spec/Crm-Leads.json": {} });
    expect(target("shop.orders").waitsFor).toEqual({ tables: ["shop.people", "crm.leads"], lookbackMs: 5_400_000 });
  });

  test("means no wait when it has only a lookback", () => {
    expect(check({ [FILE]: { lookback: { days: 1 } } }).target("shop.orders").waitsFor).toBeUndefined();
  });

  test.each([
    [{ depends_on: ["People"] }, "must be database.table, or <Db>/<Table>"],
    [{ depend_on: ["Shop/People"] }, 'Did you mean "depends_on"?'],
    [{ depends_on: ["Shop/People"], lookback: { hourz: 1 } }, "hourz"],
  ])("is refused when it is %j", (dependent, message) => {
    expect(check({ [FILE]: dependent }).problems).toEqual([expect.stringContaining(message)]);
  });
});

describe("statements", () => {
  const base_file_name = String.raw`o'b\'; x".csv`;
  function rendered(engine: string, sql: string, variables: Record<string, string> = { base_file_name }): string[] {
    const { statements } = check({ [`transformation-sql/${engine}-Shop-Orders.sql`]: sql }).target("shop.orders");
    return renderStatements(statements, variables).map((statement) => statement.sql);
  }

  test("are split only at the semicolons that end them", () => {
    const athena = `select 'a;''\\', "b;" -- c;\n from t /* ; */;; select 2;\n-- done`;
    expect(rendered("athena", athena)).toEqual([`select 'a;''\\', "b;" from t`, "select 2"]);
    const procedure = "create procedure p() as $b$ begin select 1; end; $b$ language plpgsql";
    expect(rendered("redshift", `${procedure}; select 'it\\'s;'`)).toEqual([procedure, "select 'it\\'s;'"]);
  });

  test.each(["begin; delete from t; commit;", "create temp table s (x int); insert into t select * from s"])(
    "stay in one Redshift session in %j",
    (sql) => expect(rendered("redshift", sql)).toEqual([sql]),
  );

  test("get a warning when more need one Redshift session than it takes", () => {
    const problemsOf = (sql: string) => check({ "transformation-sql/redshift-Shop-Orders.sql": sql }).problems;
    expect(problemsOf("select 1;".repeat(41))).toEqual([]);
    expect(JSON.stringify(problemsOf(`begin; ${"select 1;".repeat(40)}`))).toMatch(/warning.*41 statements/);
  });

  test.each([
    ["athena", "select '{base_file_name}'", String.raw`select 'o''b\''; x".csv'`],
    ["athena", "select {base_file_name}", String.raw`select 'o''b\''; x".csv'`],
    ["athena", 'select 1 "{base_file_name}"', String.raw`select 1 "o'b\'; x"".csv"`],
    [
      "athena",
      "alter table t set location '{base_file_name}'",
      String.raw`alter table t set location 'o\'b\\\'; x\".csv'`,
    ],
    ["redshift", "select '{base_file_name}'", String.raw`select 'o''b\\''; x".csv'`],
  ])("keep a value a value in %s's %s", (engine, sql, expected) => {
    expect(rendered(engine, sql)).toEqual([expected]);
  });

  test("refuse a value that cannot be escaped, or that the lake does not have", () => {
    expect(() => rendered("redshift", "select $$ {base_file_name} $$")).toThrow("cannot escape");
    expect(() => rendered("athena", "select '{redshift_database}'")).toThrow("{redshift_database}, which has no value");
  });

  test("name the catalog's databases with the lake's prefix", () => {
    const sql = "select * from {source_database_name}.{table_name}";
    expect(rendered("athena", sql, { database_prefix: "dev_" })).toEqual(["select * from dev_Shop.Orders"]);
  });

  test("follow the product when there is one", () => {
    const { target } = check({ [SPARK]: "select 1", "transformation-sql/athena-Shop-Orders.sql": "select 1" });
    expect(target("shop.orders").statements).toEqual([]);
    expect(renderStatements(target("shop_consume.orders").statements, {})).toEqual([
      { engine: "athena", database: "shop_consume", sql: "select 1" },
    ]);
  });
});

describe("a SQL file that is named after its product", () => {
  const TOTALS = { "transformation-sql/spark-Mart-Totals.sql": "select 1 as n from shop.orders" };
  const declaresTotals = (files: Record<string, string | object>) => {
    const { config, problems } = check({ ...TOTALS, ...files });
    expect(problems).toEqual([]);
    expect(config.targets.map(({ name }) => name)).toContain("mart_consume.totals");
    return config.targets.some(({ name }) => name === "mart.totals");
  };

  test.each<Record<string, string | object>>([
    {},
    { "transformation-spec/Mart-Totals.json": { consume_spec: { partition_by: [] } } },
    { "dq-rules/dq-Mart-Totals.json": { after_sparksql: { warn_rules: ["RowCount > 0"] } } },
    { "transformation-sql/athena-Mart-Totals.sql": "select 1" },
  ])("declares no cleanse table, with %j", (files) => {
    expect(declaresTotals(files)).toBe(false);
  });

  test.each<Record<string, string | object>>([
    { "transformation-spec/Mart-Totals.json": {} },
    { "transformation-spec/Mart-Totals.json": { consume_spec: {}, transform_spec: { titlecase: ["id"] } } },
    { "transformation-spec/Mart-Totals.csv": "SourceName,DestName\nid,id" },
    { "dq-rules/dq-Mart-Totals.json": { after_transform: { warn_rules: ["RowCount > 0"] } } },
    { "transformation-sql/spark-Mart-Totals.sql": "select * from mart.totals" },
    { [SPARK]: "select * from mart.totals" },
  ])("declares one with %j", (files) => {
    expect(declaresTotals(files)).toBe(true);
  });

  test("keeps its source database, which Terraform may not destroy", () => {
    expect(new LakeLayout(check(TOTALS).config, []).databases).toEqual(
      expect.arrayContaining(["mart", "mart_quarantine", "mart_consume"]),
    );
  });
});
