/** Stops the dropping of a sealed day, and its undoing, at each change to a store or the catalog. */
import { FAULTS } from "../support/faults";
import { atEveryCall, CHANGES, ORDERS, PRODUCT, type Trial, trialOf } from "../support/scenario";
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
