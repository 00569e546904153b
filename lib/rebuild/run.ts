/** One run on one table. The command line or the workflow's function takes it forward one journalled step at a time. */
import { v7 as uuid } from "uuid";
import type { Target } from "../config";
import type { TableName } from "../lake/names";
import { Journal, type JournalEntry, listOpenRuns, type OpenRun, type Phase } from "../lake/records/journal";
import { LEASE_MS, Lock, tableLock } from "../lake/records/lock";
import type { RunRequest } from "../lake/records/request";
import { type RunRecord, type RunResult, readRuns } from "../lake/records/run-record";
import type { Failure } from "../lake/slice";
import type { Lake } from "../state/lake";
import { building } from "./phases/building";
import { next, type Progress, type RunContext, type Waiting } from "./phases/context";
import { deleting, discarding } from "./phases/ending";
import { following } from "./phases/following";
import { planning } from "./phases/planning";
import { committing, publishing } from "./phases/publishing";

/** `records` are those of the dead runs that this one took over, then its own, unless it found nothing to do. */
export type RunStep = Waiting | (Exclude<Progress, Waiting> & { readonly records: readonly RunRecord[] });

const DIED: Failure = {
  message: "it stopped before publishing anything, and the next run discarded it",
  runbook: "run-failed",
};

export function newRunId(): string {
  return uuid();
}

export class Run {
  private constructor(private readonly context: RunContext) {}

  /** Takes the table's lock, or throws `LockHeldError`. Starting again with the same id carries on. */
  static async start(
    lake: Lake,
    target: Pick<Target, "name" | "outputs">,
    request: RunRequest,
    run = newRunId(),
  ): Promise<Run> {
    const { control } = lake.stores;
    const table = target.name;
    const lock = await Lock.acquire(tableLock(lake, table), run);
    try {
      const fresh: JournalEntry = {
        run,
        table,
        request,
        outputs: Object.values(target.outputs),
        recovered: [],
        actor: lake.host.actor,
        startedAt: lake.host.now(),
        phase: { name: "planning" },
      };
      const journal = (await Journal.open(control, { table, run })) ?? (await Journal.begin(control, fresh));
      return new Run({ lake, lock, journal });
    } catch (error) {
      await lock.release().catch(() => {});
      throw error;
    }
  }

  /** Returns undefined if the run has ended. Throws `LockLostError` if another run is ending it. */
  static async resume(lake: Lake, open: OpenRun): Promise<Run | undefined> {
    const journal = await Journal.open(lake.stores.control, open);
    if (journal) return new Run({ lake, journal, lock: await Lock.resume(tableLock(lake, open.table), open.run) });
    await Lock.releaseIfHeldBy(tableLock(lake, open.table), open.run);
    return undefined;
  }

  get id(): string {
    return this.context.journal.entry.run;
  }

  get table(): TableName {
    return this.context.journal.entry.table;
  }

  /** Whether the run is past the point of no return, and will be finished rather than discarded. */
  get isCommitted(): boolean {
    return isCommitted(this.context.journal.entry.phase);
  }

  /** What this run, and the dead runs that it finished, have published so far. */
  async results(): Promise<RunResult[]> {
    const { lake, journal } = this.context;
    const recovered = journal.entry.recovered.map(({ run }) => run);
    const finished = await readRuns(lake.stores.control, recovered);
    const own = resultSoFar(journal);
    return own ? [...finished, own] : finished;
  }

  /** Takes one step. Wait for `waitMs`, which is at most a quarter of the lease, and call it again. */
  async step(): Promise<RunStep> {
    const { lake, lock, journal } = this.context;
    await lock.keep();
    const recovery = journal.entry.phase.name === "planning" ? await this.recover() : undefined;
    const progress = recovery ?? (await advance(this.context));
    if (!progress.ended) return { ...progress, waitMs: Math.min(progress.waitMs, LEASE_MS / 4) };
    await lock.release();
    const runs = [...journal.entry.recovered.map(({ run }) => run), this.id];
    return { ...progress, records: await readRuns(lake.stores.control, runs) };
  }

  /**
   * Gives up after an error. True means that further steps will stop the job and discard what it wrote. False means
   * that the run is left for the next one to finish, and the lock is free for it.
   */
  async abandon(reason: Failure): Promise<boolean> {
    const { lake, journal, lock } = this.context;
    // Staging folders are shared, so nothing may be cleared while a dead run's job could still be writing.
    const isAlone = async () =>
      (await listOpenRuns(lake.stores.control, this.table)).every(({ run }) => run === this.id);
    const { name } = journal.entry.phase;
    if (name === "building" || (name === "planning" && (await isAlone()))) {
      await journal.update({ phase: { name: "discarding", reason } });
      return true;
    }
    if (name === "planning") await journal.close();
    await lock.release();
    return false;
  }

  /** Frees the lock and leaves the rest to the next run. */
  release(): Promise<void> {
    return this.context.lock.release();
  }

  /** Takes one step for the oldest dead run of the table. Returns undefined once there is none. */
  private async recover(): Promise<Progress | undefined> {
    const { lake, journal } = this.context;
    const open = (await listOpenRuns(lake.stores.control, this.table)).find(({ run }) => run !== this.id);
    if (!open) return undefined;
    const dead = await Journal.open(lake.stores.control, open);
    if (!dead) return next("planning");
    await this.context.lock.renew();
    const { phase } = dead.entry;
    if (phase.name === "planning" || phase.name === "building")
      await dead.update({ phase: { name: "discarding", reason: DIED } });

    const inherited = [...dead.entry.recovered, { run: open.run, discarded: !isCommitted(dead.entry.phase) }];
    const unknown = inherited.filter(({ run }) => !journal.entry.recovered.some((known) => known.run === run));
    if (unknown.length > 0) await journal.update({ recovered: [...journal.entry.recovered, ...unknown] });
    const progress = await advance({ ...this.context, journal: dead, successor: this.id });
    if (progress.ended) return next("planning");
    return next(`run ${open.run} did not end; ${progress.activity}`, progress.waitMs);
  }
}

/** Once a run has only files left to delete, all that it has published is known. */
export function resultSoFar(journal: Journal | undefined): RunResult | undefined {
  if (journal?.entry.phase.name !== "deleting") return undefined;
  const { run, request, phase } = journal.entry;
  return { run, request, ...phase.publication };
}

function isCommitted({ name }: Phase): boolean {
  return ["publishing", "committing", "following", "deleting"].includes(name);
}

function advance(context: RunContext): Promise<Progress> {
  const { phase } = context.journal.entry;
  switch (phase.name) {
    case "planning":
      return planning(context);
    case "building":
      return building(context, phase);
    case "publishing":
      return publishing(context, phase);
    case "committing":
      return committing(context, phase);
    case "following":
      return following(context, phase);
    case "deleting":
      return deleting(context, phase);
    case "discarding":
      return discarding(context, phase);
  }
}
