/** Diffs with the stand-in job. `test/spark/diff.slow.ts` has the comparison itself. */
import { cpSync } from "node:fs";
import { join } from "node:path";
import { callsOf, copyOf, FAULTS, faultAt, killedAt, World } from "../support/faults";
import { type Content, TestLake, temporaryFolder, write } from "../support/lake";
import { CHANGES, correctedLake, csv, DAY_1, DAY_2, DAY_3, ids, ORDERS, PRODUCT } from "../support/scenario";
import { isThorough, sample } from "../support/thorough";

const [FEED, DAILY, NAMES] = ["feeds/shop/orders.yml", "products/shop/orders.sql", "products/shop/names.sql"];
const daily = (where = "") => `/*---\nby_day: true\n---*/\nselect * from shop.orders${where}`;
const ONLY_ANN = { [DAILY]: daily(" where name = 'ann'") };
const STALE = ["diff", ORDERS, "--stale"];

const everything = (lake: TestLake) => lake.digests("");
const totalsOf = ({ tables }: any) => tables.map(({ table, rows }: any) => `${table} +${rows.added} -${rows.removed}`);

async function shop(config: Record<string, Content> = {}): Promise<TestLake> {
  const lake = new TestLake({
    [FEED]: "{}",
    [DAILY]: daily(),
    [NAMES]: "select name from shop_consume.orders",
    "feeds/shop/stores.yml": "{}",
    ...config,
  });
  lake.drop("Shop.Orders", DAY_1, "id,name,card\n1,ann,card-1\n2,bob,card-2\n");
  lake.drop("Shop.Orders", DAY_2, "id,name,card\n3,ann,card-3\n4,cy,card-4\n");
  lake.drop("Shop.Stores", DAY_1, csv("s"));
  await lake.build();
  return lake;
}

/** The arguments that try the lake's configuration with these changes. */
function trying(lake: TestLake, changes: Record<string, Content>, ...more: string[]): string[] {
  const folder = temporaryFolder();
  cpSync(lake.configDir, folder, { recursive: true });
  for (const [path, content] of Object.entries(changes)) write(join(folder, path), content);
  return ["diff", "--config", folder, ...(more.length > 0 ? more : ["--all"])];
}

describe("another configuration", () => {
  let lake: TestLake;
  beforeAll(async () => {
    lake = await shop({ [FEED]: "input_spec: {iceberg: true}" });
  });
  const tried = async (...args: Parameters<typeof trying>) => totalsOf(await lake.json(...trying(...args)));

  test("is tried on each table that it changes, and on those below from the new rows, and leaves no trace", async () => {
    const before = everything(lake);

    expect(await tried(lake, ONLY_ANN)).toEqual([`${PRODUCT} +0 -2`, "shop_consume.names +0 -2"]);
    expect(await tried(lake, ONLY_ANN, "--date", DAY_1)).toEqual([`${PRODUCT} +0 -1`, "shop_consume.names +0 -1"]);
    expect(await tried(lake, ONLY_ANN, "shop_consume.names", "--all")).toEqual(["shop_consume.names +0 -2"]);
    expect(await tried(lake, { "products/shop/new.sql": "select id from shop.stores" })).toEqual([
      "shop_consume.new +1 -0",
    ]);
    expect((await lake.ok(...trying(lake, {}))).stdout).toBe("No table would change.\n");
    expect(everything(lake)).toEqual(before);
  });

  test("goes no further than the tables whose readers would get other rows", async () => {
    const redacted = { [FEED]: "transform_spec: {redact: {card: '****'}}" };
    expect(await tried(lake, redacted)).toEqual([`${ORDERS} +4 -4`, `${PRODUCT} +4 -4`]);
  });

  test("names a product that fails, and the tables that it holds up", async () => {
    const broken = { [DAILY]: daily(" where colour = 'red'"), [NAMES]: "select id from shop_consume.orders" };
    const { status, stdout } = await lake.cli(...trying(lake, broken));

    expect(status).toBe(1);
    expect(stdout).toMatch(/needs the column "colour".*names: nothing to compare.*a product that it reads failed/s);
  });

  test("as markdown has counts, and values only if they are asked for", async () => {
    const markdown = async (...more: string[]) =>
      (await lake.ok(...trying(lake, ONLY_ANN, "--all", "--format", "markdown", ...more))).stdout;

    expect(await markdown()).toContain(`| \`${PRODUCT}\` | ${DAY_1}..${DAY_2} | 0 | 2 | 0 |`);
    expect(await markdown()).not.toContain("bob");
    expect(await markdown("--samples")).toContain("bob");
  });

  test.each([
    [{ [DAILY]: "/*---\nby_dai: true\n---*/ select 1" }, ["--all"], 2, "by_dai"],
    [ONLY_ANN, ["--all", "--key", "idd"], 2, 'Did you mean "id"'],
    [ONLY_ANN, ["shop.order", "--all"], 2, 'Did you mean "shop.orders"'],
  ])("is refused for %j %j", async (changes, args, status, message) => {
    expect(await lake.cli(...trying(lake, changes, ...args))).toMatchObject({
      status,
      stderr: expect.stringContaining(message),
    });
  });
});

