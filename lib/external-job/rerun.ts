/**
 * Reprocesses one location: lists it, copies it unless it is versioned, runs the job, and deletes what that replaced.
 */
import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { DAY_MS } from "../../util/days";
import { count } from "../../util/text";
import { AbortError, LakeError, messageOf, UsageError } from "../lake/errors";
import type { StoredObject } from "../lake/ports";
import { LockLostError } from "../lake/records/lock";
import { type Changes, compareListings, listFiles, waitForNextSecond, writtenData } from "./changes";
import { Copies, type KeptCopies } from "./copies";
import { Journal, type JournalEntry, type PreRunFile } from "./journal";
import { type LocationLock, lockLocation } from "./location";
import { type Attempt, type End, keysOf, type Outcome, outcomeOf } from "./outcome";
import type { Bucket, ExternalPorts, JobRun } from "./ports";
import { checkLocation, TableFinder } from "./refusals";
import { FaultFinder, type Observed, replacementOf } from "./replacement";
import { Runs, StartRefusedError } from "./runs";
import type { Task } from "./tasks";

/** After this long, a killed command's listing is too old to trust, so the job runs again. */
const RESUMABLE_MS = DAY_MS;

export async function rerun(ports: ExternalPorts, task: Task, allowEmpty: boolean): Promise<Outcome> {
  const bucket = await ports.bucket(task.location.bucket);
  const lock = await lockLocation(bucket.store, task.location, ports.host);
  try {
    return await new Rerun(ports, task, bucket, lock, allowEmpty).carryOut();
  } finally {
    await lock.release();
  }
}

class Rerun {
  private readonly journal: Journal;
  private readonly runs: Runs;
  private readonly faults: FaultFinder;
  /** The state of the location, for the message if the command stops now. */
  private state = "Nothing was changed.";
  /** The journal's entry, once this command has read or written one. */
  private entry?: JournalEntry;

  constructor(
    private readonly ports: ExternalPorts,
    private readonly task: Task,
    private readonly bucket: Bucket,
    private readonly lock: LocationLock,
    allowEmpty: boolean,
  ) {
    this.journal = new Journal(bucket.store, task.location);
    this.runs = new Runs(ports, task.location, () => this.keepAlive());
    this.faults = new FaultFinder(task, bucket.store, this.runs, allowEmpty);
  }

  async carryOut(): Promise<Outcome> {
    try {
      this.entry = await this.journal.read();
      const outcome = (await this.resume()) ?? (await this.conclude(await this.runJob()));
      await this.journal.remove();
      return outcome;
    } catch (cause) {
      if (cause instanceof StartRefusedError) {
        await this.settleCopies(await listFiles(this.bucket.store, this.task.location));
        await this.journal.remove();
        throw cause;
      }
      if (cause instanceof UsageError) throw cause;
      const remedy = cause instanceof LakeError && !(cause instanceof LockLostError) && cause.next;
      const folder = this.entry && new Copies(this.bucket, this.entry).uri;
      const copies = folder && `The copies that were made of pre-run files are in ${folder}.`;
      const advice = {
        next: [this.state, copies, remedy, "Running the command again ends with one copy."].filter(Boolean).join(" "),
        runbook: "duplicate-rows",
        cause,
      };
      throw this.ports.signal.aborted ? new AbortError(advice) : new LakeError(messageOf(cause), advice);
    }
  }

  /** Finishes what a killed command began, if its run had the same arguments and succeeded. */
  private async resume(): Promise<Outcome | undefined> {
    const { entry } = this;
    if (!entry) return undefined;
    this.state = "An earlier reprocess is unfinished, so old and new rows may both be visible.";
    const isSame = entry.job === this.ports.job.name && isDeepStrictEqual(entry.arguments, this.task.arguments);
    if (entry.job !== this.ports.job.name) await this.awaitOtherJob(entry.job);
    if (!isSame || this.ports.host.now() - entry.requestedAt > RESUMABLE_MS) return undefined;
    const started = await this.runs.find(entry.request);
    if (!started) return undefined;
    const attempt = { entry, run: await this.awaitRun(started.id), resumed: true };
    const changes = await this.changesOf(attempt);
    return (await this.faults.find(attempt, changes)) ? undefined : this.deletePreRunFiles(attempt, changes);
  }

  private async awaitOtherJob(name: string): Promise<void> {
    const job = this.ports.jobNamed(name);
    if (!(await job.definition())) return;
    await new Runs({ ...this.ports, job }, this.task.location, () => this.keepAlive()).awaitQuiet();
  }

