import { rmSync } from "node:fs";
import { callsOf, type Fault, twinOf } from "./faults";
import { TestLake } from "./lake";
import { holding } from "./planted";
import { csv, DAY_1, DAY_2, DAY_3, ORDERS, PRODUCT, trialOf, violations, WITH_PRODUCTS } from "./scenario";

export const ANN = /marlowe/;
export const FORGET = ["forget", "customer", "marlowe", "bad-marlowe", "--yes"];
export const SPEC = "transformation-spec/Shop-Orders.json";
export const INPUT = { keep_files_days: 30, iceberg: true, subjects: { customer: "id" } };

/** Ann is in a sealed day and its quarantine, and in a current day, but not in the third. Two products follow. */
export async function lakeWithAnn(products: object = WITH_PRODUCTS, input: object = INPUT): Promise<TestLake> {
  const lake = new TestLake({
    ...products,
    [SPEC]: { input_spec: input, ...(Object.keys(products).length > 0 && { consume_spec: { by_day: true } }) },
  });
  const expired = lake.drop("Shop.Orders", DAY_1, csv("a", "marlowe", "bad", "bad-marlowe"));
  lake.drop("Shop.Orders", DAY_2, csv("b", "marlowe"));
  lake.drop("Shop.Orders", DAY_3, csv("c"));
  await lake.build();
  rmSync(expired);
  return lake;
}

/** Breaks `forget` at each call that `only` picks, and runs it again. Returns every broken promise. */
export async function forgetAtEveryCall(original: TestLake, fault: Fault, only: RegExp): Promise<string[]> {
  const trial = await trialOf(original, FORGET, [ORDERS, "shop_quarantine.orders", PRODUCT]);
  const calls = (await callsOf(original, FORGET)).filter(({ name }) => only.test(name));
  expect(calls.length).toBeGreaterThan(20);
  const found: string[] = [];
  for (const { index } of calls) {
    const lake = await twinOf(original);
    found.push(...(await violations({ ...trial, lake }, index, fault)));
    const left = [...(await holding(lake, ANN)), ...lake.files("control/jobs")];
    found.push(...left.map((path) => `call ${index} ${fault}: ${path} is left`));
    const states = Object.values(await lake.states(ORDERS)).join();
    if (states !== "sealed,current,current") found.push(`call ${index} ${fault}: the days are ${states}`);
  }
  return found;
}
