/** What is over a limit is refused by name, and stops nothing else. The limits are lowered to fit a test. */
import { LIMITS } from "../../lib/lake/limits";
import { takeTurn } from "../../lib/workflow";
import { TestLake } from "../support/lake";
import { csv, DAY_1, DAY_2, DAY_3, ids, ORDERS } from "../support/scenario";

const lower = (limit: keyof typeof LIMITS, most: number) => jest.replaceProperty(LIMITS as any, limit, most);
afterEach(() => jest.restoreAllMocks());

const STALE = ["reprocess", "--stale", "--yes"];
const refusal = (limit: string) => expect.stringContaining(`over the limit on ${limit}, which is 2`);

test("a day of too many files fails, and the others are built", async () => {
  lower("files of a day", 2);
  const lake = new TestLake();
  for (const name of ["a", "b", "c"]) lake.drop("Shop.Orders", DAY_1, csv(name), `${name}.csv`);
  for (const name of ["d", "e"]) lake.drop("Shop.Orders", DAY_2, csv(name), `${name}.csv`);
  expect((await lake.cli(...STALE)).status).toBe(1);
  expect((await lake.partitions(ORDERS))[DAY_1]).toMatchObject({ state: "failed", detail: refusal("files of a day") });
  expect(await ids(lake)).toEqual({ [DAY_2]: ["d", "e"] });
});

test("no run publishes too many partitions, a full table gets no more, and its days can still be corrected", async () => {
  lower("partitions of a table", 2);
  const lake = new TestLake();
  for (const day of [DAY_1, DAY_2, DAY_3]) lake.drop("Shop.Orders", day, csv("a"));
  expect((await lake.cli(...STALE)).status).toBe(1);
  lake.drop("Shop.Orders", DAY_1, csv("b"));
  expect((await lake.cli(...STALE)).status).toBe(1);
  expect((await lake.partitions(ORDERS))[DAY_3]!.detail).toEqual(refusal("partitions of a table"));
  expect([await ids(lake), await lake.strayFiles()]).toEqual([{ [DAY_1]: ["b"], [DAY_2]: ["a"] }, []]);
});

test("a table of too many files is named by the workflow and by doctor, and a delivery still loads", async () => {
  const lake = new TestLake();
  for (const month of ["01", "02", "03"]) lake.drop("Shop.Orders", `2026-${month}-01`, csv("a"));
  await lake.build();
  lake.drop("Shop.Returns", DAY_1, csv("r"));
  lower("files of a table", 2);

  const turn = async (input: any) => (await takeTurn(lake.open(), { execution: "e", input })).reply;
  const notices = [{ subject: `error: ${ORDERS}`, message: refusal("files of a table") }];
  expect(await turn({ pass: true })).toMatchObject({ notices, starts: [{ input: { table: "shop.returns" } }] });
  expect(await turn({ sweep: true })).toMatchObject({ notices });
  expect((await lake.json("doctor")).findings[0]).toMatchObject({ message: refusal("files of a table") });
  lake.drop("Shop.Orders", "2026-04-01", csv("b"));
  await lake.ok("reprocess", ORDERS, "--date", "2026-04-01", "--yes");
});
