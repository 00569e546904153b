/** Long histories. SEED chooses others. */
import { fakeWorker, spark } from "../support/lake";
import { checkHistories } from "./check";

const seed = Number(process.env.SEED ?? 1);
const HOURS = 3 * 3_600_000;

test(
  "200 long histories on the stand-in end equal to a fresh build",
  () => {
    return checkHistories({ worker: fakeWorker, seed, count: 200, length: 60 });
  },
  HOURS,
);

describe("on Spark", () => {
  const worker = spark;
  test(
    "10 long histories end equal to a fresh build",
    () => {
      return checkHistories({ worker, seed, count: 10, length: 30 });
    },
    HOURS,
  );
});
