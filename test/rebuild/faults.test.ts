/** Stops a run at every call that it makes to a store, the catalog or the runner. */
import { statSync } from "node:fs";
import { join } from "node:path";
import { LEASE_MS } from "../../lib/lake/records/lock";
import { callsOf, copyOf, FAULTS, faultAt, type Interceptor, World } from "../support/faults";
import type { TestLake } from "../support/lake";
import {
  atEveryCall,
  CHANGES,
  contents,
  correctedLake,
  csv,
  DAY_1,
  DAY_2,
  DAY_3,
  halfShown,
  ids,
  joinedLake,
  ORDERS,
  PRODUCT,
  type Trial,
  trialOf,
  WITH_PRODUCTS,
} from "../support/scenario";
import { sample } from "../support/thorough";

const STALE = ["reprocess", "--stale", "--yes", "--grace", "1m"];
const TABLES = [ORDERS, "shop_quarantine.orders"];

describe("a rebuild", () => {
  let trial: Trial;
  beforeAll(async () => {
    trial = await trialOf(await correctedLake(), STALE, TABLES);
  });

  test("unbroken, publishes the corrected and the new day", () => {
    expect(trial.after).toEqual({
      [ORDERS]: { [DAY_1]: ["a2", "a3", "b1"], [DAY_2]: ["c1"], [DAY_3]: ["d1"] },
      "shop_quarantine.orders": { [DAY_3]: ["bad2"] },
    });
  });

  test.each(FAULTS)(
    "promise 2: leaves every partition whole, and the next run one copy, when any call is: %s",
    async (fault) => {
      expect(await atEveryCall(trial, fault)).toEqual([]);
    },
  );

  test("survives its recovery being killed too", async () => {
    const found: string[] = [];
    const moments = (await callsOf(trial.lake, STALE)).filter(({ name }) => /runner.start|putPartitions/.test(name));
    for (const { index } of sample(moments, 3, 1)) {
      const lake = copyOf(trial.lake);
      await new World().run(lake, STALE, faultAt(index, "killed after"));
      found.push(...(await atEveryCall({ ...trial, lake }, "killed after", CHANGES)));
    }
    expect(found).toEqual([]);
  });

  test("a rival run, started at any moment, is refused or does the work itself", async () => {
    const statuses = new Set<number>();
    await withInterference(trial, async (lake, world) => void statuses.add((await world.run(lake, STALE)).status));
    expect([...statuses].sort()).toEqual([0, 3]);
  });

  test("a run that stalls past its lease, at any moment, harms nothing when it wakes", async () => {
    await withInterference(trial, async (lake, world) => {
      world.time += LEASE_MS + 1;
      // The rival replaces whatever the stalled run has built, so that any late write would point at deleted files.
      expect((await world.run(lake, ["reprocess", "--all", "--yes"])).status).toBe(0);
    });
  });

  test("an input that changes at any moment is never published under the fingerprint of another", async () => {
    for (const { index } of sample(await callsOf(trial.lake, STALE), 5)) {
      const lake = copyOf(trial.lake);
      await new World().run(lake, STALE, async (call, proceed) => {
        if (call.index === index) lake.drop("Shop.Orders", DAY_1, csv("late"), "a.csv");
        return proceed();
      });
      const [state, rows] = [(await lake.states(ORDERS))[DAY_1], (await ids(lake))[DAY_1]!.join()];
      expect(state === "current" ? ["b1,late"] : ["a1,b1", "a2,a3,b1"]).toContain(rows);
      await lake.build();
      expect([(await ids(lake))[DAY_1], await lake.strayFiles()]).toEqual([["b1", "late"], []]);
    }
  });
});

/** Has something else happen after each call in turn, while the run stands still. */
async function withInterference(
  trial: Trial,
  interfere: (lake: TestLake, world: World) => Promise<void>,
): Promise<void> {
  for (const { index, name } of sample(await callsOf(trial.lake, STALE), 5)) {
    const [lake, world] = [copyOf(trial.lake), new World()];
    let interference: Promise<void> | undefined;
    await world.run(lake, STALE, async (call, proceed) => {
      await interference;
      const result = await proceed();
      if (call.index === index) interference = jobEnded().then(() => interfere(lake, world));
      await interference;
      return result;
    });
    await interference;
    const tables = Object.keys(trial.after);
    const shown = halfShown(await contents(lake, tables), trial.before, trial.after);
    await world.run(lake, STALE);
    const end = { name, index, shown, contents: await contents(lake, tables), strays: await lake.strayFiles() };
    expect(end).toEqual({ name, index, shown: [], contents: trial.after, strays: [] });
  }
}

/** On Glue a rival stops the stalled run's job and waits for it. The fake job ends within a turn of the event loop. */
const jobEnded = () => new Promise(setImmediate);

