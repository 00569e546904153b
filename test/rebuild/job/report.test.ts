import { readFileSync } from "node:fs";
import type { JobPlan } from "../../../lib/contract/job";
import { VERSION } from "../../../util/version";
import { World } from "../../support/faults";
import { fakeWorker, type TestLake, write } from "../../support/lake";
import { correctedLake, DAY_1, DAY_3, ids } from "../../support/scenario";

/** Rebuilds days, with a job whose report is then changed. Gives the outcome, and the job's plan. */
async function rebuild(lake: TestLake, change: (report: any) => void = () => {}, lastDay = DAY_3) {
  let plan!: JobPlan;
  const run = async (planUri: string) => {
    await fakeWorker.run(planUri);
    plan = JSON.parse(readFileSync(planUri, "utf8"));
    const report = JSON.parse(readFileSync(plan.reportUri, "utf8"));
    change(report);
    write(plan.reportUri, report);
  };
  lake.worker = { ...fakeWorker, run };
  return { ...(await lake.cli("reprocess", "shop.orders", "--from", DAY_1, "--to", lastDay, "--yes")), plan };
}

test.each<[string, (report: any) => void]>([
  ["batches[1].slices[0].counts.read", (report) => Object.assign(report.batches[1].slices[0].counts, { read: "3" })],
  ["batches[0].schemas.main.columns", (report) => delete report.batches[0].schemas.main.columns],
  ["run", (report) => Object.assign(report, { run: "another" })],
])("a report with a wrong %s fails every day, and the field is named", async (field, change) => {
  const lake = await correctedLake();
  const before = await ids(lake);

  const { status, stdout } = await rebuild(lake, change);

  expect([status, await ids(lake), await lake.strayFiles()]).toEqual([1, before, []]);
  expect(stdout).toContain(`the job left no readable report: ${field}: `);
});

test("the report of another release's job is never published, and the run is tried again", async () => {
  const lake = await correctedLake();
  lake.host = new World().newHost();
  const formats = [1, "9.9.9"];

  const { status, stdout } = await rebuild(lake, (report) =>
    Object.assign(report, { format: formats.shift() ?? VERSION }),
  );

  expect(stdout).toContain(`the job that ran is not of version ${VERSION}`);
  const { runs } = await lake.json("runs");
  expect([status, runs.slice(0, 3).map(({ outcome }: any) => outcome)]).toEqual([0, ["succeeded", "failed", "failed"]]);
});

describe("what a build carries over", () => {
  const CARRIED =
    '{"mapped":false,"columns":[{"name":"id","source":"ID","type":{"type":"array","elementType":"long"}}]}';
  const carry = (report: any) => {
    for (const batch of report.batches) batch.carryover = JSON.parse(CARRIED);
  };
  const catalogFile = (lake: TestLake) => `${lake.root}/control/catalog/shop/orders.json`;

  test("is stored as the job wrote it, and comes back in the next plan", async () => {
    const lake = await correctedLake();
    await rebuild(lake, carry);

    expect(JSON.parse(readFileSync(catalogFile(lake), "utf8")).table.parameters.lake_memo).toBe(CARRIED);
    expect((await rebuild(lake, carry, DAY_1)).plan.current?.carryover).toEqual(JSON.parse(CARRIED));
  });

  test.each(['{"mapped":false,"columns":[{"name":"id"}]}', '{"mapped":', "7"])(
    "counts as none if it is %s",
    async (text) => {
      const lake = await correctedLake();
      const entry = JSON.parse(readFileSync(catalogFile(lake), "utf8"));
      entry.table.parameters.lake_memo = text;
      write(catalogFile(lake), entry);

      const { status, plan } = await rebuild(lake, undefined, DAY_1);

      expect([status, Object.keys(plan.current!)]).toEqual([0, ["columns", "partitionKeys"]]);
    },
  );
});
