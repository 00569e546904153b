/** The lake has no copy of a source's files, so a day that loses some must keep its rows. */
import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { takeTurn } from "../../lib/workflow";
import { TestLake, temporaryFolder, write } from "../support/lake";
import { csv, DAY_1, ids, ORDERS } from "../support/scenario";

const SPEC = "transformation-spec/Shop-Orders.json";
const ALL = { [DAY_1]: ["a", "b", "c"] };

async function built(more: object = {}) {
  const source = temporaryFolder();
  const path = (name: string) => join(source, "2026/01/01", `${name}.csv`);
  const lake = new TestLake({ [SPEC]: { input_spec: { source, ...more } } });
  for (const name of ["a", "b", "c"]) write(path(name), csv(name));
  await lake.build();
  return { lake, source, path };
}

test.each([
  [["--stale"]],
  [[ORDERS, "--stale"]],
  [[ORDERS, "--all", "--allow-empty"]],
  [[ORDERS, "--from", DAY_1, "--to", "2026-01-31"]],
])("reprocess %j fails the day, even if a new file has come", async (words) => {
  const { lake, path } = await built();
  rmSync(path("a"));
  write(path("d"), csv("d"));

  const { status, stdout } = await lake.cli("reprocess", ...words, "--yes");

  expect([status, await ids(lake), await lake.states(ORDERS)]).toEqual([1, ALL, { [DAY_1]: "failed" }]);
  expect(stdout).toMatch(/1 file that it was built from .*a\.csv/);
});

test("so does the workflow, and only once", async () => {
  const { lake, path } = await built();
  rmSync(path("a"));
  const pass = async () => (await takeTurn(lake.open(), { execution: "pass", input: { pass: true } })).reply.starts;

  let input = (await pass())[0]?.input;
  while (input) input = (await takeTurn(lake.open(), { execution: "table", input })).reply.work;

  expect([await ids(lake), await lake.states(ORDERS), await pass()]).toEqual([ALL, { [DAY_1]: "failed" }, []]);
});

test("so does a day whose record has gone", async () => {
  const { lake, path } = await built();
  rmSync(join(lake.root, "control/records"), { recursive: true });
  rmSync(path("a"));

  expect([(await lake.cli("reprocess", "--stale", "--yes")).status, await ids(lake)]).toEqual([1, ALL]);
});

test("under latest, an older file does not take the place of one that has gone", async () => {
  const { lake, path } = await built({ files: "latest" });
  rmSync(path("c"));

  expect([(await lake.cli("reprocess", "--stale", "--yes")).status, await ids(lake)]).toEqual([1, { [DAY_1]: ["c"] }]);
});

test("exclude, or a rebuild by date, gives the rows up", async () => {
  const { lake, source, path } = await built();
  rmSync(path("a"));
  await lake.cli("reprocess", "--stale", "--yes");
  lake.configure({ [SPEC]: { input_spec: { source, exclude: ["a.csv"] } } });
  await lake.build();
  expect(await ids(lake)).toEqual({ [DAY_1]: ["b", "c"] });

  rmSync(path("b"));
  await lake.ok("reprocess", ORDERS, "--date", DAY_1, "--yes");
  expect([await ids(lake), await lake.states(ORDERS)]).toEqual([{ [DAY_1]: ["c"] }, { [DAY_1]: "current" }]);
});

test("a file that is replaced, or only renamed, has not vanished", async () => {
  const { lake, path } = await built();
  write(path("a"), csv("corrected"));
  renameSync(path("b"), path("z"));

  await lake.build();

  expect(await ids(lake)).toEqual({ [DAY_1]: ["b", "c", "corrected"] });
});
