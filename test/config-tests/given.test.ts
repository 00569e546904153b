/** Made-up rows as they are read, and what a case covers. */
import { join } from "node:path";
import { findCases } from "../../lib/config-tests/cases";
import { narrowedTo, uncoveredBy } from "../../lib/config-tests/expectations";
import { readGiven } from "../../lib/config-tests/given";
import { check } from "../config/support";
import { temporaryFolder, write } from "../support/lake";

const { config } = check({
  "feeds/shop/orders.yml": "transform_spec: {changetype: {price: 'decimal(6, 2)'}}",
  "products/shop/daily.sql": "/*---\nby_day: true\n---*/ select * from shop.orders",
  "products/shop/total.sql": "select count(*) as n from shop_consume.daily",
  "products/shop/other.sql": "select * from shop_consume.daily",
});

function caseOf(files: Record<string, string>) {
  const folder = temporaryFolder();
  for (const [path, text] of Object.entries(files)) write(join(folder, "tests/a", path), text);
  return findCases(folder, [])[0]!;
}

const given = (files: Record<string, string>) => readGiven(caseOf(files), config);
const typesOf = (files: Record<string, string>) => given(files).tables[0]?.columns.map(({ type }) => type);

test("a column's type is its heading's, else the feed's, else what its values look like", () => {
  const csv =
    "id:BigInt,price,n,big,part,code,ok,on,at,none\n1,2,3,3000000000,1.5,007,TRUE,2026-01-02,2026-01-02 10:00,\n";
  expect(typesOf({ "given/shop.orders.csv": csv })?.join(" ")).toBe(
    "bigint decimal(6,2) int bigint double string boolean date timestamp string",
  );
  const lines = '{"tags": [], "box": {"w": 1}}\n{"tags": ["a"], "box": {"w": 1.5, "to": "x"}}';
  expect(typesOf({ "given/shop.orders.jsonl": lines })).toEqual(["array<string>", "struct<w:double,to:string>"]);
});

test("a row's day is in its keys, if its table has periods", () => {
  const csv = "Day;n;month\r\n5;1;3\r\n";
  expect(given({ "given/Shop.Orders.csv": csv }).tables[0]?.rows).toEqual([{ day: "2026-03-05", cells: ["1"] }]);
  expect(given({ "given/shop_consume.total.csv": csv }).tables[0]?.rows[0]?.cells).toEqual(["5", "1", "3"]);
});

test.each([
  [{ "given/shop.order.csv": "n\n1" }, 'Did you mean "shop.orders"?'],
  [{ "given/orders.csv": "n\n1" }, "name it DB.TABLE.csv"],
  [{ "given/shop.orders.csv": "n:integre\n1" }, 'the type of "n"'],
  [{ "given/shop.orders.csv": "Order No\n1" }, "is no column's name"],
  [{ "given/shop.orders.csv": "n,day\n1,32" }, "of line 2 are no date"],
  [{ "given/shop.orders.jsonl": "" }, "it names no column"],
  [{ "given/shop.orders.jsonl": '{"n:int": 1}\n{"n": 2}' }, "spell it the same on every line"],
  [{ "given/shop.orders.csv": "n\n1", "collect/Shop/Orders/2026/01/01/a.csv": "n\n1" }, "keep one of the two"],
])("%j is refused", (files, message) => {
  expect(given(files)).toEqual({ tables: [], problems: [expect.stringContaining(message)] });
});

test("a case covers what it expects and all behind that, back to its made-up rows", () => {
  const expected = { "expected/shop_consume.total.csv": "n\n1" };
  const madeUp = caseOf({ ...expected, "given/shop_consume.daily.csv": "n\n1" });

  expect(uncoveredBy([caseOf(expected)], config)).toEqual(["shop_consume.other"]);
  expect(uncoveredBy([madeUp], config)).toEqual(["shop.orders", "shop_consume.daily", "shop_consume.other"]);
  expect(narrowedTo(madeUp, config).targets.map(({ name }) => name)).not.toContain("shop_consume.other");
});
