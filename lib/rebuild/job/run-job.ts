/** Runs a job that belongs to no run, since it publishes nothing. */
import type { JobPlan, JobReport } from "../../contract/job";
import { throwIfAborted } from "../../lake/errors";
import { WHOLE } from "../../lake/slice";
import type { Lake } from "../../state/lake";
import { jobRequest, planKey } from "./job-plan";
import { sizeOf } from "./size";
import { readReport } from "./verify";

/** A failure is in the report, under `WHOLE`. */
export async function runJob(lake: Lake, plan: JobPlan, signal?: AbortSignal): Promise<JobReport> {
  const { stores, runner, host } = lake;
  const request = { ...jobRequest(lake, plan), inputBytes: sizeOf(plan) };
  await stores.control.put(planKey(plan.run), JSON.stringify(plan));
  for (;;) {
    throwIfAborted(signal);
    const status = await runner.status(request);
    if (status.state === "absent") await runner.start(request);
    else if (status.state !== "running") return readReport(lake, plan.run, [{ id: WHOLE }], status);
    await host.sleep(runner.pollMs, signal);
  }
}
