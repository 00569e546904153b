/** Kills `forget` after each change that it makes. `test/histories` has every call, every fault, and products. */
import { forgetAtEveryCall, INPUT, lakeWithAnn } from "../support/forgetting";
import { CHANGES } from "../support/scenario";

test("a forget that is killed leaves each partition whole, and a repeat leaves nothing of the person", async () => {
  const lake = await lakeWithAnn({}, { ...INPUT, iceberg: false });
  expect(await forgetAtEveryCall(lake, "killed after", CHANGES)).toEqual([]);
});
