/**
 * Starts and stops the Glue job runs that build plans. Each is a worker with an inbox, and each job has a shared one.
 */
import {
  BatchStopJobRunCommand,
  GetJobRunCommand,
  type GlueClient,
  type JobRun,
  StartJobRunCommand,
} from "@aws-sdk/client-glue";
import { v7 as uuid } from "uuid";
import { z } from "zod";
import { LakeError } from "../../lake/errors";
import type { Host, ObjectStore } from "../../lake/ports";
import { readRecord, writeRecord } from "../../lake/records/envelope";
import { type AwsManifest, WORKERS_FOLDER } from "../../lake/records/manifest";
import { glueClient, glueStarter } from "./clients";
import { hasNoRoom, unless, wasRefused } from "./errors";

const ENDED_STATES = ["SUCCEEDED", "FAILED", "TIMEOUT", "STOPPED", "ERROR", "EXPIRED"];

/** Longer than the workflow takes from the end of a table's build to the plans of its products. */
const IDLE_SECONDS = 45;
/** A worker gets no plan after this, or after a quarter of its timeout, so that each plan has most of the timeout. */
const OPEN_MS = 30 * 60_000;
/** Whoever is starting the shared worker has this long before another may try. */
const CLAIM_MS = 60_000;
const START_ATTEMPTS = 3;

export const workerShape = z.object({ job: z.string(), name: z.string(), jobRun: z.string() });
export type Worker = z.infer<typeof workerShape>;

/** The record of a job's shared worker. It has no `worker` while one is being started. */
const sharedShape = z.object({ deployment: z.string(), openUntil: z.number(), worker: workerShape.optional() });

export interface WorkerSite {
  readonly jobs: AwsManifest["jobs"];
  readonly control: ObjectStore;
  /** Changes with each deploy. A worker keeps the code and the jars that it started with. */
  readonly deployment: string;
  readonly host: Pick<Host, "now">;
  readonly region?: string;
}

export function inboxOf({ job, name }: Omit<Worker, "jobRun">): string {
  return `${WORKERS_FOLDER}${job}/${name}/`;
}

/** A state that Glue adds later counts as running: nothing is cleaned up under a job that may still write. */
export function hasEnded({ JobRunState = "STARTING" }: JobRun): boolean {
  return ENDED_STATES.includes(JobRunState);
}

function isEnding(run: JobRun): boolean {
  return hasEnded(run) || run.JobRunState === "STOPPING";
}

export class GlueWorkers {
  private readonly client: GlueClient;
  private readonly starter: GlueClient;

  constructor(private readonly site: WorkerSite) {
    this.client = glueClient(site.region);
    this.starter = glueStarter(site.region);
  }

  /**
   * Returns the job's shared worker, starting one if needed, or undefined if Glue has no room or another is starting
   * it.
   */
  async shared(job: string, tooBusy?: Worker): Promise<Worker | undefined> {
    const { control, deployment, host } = this.site;
    const key = `${WORKERS_FOLDER}${job}.json`;
    const found = await readRecord(control, key, sharedShape);
    if (found?.value.deployment === deployment && found.value.openUntil > host.now()) {
      const { worker } = found.value;
      if (!worker || (worker.name !== tooBusy?.name && this.takesPlans(await this.runOf(worker)))) return worker;
    }
    // The id tells this claim from another of the same millisecond.
    const claim = { deployment, openUntil: host.now() + CLAIM_MS, id: uuid() };
    const etag = await writeRecord(control, key, claim, found ? { ifMatch: found.etag } : { ifAbsent: true });
    if (!etag) return undefined;
    let worker: Worker | undefined;
    try {
      worker = await this.launch(job);
    } finally {
      const openUntil = worker ? host.now() + OPEN_MS : 0;
      await writeRecord(control, key, { deployment, openUntil, worker }, { ifMatch: etag });
    }
    return worker;
  }

  /**
   * Starts a worker, or returns undefined if Glue has no room. StartJobRun has no idempotency token, so each attempt
   * names a new inbox: a run that started although its reply was lost gets no plan, and ends.
   */
  async launch(job: string, attempt = 1): Promise<Worker | undefined> {
    const name = uuid();
    const Arguments = { "--inbox": this.site.control.uri(inboxOf({ job, name })), "--idle-seconds": `${IDLE_SECONDS}` };
    // AWS documents that a start is not queued unless it asks to be, whatever its job says.
    const queuing = this.site.jobs.queued?.includes(job) && { JobRunQueuingEnabled: true };
    try {
      const { JobRunId = "" } = await this.starter.send(
        new StartJobRunCommand({ JobName: job, Arguments, ...queuing }),
      );
      return { job, name, jobRun: JobRunId };
    } catch (error) {
      if (hasNoRoom(error)) return undefined;
      if (wasRefused(error) || attempt === START_ATTEMPTS) throw error;
      return this.launch(job, attempt + 1);
    }
  }

  async runOf({ job: JobName, jobRun: RunId }: Worker): Promise<JobRun> {
    const reply = await unless(this.client.send(new GetJobRunCommand({ JobName, RunId })), "EntityNotFoundException");
    // Glue gave us this id, so a run that it does not show yet must not be taken for ended.
    return reply?.JobRun ?? { JobName, Id: RunId, JobRunState: "STARTING" };
  }

  /** Ends the job run, with all its builds. */
  async stop(worker: Worker): Promise<void> {
    const command = new BatchStopJobRunCommand({ JobName: worker.job, JobRunIds: [worker.jobRun] });
    const [refusal] = (await this.client.send(command)).Errors ?? [];
    // Glue also refuses to stop a run that has ended since we looked.
    if (refusal && !isEnding(await this.runOf(worker))) {
      throw new LakeError(`Glue did not stop the job run ${worker.jobRun}: ${refusal.ErrorDetail?.ErrorMessage}`, {
        next: "Stop it in the Glue console, or wait until it ends.",
      });
    }
  }

  close(): void {
    this.client.destroy();
    this.starter.destroy();
  }

  private takesPlans(run: JobRun): boolean {
    const { StartedOn, Timeout: minutes } = run;
    const isLate = StartedOn && minutes && this.site.host.now() - StartedOn.getTime() > (minutes * 60_000) / 4;
    return !isEnding(run) && !isLate;
  }
}
