/** Stops a run with an Iceberg commit at every change. The Iceberg table counts as one partition: all old, or all new. */
import { LEASE_MS } from "../../lib/lake/records/lock";
import { callsOf, FAULTS, twinOf, World } from "../support/faults";
import type { TestLake } from "../support/lake";
import { atEveryCall, CHANGES, contents, correctedLake, csv, DAY_1, DAY_2, ORDERS, trialOf } from "../support/scenario";

const STALE = ["reprocess", "--stale", "--yes", "--grace", "1m"];
const ICEBERG_TABLE = "shop_iceberg.orders";
const TABLES = [ORDERS, ICEBERG_TABLE];
const spec = (iceberg: boolean) => ({ "transformation-spec/Shop-Orders.json": { input_spec: { iceberg } } });
const undoLast = async (lake: TestLake) => ["rollback", (await lake.json("runs")).runs[0].run, "--yes"];

/** The changes to the tier and the catalog, and the writes of the journal between them. */
const STEPS = /^(cleanse|catalog)\.(put|delete|drop|copy)|^control\.put/;

test.each(FAULTS)(
  "a rebuild shows the old snapshot or the new, and ends on a retry, when a change is: %s",
  async (fault) => {
    const trial = await trialOf(await correctedLake(spec(true)), STALE, TABLES);
    expect([trial.before[ICEBERG_TABLE], trial.after[ICEBERG_TABLE]]).toEqual([
      { "": ["a1", "b1", "c1"] },
      { "": ["a2", "a3", "b1", "c1", "d1"] },
    ]);
    expect(
      await atEveryCall(trial, fault, fault === "failed" ? /^cleanse\.(get|put|delete)|^catalog\.put/ : STEPS),
    ).toEqual([]);
  },
);

test("so does its rollback", async () => {
  const lake = await correctedLake(spec(true));
  await lake.build();
  expect(await atEveryCall(await trialOf(lake, await undoLast(lake), TABLES), "killed after", STEPS)).toEqual([]);
});

test("so do additions to two days, their undoing and their redoing", async () => {
  const lake = await correctedLake(spec(true));
  lake.drop("Shop.Orders", DAY_2, csv("c1", "c2", "c3"));
  await lake.build();
  for (const day of [DAY_1, DAY_2]) lake.drop("Shop.Orders", day, csv("e"), "e.csv");
  for (const [step, added] of [2, 0, 2].entries()) {
    const command = step === 0 ? STALE : await undoLast(lake);
    expect(await atEveryCall(await trialOf(lake, command, TABLES), "killed after", STEPS)).toEqual([]);
    await new World().run(lake, command);
    expect(lake.files("cleanse").filter((file) => file.includes("added-"))).toHaveLength(added);
  }
});

test("so does turning it on, and off again", async () => {
  const lake = await correctedLake(spec(false));
  for (const iceberg of [true, false]) {
    await lake.build();
    lake.configure(spec(iceberg));
    const trial = await trialOf(lake, STALE, TABLES);
    expect([trial.before, trial.after].map((state) => "" in state[ICEBERG_TABLE]!)).toEqual([!iceberg, iceberg]);
    expect(await atEveryCall(trial, "killed after", CHANGES)).toEqual([]);
  }
});

test("a run that stalls past its lease after any write harms nothing when it wakes", async () => {
  const trial = await trialOf(await correctedLake(spec(true)), STALE, TABLES);
  const writes = (await callsOf(trial.lake, STALE)).filter(({ name }) => /^(cleanse|catalog)\.put/.test(name));
  expect(writes.length).toBeGreaterThan(4);
  for (const { index } of writes) {
    const [lake, world] = [await twinOf(trial.lake), new World()];
    await world.run(lake, STALE, async (call, proceed) => {
      const result = await proceed();
      if (call.index !== index) return result;
      world.time += LEASE_MS + 1;
      expect((await world.run(lake, ["reprocess", "--all", "--yes"])).status).toBe(0);
      return result;
    });
    expect({ index, ...(await contents(lake, TABLES)) }).toEqual({ index, ...trial.after });
    await world.run(lake, ["sweep", "--yes"]);
    expect({ index, strays: await lake.strayFiles() }).toEqual({ index, strays: [] });
  }
});

test("these tests can fail: deleting before the commit is caught", async () => {
  const trial = await trialOf(await correctedLake(spec(true)), STALE, TABLES);
  const old = trial.lake.files("cleanse").filter((key) => key.startsWith("shop/orders/year=2026/month=01/day=01/"));
  const mutation = (lake: TestLake) => async (call: any, proceed: () => Promise<unknown>) => {
    if (call.name === "cleanse.put") await lake.open().stores.cleanse.delete(old);
    return proceed();
  };
  const found = await atEveryCall({ ...trial, mutation }, "failed", /^(cleanse|catalog)\.put/);
  expect(found).toContainEqual(expect.stringContaining(`a reader of ${ICEBERG_TABLE}  saw ["an error`));
});
