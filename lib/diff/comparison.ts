/** Has a job compare the rows of a table's two sides. */
import { unique } from "../../util/collections";
import type { Target } from "../config";
import type { Comparison, JobPlan } from "../contract/job";
import { LakeError, throwIfAborted } from "../lake/errors";
import { KEYS_OF_GRAIN } from "../lake/periods";
import type { JobStatus } from "../lake/ports";
import { WHOLE } from "../lake/slice";
import { jobPlan, jobRequest, planKey } from "../rebuild/job/job-plan";
import { readReport } from "../rebuild/job/report";
import { sourceTable } from "../rebuild/job/sources";
import type { TablePlan } from "../rebuild/plan/table-plan";
import { newRunId } from "../rebuild/run";
import type { Lake } from "../state/lake";
import { protectionOf } from "../state/protection";
import { lineagesOf, type Sides, sidesOf } from "./sides";

export const NO_ROWS: Comparison = {
  rows: { added: 0, removed: 0, changed: 0 },
  columns: {},
  ignored: [],
  samples: [],
};

export async function compareRows(
  sides: Sides,
  plan: TablePlan,
  keys: readonly string[],
  signal?: AbortSignal,
): Promise<Comparison> {
  const { lake } = sides.after;
  const { target } = plan.tableState;
  const { before, after, replaced, built } = await sidesOf(sides, target.name);
  if (replaced.length + built.length === 0) return NO_ROWS;
  const origins = (await lineagesOf(sides.after, built)).flatMap((lineage) => Object.entries(lineage));
  const encrypted = origins.filter(([, { steps }]) => steps.some((step) => step.split(":")[0] === "encrypt"));
  const guarded = protectionOf(before).columns.map(({ name }) => name);
  const comparison = {
    before: await sourceTable(lake, { ...before, partitions: replaced }),
    after: await sourceTable(lake, { ...after, partitions: built }),
    // A key names a row within its day or month.
    keys: keys.length > 0 && target.grain !== "whole" ? unique([...keys, ...KEYS_OF_GRAIN[target.grain]]) : keys,
    ignored: unique(encrypted.map(([name]) => name).filter((name) => guarded.includes(name))).sort(),
  };
  const readsNothing: Target = { ...target, sources: [], references: [], library: [] };
  const tableState = { ...plan.tableState, target: readsNothing };
  const job = { ...(await jobPlan(sides.after, newRunId(), { ...plan, tableState, slices: [] }, [])), comparison };
  const report = await readReport(lake, job.run, [{ id: WHOLE }], await runJob(lake, job, signal));
  if (report.comparison) return report.comparison;
  throw new LakeError(`its rows could not be compared: ${report.failures[WHOLE]?.message}`);
}

async function runJob(lake: Lake, plan: JobPlan, signal?: AbortSignal): Promise<JobStatus> {
  const { stores, runner, host } = lake;
  const request = jobRequest(lake, plan);
  await stores.control.put(planKey(plan.run), JSON.stringify(plan));
  for (;;) {
    throwIfAborted(signal);
    const status = await runner.status(request);
    if (status.state === "absent") await runner.start(request);
    else if (status.state !== "running") return status;
    await host.sleep(runner.pollMs, signal);
  }
}
