/** Glue's job runs as documented, with a function as the job. moto's runs do nothing, and cannot fail or be stopped. */
import { messageOf } from "../../lib/lake/errors";
import { type Call, fault, type Script } from "./endpoint";

export interface JobRun {
  readonly Id: string;
  readonly JobName: string;
  readonly Arguments: Record<string, string>;
  readonly StartedOn: number;
  JobRunState: string;
  ErrorMessage?: string;
  ExecutionTime?: number;
}

export class JobRuns {
  /** Newest first, as Glue lists them. */
  readonly runs: JobRun[] = [];
  /** While this is set, the queue has no room. */
  full = false;
  private readonly working: Promise<unknown>[] = [];

  constructor(public job: (run: JobRun) => Promise<void>) {}

  readonly script: Script = ({ operation, input }: Call) => {
    if (operation === "StartJobRun") return this.full ? fault("ConcurrentRunsExceededException") : this.start(input);
    if (operation === "GetJobRun") return { JobRun: this.runs.find(({ Id }) => Id === input.RunId) };
    if (operation !== "BatchStopJobRun") return undefined;
    for (const run of this.runs.filter(({ Id }) => input.JobRunIds.includes(Id))) run.JobRunState = "STOPPED";
    return {};
  };

  /** Resolves when every job started so far has ended. */
  async settled(): Promise<void> {
    await Promise.all(this.working);
  }

  private start({ JobName, Arguments }: Pick<JobRun, "JobName" | "Arguments">): object {
    const Id = `jr_${this.runs.length + 1}`;
    const run: JobRun = { Id, JobName, Arguments, StartedOn: Date.now() / 1000, JobRunState: "RUNNING" };
    const end = (outcome: Partial<JobRun>) => run.JobRunState === "RUNNING" && Object.assign(run, outcome);
    this.runs.unshift(run);
    this.working.push(
      this.job(run).then(
        () => end({ JobRunState: "SUCCEEDED" }),
        (error) => end({ JobRunState: "FAILED", ErrorMessage: messageOf(error) }),
      ),
    );
    return { JobRunId: Id };
  }
}
