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
    describeTests({ cases: await one.run(), exitStatus: 0 })
      .join("\n")
      .replaceAll(`${folder}/`, "");
  edit(files);
  return { folder, edit, counted, suite, printed, read: (path: string) => readFileSync(join(folder, path), "utf8") };
}

test.each(readdirSync(packagePath("examples")).filter((name) => existsSync(packagePath("examples", name, "config"))))(
  "the cases of the %s example pass",
  async (name) => {
    const { suite, printed } = project({}, packagePath("examples", name, "config"));
    expect(await printed(suite())).toMatch(/^(pass .*\n)+\d cases?: \d passed, 0 failed\.$/);
  },
);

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
    (await one.run()).map(({ passed, ran }) => `${passed ? "pass" : "fail"}${ran ? "" : " as before"}`);

  expect(await outcomes()).toEqual(["fail", "pass"]);
  expect(await outcomes()).toEqual(["fail as before", "pass as before"]);
  edit({ "lib/datatransform_tag.py": custom("new") });
  expect(await outcomes()).toEqual(["pass", "pass as before"]);
});
