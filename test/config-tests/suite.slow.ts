/** Cases through the real job. */
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Worker } from "../../lib/backends/local/spark-worker";
import { Suite } from "../../lib/config-tests/suite";
import { describeTests } from "../../scripts/support/test-report";
import { packagePath } from "../../util/package-root";
import { type Content, spark, temporaryFolder, write } from "../support/lake";

write(join(process.env.GLUE_LAKE_SECRETS!, "lake-salt-dev"), "for the retail example");

const SPEC = "transformation-spec/Shop-Orders.json";
const ORDERS = "collect/Shop/Orders/2026/01/15/a.csv";

const suites: Suite[] = [];
afterAll(() => Promise.all(suites.map((suite) => suite.close())));

function project(files: Record<string, Content>, folder = temporaryFolder()) {
  const edit = (some: Record<string, Content>) =>
    Object.entries(some).map(([path, body]) => write(join(folder, path), body));
  const counted = { jobs: 0 };
  const worker: Worker = { run: (plan) => spark.run(plan).then(() => void counted.jobs++), stop: async () => {} };
  const suite = (update = false) => {
    suites.push(new Suite(folder, worker, { cases: [], update, progress() {} }));
    return suites.at(-1)!;
  };
  const printed = async (one: Suite) =>
    describeTests({ ...(await one.run()), exitStatus: 0 })
      .join("\n")
      .replaceAll(`${folder}/`, "");
  edit(files);
  return { folder, edit, counted, suite, printed, read: (path: string) => readFileSync(join(folder, path), "utf8") };
}

test.each(readdirSync(packagePath("examples")).filter((name) => existsSync(packagePath("examples", name, "config"))))(
  "the cases of the %s example pass",
  async (name) => {
    const { suite, printed } = project({}, packagePath("examples", name, "config"));
    expect(await printed(suite())).toMatch(
      /^(pass .*\n)+(No case covers:\n( .*\n)+)?\d cases?: \d passed, 0 failed\.$/,
    );
  },
);

test("a slow case holds up no other, and the results keep their order", async () => {
  const { folder } = project({
    [SPEC]: {},
    [`tests/a/${ORDERS}`]: "id\n1\n",
    "tests/a/expected/shop.orders.csv": "id\n1\n",
    [`tests/b/${ORDERS}`]: "id\n2\n",
    "tests/b/expected/shop.orders.csv": "id\n3\n",
  });
  let releaseFirst = () => {};
  const held = [new Promise<void>((resolve) => (releaseFirst = resolve))];
  const run: Worker["run"] = async (plan) => {
    await held.pop();
    await spark.run(plan).finally(releaseFirst);
  };
  const suite = new Suite(folder, { run, stop: async () => {} }, { cases: [], update: false, progress() {} });
  suites.push(suite);

  expect((await suite.run()).cases).toMatchObject([
    { name: "a", passed: true },
    { name: "b", passed: false },
  ]);
});

test("a failure shows rows and cells, and nothing passes for being misspelt, absent or unbuilt", async () => {
  const { folder, edit, suite, printed, counted } = project({
    [SPEC]: { input_spec: { source: "s3://real-bucket/orders/" }, transform_spec: { titlecase: ["name"] } },
    "transformation-spec/Shop-Stores.json": {},
    [`tests/a/${ORDERS}`]: "id,name,size\n1,bolt,s\n3,pin,m\n5,rod,l\n",
    "tests/a/expected/Shop.Orders.csv": "size,name,id\ns,Bolt,1.0\nm,Peg,3\nx,Nut,4\n",
    "tests/a/expected/shop_quarantine.orders.csv": "reasons\n",
  });
  const one = suite();
  expect(await printed(one)).toBe(`FAIL  a
  shop.orders differs from tests/a/expected/Shop.Orders.csv in 3 rows:
    line 3: name is "Pin", not "Peg" (size="m" id=3)
    line 4 is missing: size="x" name="Nut" id=4
    not expected: size="l" name="Rod" id=5
No case covers:
  shop.stores
1 case: 0 passed, 1 failed.`);

  const problemOf = async (name: string, content: string) => {
    rmSync(join(folder, "tests/a/expected"), { recursive: true });
    edit({ [`tests/a/expected/${name}`]: content });
    return printed(one);
  };
  expect(await problemOf("shop.orders.csv", "nmae\n")).toContain('no column "nmae". Did you mean "name"?');
  expect(await problemOf("shop.order.csv", "id\n")).toContain('no table shop.order. Did you mean "shop.orders"?');
  expect(await problemOf("shop.stores.csv", "id\n")).toContain("was not built: the case has no input for it");
  expect(await problemOf("shop.orders.csv", "")).toContain("it has no header");
  expect(await problemOf("shop.orders.jsonl", "")).toContain("in 3 rows");
  expect(await problemOf("orders.csv", "id\n")).toContain("name it DB.TABLE.csv");
  expect(await problemOf("README.md", "")).toContain("holds no expected file");
  expect(await problemOf("failures.csv", "table,day,message\nshop.orders,2026-01-15,x\n")).toContain(
    "should fail, and did not",
  );
  expect(counted.jobs).toBe(1);
});

