/** A diff as a run. `test/spark/diff.slow.ts` has the comparison itself. */
import { join } from "node:path";
import { callsOf, copyOf, FAULTS, faultAt, killedAt, World } from "../support/faults";
import { type TestLake, write } from "../support/lake";
import { CHANGES, correctedLake, csv, DAY_1, DAY_2, DAY_3, ids, ORDERS } from "../support/scenario";

const DIFF = ["diff", ORDERS, "--stale"];

/** A lock's record says who held it last. */
const everything = (lake: TestLake) => Object.entries(lake.digests("")).filter(([path]) => !path.includes("locks/"));

test("it changes nothing, not even for an undated file, and leaves no record", async () => {
  const lake = await correctedLake();
  write(join(lake.root, "collect/Shop/Orders/loose.csv"), csv("e1"));
  const before = everything(lake);

  const { rows, slices } = await lake.json(...DIFF);

  expect([rows.added, slices]).toEqual([3, [DAY_1, DAY_3, expect.any(String)]]);
  expect(everything(lake)).toEqual(before);
});

test("it names what would fail, with status 1, and what a rebuild would refuse", async () => {
  const lake = await correctedLake({
    "transformation-spec/Shop-Orders.json": { input_spec: { allow_schema_change: "strict" } },
  });
  lake.drop("Shop.Orders", DAY_2, csv("halt"));
  lake.drop("Shop.Orders", DAY_3, "id,colour\nd1,red\n");

  const { status, stdout } = await lake.cli(...DIFF);

  expect(status).toBe(1);
  expect(stdout).toMatch(
    /Schema\n +colour \(string\) is added\n.*refused\n +2026-01-10: .*FAILED.*\n +2026-01-02: a halt rule/s,
  );
});

test("with nothing stale it takes no lock and starts no job", async () => {
  const lake = await correctedLake();
  await lake.build();

  expect((await callsOf(lake, DIFF)).filter(({ name }) => CHANGES.test(name))).toEqual([]);
  expect((await lake.json(...DIFF)).rows).toEqual({ added: 0, removed: 0, changed: 0 });
});

test.each([
  [["--all", "--key", "idd"], 2, 'Did you mean "id"'],
  [[], 2, "exactly one of"],
  [["--date", "2020-01-01"], 1, "no source files"],
])("diff %j exits %i", async (args, status, message) => {
  const lake = await correctedLake();

  expect(await lake.cli("diff", ORDERS, ...args)).toMatchObject({ status, stderr: expect.stringContaining(message) });
});

test("it holds the table's lock, so that what it compares with stays in place", async () => {
  const [lake, world] = [await correctedLake(), new World()];
  let status: number | undefined;

  await world.run(lake, DIFF, async ({ name }, proceed) => {
    if (name === "runner.start") status = (await world.run(lake, ["reprocess", "--stale", "--yes"])).status;
    return proceed();
  });

  expect(status).toBe(3);
});

test.each(FAULTS)("it harms nothing, and a sweep clears what is left of it, when any call is: %s", async (fault) => {
  const built = await correctedLake();
  const calls = (await callsOf(built, DIFF)).filter(({ name }) => fault === "failed" || CHANGES.test(name));
  expect(calls.length).toBeGreaterThan(5);
  for (const { index } of calls) {
    const [lake, world] = [copyOf(built), new World()];
    await world.run(lake, DIFF, faultAt(index, fault));
    await world.run(lake, ["sweep", "--yes"]);
    expect([index, everything(lake)]).toEqual([index, everything(built)]);
  }
});

test("the next rebuild clears a dead diff, and publishes nothing of it", async () => {
  const [lake, world] = [await correctedLake(), new World()];
  await world.run(
    lake,
    DIFF,
    killedAt(({ name }) => name === "control.delete"),
  );
  expect(lake.files("control/diffs")).not.toEqual([]);

  const { status } = await world.run(lake, ["reprocess", ORDERS, "--date", DAY_2, "--yes"]);

  expect([status, lake.files("control/diffs"), (await ids(lake))[DAY_1]]).toEqual([0, [], ["a1", "b1"]]);
});
