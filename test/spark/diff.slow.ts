import { join } from "node:path";
import { type Content, spark, TestLake, temporaryFolder, write } from "../support/lake";
import { DAY_1, DAY_2, ORDERS, PRODUCT } from "../support/scenario";

const [SPEC, SQL] = ["transformation-spec/Shop-Orders.json", "transformation-sql/spark-Shop-Orders.sql"];

async function built(config: Record<string, Content>, ...days: string[]): Promise<TestLake> {
  const lake = new TestLake({ [SPEC]: {}, ...config }, spark);
  for (const [index, content] of days.entries()) lake.drop("Shop.Orders", [DAY_1, DAY_2][index]!, content);
  await lake.build();
  return lake;
}

test("rows are compared whole, copies and all, or by a key within their day", async () => {
  const lake = await built(
    {},
    "id,name,qty,old\n1,bolt,10,x\n1,bolt,10,x\n2,Nut,,x\n3,Pin,0,x\n",
    "id,name,qty\n3,Cog,5\n",
  );
  const diff = (...keys: string[]) => lake.client().diff({ table: ORDERS, all: true, keys });
  expect((await diff()).rows).toEqual({ added: 0, removed: 0, changed: 0 });

  const steps = {
    titlecase: ["name"],
    changetype: { id: "string" },
    filterrows: [{ condition: "qty is null or qty > 0" }],
  };
  lake.configure({ [SPEC]: { transform_spec: steps } });

  expect((await diff()).rows).toEqual({ added: 2, removed: 3, changed: 0 });
  const { rows, columns, schema, samples } = await diff("ID");
  expect([rows, columns, schema.changes]).toEqual([
    { added: 0, removed: 1, changed: 2 },
    { name: 2 },
    ["id goes from int to string"],
  ]);
  expect(samples.map(({ before, after }) => [before?.name, after?.name])).toEqual([
    ["Pin", undefined],
    ["bolt", "Bolt"],
    ["bolt", "Bolt"],
  ]);

  lake.configure({ [SPEC]: { input_spec: { exclude: ["2026/01/02/*"] } } });
  expect((await lake.ok("diff", ORDERS, "--stale")).stdout).toMatch(
    /0 rows added, 1 removed.*\n +- id="3" name="Cog".*--allow-empty/s,
  );
  expect(lake.files("control/diffs")).toEqual([]);
});

test("a whole product is compared across its partitions, whatever their values and its types", async () => {
  const sql = (label: string) => ({ [SQL]: `select id, map('k', ${label}) as tags, town from shop.orders` });
  const lake = await built(
    { [SPEC]: { consume_spec: { partition_by: ["town"] } }, ...sql("id") },
    "id,town\n1,a/b [c] 5%\n2,\n",
  );
  lake.configure(sql("id * id"));

  const { stdout } = await lake.ok("diff", PRODUCT, "--stale", "--key", "id");

  expect(stdout).toMatch(/0 rows added, 0 removed, 1 changed.*tags +1.*~ id="2" tags: .*2.* -> .*4/s);
});

test("a sample never shows what was protected, and an encrypted column is no difference", async () => {
  write(`${process.env.GLUE_LAKE_SECRETS}/key`, Buffer.alloc(32, 7).toString("base64"));
  const encrypt = [{ field: "iban", key: { secret: "key" } }];
  const lake = await built(
    { [SPEC]: { transform_spec: { hash: ["email"], encrypt } } },
    "id,email,iban\n1,ann@example.org,DE1\n",
  );
  lake.configure({ [SPEC]: { transform_spec: { encrypt } } });

  const result = await lake.json("diff", ORDERS, "--all", "--key", "id");

  expect(result).toMatchObject({ columns: { email: 1 }, ignored: ["iban"], unmasks: ["email"] });
  expect(JSON.stringify(result)).not.toContain("ann@");
});

test("another configuration is tried on some days, beside the published others, with its own lib/", async () => {
  const files = (factor: number) => ({
    "feeds/shop/orders.yml": "{}",
    "lib/rates.py": `FACTOR = ${factor}\n`,
    "products/shop/paid.py": [
      '"""---\nsources: [shop.orders]\nby_day: true\n---"""',
      "from rates import FACTOR",
      "def build(sources, period):",
      '    return sources["shop.orders"].selectExpr("id", f"cents * {FACTOR} as amount", "year", "month", "day")\n',
    ].join("\n"),
    "products/shop/total.sql": "select sum(amount) as total from shop_consume.paid",
    "products/shop/ids.sql": "select id from shop_consume.paid",
  });
  const [lake, config] = [new TestLake(files(1), spark), temporaryFolder()];
  lake.drop("Shop.Orders", DAY_1, "id,cents\n1,100\n");
  lake.drop("Shop.Orders", DAY_2, "id,cents\n2,200\n");
  await lake.build();
  const before = lake.digests("");
  for (const [path, content] of Object.entries(files(10))) write(join(config, path), content);

  const { tables } = await lake.client().diffConfig({ config, date: DAY_2, keys: ["id"] });

  expect(tables).toMatchObject([
    { table: "shop_consume.paid", slices: [DAY_2], rows: { changed: 1 }, columns: { amount: 1 }, failures: [] },
    { table: "shop_consume.total", samples: [{ after: { total: "2100" } }, { before: { total: "300" } }] },
  ]);
  expect(lake.digests("")).toEqual(before);
});

test("one day is compared with a type that the other days do not have, which a rebuild would refuse", async () => {
  const lake = await built({}, "id,qty\n1,10\n", "id,qty\n2,20\n");
  lake.configure({ [SPEC]: { transform_spec: { changetype: { qty: "decimal(5,1)" } } } });

  expect(await lake.client().diff({ table: ORDERS, date: DAY_1, keys: ["id"] })).toMatchObject({
    columns: { qty: 1 },
    schema: { changes: ["qty goes from int to decimal(5,1)"] },
    refusals: [{ id: DAY_1 }],
    failures: [],
  });
});
