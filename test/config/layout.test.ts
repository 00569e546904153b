import { readFileSync } from "node:fs";
import { checkConfig, statementsDigest } from "../../lib/config";
import { packagePath } from "../../util/package-root";
import { check, type Files, SPEC } from "./support";

const FEED = "feeds/shop/orders.yml";
const PRODUCT = "products/shop/daily.sql";
const DAILY = "select count(*) as n, year, month, day from shop.orders group by all";

const withSettings = (settings: string, sql = DAILY) => `/*---\n${settings}\n---*/\n${sql}`;
const withProduct = (text: string) => check({ [FEED]: "{}", [PRODUCT]: text });

const ORDERS = `description: Orders from the web shop
mapping:
  Order No: order_id
  2024: total   # a heading may be a number
  Card: null
columns: {Order_Id: The shop's own number}
input_spec: {on_bad_value: fail}
transform_spec:
  changetype: {order_id: bigint}
consume_spec:
  current_state: {keys: [order_id]}
rules:
  after_transform:
    halt_rules: ["IsUnique 'order_id'"]
depends_on: [shop.people]
`;

describe("a table in one file", () => {
  const own: Files = {
    [FEED]: ORDERS,
    "feeds/shop/people.yml": "# Nothing to configure.\n",
    [PRODUCT]: withSettings("description: Orders a day\nby_day: true\nrules: {halt_rules: [RowCount > 0]}"),
    "products/shop/daily.athena.sql": "create or replace view v as select * from daily",
  };
  const insuranceLakes: Files = {
    [SPEC]: {
      input_spec: { on_bad_value: "fail" },
      transform_spec: { changetype: { order_id: "bigint" } },
      consume_spec: { current_state: { keys: ["order_id"] } },
    },
    "transformation-spec/Shop-Orders.csv": "SourceName,DestName\nOrder No,order_id\n2024,total\nCard,null\n",
    "transformation-spec/Shop-Orders-dependent.json": { depends_on: ["Shop/People"] },
    "dq-rules/dq-Shop-Orders.json": { after_transform: { halt_rules: ["IsUnique 'order_id'"] } },
    "transformation-spec/Shop-People.json": {},
    "transformation-spec/Shop-Counts.json": { consume_spec: { by_day: true } },
    "transformation-sql/spark-Shop-Counts.sql": `create table daily as ${DAILY}`,
    "transformation-sql/athena-Shop-Counts.sql": "create or replace view v as select * from daily",
    "dq-rules/dq-Shop-Counts.json": { after_sparksql: { halt_rules: ["RowCount > 0"] } },
  };
  const meaning = (files: Files) => {
    const { config, digest, problems } = check(files);
    expect(problems).toEqual([]);
    const entries = config.targets.map((one) => [one.name, [digest(one.name), statementsDigest(one), one.waitsFor]]);
    return Object.fromEntries(entries);
  };

  test("has the fingerprints that it has in InsuranceLake's folders", () => {
    expect(Object.keys(meaning(own))).toHaveLength(4);
    expect(meaning(own)).toEqual(meaning(insuranceLakes));
  });

  test("has descriptions, which are in no fingerprint", () => {
    expect(check(own).target()).toMatchObject({
      description: "Orders from the web shop",
      columnDescriptions: { order_id: "The shop's own number" },
    });
    expect(check(own).target("shop_consume.daily").description).toBe("Orders a day");
  });

  test.each<[string, (text: string) => Buffer]>([
    ["CRLF", (text) => Buffer.from(text.replaceAll("\n", "\r\n"))],
    ["CR", (text) => Buffer.from(text.replaceAll("\n", "\r"))],
    ["a byte-order mark", (text) => Buffer.from(`\ufeff${text}`)],
    ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
    ["spaces at the ends of lines", (text) => Buffer.from(text.replaceAll("\n", "  \n"))],
  ])("is the same when it is saved with %s", (_, save) => {
    const saved = new Map(Object.entries(own).map(([path, text]) => [path, save(text as string)]));
    const { config, problems } = checkConfig(saved);
    expect(problems).toEqual([]);
    expect(config.targets).toEqual(check(own).config.targets);
  });

  test.each<[Files, RegExp]>([
    [{ [SPEC]: {} }, /shop.orders is declared twice, here and in feeds\/shop\/orders.yml/],
    [{ "feeds/shop/orders.yaml": "{}" }, /shop.orders is declared twice/],
    [{ [PRODUCT]: DAILY, "transformation-sql/spark-Shop-Daily.sql": DAILY }, /shop_consume.daily is .*(also|twice)/],
    [{ "feeds/people.yml": "{}" }, /would be ignored. Expected feeds\/<db>\/<table>.yml/],
    [{ "feed/shop/people.yml": "{}" }, /It belongs at feeds\/shop\/people.yml/],
    [{ "products/shop_consume/daily.sql": DAILY }, /Move the file to products\/shop\//],
    [{ "products/shop/daily.yml": "by_day: true" }, /settings go in its opening comment/],
    [{ "products/shop/daily.athena.sql": "select 1" }, /would never run/],
    [{ "macros/cents.sql": "{% macro cents(x) %}" }, /there are no macros/],
  ])("is refused beside %j", (files, message) => {
    expect(check({ [FEED]: "{}", ...files }).problems).toEqual([expect.stringMatching(message)]);
  });
});

describe("a feed", () => {
  test.each<[string, RegExp]>([
    ["", /^: error: this file is empty/],
    ["mapping: {a: b}\ntransforms: {}", /^:2:1: error: transforms: .*transform_spec/],
    ["transform_spec:\n  changetype:\n    id: bigin", /^:3:5: error: .*bigin/],
    ["hash: [card]", /^:1:1: .*It belongs under transform_spec, in feeds/],
    ["mapping:\n  Id: id\n  Card:", /^:3:3: error: this has no value/],
    ["mapping:\n  Id: id\n  Card: None", /^:3:3: error: .*Write null to drop it/],
    ["mapping:\n  Id: id\n  Card: “null”", /^:3:9: error: .*curly quotes/],
    ["mapping:\n\u00a0\u00a0Id: id", /^:2:1: error: this is a no-break space/],
    ["mapping:\n  Id: id\n  When: year", /^:3:3: error: the lake uses the name "year"/],
    ["mapping:\n  Id: id\n  Id: other", /^:3:3: error: .*twice/],
    ["input_spec: {fixed: {}}\nmapping:\n  - {dest: id}", /^:3:5: error: width must be a whole number/],
    ["input_spec:\n\tfiles: latest", /^:2:1: error: .*indented with a tab/],
    ["description: Orders: all of them", /^:1:14: error: .*Put text in quotes/],
    ["rules:\n  after_transform:\n    halt_rules:\n      - IsUniqe 'id'", /^:4:9: error: .*IsUnique/],
    ["consume_spec: {by_day: true}", /^:1:16: error: .*no effect in a feed/],
    ["consume_spec: {build_every: 1h}", /^:1:16: error: .*set it in input_spec/],
  ])("%j is refused, with its line", (text, message) => {
    const problems = check({ [FEED]: text }).problems.map((problem) => problem.replace(FEED, ""));
    expect(problems).toEqual([expect.stringMatching(message)]);
  });

  test("keeps a renamed column in its place, wherever the line for its new name stands", () => {
    const { target, problems } = check({ [FEED]: "mapping: {Zip: zip, Drop: drop, Postcode: zip}" });
    expect(problems).toEqual([]);
    expect(target().recipe).toMatchObject({ mapping: ["Zip", "Postcode", "Drop"].map((source) => ({ source })) });
  });
});

describe("a product", () => {
  test.each([
    withSettings("by_day: true"),
    `-- Copyright\n\n${withSettings("by_day: true")}`,
    `/*\n  ---\n  by_day: true\n  ---\n  Counts the orders.\n*/\n${DAILY};`,
    `/*--- {"by_day": true} ---*/ ${DAILY}`,
  ])("%j has its settings", (text) => {
    const { target, problems } = withProduct(text);
    expect(problems).toEqual([]);
    expect(target("shop_consume.daily").grain).toBe("day");
  });

  test("needs no settings, and declares no cleanse table", () => {
    const { config, problems } = withProduct(`/* description: all of it\n-------- */\n${DAILY}`);
    expect(problems).toEqual([]);
    expect(config.targets.map(({ name }) => name)).toEqual(["shop.orders", "shop_consume.daily"]);
  });

  test("is built no more often than its build_every says, as is a feed's current state", () => {
    const { target } = check({
      [FEED]: "consume_spec: {current_state: {keys: [id]}, build_every: 2h}",
      [PRODUCT]: withSettings("build_every: 15m"),
    });
    const names = ["shop.orders", "shop_consume.orders_current", "shop_consume.daily"];
    expect(names.map((name) => target(name).buildEveryMs)).toEqual([undefined, 7_200_000, 900_000]);
  });

  test.each<[string, RegExp]>([
    [withSettings("by_dya: true"), /^:2:1: error: .*by_day/],
    [withSettings("by_day:true"), /^:2:1: error: must be keys, each with a colon and a space/],
    [withSettings("consume_spec: {by_day: true}"), /^:2:1: error: .*one level up/],
    [withSettings("by_day: yes"), /^:2:1: error: by_day: must be true or false/],
    [withSettings("by_day: true\ndays_before: {shop.order: 6}"), /^:3:15: error: .*does not read shop.order\b/],
    [withSettings("sources: [shop.orders]"), /^:2:1: error: sources: is only for a product in Python/],
    [withSettings("by_day: true", "select *\nfrom shop.order"), /^:5:6: error: .*shop.orders/],
    [`/*---\nby_day: true\n*/\n${DAILY}`, /^:1:3: error: this --- has no partner/],
    [`-- by_day: true\n${DAILY}`, /^:1:4: error: by_day is outside the front matter/],
    [`---\nby_day: true\n---\n${DAILY}`, /^:2:1: error: by_day is outside the front matter/],
    [`${DAILY}\n${withSettings("by_day: true", "")}`, /^:3:1: error: by_day is outside the front matter/],
    [`create table other as ${DAILY}`, /this file makes shop_consume.daily/],
    ["select *\nfrom {{ ref('orders') }}", /^:2:6: error: this is Jinja, .* In place of ref\(\)/],
    [`{{ config(materialized='table') }}\n${DAILY}`, /^:1:1: error: this is Jinja, .*front matter/],
    [`{# Don't edit #}\n${DAILY}`, /this is Jinja, .*after --/],
    [`${DAILY} {% if is_incremental() %}`, /this is Jinja, .*by_day: true/],
    [`select '{{ var("since") }}' from shop.orders`, /this is Jinja, .*defaults.yml/],
  ])("%j is refused, with its line", (text, message) => {
    const problems = withProduct(text).problems.map((problem) => problem.replace(PRODUCT, ""));
    expect(problems).toEqual([expect.stringMatching(message)]);
  });

  test("may hold braces and % that are not Jinja", () => {
    expect(withProduct("select 'a{{2}}', '{{\"a\": 1}}' like '{{%' from shop.orders").problems).toEqual([]);
  });
});

test.each(["configuration", "input-files", "file-locations", "aws-feeds"])(
  "the feeds in docs/%s.md are valid",
  (page) => {
    const [text = ""] = readFileSync(packagePath("docs", `${page}.md`), "utf8").split("## defaults.yml");
    const feeds = [...text.matchAll(/^```yaml\n(.*?)^```/gms)].map(([, feed]) => feed!);
    expect(feeds).not.toEqual([]);
    expect(feeds.flatMap((feed) => check({ [FEED]: feed, "feeds/shop/customers.yml": "{}" }).problems)).toEqual([]);
  },
);

test("the README's feed and product are valid", () => {
  const blocks = readFileSync(packagePath("README.md"), "utf8").matchAll(/^(?:#|--) config\/(\S+)\n.*?(?=^```)/gms);
  const files = Object.fromEntries([...blocks].map(([text, path]) => [path, text]));
  const { target, problems } = check({ "defaults.yml": "salt: false", ...files });
  expect([problems, target("shop_consume.revenue").grain]).toEqual([[], "day"]);
});
