import { deployedConfig } from "../../lib/backends/aws/deployment";
import { checkEveryEnvironment, unconfiguredTargetIn } from "../../lib/config";
import { encodeBundle } from "../../lib/config/bundle";
import { renderStatements } from "../../lib/config/sql/statements";
import type { CleanseRecipe } from "../../lib/contract/recipes";
import { check, type Files, filesOf, SPEC } from "./support";

const DEFAULTS = "defaults.yml";
const SPARK = "transformation-sql/spark-Shop-Orders.sql";
const PRODUCT = "shop_consume.orders";

const steps = (transform_spec: object) => ({ [SPEC]: { transform_spec } });
const recipeOf = (files: Files, environment?: string) => check(files, environment).target().recipe as CleanseRecipe;
const parametersOf = (files: Files, environment?: string) =>
  recipeOf(files, environment).steps.map(({ parameters }) => parameters);

describe("the file", () => {
  test.each(["", "# Nothing yet.\n", '{"salt": false}', "\ufeff---\r\nsalt: false\r\n"])("may be %j", (text) => {
    expect(check({ [DEFAULTS]: text }).problems).toEqual([]);
  });

  test.each([
    ["salt: false\nvariables: [a\n", /^defaults.yml:3:1: error: this is not valid YAML/],
    ["salt: false\n---\nsalt: false\n", /^defaults.yml:2:1: .*a second document/],
    ["salt: false\nslat: false", /^defaults.yml:2:1: .*Did you mean "salt"/],
    ["salt: null", /^defaults.yml:1:1: error: salt: must be \{"secret": NAME\}, or false/],
    ["salt: no", /salt: must be/],
    ["salt: true", /salt: must be/],
    ["salt: {secret: ''}", /salt.secret: must be the name or ARN/],
    ["salt:\n  secret: a-{stage}", /^defaults.yml:2:3: .*\{stage\} is not a variable/],
    ["like_insurancelake: yes", /like_insurancelake: must be true or false/],
    ["variables:\n  zip: 00731", /^defaults.yml:2:8: error: YAML would read 00731 as 731/],
    ["variables:\n  a: &x 1\n  b: *x", /^defaults.yml:3:6: .*an alias/],
    ["variables:\n  a: !env HOME", /^defaults.yml:2:6: .*tag/],
    ["variables:\n  a: null", /variables.a: must be text/],
    ["variables:\n  a: [1]", /variables.a: must be text/],
    ["variables:\n  my name: 1", /a variable's name is/],
    ["variables:\n  P_Year: 1", /the lake gives \{p_year\} its value itself/],
    ["variables:\n  a: {prod: 1}", /^defaults.yml:2:3: .*has no value for the environment dev/],
  ])("%j is refused, and brings no mistake in the tables", (text, message) => {
    expect(check({ [DEFAULTS]: text, ...steps({ hash: ["a"] }) }).problems).toEqual([expect.stringMatching(message)]);
  });
});

describe("a salt", () => {
  test.each(["hash", "tokenize"])("is needed by %s", (step) => {
    expect(check(steps({ [step]: ["ssn"] })).problems).toEqual([
      expect.stringMatching(/\[0\]: needs a salt.*"ssn".*"salt: \{secret: NAME\}", or "salt: false"/),
    ]);
  });

  test("of the lake serves each entry that has none, and the job may read it", () => {
    const own = { field: "c", salt: { secret: "own-{environment}", key: "k" } };
    const files = {
      [DEFAULTS]: "salt:\n  secret: salt-{environment}",
      ...steps({ hash: ["a", { field: "b", salt: false }], tokenize: [own] }),
    };
    expect(parametersOf(files, "prod")).toEqual([
      [{ field: "a", salt: { secret: "salt-prod" } }, "b"],
      [{ field: "c", salt: { secret: "own-prod", key: "k" } }],
    ]);
    expect(check(files, "prod").target().secrets).toEqual(["salt-prod", "own-prod"]);
  });

  test("of false leaves the step as it is written", () => {
    const hash = ["a", { field: "b" }];
    expect(parametersOf({ [DEFAULTS]: "salt: false", ...steps({ hash }) })).toEqual([hash]);
  });
});

describe("variables", () => {
  const variables = String.raw`
variables:
  who: o'brien\ {p_year} "x"
  rate: 1.10
  low: -5
  live: true
  db: shop
  region: {dev: north, prod: south}
`;
  const withSql = (sql: string, text = variables, environment?: string) =>
    check({ [DEFAULTS]: text, [SPEC]: {}, [SPARK]: sql }, environment);

  test.each([
    ["{who}, '<{who}>'", String.raw`'o\'brien\\ {p_year} \"x\"', '<o\'brien\\ {p_year} \"x\">'`],
    ["a * {rate}, '{rate}', 1 -{low}, {live}", "a * 1.10, '1.10', 1 - -5, true"],
    ["t.{region}, sales_{region}, `{region} zone`", "t.`north`, `sales_north`, `north zone`"],
    ["'{{region}} {{{region}}} {table_name}'", "'{region} {north} Orders'"],
  ])("in Spark's %s stay values", (written, filled) => {
    expect(withSql(`select ${written}`).target(PRODUCT).recipe).toMatchObject({ query: [`select ${filled}`] });
  });

  test("can name a source", () => {
    expect(withSql("select * from {db}.orders").target(PRODUCT).sources).toEqual(["shop.orders"]);
  });

  test.each([
    ["select {regoin}", 'Did you mean "region"?'],
    ["select r'{who}'", "cannot escape"],
    ["select * from {region}.{rate}", "is not a lake table"],
    ["select * from {db}", "as database.table"],
  ])("%s is refused", (sql, message) => {
    expect(withSql(sql).problems).toEqual([expect.stringContaining(message)]);
  });

  test("are escaped by the rules of each statement's engine", () => {
    const { target } = check({
      [DEFAULTS]: String.raw`variables: {who: "o'b\\; {p_day}", db: 'my"db', zone: eu-1}`,
      [SPEC]: {},
      "transformation-sql/athena-Shop-Orders.sql":
        "select {who} from {db}.t; alter table t_{zone} set location '{zone}'",
      "transformation-sql/redshift-Shop-Orders.sql": "begin; select {who}, '{p_day}'; commit",
    });
    expect(renderStatements(target().statements, { p_day: "15" }).map(({ sql }) => sql)).toEqual([
      String.raw`select 'o''b\; {p_day}' from "my""db".t`,
      "alter table `t_eu-1` set location 'eu-1'",
      String.raw`begin; select 'o''b\\; {p_day}', '15'; commit`,
    ]);
  });

  test("with a quote are refused in the statements that Athena reads as Hive does", () => {
    const athena = { "transformation-sql/athena-Shop-Orders.sql": "alter table t set location '{who}'" };
    expect(check({ [DEFAULTS]: variables, ...athena }).problems).toEqual([expect.stringContaining("holds a quote")]);
  });

  test("count in a fingerprint only where they are used", () => {
    const digests = (text: string, environment?: string) => {
      const { digest } = withSql("select {region} as r from shop.orders", text, environment);
      return [digest(), digest(PRODUCT)];
    };
    const [table, product] = digests(variables);
    expect(digests(variables.replace("1.10", "2"))).toEqual([table, product]);
    expect(digests(variables, "prod")).toEqual([table, expect.not.stringMatching(product!)]);
  });

  const SOURCED = {
    [DEFAULTS]: "variables:\n  home: {dev: /data, prod: 's3://acme/{x}', test: 's3://acme/*'}",
    [SPEC]: { input_spec: { source: "{home}/{environment}/orders" } },
  };

  test("give a source for each environment, which is then checked like any other", () => {
    expect(check(SOURCED).target().collect?.source).toEqual({ folder: "/data/dev/orders/" });
    expect(checkEveryEnvironment(filesOf(SOURCED)).problems.map(({ message }) => message)).toEqual([
      expect.stringMatching(/must have a plain prefix.*"s3:\/\/acme\/\*\/test\/orders"/),
    ]);
  });

  test("take the environment of a deployed lake from its manifest", () => {
    const bundle = { body: Buffer.from(encodeBundle(filesOf(SOURCED))) };
    const { targets } = deployedConfig({} as any, { settings: { environment: "prod" } } as any, bundle);
    expect(targets[0]?.collect?.source).toEqual({ bucket: "acme", folder: "{x}/prod/orders/" });
  });
});

describe("like_insurancelake", () => {
  const input_spec = {
    files: "latest",
    on_bad_value: "null",
    legacy_casts: true,
    legacy_inference: true,
    max_rejected_percent: 100,
    allow_identical_files: true,
    tsv: { pad_short_rows: true },
  };
  const like = { [DEFAULTS]: "like_insurancelake: true" };

  test("gives the table that the options would give", () => {
    const currency = [{ field: "b" }, { field: "c", euro: true }];
    const short = { input_spec: { tsv: {} }, transform_spec: { hash: ["a"], currency } };
    const long = {
      input_spec,
      transform_spec: {
        hash: [{ field: "a", salt: false }],
        currency: [
          { field: "b", format: "16,2", decimal_mark: "." },
          { field: "c", format: "16,2", euro: true },
        ],
      },
    };
    expect(check({ ...like, [SPEC]: short }).target()).toEqual(check({ [SPEC]: long }).target());
  });

  test("gives way to the lake's salt and to a table's own options", () => {
    const own = { on_bad_value: "fail", legacy_inference: false, csv: { pad_short_rows: false } };
    const recipe = recipeOf({
      [DEFAULTS]: "like_insurancelake: true\nsalt: {secret: s}",
      [SPEC]: { input_spec: own, transform_spec: { hash: ["a"] } },
    });
    expect([recipe.onBadValue, recipe.reader]).toEqual(["fail", {}]);
    expect(recipe.steps[0]?.parameters).toEqual([{ field: "a", salt: { secret: "s" } }]);
  });

  test("can serve a table that has no files", () => {
    expect(unconfiguredTargetIn(check(like).config, "shop.orders").recipe).toMatchObject({ onBadValue: "null" });
  });
});

test("a table has its own time zone or else the lake's, and UTC is no setting", () => {
  const zones = (spec: object) => {
    const { target } = check({
      [DEFAULTS]: "time_zone: Asia/Tokyo",
      [SPEC]: spec,
      [SPARK]: "select 1 from shop.orders",
    });
    return ["shop.orders", PRODUCT, "shop_consume.orders_current"].map((name) => (target(name).recipe as any).timeZone);
  };
  const current_state = { keys: ["id"] };

  expect(zones({ consume_spec: { current_state } })).toEqual(["Asia/Tokyo", "Asia/Tokyo", "Asia/Tokyo"]);
  expect(
    zones({ input_spec: { time_zone: "UTC" }, consume_spec: { current_state, time_zone: "Europe/Paris" } }),
  ).toEqual([undefined, "Europe/Paris", "Europe/Paris"]);
});
