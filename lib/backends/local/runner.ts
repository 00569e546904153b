import { LakeError, messageOf } from "../../lake/errors";
import type { JobRequest, JobRunner, JobStatus } from "../../lake/ports";
import { ExhaustedError, type Worker } from "./spark-worker";

/** Runs jobs in a worker that dies with this process, so a job that this process does not know has ended. */
export class LocalRunner implements JobRunner {
  readonly pollMs = 25;
  private readonly jobs = new Map<string, JobStatus>();
  private readonly running = new Set<JobRequest>();

  constructor(private readonly worker: Worker) {}

  async start(request: JobRequest): Promise<"started" | "busy"> {
    const { run, planUri } = request;
    if (this.jobs.has(run)) return "started";
    if ([...this.running].some((other) => other.isAlone || request.isAlone)) return "busy";
    const end = (status: JobStatus) => {
      this.running.delete(request);
      this.jobs.set(run, status);
    };
    this.running.add(request);
    this.jobs.set(run, { state: "running" });
    this.worker
      .run(planUri, (detail) => this.jobs.set(run, { state: "running", detail }), request.inputBytes)
      .then(
        () => end({ state: "succeeded" }),
        (error) => end(failureOf(error)),
      );
    return "started";
  }

  async status({ run }: JobRequest): Promise<JobStatus> {
    return this.jobs.get(run) ?? { state: "absent" };
  }

  async stop({ run, planUri }: JobRequest): Promise<void> {
    if (this.jobs.get(run)?.state === "running") await this.worker.stop(planUri);
  }
}

function failureOf(error: unknown): JobStatus {
  const advice = error instanceof LakeError && error.next ? `. ${error.next}` : "";
  const exhausted = error instanceof ExhaustedError || undefined;
  return { state: "failed", message: messageOf(error) + advice, exhausted };
}