  private async runJob(): Promise<Attempt> {
    const { host, job } = this.ports;
    const earlierRuns = await this.listEndedRuns();
    const files = await listFiles(this.bucket.store, this.task.location);
    // The plan checked this too, but a prompt or the earlier days of a range may have taken hours.
    await checkLocation(new TableFinder(this.bucket.store), this.task, files, this.bucket.versioning);
    const before = await this.withVersions(files);
    const earlierCopies = await this.settleCopies(files);
    await host.sleep(waitForNextSecond(before, host.now()));
    await this.keepAlive();
    const request = randomUUID();
    const entry = {
      job: job.name,
      arguments: this.task.arguments,
      request,
      requestedAt: host.now(),
      earlierRuns,
      before,
    };
    await this.journal.write(entry);
    this.entry = entry;
    // Before the run, since a job that overwrites deletes these files itself.
    await this.copy(entry, files);
    await this.keepAlive();
    this.state = "A run may have started. No pre-run file was deleted.";
    const run = await this.awaitRun(await this.runs.start(this.task, request));
    return { entry, run, resumed: false, earlierCopies };
  }

  private copy(entry: JournalEntry, files: readonly StoredObject[]): Promise<void> {
    return new Copies(this.bucket, entry).ensure(files, (activity) => {
      this.ports.progress(activity);
      return this.keepAlive();
    });
  }

  /** Before the journal's entry is given up, removes its copies of the files that `present` shows to be untouched. */
  private async settleCopies(present: readonly StoredObject[]): Promise<KeptCopies | undefined> {
    if (!this.entry) return undefined;
    const { unchanged } = compareListings(this.entry.before, present);
    return new Copies(this.bucket, this.entry).keepAllBut(keysOf(unchanged));
  }

  /** Returns the runs that ended before the listing. Any other run that Glue names later may have written since. */
  private async listEndedRuns(): Promise<string[]> {
    const requested = await this.runs.awaitQuiet();
    const others = await this.runs.unrequested(this.ports.host.now());
    const rival = others.find(({ hasEnded }) => !hasEnded);
    if (!rival) return [...requested, ...others].map(({ id }) => id);
    throw new LakeError(`run ${rival.id} of ${this.ports.job.name} is under way, so no run was started beside it`, {
      next: "Two runs' files could not be told apart. Let it end, and pause the job's schedule.",
    });
  }

  private async withVersions(files: readonly StoredObject[]): Promise<PreRunFile[]> {
    const { store, versioning } = this.bucket;
    const versions = versioning === "on" ? await store.listVersions(this.task.location.prefix) : [];
    const current = new Map(versions.filter((found) => found.current).map(({ key, version }) => [key, version]));
    return files.map(({ key, size, etag, modified }) => ({ key, size, etag, modified, version: current.get(key) }));
  }

  private async awaitRun(id: string): Promise<JobRun> {
    const untouched = "No pre-run file was deleted, so old and new rows may both be visible.";
    this.state = `Run ${id} was not stopped, and may still be running in Glue. ${untouched}`;
    const run = await this.runs.awaitEnd(id);
    this.state = `Run ${id} ended as ${run.state}. ${untouched}`;
    return run;
  }

  private async conclude(attempt: Attempt): Promise<Outcome> {
    const changes = await this.changesOf(attempt);
    const fault = await this.faults.find(attempt, changes);
    if (!fault) return this.deletePreRunFiles(attempt, changes);
    const own = fault.mayBeNeeded ? [] : keysOf(changes.added);
    const end = { failure: fault.failure, own, left: own, deleted: [], kept: [] };
    return this.finish(attempt, changes, end);
  }

  private async changesOf({ entry, run }: Attempt): Promise<Observed> {
    const known = new Set([run.id, ...entry.earlierRuns]);
    const others = (await this.runs.awaitQuiet()).filter(({ id }) => !known.has(id));
    return { ...compareListings(entry.before, await listFiles(this.bucket.store, this.task.location)), others };
  }

  private async deletePreRunFiles(attempt: Attempt, changes: Changes): Promise<Outcome> {
    const { replaced, kept } = replacementOf(this.task, changes);
    // They have copies already, unless an interrupted command had begun to clear those away.
    await this.copy(attempt.entry, replaced);
    await this.keepAlive();
    await this.lock.renew();
    await this.journal.write({ ...attempt.entry, accepted: keysOf(writtenData(changes, this.task.location)) });
    this.state = `Run ${attempt.run.id} succeeded, but some pre-run files may remain beside the new ones.`;
    this.ports.progress(`Deleting ${count(replaced.length, "pre-run file")}`);
    const refused = await this.bucket.store.delete(keysOf(replaced));
    const left = new Set(keysOf(refused));
    return this.finish(attempt, changes, {
      failure: refused[0] && `${count(left.size, "pre-run file")} could not be deleted: ${refused[0].reason}`,
      own: keysOf(changes.added),
      left: [...left],
      deleted: keysOf(replaced).filter((key) => !left.has(key)),
      kept: keysOf(kept),
    });
  }

  private async finish(attempt: Attempt, changes: Changes, end: End): Promise<Outcome> {
    const deleted = new Set(end.deleted);
    const intact = keysOf(changes.unchanged).filter((key) => !deleted.has(key));
    const copies = await new Copies(this.bucket, attempt.entry).keepAllBut(intact);
    return outcomeOf(this.task, attempt, changes, end, copies);
  }

  private async keepAlive(): Promise<void> {
    this.ports.signal.throwIfAborted();
    await this.lock.keep();
  }
}
