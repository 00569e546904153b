/** The protocol with the real job, and the built command line as a process. */
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { effectOf, keysTouched, stagingRule, stagingRules, tierRules } from "../../lifecycle-rules";
import { packagePath } from "../../util/package-root";
import { spark, TestLake, temporaryFolder } from "../support/lake";
import { DAY_1, DAY_2, DAY_3, ORDERS } from "../support/scenario";

const GLUE_LAKE = packagePath("dist/scripts/glue-lake.js");
const specified = (transforms: object, input = {}) => {
  return new TestLake(
    { "transformation-spec/Shop-Orders.json": { input_spec: input, transform_spec: transforms } },
    spark,
  );
};

test("promise 3: a day built alone equals that day built in a batch, and leaves no extra file", async () => {
  const lake = specified({
    changetype: { amount: "decimal(9,2)" },
    filldown: [{ field: "store" }],
    rownumber: [{ field: "line" }],
  });
  lake.drop("Shop.Orders", DAY_1, "store,amount\nLeeds,1.50\n,2\nYork,oops\n,3\n");
  lake.drop("Shop.Orders", DAY_2, "store,amount\n,4\nBath,5\n", "a.csv");
  lake.drop("Shop.Orders", DAY_2, "store,amount\n,6\n", "b.csv");
  const rows = async () =>
    (await lake.query("select concat_ws(' ', day, line, store, amount) as row from shop.orders order by 1")).map(
      ({ row }) => row,
    );
  await lake.build();
  const inBatch = await rows();

  await lake.ok("reprocess", ORDERS, "--date", DAY_2, "--yes");

  expect(inBatch).toEqual([
    "01 1 Leeds 1.50",
    "01 2 Leeds 2.00",
    "01 3 Leeds 3.00",
    "02 1 4.00",
    "02 2 Bath 5.00",
    "02 3 Bath 6.00",
  ]);
  expect([await rows(), await lake.strayFiles()]).toEqual([inBatch, []]);
  expect(await lake.query("select source_values['amount'] as amount, day from shop_quarantine.orders")).toEqual([
    { amount: "oops", day: "01" },
  ]);
});

test("any file name that S3 allows loads", async () => {
  const names = [
    "a b.csv",
    "50%.csv",
    "a%20b.csv",
    "x+y.csv",
    "[1].csv",
    "{a,b}.csv",
    "st*r?.csv",
    "12:30.csv",
    'it\'s "q".csv',
    "Köln 東京.csv",
    "a=b/c.csv",
    "back\\slash.csv",
    "#1;$(x).csv",
    "line\nbreak.csv",
    "no-extension",
  ];
  const lake = specified({ filename: [{ field: "file", pattern: "(?s)(.*)" }] });
  for (const [index, name] of names.entries()) lake.drop("Shop.Orders", DAY_1, `id\n${index}\n`, name);

  await lake.build();

  expect(await lake.query("select id, file from shop.orders order by id")).toEqual(
    names.map((name, id) => ({ id, file: name.replace("a=b/", "") })),
  );
});

test.each(["evolve", "permissive"])(
  "under %s, a day that needs another type waits without costing its neighbour, until --stale rebuilds all together",
  async (mode) => {
    const lake = specified({}, { allow_schema_change: mode });
    lake.drop("Shop.Orders", DAY_1, "id\n1\n");
    await lake.build();
    lake.drop("Shop.Orders", DAY_2, "id\nA7\n");
    lake.drop("Shop.Orders", DAY_3, "id\n3\n");

    expect((await lake.cli("reprocess", ORDERS, "--from", DAY_2, "--to", DAY_3, "--yes")).status).toBe(1);
    expect(await lake.query("select id from shop.orders order by id")).toEqual([{ id: 1 }, { id: 3 }]);

    await lake.build();
    expect(Object.values(await lake.states(ORDERS))).toEqual(["current", "current", "current"]);
    expect(await lake.query("select id from shop.orders order by id")).toEqual([
      { id: "1" },
      { id: "3" },
      { id: "A7" },
    ]);
  },
);