describe("no sample, of the table or of a product, shows a column", () => {
  const HASHED = "transform_spec: {hash: [card]}";
  const DROPPED = "mapping: {id: id, name: name, card: null}";
  const CARDS = { "products/shop/cards.sql": "select card from shop_consume.orders" };

  test.each<[string, string, string, string[]]>([
    ["that would be hashed", "{}", HASHED, []],
    ["that would no longer be hashed", HASHED, "{}", ["card"]],
    ["that the mapping would drop", "{}", DROPPED, []],
    ["that the mapping would let through", DROPPED, "mapping: {id: id, name: name, card: pan}", ["pan"]],
    ["that a mapping which would go has dropped", DROPPED, "{}", ["card"]],
  ])("%s", async (_, deployed, proposed, unmasks) => {
    const lake = await shop({ [FEED]: deployed });

    const { tables } = await lake.json(...trying(lake, { [FEED]: proposed }));

    expect(tables.slice(0, 2)).toMatchObject([{ table: ORDERS, unmasks }, { table: PRODUCT }]);
    expect(JSON.stringify(tables[0].samples)).toContain("bob");
    expect([tables[1].samples.length > 0, JSON.stringify(tables)]).toEqual([
      true,
      expect.not.stringContaining("card-"),
    ]);
  });

  test("that would be hashed by a build that fails", async () => {
    const lake = await shop();

    const { tables } = await lake.json(...trying(lake, { [FEED]: "transform_spec: {hash: [card, typo]}", ...CARDS }));

    expect(tables.at(-1)).toMatchObject({
      rows: { added: 4 },
      samples: Array(4).fill({ after: { card: "[protected]" } }),
    });
  });

  test("that a product has had in clear since before it was hashed", async () => {
    const lake = await shop(CARDS);
    lake.configure({ [FEED]: HASHED });
    await lake.ok("reprocess", ORDERS, "--all", "--no-downstream", "--yes");

    const result = await lake.json("diff", "shop_consume.cards", "--all");

    expect([result.rows.removed, JSON.stringify(result)]).toEqual([4, expect.not.stringContaining("card-")]);
  });
});

describe("the lake's own configuration", () => {
  test("is tried on the stale sources too, in the days that the table reads", async () => {
    const lake = await shop();
    lake.configure(ONLY_ANN);
    expect((await lake.json("diff", "shop_consume.names", "--stale")).rows).toMatchObject({ added: 0, removed: 2 });

    lake.drop("Shop.Orders", DAY_1, "id,name,card\n1,ann,card-1\n5,ann,card-5\n");
    lake.drop("Shop.Orders", DAY_2, csv("halt"));
    expect(await lake.json("diff", PRODUCT, "--date", DAY_1)).toMatchObject({ rows: { added: 1 }, failures: [] });
    expect((await lake.json("diff", PRODUCT, "--all")).failures).toMatchObject([
      { id: DAY_2, message: `in its source ${ORDERS}: a halt rule failed` },
    ]);
  });

  test("changes nothing, not even for an undated file", async () => {
    const lake = await correctedLake();
    write(join(lake.root, "collect/Shop/Orders/loose.csv"), csv("e1"));
    const before = everything(lake);

    const { rows, slices } = await lake.json(...STALE);

    expect([rows.added, rows.removed, slices]).toEqual([4, 1, [DAY_1, DAY_3, expect.any(String)]]);
    expect(everything(lake)).toEqual(before);
  });

  test("names what would fail, with status 1, and what a rebuild would refuse", async () => {
    const lake = await correctedLake({ [FEED]: "input_spec: {allow_schema_change: strict}" });
    lake.drop("Shop.Orders", DAY_2, csv("halt"));
    lake.drop("Shop.Orders", DAY_3, "id,colour\nd1,red\n");

    const { status, stdout } = await lake.cli(...STALE);

    expect(status).toBe(1);
    expect(stdout).toMatch(
      /Schema\n +colour \(string\) is added\n.*refused\n +2026-01-10: .*FAILED.*\n +2026-01-02: a halt rule/s,
    );
  });

  test("with nothing stale writes nothing and starts no job", async () => {
    const lake = await shop();

    expect((await callsOf(lake, STALE)).filter(({ name }) => CHANGES.test(name))).toEqual([]);
    expect((await lake.json(...STALE)).rows).toEqual({ added: 0, removed: 0, changed: 0 });
  });

  test.each([
    [[ORDERS, "--all", "--key", "idd"], 2, 'Did you mean "id"'],
    [[ORDERS], 2, "exactly one of"],
    [["--all"], 2, "name a table"],
    [["--all", "--config", "nowhere"], 2, "does not exist"],
    [[ORDERS, "--date", "2020-01-01"], 1, "no source files"],
  ])("diff %j exits %i", async (args, status, message) => {
    const lake = await correctedLake();

    expect(await lake.cli("diff", ...args)).toMatchObject({ status, stderr: expect.stringContaining(message) });
  });
});

