/** `forget` with the stand-in job. `test/spark/forget.slow.ts` has what only Spark decides: which rows match. */
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Lock, tableLock } from "../../lib/lake/records/lock";
import { copyOf, killedAt, twinOf, World } from "../support/faults";
import { ANN, FORGET, INPUT, lakeWithAnn, SPEC } from "../support/forgetting";
import { TestLake, temporaryFolder, write } from "../support/lake";
import { holding } from "../support/planted";
import { csv, DAY_1, DAY_2, DAY_3, ids, ORDERS, PRODUCT } from "../support/scenario";

const LIST = "control/forgotten/customer.json";
const WITHOUT_ANN = { [DAY_1]: ["a"], [DAY_2]: ["b"], [DAY_3]: ["c"] };

let original: TestLake;
let forgotten: TestLake;
let receipt: any;
beforeAll(async () => {
  original = await lakeWithAnn();
  forgotten = await twinOf(original);
  receipt = await forgotten.json(...FORGET);
});

const runsOf = async (lake: TestLake, table = ORDERS) =>
  Object.values(await lake.partitions(table)).map(({ run }) => run);
const configure = (lake: TestLake, input: object) =>
  lake.configure({ [SPEC]: { input_spec: { ...INPUT, ...input }, consume_spec: { by_day: true } } });

test("removes the person everywhere, and changes only the days that held her", async () => {
  expect(receipt).toMatchObject({ exitStatus: 0, dependants: [PRODUCT, "shop_consume.totals"], remains: [] });
  expect(receipt.tables).toEqual([
    { name: ORDERS, days: [DAY_1, DAY_2], rows: 2 },
    { name: "shop_quarantine.orders", days: [DAY_1], rows: 1 },
  ]);
  expect(receipt.files).toEqual([
    { uri: expect.stringMatching(/01\/02\/data.csv$/), expires: expect.stringMatching(/^20/) },
  ]);
  expect([await holding(forgotten, ANN), JSON.stringify(receipt).match(ANN)]).toEqual([[], null]);
  expect([await ids(forgotten), await ids(forgotten, PRODUCT)]).toEqual([WITHOUT_ANN, WITHOUT_ANN]);
  expect(await ids(forgotten, "shop_quarantine.orders")).toEqual({ [DAY_1]: ["bad"] });
  expect(await ids(forgotten, "shop_iceberg.orders")).toEqual({ "": ["a", "b", "c"] });
  expect(await forgotten.states(ORDERS)).toEqual({ [DAY_1]: "sealed", [DAY_2]: "current", [DAY_3]: "current" });
  for (const table of [ORDERS, PRODUCT])
    expect((await runsOf(forgotten, table))[2]).toBe((await runsOf(original, table))[2]);
  await forgotten.ok("doctor");
});

test("a dry run gives the same receipt, and changes no file", async () => {
  const before = original.digests("");
  const planned = await original.json(...FORGET, "--dry-run");
  expect([planned.tables, planned.files.length, original.digests("")]).toEqual([receipt.tables, 1, before]);
});

test("a repeat builds nothing, and still names the delivered files", async () => {
  const again = await (await twinOf(forgotten)).json(...FORGET);
  expect(again).toMatchObject({ exitStatus: 0, runs: [], tables: [{ rows: 0 }], files: [{}] });
});

test("no delivery, rebuild, diff or rollback brings her back, in a copy of the lake either", async () => {
  const lake = copyOf(forgotten);
  for (const run of [...(await runsOf(original)), ...(await runsOf(lake))])
    expect((await lake.cli("rollback", run!, "--yes")).stderr).toContain("cannot be undone");
  lake.drop("Shop.Orders", DAY_3, csv("marlowe"), "late.csv");
  expect((await lake.ok("diff", ORDERS, "--all")).stdout).not.toMatch(ANN);
  await lake.build();
  await lake.ok("reprocess", "--all", "--yes");
  expect([await ids(lake), await holding(lake, ANN)]).toEqual([WITHOUT_ANN, []]);
});

test("a rewritten day is still sealed against a late file, and is registered again", async () => {
  const lake = await twinOf(forgotten);
  await lake.open().catalog.dropTable(ORDERS);
  await lake.ok("doctor", "--register", "--yes");
  lake.drop("Shop.Orders", DAY_1, csv("z"), "late.csv");
  expect((await lake.cli("build")).stdout).toContain("it is sealed");
  expect(await ids(lake)).toEqual(WITHOUT_ANN);
});

