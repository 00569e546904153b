/** Stops the dropping of a sealed day, and its undoing, at each change to a store or the catalog. */
import { rmSync } from "node:fs";
import { FAULTS } from "../support/faults";
import {
  atEveryCall,
  CHANGES,
  csv,
  DAY_1,
  DAY_2,
  DAY_3,
  ORDERS,
  PRODUCT,
  type Trial,
  trialOf,
} from "../support/scenario";
import { DROP_DAY, sealedLake } from "../support/sealed";

const TABLES = [ORDERS, "shop_quarantine.orders", "shop_iceberg.orders"];
const alone = () => sealedLake({ products: false });

const TRIALS: Record<string, () => Promise<Trial>> = {
  "dropping a day": async () => trialOf(await alone(), DROP_DAY, TABLES),
  async "undoing that"() {
    const lake = await alone();
    return trialOf(lake, ["rollback", (await lake.json(...DROP_DAY)).runs[0].run, "--yes"], TABLES);
  },
};

describe.each(Object.entries(TRIALS))("%s", (_, prepare) => {
  let trial: Trial;
  beforeAll(async () => {
    trial = await prepare();
    expect(trial.after).not.toEqual(trial.before);
  });

  test.each(FAULTS)("leaves each partition whole or gone, and ends on a retry, when a change is: %s", async (fault) => {
    expect(await atEveryCall(trial, fault, CHANGES)).toEqual([]);
  });
});

test("a drop that is killed before its products have followed takes them along when it is run again", async () => {
  const trial = await trialOf(await sealedLake({ input: {} }), DROP_DAY, [ORDERS, PRODUCT, "shop_consume.totals"]);
  expect(await atEveryCall(trial, "killed after", /^control\.(put|delete)/)).toEqual([]);
});

test("no call that fails gets a sealed day rebuilt from the files that are left", async () => {
  const lake = await sealedLake({ input: { keep_files_days: 30 }, products: false });
  const [expired] = ["a.csv", "b.csv"].map((name) => lake.drop("Shop.Orders", DAY_3, csv(name), name));
  await lake.build();
  rmSync(expired!);
  lake.drop("Shop.Orders", DAY_2, csv("corrected"));
  const trial = await trialOf(lake, ["reprocess", ORDERS, "--all", "--yes"], [ORDERS]);
  expect(trial.after[ORDERS]).toEqual({ [DAY_1]: ["a"], [DAY_2]: ["corrected"], [DAY_3]: ["a.csv", "b.csv"] });
  expect(await atEveryCall(trial, "failed")).toEqual([]);
});

test("a drop whose read fails drops no other day, and ends on a retry", async () => {
  const trial = await trialOf(await sealedLake({ input: {}, products: false }), DROP_DAY, [ORDERS]);
  expect(await atEveryCall(trial, "failed", /get|list|read/i)).toEqual([]);
});
