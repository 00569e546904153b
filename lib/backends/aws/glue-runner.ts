/**
 * Hands plans to workers on Glue. A record beside each plan names the one worker that may build it. The plan goes to
 * another only once that one has returned it, or has ended without taking it. So it is never built twice.
 */
import { posix } from "node:path";
import type { JobRun } from "@aws-sdk/client-glue";
import { z } from "zod";
import { type BuildProgress, buildProgressShape, type InboxEntry } from "../../contract/worker";
import type { JobRequest, JobRunner, JobStatus } from "../../lake/ports";
import { readRecord, writeRecord } from "../../lake/records/envelope";
import { GlueWorkers, hasEnded, inboxOf, type Worker, type WorkerSite, workerShape } from "./glue-workers";

/**
 * Glue ends a run that got no resources, or met an internal fault, as FAILED. Only the message shows that it is
 * transient.
 */
const TRANSIENT_FAULT =
  /concurrent ?(compute|job|runs)|resources? ?_?(is |are )?(currently )?unavailable|(not enough|insufficient) (capacity|resources)|enough free addresses|internal ?service|service ?unavailable|throttl|rate exceeded|slow ?down/i;

/** A worker that has been silent for this long is taken to hang. AWS accepts a clock that is up to 15 minutes off. */
const SILENCE_MS = 20 * 60_000;

const assignmentShape = z.object({ worker: workerShape, at: z.number() });

/** The state of a plan at the worker that it was assigned to. */
interface Assignment {
  readonly worker: Worker;
  /** The etag of the assignment's record. */
  readonly etag: string;
  readonly isInInbox: boolean;
  readonly run: JobRun;
  readonly progress?: BuildProgress;
  readonly heardAt: number;
}

export class GlueRunner implements JobRunner {
  readonly pollMs = 10_000;
  private readonly workers: GlueWorkers;

  constructor(private readonly site: WorkerSite) {
    this.workers = new GlueWorkers(site);
  }

  async start(request: JobRequest): Promise<"started" | "busy"> {
    const assigned = await this.assignmentOf(request);
    if (statusOf(assigned).state !== "absent") return "started";
    // An earlier start may have chosen a worker, and died before it wrote to the inbox.
    const isChosen = assigned && !assigned.progress && !hasEnded(assigned.run);
    const worker = isChosen ? assigned.worker : await this.assign(request, assigned);
    if (worker) await this.post(request, worker, { stop: false });
    return worker ? "started" : "busy";
  }

  /** This also stops a worker that hangs, whose builds then fail as if it had died. */
  async status(request: JobRequest): Promise<JobStatus> {
    const assigned = await this.assignmentOf(request);
    const status = statusOf(assigned);
    if (assigned && status.state === "running" && this.isSilent(assigned)) await this.workers.stop(assigned.worker);
    if (assigned?.isInInbox && hasEnded(assigned.run))
      await this.site.control.delete([inboxOf(assigned.worker) + request.run]);
    return status;
  }

  async stop(request: JobRequest): Promise<void> {
    const assigned = await this.assignmentOf(request);
    if (assigned && statusOf(assigned).state === "running") await this.post(request, assigned.worker, { stop: true });
  }

  close(): void {
    this.workers.close();
  }

  private async assign(request: JobRequest, earlier: Assignment | undefined): Promise<Worker | undefined> {
    const { jobs, control, host } = this.site;
    const job = jobs.tables[request.table] ?? jobs.default;
    const worker = await (request.isAlone ? this.workers.launch(job) : this.workers.shared(job, earlier?.worker));
    if (!worker) return undefined;
    const condition = earlier ? { ifMatch: earlier.etag } : { ifAbsent: true as const };
    const etag = await writeRecord(control, this.beside(request, "worker.json"), { worker, at: host.now() }, condition);
    return etag ? worker : undefined;
  }

  private async post(request: JobRequest, worker: Worker, { stop }: { stop: boolean }): Promise<void> {
    const entry: InboxEntry = { planUri: request.planUri, progressKey: this.progressKey(request, worker), stop };
    await this.site.control.put(inboxOf(worker) + request.run, JSON.stringify(entry));
  }

  /** A worker writes the progress before it deletes the entry, and before it ends. So the progress is read last. */
  private async assignmentOf(request: JobRequest): Promise<Assignment | undefined> {
    const { control } = this.site;
    const assignment = await readRecord(control, this.beside(request, "worker.json"), assignmentShape);
    if (!assignment) return undefined;
    const { worker, at } = assignment.value;
    const [entry, run] = await Promise.all([control.get(inboxOf(worker) + request.run), this.workers.runOf(worker)]);
    const progress = (await readRecord(control, this.progressKey(request, worker), buildProgressShape))?.value;
    return { worker, etag: assignment.etag, isInInbox: !!entry, run, progress, heardAt: progress?.at ?? at };
  }

  /** The time that a run has spent in Glue's queue does not count. */
  private isSilent({ run: { JobRunState, ExecutionTime = 0 }, heardAt }: Assignment): boolean {
    return JobRunState === "RUNNING" && Math.min(this.site.host.now() - heardAt, ExecutionTime * 1000) > SILENCE_MS;
  }

  private progressKey(request: JobRequest, { name }: Worker): string {
    return this.beside(request, `progress-${name}.json`);
  }

  private beside({ planUri }: JobRequest, file: string): string {
    return posix.join(posix.dirname(planUri.slice(this.site.control.uri("").length)), file);
  }
}

function statusOf(assigned: Assignment | undefined): JobStatus {
  if (!assigned || assigned.progress?.state === "returned") return { state: "absent" };
  const { run, progress, isInInbox } = assigned;
  const { Id: id, JobRunState: state = "STARTING", StateDetail, MaxCapacity, NumberOfWorkers } = run;
  if (progress?.outcome) {
    const { failure, exhausted } = progress.outcome;
    if (failure !== null) return { state: "failed", id, message: failure, ...(exhausted && { exhausted }) };
    const dpusAMachine = MaxCapacity && NumberOfWorkers ? MaxCapacity / NumberOfWorkers : 1;
    return { state: "succeeded", id, dpuSeconds: Math.round(progress.machineSeconds * dpusAMachine) };
  }
  if (hasEnded(run)) return state === "SUCCEEDED" && !progress ? { state: "absent" } : failureOf(run);
  const detail = [state.toLowerCase(), StateDetail].filter(Boolean).join(": ");
  return progress || isInInbox ? { state: "running", detail } : { state: "absent" };
}

function failureOf({ Id: id, JobRunState: state, StateDetail, ErrorMessage }: JobRun): JobStatus {
  const reason = ErrorMessage ?? StateDetail;
  const message = `the Glue job run ${id} ended as ${state}${reason ? `: ${reason}` : ""}`;
  const isTransient = state === "EXPIRED" || (state === "FAILED" && TRANSIENT_FAULT.test(reason ?? ""));
  return { state: "failed", id, message, ...(isTransient ? { passing: true } : { exhausted: true }) };
}