describe("beside the lake's own runs", () => {
  test("it holds up no load, and starts again if that replaces what it reads", async () => {
    const [lake, world] = [await shop(), new World()];
    let status: number | undefined;

    const { stdout } = await world.run(lake, [...trying(lake, ONLY_ANN), "--json"], async ({ name }, proceed) => {
      if (name === "runner.start" && status === undefined) {
        lake.drop("Shop.Orders", DAY_1, "id,name,card\n1,ann,card-1\n");
        status = (await world.run(lake, ["build"])).status;
      }
      return proceed();
    });

    expect([status, totalsOf(JSON.parse(stdout))]).toEqual([0, [`${PRODUCT} +0 -1`, "shop_consume.names +0 -1"]]);
  });

  test("no load holds it up, and no sweep takes its files", async () => {
    const [lake, world] = [await shop(), new World()];
    let found: unknown;

    await world.run(lake, ["reprocess", PRODUCT, "--all", "--yes"], async ({ name }, proceed) => {
      if (name !== "runner.start" || found) return proceed();
      const { stdout } = await world.run(lake, [...trying(lake, ONLY_ANN), "--json"], async (call, go) => {
        if (call.name === "runner.start") await world.run(lake, ["sweep", "--yes"]);
        return go();
      });
      found = totalsOf(JSON.parse(stdout));
      return proceed();
    });

    expect(found).toEqual([`${PRODUCT} +0 -2`, "shop_consume.names +0 -2"]);
  });
});

describe("it leaves nothing behind", () => {
  test("when it is interrupted", async () => {
    const [lake, stopping] = [await shop(), new AbortController()];
    const before = everything(lake);
    const onProgress = ({ table }: { table?: string }) => table === "shop_consume.names" && stopping.abort();

    const config = trying(lake, ONLY_ANN)[2]!;
    const diffing = lake.client().diffConfig({ config, all: true }, { signal: stopping.signal, onProgress });

    await expect(diffing).rejects.toThrow("interrupted");
    expect(everything(lake)).toEqual(before);
  });

  test("when it is killed, once the next command has run", async () => {
    const [lake, world] = [await correctedLake(), new World()];
    await world.run(
      lake,
      STALE,
      killedAt(({ name }) => name === "control.delete"),
    );
    expect(lake.files("control/diffs")).not.toEqual([]);

    const { status } = await world.run(lake, ["reprocess", ORDERS, "--date", DAY_2, "--yes"]);

    expect([status, lake.files("control/diffs"), (await ids(lake))[DAY_1]]).toEqual([0, [], ["a1", "b1"]]);
  });

  test.each(isThorough ? FAULTS : FAULTS.slice(-1))("after a sweep, when any change is: %s", async (fault) => {
    const built = await shop();
    const command = trying(built, ONLY_ANN);
    const calls = (await callsOf(built, command)).filter(({ name }) => CHANGES.test(name));
    expect(calls.length).toBeGreaterThan(5);
    for (const { index } of sample(calls, 3)) {
      const [lake, world] = [copyOf(built), new World()];
      await world.run(lake, command, faultAt(index, fault));
      await world.run(lake, ["sweep", "--yes"]);
      expect([index, everything(lake)]).toEqual([index, everything(built)]);
    }
  });
});