test("promise 2: after a SIGKILL in the middle of Spark's write, the old rows stand and the next run leaves one copy", async () => {
  const lake = specified({ changetype: { id: "bigint", note: "string" } });
  const totals = () => lake.query("select count(*) as n, count(distinct (day, id)) as different from shop.orders");
  lake.drop("Shop.Orders", DAY_1, "id,note\n1,old\n");
  await lake.build();
  const live = lake.files("cleanse");
  const big = `id,note\n${Array.from({ length: 300_000 }, (_, id) => `${id},line ${id}\n`).join("")}`;
  for (const day of [DAY_1, DAY_2, DAY_3]) lake.drop("Shop.Orders", day, big);

  const command = spawn("node", [GLUE_LAKE, "reprocess", "--stale", "--yes", "--lake", lake.root], {
    detached: true,
    stdio: "ignore",
    env: process.env,
  });
  const staged = () => lake.files("cleanse").filter((file) => file.includes("/_temporary/"));
  while (command.exitCode === null && staged().length === 0) await sleep(5);
  process.kill(-command.pid!, "SIGKILL");
  await once(command, "exit");

  expect(await totals()).toEqual([{ n: 1, different: 1 }]);
  const touchedBy = (rules: Parameters<typeof keysTouched>[0][]) =>
    rules.filter(effectOf).flatMap((rule) => keysTouched(rule, lake.files("cleanse")));
  expect(staged().length).toBeGreaterThan(0);
  expect(touchedBy([stagingRule(".spark-staging"), stagingRule("_temporary")])).toEqual([]);
  expect(touchedBy([...tierRules(7), ...stagingRules({ folder: "shop/orders/", byDay: true })]).sort()).toEqual(
    staged(),
  );
  expect(lake.files("cleanse")).toEqual(expect.arrayContaining(live));

  expect((await lake.build()).stdout).toContain("was discarded");
  expect([await totals(), await lake.strayFiles()]).toEqual([[{ n: 900_000, different: 900_000 }], []]);
});

describe("as a process", () => {
  const run = (args: string[], env: object = {}) =>
    spawnSync(process.execPath, args, { encoding: "utf8", env: { ...process.env, ...env } });

  test.each([
    ["Java", { JAVA_HOME: "/nowhere" }, /needs Java 17 or 21.*Install it/],
    [
      "Python",
      { GLUE_LAKE_PYTHON: "", PATH: "/nowhere", XDG_CACHE_HOME: temporaryFolder(), JAVA_HOME: javaHome() },
      /needs Python 3.11.*Install it/,
    ],
  ])("a missing %s gets a message that says what to install", (_name, env, message) => {
    const lake = specified({});
    lake.drop("Shop.Orders", DAY_1, "id\n1\n");

    const { status, stderr } = run([GLUE_LAKE, "reprocess", "--stale", "--yes", "--lake", lake.root], env);

    expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect(stderr).not.toMatch(/\n\s+at /);
  });

  test.each([["--help"], ["status"]])("%s loads neither cdktf, the AWS SDK nor DuckDB", (command) => {
    const listModules = `process.on("exit", () => console.error(Object.keys(require.cache).join("\\n"))); process.argv.splice(1, 0, ""); require(${JSON.stringify(GLUE_LAKE)})`;
    const { status, stderr } = run(["-e", listModules, "--", command, "--lake", specified({}).root]);

    expect([status, stderr.includes("commander")]).toEqual([0, true]);
    expect(stderr).not.toMatch(/node_modules\/(@?cdktf|@aws-sdk|@duckdb)/);
  });
});

function javaHome(): string {
  return /java\.home = (.+)/.exec(
    spawnSync("java", ["-XshowSettings:properties", "-version"], { encoding: "utf8" }).stderr,
  )![1]!;
}
