/** Reruns a Glue job that the lake does not own, and deletes the files that were there before. */
import { z } from "zod";
import type { Day } from "../../util/days";
import { shellWord } from "../../util/text";
import { processHost, sleep } from "../backends/host";
import type { Outcome } from "../external-job/outcome";
import { type Plan, planReprocess } from "../external-job/plan";
import type { ExternalPorts } from "../external-job/ports";
import { rerun } from "../external-job/rerun";
import { tasksOf } from "../external-job/tasks";
import { describeError, type ErrorReport, EXIT, LakeError } from "../lake/errors";
import { type Call, type CallOptions, type ChangeOptions, checked, invoke } from "./call";

const requestSchema = z.strictObject({
  /** The Glue job's name. */
  job: z.string(),
  /** The folder that it writes. `{date}`, `{year}`, `{month}` and `{day}` are filled in, here and in the arguments. */
  location: z.string().optional(),
  /** Each as `NAME=VALUE`. */
  arguments: z.array(z.string()).readonly().optional(),
  date: z.string().optional(),
  from: z.string().optional(),
  to: z.string().optional(),
  allowEmpty: z.boolean().optional(),
  /** One run writes all of the location's rows again, so it may hold several days. */
  wholeLocation: z.boolean().optional(),
});

export type JobReprocessRequest = z.input<typeof requestSchema>;

export interface JobReprocessResult {
  readonly job: string;
  /** One for each day that ran, in order. The first failure ends them. */
  readonly outcomes: readonly Outcome[];
  /** After a failure: the location that is not done, the command that goes on from there, and the cause. */
  readonly stoppedAt?: string;
  readonly resume?: string;
  readonly error?: ErrorReport;
  readonly exitStatus: number;
}

/** What `reprocessJob` would do. */
export function planJob(request: JobReprocessRequest, options: CallOptions = {}): Promise<Plan & { dryRun: true }> {
  return invoke(options, (call) => withPlan(request, call, async (plan) => ({ ...plan, dryRun: true as const })));
}

export function reprocessJob(
  request: JobReprocessRequest,
  options: ChangeOptions<Plan> = {},
): Promise<JobReprocessResult> {
  return invoke(options, (call) =>
    withPlan(request, call, async (plan, ports) => {
      await call.confirm(plan);
      return carryOut(ports, plan, request);
    }),
  );
}

async function withPlan<T>(
  given: JobReprocessRequest,
  { signal = new AbortController().signal, progress }: Pick<Call, "signal" | "progress">,
  act: (plan: Plan, ports: ExternalPorts) => Promise<T>,
): Promise<T> {
  const request = checked(requestSchema, given);
  const tasks = tasksOf({ ...request, argument: request.arguments });
  const { connect } = await import("../backends/aws/external-job.js");
  const aws = connect(request.job);
  const ports = { ...aws, host: { ...processHost(), sleep: (ms: number) => sleep(ms, signal) }, progress, signal };
  try {
    return await act(await planReprocess(ports, tasks), ports);
  } finally {
    aws.close();
  }
}

/** Reruns day by day, and stops at the first failure. It throws that only if there is no outcome to report. */
async function carryOut(ports: ExternalPorts, { job, tasks }: Plan, request: JobReprocessRequest) {
  const outcomes: Outcome[] = [];
  for (const task of tasks) {
    try {
      const outcome = await rerun(ports, task, request.allowEmpty ?? false);
      outcomes.push(outcome);
      if (outcome.failure) throw failureOf(outcome);
    } catch (thrown) {
      if (outcomes.length === 0) throw thrown;
      const error = describeError(thrown);
      const resume = resumeAdvice(request, task.day);
      return { job, outcomes, stoppedAt: task.location.uri, resume, error, exitStatus: error.exitStatus };
    }
  }
  return { job, outcomes, exitStatus: EXIT.done };
}

function failureOf({ location, failure, deleted, written, left }: Outcome): LakeError {
  const state = deleted.length > 0 ? "Some pre-run files remain." : "No pre-run file was deleted.";
  const mixed = written.length > 0 ? " Readers may see old and new rows together." : "";
  const files = left.length > 0 ? ` Readers may see extra rows from ${left[0]} and the other files listed.` : mixed;
  return new LakeError(`${location} was not reprocessed: ${failure}`, {
    next: `${state}${files} Fix the cause and run the command again, which ends with one copy.`,
    runbook: "duplicate-rows",
  });
}

/** Returns the same command, starting from the day that did not finish. */
function resumeAdvice(request: JobReprocessRequest, day: Day | undefined): string {
  const words = ["reprocess-partition", "--job", request.job, "--location", request.location ?? ""];
  for (const argument of request.arguments ?? []) words.push("--argument", argument);
  if (day) words.push(...(request.to ? ["--from", day, "--to", request.to] : ["--date", day]));
  if (request.allowEmpty) words.push("--allow-empty");
  if (request.wholeLocation) words.push("--whole-location");
  return words.map(shellWord).join(" ");
}
