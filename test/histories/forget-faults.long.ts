/** Breaks `forget` at each of its calls, in a lake with a sealed day, an Iceberg table and two layers of products. */
import { FAULTS } from "../support/faults";
import { forgetAtEveryCall, lakeWithAnn } from "../support/forgetting";
import { CHANGES } from "../support/scenario";

test.each(FAULTS)(
  "each partition stays whole, and a repeat leaves nothing of the person, when a call is: %s",
  async (fault) => {
    // A read whose reply is lost has failed, and being killed at a read is being killed after the change before it.
    expect(await forgetAtEveryCall(await lakeWithAnn(), fault, fault === "failed" ? /./ : CHANGES)).toEqual([]);
  },
);
