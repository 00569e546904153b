/** `npm run test:histories` plays many more, longer, and on Spark too. */
import { fakeWorker } from "../support/lake";
import { isThorough } from "../support/thorough";
import { checkHistories } from "./check";

test("promise 9: whatever a lake has been through, once it says current it equals a fresh build", () =>
  checkHistories({ worker: fakeWorker, seed: 20260115, count: isThorough ? 15 : 4, length: 25 }));
