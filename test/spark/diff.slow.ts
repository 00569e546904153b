import { type Content, spark, TestLake, write } from "../support/lake";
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