test("held, failed and stale days stay so, and a held product follows", async () => {
  const lake = await twinOf(original);
  lake.drop("Shop.Orders", DAY_3, csv("c", "marlowe"));
  await lake.build();
  await lake.ok("rollback", (await lake.partitions(PRODUCT))[DAY_3]!.run!, "--yes");
  lake.drop("Shop.Orders", DAY_2, csv("wrong"));
  await lake.ok("rollback", (await lake.json("reprocess", ORDERS, "--stale", "--yes")).runs[0].run, "--yes");
  lake.drop("Shop.Orders", DAY_3, csv("halt"), "late.csv");
  await lake.cli("reprocess", ORDERS, "--date", DAY_3, "--yes");
  lake.drop("Shop.Orders", "2026-01-11", csv("d", "marlowe"));
  await lake.ok("reprocess", ORDERS, "--date", "2026-01-11", "--yes");
  lake.drop("Shop.Orders", "2026-01-11", csv("e"), "late.csv");
  const states = await lake.states(ORDERS);
  expect(Object.values(states)).toEqual(["sealed", "held", "failed", "stale"]);

  expect((await lake.json(...FORGET)).files).toHaveLength(5);

  expect([await lake.states(ORDERS), await holding(lake, ANN)]).toEqual([states, []]);
  expect(await ids(lake)).toEqual({ ...WITHOUT_ANN, "2026-01-11": ["d"] });
});

test("a person who is only in an old version goes too", async () => {
  const lake = await twinOf(original);
  lake.drop("Shop.Orders", DAY_3, csv("c", "quill"));
  await lake.build();
  lake.drop("Shop.Orders", DAY_3, csv("c"));
  await lake.build();
  expect(await holding(lake, /quill/)).not.toEqual([]);
  await lake.ok("forget", "customer", "quill", "--yes");
  expect(await holding(lake, /quill/)).toEqual([]);
});

test("a day that is published while the person is asked is searched too", async () => {
  const lake = await twinOf(original);
  const confirm = async () => {
    lake.drop("Shop.Orders", DAY_3, csv("c", "marlowe"));
    return !!(await lake.build());
  };
  await lake.client().forget({ subject: "customer", values: ["marlowe", "bad-marlowe"] }, { confirm });
  expect([await ids(lake), await holding(lake, ANN)]).toEqual([WITHOUT_ANN, []]);
});

test("a live run stops it before anything is changed", async () => {
  const lake = await twinOf(original);
  await Lock.acquire(tableLock(lake.open(), ORDERS), "live");
  expect([(await lake.cli(...FORGET)).status, lake.files("control/forgotten")]).toEqual([3, []]);
});

test("after a kill, doctor fails and rollback refuses until it is repeated", async () => {
  const [lake, world] = [await twinOf(original), new World()];
  await world.run(
    lake,
    FORGET,
    killedAt(({ name }) => name === "cleanse.purge"),
  );
  expect((await world.run(lake, ["doctor"])).stdout).toContain("glue-lake forget customer");
  for (const table of [ORDERS, PRODUCT]) {
    const undoing = await world.run(lake, ["rollback", (await runsOf(lake, table))[0]!, "--yes"]);
    expect(undoing.stderr).toContain("a forget has not finished");
  }
  expect([(await world.run(lake, FORGET)).status, (await world.run(lake, ["doctor"])).status]).toEqual([0, 0]);
});

test("a product whose rows are of an earlier grain is not passed over", async () => {
  const lake = await twinOf(original);
  lake.configure({ "transformation-spec/Shop-Totals.json": { consume_spec: { by_day: true } } });
  expect(await lake.json(...FORGET)).toMatchObject({ exitStatus: 1, remains: [{ table: "shop_consume.totals" }] });
});

test("a product that fails is in the receipt, and the status is 1", async () => {
  const lake = await twinOf(original);
  lake.configure({ "transformation-sql/spark-Shop-Totals.sql": "select gone from shop_consume.orders" });
  expect(await lake.json(...FORGET)).toMatchObject({ exitStatus: 1, remains: [{ table: "shop_consume.totals" }] });
  expect((await holding(lake, ANN)).filter((path) => !path.includes("/totals/"))).toEqual([]);
});

test("a table that does not name the subject is in the receipt, and doctor asks for a repeat once it does", async () => {
  const lake = await twinOf(original);
  lake.drop("Shop.Returns", DAY_2, csv("marlowe", "b"));
  await lake.build();
  expect((await lake.json(...FORGET)).remains).toMatchObject([{ table: "shop.returns" }]);
  lake.configure({ "feeds/shop/returns.yml": { input_spec: { subjects: { customer: "id" } } } });
  expect([await lake.states("shop.returns"), (await lake.cli("doctor")).status]).toEqual([{ [DAY_2]: "current" }, 1]);
  await lake.ok(...FORGET);
  expect([await holding(lake, ANN), (await lake.cli("doctor")).status]).toEqual([[], 0]);
});