test("a day may fail only as the case says, and --update blesses no failure", async () => {
  const { edit, suite, printed, folder } = project({
    [`tests/a/${ORDERS}`]: 'id,name\n1,"never closed\n',
    "tests/a/collect/Shop/Orders/2026/13/01/b.csv": "id\n1\n",
  });
  const one = suite(true);
  const first = await printed(one);
  expect(first).toMatch(/shop.orders 2026-01-15 failed, and is not in failures.csv: .*a\.csv/);
  expect(first).toMatch(/tests\/a\/collect\/Shop\/Orders\/2026\/13.* will never load/);
  expect(existsSync(join(folder, "tests/a/expected"))).toBe(false);

  rmSync(join(folder, "tests/a/collect/Shop/Orders/2026/13"), { recursive: true });
  edit({ "tests/a/expected/failures.csv": "table,day,message\nshop.orders,2026-01-15,another cause\n" });
  expect(await printed(one)).toContain('should fail with "another cause", not: ');
  edit({ "tests/a/expected/failures.csv": "table,day,message\nShop.Orders,2026-01-15,quote\n" });
  expect(await printed(one)).toContain("1 passed");
});

test("--update starts a case without what differs between builds, and then keeps the columns that a file lists", async () => {
  const { edit, suite, printed, read } = project({
    [SPEC]: { transform_spec: { changetype: { qty: "int" } } },
    [`tests/a/${ORDERS}`]: "id,name,qty\n2,=1+1,5\n1,,6\n3,pin,many\n",
  });
  const one = suite(true);
  expect(await printed(one)).toContain("1 passed");
  expect(read("tests/a/expected/shop.orders.csv")).toBe(
    "id,name,qty,year,month,day\n1,,6,2026,01,15\n2,'=1+1,5,2026,01,15\n",
  );
  const rejected = JSON.parse(read("tests/a/expected/shop_quarantine.orders.jsonl"));
  expect(rejected).toMatchObject({ source_file: "a.csv", source_values: { qty: "many" } });
  expect(rejected).not.toHaveProperty("execution_id");

  edit({ "tests/a/expected/shop.orders.csv": "qty,gone,id\n9,x,1\n" });
  expect(await printed(one)).toContain("wrote tests/a/expected/shop.orders.csv\n1 case: 1 passed");
  expect(read("tests/a/expected/shop.orders.csv")).toBe("qty,id\n5,2\n6,1\n");
  edit({ "tests/a/expected/shop.orders.csv": "qty\n6.0\n5\n" });
  expect(await printed(one)).not.toContain("wrote");
});

test("a second run builds only the cases that an edit reaches, a custom transform's included", async () => {
  const custom = (text: string) =>
    `from pyspark.sql import functions as F\ndef transform_tag(column):\n    return F.lit("${text}")\n`;
  const { edit, suite } = project({
    [SPEC]: { transform_spec: { tag: [{ field: "name" }] } },
    "lib/datatransform_tag.py": custom("old"),
    "transformation-spec/Shop-Stores.json": {},
    [`tests/orders/${ORDERS}`]: "id,name\n1,bolt\n",
    "tests/orders/expected/shop.orders.csv": "name\nnew\n",
    "tests/stores/collect/Shop/Stores/2026/01/15/a.csv": "id,town\n1,Bonn\n",
    "tests/stores/expected/shop.stores.csv": "id\n1\n",
  });
  const one = suite();
  const outcomes = async () =>
    (await one.run()).cases.map(({ passed, ran }) => `${passed ? "pass" : "fail"}${ran ? "" : " as before"}`);

  expect(await outcomes()).toEqual(["fail", "pass"]);
  expect(await outcomes()).toEqual(["fail as before", "pass as before"]);
  edit({ "lib/datatransform_tag.py": custom("new") });
  expect(await outcomes()).toEqual(["pass", "pass as before"]);
});

