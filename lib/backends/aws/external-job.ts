import {
  GetJobCommand,
  GetJobRunCommand,
  type GlueClient,
  type JobRun as GlueRun,
  paginateGetJobRuns,
  StartJobRunCommand,
} from "@aws-sdk/client-glue";
import { GetBucketVersioningCommand, type S3Client } from "@aws-sdk/client-s3";
import { cached } from "../../../util/collections";
import { inParallel } from "../../../util/parallel";
import type { Bucket, ExternalJob, ExternalPorts, JobDefinition, JobRun, StartOutcome } from "../../external-job/ports";
import { messageOf, UsageError } from "../../lake/errors";
import { glueClient, glueStarter, s3Client } from "./clients";
import { hasCode, hasNoRoom, wasRefused } from "./errors";
import { hasEnded } from "./glue-workers";
import { S3Store } from "./s3-store";

/** The ports of `reprocess --job` on AWS: someone else's Glue job, and the buckets that it writes. */

const COPIES_AT_ONCE = 8;

export interface Connection extends Pick<ExternalPorts, "job" | "jobNamed" | "bucket"> {
  close(): void;
}

export function connect(jobName: string): Connection {
  const [s3, glue, glueOnce] = [s3Client(), glueClient(), glueStarter()];
  const jobNamed = (name: string) => new GlueJob(name, glue, glueOnce);
  const buckets = new Map<string, Promise<Bucket>>();
  return {
    job: jobNamed(jobName),
    jobNamed,
    bucket: (name) => cached(buckets, name, () => openBucket(name, s3)),
    close() {
      for (const client of [s3, glue, glueOnce]) client.destroy();
    },
  };
}

async function openBucket(name: string, s3: S3Client): Promise<Bucket> {
  const store = new S3Store(name, s3);
  return {
    store,
    versioning: await versioningOf(name, s3),
    async copyInto(folder, files) {
      await inParallel(files, COPIES_AT_ONCE, (file) => store.copyCurrent(file, folder + file.key));
    },
  };
}

async function versioningOf(name: string, s3: S3Client): Promise<Bucket["versioning"]> {
  try {
    const { Status } = await s3.send(new GetBucketVersioningCommand({ Bucket: name }));
    return Status === "Enabled" ? "on" : "off";
  } catch (cause) {
    if (hasCode(cause, "AccessDenied")) return "unknown";
    if (!hasCode(cause, "NoSuchBucket")) throw cause;
    throw new UsageError(`the bucket ${name} does not exist`, { next: "Check --location, and the account.", cause });
  }
}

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
      if (hasNoRoom(error)) return { kind: "busy" };
      return { kind: wasRefused(error) ? "refused" : "unknown", reason: messageOf(error) };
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
      const isWanted = (run: GlueRun) => (run.StartedOn?.getTime() ?? time) >= time || !hasEnded(run);
      runs.push(...JobRuns.filter(isWanted).map(toRun));
      if ((JobRuns.at(-1)?.StartedOn?.getTime() ?? time) < time) break;
    }
    return runs;
  }
}

function toRun(run: GlueRun): JobRun {
  const { Id: id = "", JobRunState: state = "STARTING", Arguments = {}, ErrorMessage } = run;
  return { id, state, hasEnded: hasEnded(run), arguments: Arguments, error: ErrorMessage || undefined };
}
