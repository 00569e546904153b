/** Protection is never lost by accident. `glue-scripts/tests/builders/test_guard.py` has the job's own part. */
import { join } from "node:path";
import { editJson } from "../maintenance/scenario";
import { type Content, TestLake, temporaryFolder, write } from "../support/lake";
import { DAY_1, DAY_2, DAY_3, ORDERS } from "../support/scenario";

const [SPEC, MAPPING] = ["transformation-spec/Shop-Orders.json", "transformation-spec/Shop-Orders.csv"];
const HASHED = { [SPEC]: { transform_spec: { hash: ["email"] } } };
const PEOPLE = "id,email\n1,ann@example.org\n";
const mapping = (...rows: string[]) => ({ [MAPPING]: ["SourceName,DestName", ...rows].join("\n") });

async function built(config: Record<string, Content>): Promise<TestLake> {
  const lake = new TestLake({ ...config, "transformation-sql/spark-Shop-Orders.sql": "select id from shop.orders" });
  lake.drop("Shop.Orders", DAY_1, PEOPLE);
  await lake.build();
  return lake;
}

async function daysInClear(lake: TestLake): Promise<string[]> {
  return Object.entries(await lake.read(ORDERS)).flatMap(([day, rows]) =>
    JSON.stringify(rows).includes("@") ? day : [],
  );
}

const load = (lake: TestLake, day: string, content = PEOPLE) =>
  lake.cli("load", write(join(temporaryFolder(), "a.csv"), content), "--table", "Shop.Orders", "--date", day);

describe.each<[string, Record<string, Content>, (lake: TestLake) => void, string]>([
  ["the spec is deleted", HASHED, (lake) => lake.unconfigure(SPEC), "email"],
  [
    "the column is renamed and unmasked",
    HASHED,
    (lake) => lake.configure({ [SPEC]: {}, ...mapping("id,id", "email,contact") }),
    "contact",
  ],
  [
    "the mapping that left it out is deleted",
    { [SPEC]: {}, ...mapping("id,id") },
    (lake) => lake.unconfigure(MAPPING),
    "email",
  ],
])("when %s", (_name, config, harm, column) => {
  test("load and a lake-wide --stale fail and name the column", async () => {
    const lake = await built(config);
    harm(lake);

    for (const outcome of [await load(lake, DAY_2), await lake.cli("reprocess", "--stale", "--yes")]) {
      expect(outcome).toMatchObject({ status: 1, stdout: expect.stringContaining(`publish ${column} in clear`) });
    }
    expect(await daysInClear(lake)).toEqual([]);
  });

  test("a reprocess that names the table publishes it, and its plan names the column", async () => {
    const lake = await built(config);
    harm(lake);

    const { stderr } = await lake.ok("reprocess", ORDERS, "--stale", "--yes");

    expect(stderr).toContain(`No longer protected, and published in clear: ${column}`);
    expect([(await load(lake, DAY_2)).status, await daysInClear(lake)]).toEqual([0, [DAY_1, DAY_2]]);
  });
});

test("naming one day unmasks no other old day, and its rollback brings the guard back", async () => {
  const lake = await built(HASHED);
  await load(lake, DAY_2);
  lake.unconfigure(SPEC);

  const { runs } = await lake.json("reprocess", ORDERS, "--date", DAY_2, "--yes");
  await lake.cli("reprocess", "--stale", "--yes");
  expect(await daysInClear(lake)).toEqual([DAY_2]);

  await lake.ok("rollback", runs[0].run, "--yes");
  expect([(await load(lake, DAY_3)).status, await daysInClear(lake)]).toEqual([1, []]);
});

test("a column is remembered through days that lack it", async () => {
  const lake = await built(HASHED);
  lake.unconfigure(SPEC);
  lake.drop("Shop.Orders", DAY_1, "id\n1\n");
  await lake.build();

  expect([(await load(lake, DAY_2)).status, await daysInClear(lake)]).toEqual([1, []]);
});

test.each<[string, Record<string, Content>]>([
  ["another protection", { [SPEC]: { transform_spec: { redact: { email: "****" } } } }],
  [
    "the same under another name",
    { [SPEC]: { transform_spec: { hash: ["contact"] } }, ...mapping("id,id", "email,contact") },
  ],
  ["leaving it out", { [SPEC]: {}, ...mapping("id,id") }],
])("%s needs no name, and no warning", async (_name, config) => {
  const lake = await built(HASHED);
  lake.configure(config);

  expect((await lake.build()).stderr).not.toContain("No longer protected");
});

test("a table with no record of what it protected builds only when it is named", async () => {
  const lake = await built(HASHED);
  editJson(lake, "control/catalog/shop/orders.json", ({ table }) => delete table.parameters.lake_protection);

  expect(await load(lake, DAY_2)).toMatchObject({ status: 1, stdout: expect.stringContaining("has no record of") });
  await lake.ok("reprocess", ORDERS, "--stale", "--yes");

  expect([(await load(lake, DAY_3)).status, await daysInClear(lake)]).toEqual([0, []]);
});

describe("a mask that is added", () => {
  test("while a command waits for consent stops that command", async () => {
    const lake = await built({ [SPEC]: {} });
    lake.drop("Shop.Orders", DAY_2, PEOPLE);
    const confirm = async () => {
      lake.configure(HASHED);
      return (await lake.build()).status === 0;
    };

    const { errors } = await lake.client().reprocess({ table: ORDERS, all: true }, { confirm });

    expect(errors.map(({ message }) => message)).toEqual([
      expect.stringContaining("has changed since this command read it"),
    ]);
    expect(await daysInClear(lake)).toEqual([]);
  });

  test("while the job runs keeps its rows from being published", async () => {
    const lake = await built({ [SPEC]: {} });
    const { worker } = lake;
    lake.worker = { ...worker, run: (uri) => worker.run(uri).then(() => lake.configure(HASHED)) };

    const { stdout } = await load(lake, DAY_2);

    expect(stdout).toContain("its configuration changed during the run");
    expect([await daysInClear(lake), await lake.strayFiles()]).toEqual([[DAY_1], []]);
  });
});