const python = (sources: string, body: string, settings = "") =>
  `"""---\nsources: [${sources}]\n${settings}\n---"""\ndef build(sources, period):\n    ${body}\n`;

test("made-up rows stand in for a feed and for a product, and are read by period like the real ones", async () => {
  const { suite, printed, edit } = project({
    "feeds/shop/orders.yml": "{mapping: {Qty: qty}, rules: {after_transform: {halt_rules: [RowCount > 99]}}}",
    "feeds/shop/stores.yml": "{}",
    "products/shop/shelves.sql": "/*---\nby_day: true\n---*/ select * from shop.stores",
    "products/shop/other.sql": "select absent from shop.orders",
    "products/shop/sold.py": python(
      "shop.orders, shop_consume.shelves",
      'return sources["shop.orders"].crossJoin(sources["shop_consume.shelves"].select("box.shelf"))',
      "by_day: true\nas_of_sources: [shop_consume.shelves]",
    ),
    "tests/a/given/shop.orders.csv": 'qty,note,day\n1,"",1\n2,,2\n3, x,3\n',
    "tests/a/given/shop_consume.shelves.jsonl": '{"box": {"shelf": "A"}, "day": 1}\n{"box": {"shelf": "B"}, "day": 3}',
    "tests/a/expected/shop_consume.sold.csv": 'qty,note,shelf,day\n1,"",A,01\n2,,A,02\n3, x,B,03\n',
  });
  const one = suite();
  expect(await printed(one)).toBe(`pass  a
No case covers:
  shop.orders
  shop.stores
  shop_consume.other
  shop_consume.shelves
Only the syntax was checked, since no case has files for their sources:
  shop_consume.other
  shop_consume.shelves
1 case: 1 passed, 0 failed.`);

  edit({
    "tests/a/given/shop_consume.shelves.jsonl": '{"box": {"shelf": "A"}, "day": 3}',
    "tests/a/given/shop.orders.csv": "qty:int,note\n",
    "tests/a/expected/shop_consume.sold.csv": "qty\n",
  });
  expect(await printed(one)).toContain("1 passed");

  edit({
    "tests/a/given/shop.orders.csv": "qty:int\nmany\n",
    "tests/a/given/shop_consume.shelves.jsonl": '{"box:struct<shelf:int>": {"shelf": "A"}}',
  });
  const faults = await printed(one);
  expect(faults).toMatch(/given\/shop.orders.csv: .*qty/);
  expect(faults).toMatch(/given\/shop_consume.shelves.jsonl: a value does not fit/);
});

test("Spark analyses the products that no case builds, with the columns that the cases' files give", async () => {
  const both = "shop.orders join shop.stores using (id, year, month, day)";
  const { suite, counted } = project({
    "feeds/shop/orders.yml": "{}",
    "feeds/shop/stores.yml": "{}",
    "feeds/shop/returns.yml": "{}",
    "products/shop/garbled.sql": "select amount,, from shop.returns wher x",
    "products/shop/joined.sql": `/*---\nby_day: true\n---*/ select town, '{p_day}' as d, year, month, day from ${both}`,
    "products/shop/misspelt.sql": "select twon from shop_consume.joined",
    "products/shop/peeks.py": python("shop_consume.joined", 'return sources["shop_consume.joined"].first().town'),
    "products/shop/typo.py": python("shop_consume.joined", 'return sources["shop_consume.joined"].select("twon")'),
    "products/shop/unclosed.py": python("shop.returns", "return ("),
    [`tests/orders/${ORDERS}`]: "id\n1\n",
    "tests/orders/expected/shop.orders.csv": "id\n1\n",
    "tests/stores/collect/Shop/Stores/2026/01/15/a.csv": "id,town\n1,Bonn\n",
    "tests/stores/expected/shop.stores.csv": "id\n1\n",
  });
  const one = suite();
  const { products } = await one.run();
  const saying = (words: string) => ({ problem: expect.stringContaining(words) });

  expect(Object.fromEntries(products.map((product) => [product.table.split(".")[1], product]))).toMatchObject({
    garbled: saying("PARSE_SYNTAX_ERROR"),
    joined: { checked: "columns", problem: null },
    misspelt: saying("`twon` cannot be resolved"),
    peeks: { checked: "syntax", problem: null },
    typo: saying("products/shop/typo.py:6: AnalysisException"),
    unclosed: saying("products/shop/unclosed.py:6: SyntaxError"),
  });
  const { jobs } = counted;
  await one.run();
  expect(counted.jobs).toBe(jobs);
});