test.each<[string, (lake: TestLake, list: string) => void, string]>([
  ["lost", (_, list) => rmSync(list), "is gone"],
  ["cut off", (_, list) => write(list, readFileSync(list).subarray(0, 60)), "is damaged"],
  [
    "given another key",
    (_, list) => write(list, { ...JSON.parse(String(readFileSync(list))), key: "00" }),
    "is damaged",
  ],
  [
    "lost with the table's record",
    (lake, list) => [list, join(lake.root, "control/marks")].map((path) => rmSync(path, { recursive: true })),
    "is gone",
  ],
  ["no longer named", (lake) => configure(lake, { subjects: undefined }), "--unprotect customer"],
])("a list that is %s stops builds", async (_, damage, message) => {
  const lake = await twinOf(forgotten);
  damage(lake, join(lake.root, LIST));
  const rebuild = await lake.cli("reprocess", ORDERS, "--all", "--yes");
  expect([rebuild.status, rebuild.stderr, await ids(lake)]).toEqual([1, expect.stringContaining(message), WITHOUT_ANN]);
  expect((await lake.cli("forget", "customer", "b", "--yes")).status).not.toBe(0);
});

test("--unprotect lets a list that is lost for good be started again", async () => {
  const lake = await twinOf(forgotten);
  rmSync(join(lake.root, LIST));
  await lake.ok("reprocess", ORDERS, "--date", DAY_2, "--unprotect", "customer", "--yes");
  await lake.ok(...FORGET);
  expect(await holding(lake, ANN)).toEqual([]);
});

test("--unprotect gives a subject up", async () => {
  const lake = await twinOf(forgotten);
  configure(lake, { subjects: undefined });
  await lake.ok("reprocess", ORDERS, "--date", DAY_3, "--unprotect", "customer", "--yes");
  await lake.ok("reprocess", ORDERS, "--date", DAY_2, "--yes");
  expect((await ids(lake))[DAY_2]).toEqual(["b", "marlowe"]);
});

describe("--from-file", () => {
  const dryRun = (content: string | Buffer) =>
    original.cli(
      "forget",
      "Customer",
      "--from-file",
      write(join(temporaryFolder(), "people.txt"), content),
      "--dry-run",
      "--json",
    );

  test.each([
    Buffer.from('\ufeffmarlowe \r\n\r\n"bad-marlowe"\r\n'),
    Buffer.from("\ufeffmarlowe\r\nbad-marlowe", "utf16le"),
  ])("reads a list as a spreadsheet saves it (%#)", async (content) => {
    expect(JSON.parse((await dryRun(content)).stdout).tables).toEqual(receipt.tables);
  });

  test.each([
    ["marlowe,Ann\n", "line 1 of"],
    ["\n", "at least one person"],
    [Buffer.from("marlow\xe9", "latin1"), "not UTF-8"],
  ])("refuses %j", async (content, message) => {
    const { status, stderr } = await dryRun(content);
    expect([status, stderr, stderr.match(ANN)]).toEqual([2, expect.stringContaining(message), null]);
  });
});

test("an unknown subject is not repeated, since it may be a value", async () => {
  const { status, stderr } = await original.cli("forget", "marlowe", "customer", "--yes");
  expect([status, stderr, stderr.match(ANN)]).toEqual([2, expect.stringContaining("are: customer"), null]);
});

test("a column that the table does not have is an error", async () => {
  const lake = await twinOf(original);
  configure(lake, { subjects: { customer: "idd" } });
  expect(await lake.cli(...FORGET)).toMatchObject({ status: 2, stderr: expect.stringContaining('no column "idd"') });
});

test.each<[object, string]>([
  [{ transform_spec: { redact: { email: "*" } } }, "redact leaves nothing"],
  [{ transform_spec: { encrypt: [{ field: "email", key: { secret: "k" } }] } }, "encrypt leaves nothing"],
  [{ transform_spec: { redacttext: ["email"] } }, "redacttext leaves nothing"],
  [{ transform_spec: { hash: ["email"], titlecase: ["email"] } }, "after it is hashed"],
  [{ transform_spec: { changetype: { email: "date" } } }, "text or a number"],
  [
    {
      transform_spec: { hash: ["a"], columnreplace: [{ field: "email", source: "a", pattern: "x", replacement: "" }] },
    },
    "protected by then",
  ],
  [{ mapping: { Email: null, Id: "id" } }, "drops it"],
  [{ mapping: { Email: "mail" } }, 'Name "mail"'],
  [{ mapping: { Id: "id" } }, "neither the mapping nor a step"],
])("validate refuses a subject under %j", async (feed, message) => {
  const lake = new TestLake({ "feeds/shop/orders.yml": { ...feed, input_spec: { subjects: { customer: "email" } } } });
  const { status, stdout, stderr } = await lake.cli("validate", lake.configDir);
  expect([status, stdout + stderr]).toEqual([2, expect.stringContaining(message)]);
});