describe("an addition", () => {
  const tables = [...TABLES, "shop_vault.orders"];
  let trial: Trial;
  beforeAll(async () => {
    trial = await trialOf(await joinedLake(), STALE, tables);
  });

  test("unbroken, joins the published rows, in a quarantine that it starts or adds to", async () => {
    const lake = copyOf(trial.lake);
    const { runs } = await lake.json(...STALE.slice(0, 3));
    expect(runs[0].slices.map(({ added }: any) => added.length)).toEqual([1, 1]);
    expect(trial.after).toMatchObject({
      [ORDERS]: { [DAY_1]: ["a1", "a2", "a3", "b1"], [DAY_2]: ["c1", "c2", "c3", "d1"] },
      "shop_quarantine.orders": { [DAY_1]: ["bad1", "bad2"], [DAY_2]: ["bad3"] },
    });
  });

  test.each(FAULTS)(
    "promise 2: shows a day with it or without, and ends on a retry, when any call is: %s",
    async (fault) => {
      expect(await atEveryCall(trial, fault, fault.startsWith("killed") ? CHANGES : /./)).toEqual([]);
    },
  );

  test("survives its recovery being killed too", async () => {
    const found: string[] = [];
    const moments = (await callsOf(trial.lake, STALE)).filter(({ name }) => name === "cleanse.copy");
    for (const { index } of sample(moments.slice(0, 2), 2)) {
      const lake = copyOf(trial.lake);
      await new World().run(lake, STALE, faultAt(index, "killed after"));
      found.push(...(await atEveryCall({ ...trial, lake }, "killed after", CHANGES)));
    }
    expect([moments.length, found]).toEqual([3, []]);
  });

  test("that stalls past its lease, at any moment, harms nothing when it wakes", async () => {
    await withInterference(trial, async (lake, world) => {
      world.time += LEASE_MS + 1;
      expect((await world.run(lake, ["reprocess", "--all", "--yes"])).status).toBe(0);
    });
  });

  test.each(FAULTS)("is undone, and done again by undoing that, when any call is: %s", async (fault) => {
    const lake = copyOf(trial.lake);
    await lake.build();
    for (const expected of [trial.before, trial.after]) {
      const command = ["rollback", (await lake.json("runs")).runs[0].run, "--yes"];
      const undoing = await trialOf(lake, command, tables);
      expect(undoing.after).toEqual(expected);
      expect(await atEveryCall(undoing, fault, CHANGES)).toEqual([]);
      await lake.ok(...command);
    }
  });

  test("and its undoing never leave a day current with other rows than it should have", async () => {
    const built = copyOf(trial.lake);
    await built.build();
    const undo = ["rollback", (await built.partitions(ORDERS))[DAY_1]!.run!, "--yes"];
    for (const [start, command] of [[trial.lake, STALE] as const, [built, undo] as const]) {
      for (const { index } of (await callsOf(start, command)).filter(({ name }) => CHANGES.test(name))) {
        const lake = copyOf(start);
        await new World().run(lake, command, faultAt(index, "killed after"));
        const [states, rows] = [await lake.states(ORDERS), await ids(lake)];
        for (const day of [DAY_1, DAY_2].filter((day) => states[day] === "current"))
          expect({ index, rows: rows[day] }).toEqual({ index, rows: trial.after[ORDERS]![day] });
      }
    }
  });
});

describe("a cascade", () => {
  test.each(["killed after", "failed"] as const)(
    "is completed by the next run when any change is: %s",
    async (fault) => {
      const lake = await correctedLake(WITH_PRODUCTS);
      const trial = await trialOf(lake, STALE, [ORDERS, PRODUCT, "shop_consume.totals"]);
      expect(trial.after["shop_consume.totals"]).toEqual({ "": ["a2", "a3", "b1", "c1", "d1"] });
      expect(await atEveryCall(trial, fault, CHANGES)).toEqual([]);
    },
  );
});

describe("a rollback", () => {
  test.each(FAULTS)("shows old rows or new, and ends on a retry, when any call is: %s", async (fault) => {
    const lake = await correctedLake();
    const original = await contents(lake, TABLES);
    await lake.build();
    const command = ["rollback", (await lake.partitions(ORDERS))[DAY_1]!.run!, "--yes"];
    const trial = await trialOf(lake, command, TABLES);
    expect(trial.after).toEqual(original);
    expect(await atEveryCall(trial, fault, fault.startsWith("killed") ? CHANGES : /./)).toEqual([]);
  });
});

describe("these tests can fail", () => {
  const deleteBeforeWrite = (lake: TestLake): Interceptor => {
    return async ({ name }, proceed) => {
      const { cleanse } = lake.open().stores;
      if (name === "runner.start")
        await cleanse.delete((await cleanse.list("shop/orders/year=2026/month=01/day=01/")).map(({ key }) => key));
      return proceed();
    };
  };

  /** Deletes what is older than the command. It takes the files of a dead run that it has just published for old. */
  const deleteByClock = (lake: TestLake): Interceptor => {
    const startedAt = Date.now();
    return ({ name, args }, proceed) => {
      if (name !== "cleanse.delete") return proceed();
      const folders = new Set<string>(args[0].map((key: string) => key.split("lake_run=")[0]));
      const isOld = (key: string) => statSync(join(lake.root, "cleanse", key)).mtimeMs < startedAt;
      return proceed(lake.files("cleanse").filter((key) => folders.has(key.split("lake_run=")[0]!) && isOld(key)));
    };
  };

  test.each([
    ["delete-before-write", deleteBeforeWrite],
    ["delete-by-clock", deleteByClock],
  ])("%s is caught", async (_name, mutation) => {
    const trial = await trialOf(await correctedLake(), STALE, TABLES);
    const found = await atEveryCall({ ...trial, mutation }, "killed after", CHANGES);
    expect(found).toContainEqual(expect.stringContaining(`a reader of ${ORDERS} ${DAY_1} saw []`));
  });
});
