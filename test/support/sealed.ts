import { rmSync } from "node:fs";
import { TestLake } from "./lake";
import { csv, DAY_1, DAY_2, ORDERS, WITH_PRODUCTS } from "./scenario";

const KEEPING: object = { keep_files_days: 30, iceberg: true };

export const DROP_DAY = ["drop", ORDERS, "--date", DAY_1, "--yes"];

/** Two days with two layers of products. The first has a row in quarantine, and its file has gone. */
export async function sealedLake({ input = KEEPING, products = true } = {}): Promise<TestLake> {
  const spec = { input_spec: input, ...(products && { consume_spec: { by_day: true } }) };
  const lake = new TestLake({ ...(products && WITH_PRODUCTS), "transformation-spec/Shop-Orders.json": spec });
  const expired = lake.drop("Shop.Orders", DAY_1, csv("a", "bad"));
  lake.drop("Shop.Orders", DAY_2, csv("c"));
  await lake.build();
  rmSync(expired);
  return lake;
}
