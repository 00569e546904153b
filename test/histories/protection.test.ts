/** Protection is never lost by accident. `glue-scripts/tests/builders/test_gate.py` has the job's own part. */
import { join } from "node:path";
import { editJson } from "../maintenance/scenario";
import { type Content, TestLake, temporaryFolder, write } from "../support/lake";
import { DAY_1, DAY_2, DAY_3, ORDERS, PRODUCT } from "../support/scenario";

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
  test("load and reprocess fail and name the column, even where the table is named", async () => {
    const lake = await built(config);
    harm(lake);

    for (const outcome of [
      await load(lake, DAY_2),
      await lake.cli("reprocess", ORDERS, "--stale", "--yes"),
      await lake.cli("reprocess", ORDERS, "--all", "--yes", "--unprotect", "id"),
    ]) {
      expect(outcome).toMatchObject({ status: 1, stdout: expect.stringContaining(`publish ${column} in clear`) });
    }
    expect(await daysInClear(lake)).toEqual([]);
  });

  test("--unprotect publishes it, and the plan names the column", async () => {
    const lake = await built(config);
    harm(lake);

    const { stderr } = await lake.ok("reprocess", ORDERS, "--stale", "--yes", "--unprotect", column.toUpperCase());

    expect(stderr).toContain(`No longer protected, and published in clear: ${column}`);
    expect([(await load(lake, DAY_2)).status, await daysInClear(lake)]).toEqual([0, [DAY_1, DAY_2]]);
  });
});

test("--unprotect for one day unmasks no other old day, and its rollback brings the guard back", async () => {
  const lake = await built(HASHED);
  await load(lake, DAY_2);
  lake.unconfigure(SPEC);

  const { runs } = await lake.json("reprocess", ORDERS, "--date", DAY_2, "--yes", "--unprotect", "email");
  await lake.cli("reprocess", "--stale", "--yes");
  expect(await daysInClear(lake)).toEqual([DAY_2]);

  await lake.ok("rollback", runs[0].run, "--yes");
  expect([(await load(lake, DAY_3)).status, await daysInClear(lake)]).toEqual([1, []]);
  const undoing = (await lake.json("runs")).runs.find(({ kind }: any) => kind === "rollback").run;
  expect([(await lake.cli("rollback", undoing, "--yes")).status, await daysInClear(lake)]).toEqual([1, []]);
});

test("giving up one column keeps the guard on another", async () => {
  const lake = await built({ [SPEC]: { transform_spec: { hash: ["id", "email"] } } });
  lake.configure({ [SPEC]: { transform_spec: { hash: ["email"] } } });
  await lake.ok("reprocess", ORDERS, "--stale", "--yes", "--unprotect", "id");

  lake.unconfigure(SPEC);

  expect([(await load(lake, DAY_2)).status, await daysInClear(lake)]).toEqual([1, []]);
});

describe.each<[string, Record<string, Content>]>([
  ["a step", HASHED],
  [
    "a step, under another name",
    { [SPEC]: { transform_spec: { hash: ["contact"] } }, ...mapping("id,id", "email,contact") },
  ],
  ["the mapping", mapping("id,id", "email,null")],
])("once %s protects a column that was in clear,", (_, config) => {
  async function protectedLate(): Promise<{ lake: TestLake; run: string }> {
    const lake = await built({ [SPEC]: {} });
    await load(lake, DAY_2);
    lake.configure(config);
    await lake.ok("reprocess", ORDERS, "--date", DAY_1, "--yes");
    return { lake, run: (await lake.json("reprocess", ORDERS, "--stale", "--yes")).runs[0].run };
  }

  test("no rollback brings it back", async () => {
    const { lake, run } = await protectedLate();

    const { status, stderr } = await lake.cli("rollback", run, "--yes");

    expect([status, await daysInClear(lake)]).toEqual([1, []]);
    expect(stderr).toContain("--unprotect email");
  });

  test("one that is given --unprotect does, and doctor then fails", async () => {
    const { lake, run } = await protectedLate();

    await lake.ok("rollback", run, "--yes", "--unprotect", "email");

    expect(await daysInClear(lake)).toEqual([DAY_2]);
    expect((await lake.json("doctor")).findings).toContainEqual(
      expect.objectContaining({
        level: "problem",
        runbook: "runbooks/personal-data.md",
        examples: [`${DAY_2}: email`],
      }),
    );
  });
});

test("nor does the rollback of a product that was built from the clear column", async () => {
  const lake = new TestLake({ [SPEC]: {}, "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders" });
  lake.drop("Shop.Orders", DAY_1, PEOPLE);
  await lake.build();
  lake.configure(HASHED);
  await lake.build();
  const { run } = (await lake.partitions(PRODUCT))[""]!;

  expect(await lake.cli("rollback", run!, "--yes")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("--unprotect email"),
  });

  await load(lake, DAY_1, "id,email\n2,bo@example.org\n");
  await lake.ok("rollback", (await lake.partitions(PRODUCT))[""]!.run!, "--yes");
  expect(JSON.stringify(await lake.read(PRODUCT))).not.toContain("@");
});

test("a column that came with its protection is undone with no flag", async () => {
  const lake = new TestLake({ [SPEC]: {} });
  await load(lake, DAY_1, "id\n1\n");
  lake.configure(HASHED);
  await load(lake, DAY_1);

  await lake.ok("rollback", (await lake.partitions(ORDERS))[DAY_1]!.run!, "--yes");

  expect(await lake.read(ORDERS)).toEqual({ [DAY_1]: [{ id: "1" }] });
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
