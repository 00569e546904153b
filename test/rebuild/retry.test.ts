/** A fault of the service is tried again, and is never held against the data. */
import { type Interceptor, World } from "../support/faults";
import { TestLake } from "../support/lake";
import { csv, DAY_1, ids, ORDERS, PRODUCT, WITH_PRODUCTS } from "../support/scenario";

const COMMAND = ["reprocess", ORDERS, "--date", DAY_1, "--yes", "--json"];

function failing(times: number, passing: boolean): Interceptor {
  let left = times;
  return async ({ name }, proceed) => {
    const status = await proceed();
    const fails = name === "runner.status" && status.state === "succeeded" && left-- > 0;
    return fails ? { state: "failed", message: "Resource unavailable", passing } : status;
  };
}

async function runWith(interceptor: Interceptor) {
  const lake = new TestLake(WITH_PRODUCTS);
  lake.drop("Shop.Orders", DAY_1, csv("a"));
  const { status, stdout } = await new World().run(lake, COMMAND, interceptor);
  const own = JSON.parse(stdout).runs.filter(({ table }: any) => table === ORDERS);
  return { lake, status, outcomes: own.map(({ outcome }: any) => outcome) };
}

test("a command tries again in new runs, succeeds, and cascades", async () => {
  const { lake, status, outcomes } = await runWith(failing(2, true));

  expect([status, outcomes]).toEqual([0, ["failed", "failed", "succeeded"]]);
  expect([await ids(lake, PRODUCT), await lake.strayFiles()]).toEqual([{ [DAY_1]: ["a"] }, []]);
});

test.each([
  [true, 4],
  [false, 1],
])("if the fault stays, and transient is %s, it fails after %i runs", async (passing, runs) => {
  const { lake, status, outcomes } = await runWith(failing(9, passing));

  expect([status, outcomes.length, await lake.states(ORDERS)]).toEqual([1, runs, { [DAY_1]: "failed" }]);
});
