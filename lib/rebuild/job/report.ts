/** Reads the job's report, which is not believed until it fits the contract. */
import { z } from "zod";
import { VERSION } from "../../../util/version";
import { type JobReport, jobReportShape } from "../../contract/job";
import type { JobStatus, Ports } from "../../lake/ports";
import type { Failure, SliceId } from "../../lake/slice";
import { reportKey } from "./job-plan";

const UNREADABLE = "the job left no readable report";

/** A job that failed, or left no report that can be trusted, has failed every slice. */
export async function readReport(
  lake: Ports,
  run: string,
  slices: readonly { id: SliceId }[],
  job: JobStatus | undefined,
): Promise<JobReport> {
  const failed = (message: string, { passing, exhausted }: Partial<Failure> = {}): JobReport => {
    const failure = { message, runbook: "run-failed", passing, exhausted };
    const failures = Object.fromEntries(slices.map(({ id }) => [id, failure]));
    return { format: VERSION, run, batches: [], failures };
  };
  if (job?.state === "failed") return failed(`the job failed: ${job.message}`, job);
  const found = job?.state === "succeeded" ? await lake.stores.control.get(reportKey(run)) : undefined;
  const document = found && parsed(found.body);
  if (!document) return failed(UNREADABLE);
  // A deploy can land while a job runs. The next run's job is then of this version.
  if ("format" in document && document.format !== VERSION)
    return failed(`the job that ran is not of version ${VERSION}`, { passing: true });
  const { data: report, error } = jobReportShape.safeParse(document);
  const [issue] = error?.issues ?? [];
  if (issue) return failed(`${UNREADABLE}: ${z.core.toDotPath(issue.path)}: ${issue.message}`);
  return report?.run === run ? report : failed(`${UNREADABLE}: run: it is that of another run`);
}

function parsed(body: Uint8Array): object | undefined {
  try {
    const document = JSON.parse(Buffer.from(body).toString());
    return typeof document === "object" ? document : undefined;
  } catch {
    return undefined;
  }
}
