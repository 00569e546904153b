/** A mirror has the rows of the files that its source holds now. */
import { mkdirSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { takeTurn } from "../../lib/workflow";
import { TestLake, temporaryFolder, write } from "../support/lake";
import { csv, DAY_1, DAY_2, ids, ORDERS, PRODUCT, WITH_PRODUCTS } from "../support/scenario";

const TOTALS = "shop_consume.totals";

function mirror(more: object = {}) {
  const source = temporaryFolder();
  const spec = { input_spec: { source, delivery: "mirror", ...more }, consume_spec: { by_day: true } };
  const lake = new TestLake({ ...WITH_PRODUCTS, "transformation-spec/Shop-Orders.json": spec });
  const put = (path: string, ...rows: string[]) => write(join(source, path), csv(...rows));
  const remove = (path: string) => rmSync(join(source, path), { recursive: true });
  return { lake, source, put, remove };
}

test("a file that goes takes its rows, though another has joined its day", async () => {
  const { lake, put, remove } = mirror();
  put("2026/01/01/a.csv", "a");
  put("2026/01/01/b.csv", "b");
  await lake.build();
  remove("2026/01/01/a.csv");
  put("2026/01/01/c.csv", "c");
  await lake.build();

  expect(await ids(lake)).toEqual({ [DAY_1]: ["b", "c"] });
});

test("an overwrite on a later day moves the rows there, in every product too", async () => {
  const { lake, put, remove } = mirror();
  utimesSync(put("part-aaa.csv", "a", "b"), new Date(DAY_1), new Date(DAY_1));
  await lake.build();
  remove("part-aaa.csv");
  utimesSync(put("part-bbb.csv", "a", "c"), new Date(DAY_2), new Date(DAY_2));
  await lake.build();

  expect(await ids(lake)).toEqual({ [DAY_1]: [], [DAY_2]: ["a", "c"] });
  expect([await ids(lake, PRODUCT), await ids(lake, TOTALS)]).toEqual([{ [DAY_2]: ["a", "c"] }, { "": ["a", "c"] }]);
  expect((await lake.json("doctor")).findings).toEqual([]);
});

test("the workflow notices a file that has gone", async () => {
  const { lake, put, remove } = mirror();
  put("2026/01/01/a.csv", "a");
  put("2026/01/02/b.csv", "b");
  await lake.build();
  remove("2026/01/01");

  const { starts } = (await takeTurn(lake.open(), { execution: "pass", input: { pass: true } })).reply;

  expect(starts.map(({ input }) => input)).toEqual([{ table: ORDERS }]);
});

test.each([[["--stale"]], [[ORDERS, "--date", DAY_1, "--allow-empty"]]])(
  "a source with no file fails reprocess %j, and the rows stay until it has one",
  async (words) => {
    const { lake, put, remove } = mirror();
    put("2026/01/01/a.csv", "a");
    await lake.build();
    remove("2026/01/01/a.csv");
    put("2026/01/02/_SUCCESS");

    const { status, stdout } = await lake.cli("reprocess", ...words, "--yes");
    expect([status, await ids(lake)]).toEqual([1, { [DAY_1]: ["a"] }]);
    expect(stdout).toContain("has no file to load");

    put("2026/01/02/b.csv", "b");
    await lake.build();
    expect(await ids(lake, TOTALS)).toEqual({ "": ["b"] });
  },
);

test("so does one that never had a file, and that leaves no trace", async () => {
  const { lake, source, put } = mirror();
  mkdirSync(join(source, "2026"));
  const { status, stderr } = await lake.cli("reprocess", "--stale", "--yes");
  expect([status, stderr]).toEqual([1, expect.stringContaining("has no file to load")]);

  put("2026/01/01/a.csv", "a");
  await lake.build();
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "current" });
});

test("a mirror needs a source", async () => {
  const { lake } = mirror({ source: undefined });
  const { stdout, stderr } = await lake.cli("status");

  expect(stdout + stderr).toContain("mirror needs source");
});
