import {
  BatchStopJobRunCommand,
  GetJobRunCommand,
  type GlueClient,
  type JobRun,
  paginateGetJobRuns,
  StartJobRunCommand,
} from "@aws-sdk/client-glue";
import { unique } from "../../../util/collections";
import { LakeError, messageOf } from "../../lake/errors";
import type { Host, JobRequest, JobRunner, JobStatus } from "../../lake/ports";
import type { AwsManifest } from "../../lake/records/manifest";
import { glueClient, glueStarter } from "./clients";
import { AwsError, hasCode, unless } from "./errors";

const PLAN_ARGUMENT = "--plan";
const FAILED_STATES = ["FAILED", "TIMEOUT", "STOPPED", "ERROR", "EXPIRED"];
const NO_ROOM = ["ConcurrentRunsExceededException", "ResourceNumberLimitExceededException", "ThrottlingException"];
/** Glue ends a run that got no resources, or met a fault of its own, as FAILED, and says which only in words. */
const PASSING_FAULT =
  /concurrent ?(compute|job|runs)|resources? ?_?(is |are )?(currently )?unavailable|(not enough|insufficient) (capacity|resources)|enough free addresses|internal ?service|service ?unavailable|throttl|rate exceeded|slow ?down/i;

/** AWS refuses requests from a clock that is further off than this. */
const CLOCK_SKEW_MS = 15 * 60_000;
/** After a lost reply, the pauses before each look for the run. Glue's listing may lag behind a start. */
const LOOK_AFTER_MS = [1000, 2000, 4000, 8000, 15_000];

/** Glue job runs. StartJobRun has no idempotency token, so a run is known by its `--plan` argument. */
export class GlueRunner implements JobRunner {
  readonly pollMs = 10_000;
  private readonly client: GlueClient;
  private readonly starter: GlueClient;
  private readonly known = new Map<string, { JobName?: string; RunId?: string }>();

  constructor(
    private readonly jobs: AwsManifest["jobs"],
    private readonly host: Pick<Host, "sleep">,
    region?: string,
  ) {
    this.client = glueClient(region);
    this.starter = glueStarter(region);
  }

  async start(request: JobRequest): Promise<"started" | "busy"> {
    if (await this.find(request)) return "started";
    const JobName = this.jobOf(request);
    const Arguments = { [PLAN_ARGUMENT]: request.planUri };
    // AWS documents a start that does not ask as unqueued, whatever its job says.
    const queuing = this.jobs.queued?.includes(JobName) && { JobRunQueuingEnabled: true };
    try {
      const reply = await this.starter.send(new StartJobRunCommand({ JobName, Arguments, ...queuing }));
      this.known.set(request.planUri, { JobName, RunId: reply.JobRunId });
    } catch (error) {
      if (hasCode(error, ...NO_ROOM)) return "busy";
      if (wasRefused(error)) throw error;
      await this.confirmStart(request, error);
    }
    return "started";
  }

  async status(request: JobRequest): Promise<JobStatus> {
    const run = await this.find(request);
    return run ? statusOf(run) : { state: "absent" };
  }

  async stop(request: JobRequest): Promise<void> {
    const run = await this.find(request);
    if (!run?.Id || !canStop(run)) return;
    const command = new BatchStopJobRunCommand({ JobName: run.JobName, JobRunIds: [run.Id] });
    const [refusal] = (await this.client.send(command)).Errors ?? [];
    // Glue also refuses to stop a run that has ended since we looked.
    if (refusal && canStop((await this.find(request)) ?? run)) {
      throw new LakeError(`Glue did not stop the job run ${run.Id}: ${refusal.ErrorDetail?.ErrorMessage}`, {
        next: "Stop it in the Glue console, or wait until it ends.",
      });
    }
  }

  close(): void {
    this.client.destroy();
    this.starter.destroy();
  }

  private async confirmStart(request: JobRequest, cause: unknown): Promise<void> {
    for (const pause of LOOK_AFTER_MS) {
      await this.host.sleep(pause);
      if (await this.find(request)) return;
    }
    throw new LakeError(`${messageOf(cause)}, and Glue lists no job run for ${request.run}`, {
      next: "Nothing was published. Run the command again.",
      runbook: "run-failed",
      cause,
    });
  }

  private async find(request: JobRequest): Promise<JobRun | undefined> {
    const { JobName, RunId } = this.known.get(request.planUri) ?? {};
    if (RunId) {
      const reply = await unless(this.client.send(new GetJobRunCommand({ JobName, RunId })), "EntityNotFoundException");
      // Glue gave us this id, so a run that it does not show yet must not be taken for absent.
      return reply?.JobRun ?? { JobName, Id: RunId, JobRunState: "STARTING" };
    }
    // A deploy may have given the table a job of its own since the run began.
    for (const job of unique([this.jobOf(request), this.jobs.default])) {
      const run = await this.search(job, request);
      if (!run) continue;
      this.known.set(request.planUri, { JobName: job, RunId: run.Id });
      return run;
    }
    return undefined;
  }

  /** Glue lists the newest runs first, so the search ends at those that are older than the request. */
  private async search(JobName: string, { planUri, requestedAt }: JobRequest): Promise<JobRun | undefined> {
    for await (const { JobRuns = [] } of paginateGetJobRuns({ client: this.client, pageSize: 200 }, { JobName })) {
      const run = JobRuns.find(({ Arguments }) => Arguments?.[PLAN_ARGUMENT] === planUri);
      const oldest = JobRuns.at(-1)?.StartedOn?.getTime() ?? requestedAt;
      if (run || oldest < requestedAt - CLOCK_SKEW_MS) return run;
    }
    return undefined;
  }

  private jobOf({ table }: JobRequest): string {
    return this.jobs.tables[table] ?? this.jobs.default;
  }
}

/** Whether Glue certainly started nothing. After a timeout or a fault of the server, it may have. */
function wasRefused(error: unknown): boolean {
  if (!(error instanceof AwsError) || /Timeout|Internal/.test(error.code)) return false;
  return error.status !== undefined && error.status >= 400 && error.status < 500;
}

function canStop(run: JobRun): boolean {
  return statusOf(run).state === "running" && run.JobRunState !== "STOPPING";
}

/** A state that Glue adds later counts as running: nothing is cleaned up under a job that may still write. */
function statusOf(run: JobRun): JobStatus {
  const { Id: id, JobRunState: state = "STARTING", StateDetail, ErrorMessage } = run;
  if (state === "SUCCEEDED") {
    // Glue reports DPUSeconds only with autoscaling or FLEX.
    return { state: "succeeded", id, dpuSeconds: run.DPUSeconds ?? (run.ExecutionTime ?? 0) * (run.MaxCapacity ?? 0) };
  }
  if (!FAILED_STATES.includes(state)) {
    return { state: "running", detail: [state.toLowerCase(), StateDetail].filter(Boolean).join(": ") };
  }
  const reason = ErrorMessage ?? StateDetail;
  const message = `the Glue job run ${id} ended as ${state}${reason ? `: ${reason}` : ""}`;
  const passing = state === "EXPIRED" || (state === "FAILED" && PASSING_FAULT.test(reason ?? ""));
  return { state: "failed", id, message, ...(passing && { passing }) };
}
