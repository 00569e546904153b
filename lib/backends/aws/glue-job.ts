import {
  GetJobCommand,
  GetJobRunCommand,
  type GlueClient,
  type JobRun as GlueRun,
  paginateGetJobRuns,
  StartJobRunCommand,
} from "@aws-sdk/client-glue";
import type { ExternalJob, JobDefinition, JobRun, StartOutcome } from "../../external-job/ports";
import { messageOf } from "../../lake/errors";
import { AwsError, hasCode } from "./errors";

const FINAL_STATES = ["SUCCEEDED", "FAILED", "STOPPED", "TIMEOUT", "ERROR", "EXPIRED"];
const NO_ROOM = ["ConcurrentRunsExceededException", "ResourceNumberLimitExceededException", "ThrottlingException"];
/** Glue sends these with status 400, although the request may have been carried out. */
const UNDECIDED = ["InternalServiceException", "OperationTimeoutException"];

export class GlueJob implements ExternalJob {
  constructor(
    readonly name: string,
    private readonly glue: GlueClient,
    /** A client that never retries: a retried start would be a second run. */
    private readonly glueOnce: GlueClient,
  ) {}

  async definition(): Promise<JobDefinition | undefined> {
    try {
      const { Job } = await this.glue.send(new GetJobCommand({ JobName: this.name }));
      return {
        isStreaming: Job?.Command?.Name === "gluestreaming",
        scriptUri: Job?.Command?.ScriptLocation,
        fixedArguments: Job?.NonOverridableArguments ?? {},
        maxRetries: Job?.MaxRetries ?? 0,
      };
    } catch (error) {
      if (hasCode(error, "EntityNotFoundException")) return undefined;
      throw error;
    }
  }

  async start(runArguments: Readonly<Record<string, string>>): Promise<StartOutcome> {
    try {
      const request = new StartJobRunCommand({ JobName: this.name, Arguments: { ...runArguments } });
      const { JobRunId } = await this.glueOnce.send(request);
      return JobRunId ? { kind: "started", id: JobRunId } : { kind: "unknown", reason: "the reply names no run" };
    } catch (error) {
      if (hasCode(error, ...NO_ROOM)) return { kind: "busy" };
      const status = (error instanceof AwsError && error.status) || 0;
      const wasRefused = status >= 400 && status < 500 && status !== 408 && !hasCode(error, ...UNDECIDED);
      return { kind: wasRefused ? "refused" : "unknown", reason: messageOf(error) };
    }
  }

  async run(id: string): Promise<JobRun> {
    const { JobRun } = await this.glue.send(new GetJobRunCommand({ JobName: this.name, RunId: id }));
    return toRun({ ...JobRun, Id: id });
  }

  async runsSince(time: number): Promise<JobRun[]> {
    const runs: JobRun[] = [];
    const pages = paginateGetJobRuns({ client: this.glue, pageSize: 200 }, { JobName: this.name });
    for await (const { JobRuns = [] } of pages) {
      // A page can reach further back, and how far shifts as runs are added. Callers compare one answer with the next.
      const isWanted = (run: GlueRun) => (run.StartedOn?.getTime() ?? time) >= time || !toRun(run).hasEnded;
      runs.push(...JobRuns.filter(isWanted).map(toRun));
      if ((JobRuns.at(-1)?.StartedOn?.getTime() ?? time) < time) break;
    }
    return runs;
  }
}

function toRun({ Id = "", JobRunState, Arguments = {}, ErrorMessage }: GlueRun): JobRun {
  const state = JobRunState ?? "STARTING";
  return {
    id: Id,
    state,
    hasEnded: FINAL_STATES.includes(state),
    arguments: Arguments,
    error: ErrorMessage || undefined,
  };
}
