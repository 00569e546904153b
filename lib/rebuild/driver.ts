/** Takes one table of a cascade through its run, and through any further tries. The caller does the waiting. */
import type { TableName } from "../lake/names";
import { hasFailedToBuild, readRuns } from "../lake/records/run-record";
import type { Failure } from "../lake/slice";
import type { Cascade } from "./cascade";
import { retryOf } from "./retry";
import { newRunId, Run, type RunStep } from "./run";

export class Driver {
  /** The table's run, from its start to its end. */
  run?: Run;
  private runId = "";
  private abandoned?: Run;

  constructor(
    private readonly cascade: Cascade,
    readonly table: TableName,
  ) {}

  get isDone(): boolean {
    return !this.run && !this.cascade.isPending(this.table);
  }

  get isDiscarding(): boolean {
    return this.run !== undefined && this.run === this.abandoned;
  }

  /** Throws `LockHeldError` if the table is busy. Starting again with the same id carries on. */
  async start(id = newRunId()): Promise<void> {
    this.runId = id;
    const next = await this.cascade.nextRun(this.table);
    if (next) this.run = await Run.start(this.cascade.lake, next.target, next.request, id);
    else this.cascade.settle(this.table);
  }

  /** Picks up the run that an earlier call of the workflow started, if it has not ended. */
  async resume(id: string): Promise<void> {
    this.runId = id;
    this.run = await Run.resume(this.cascade.lake, { table: this.table, run: id });
  }

  /** Takes one step of the run. If that ends it and the driver is not done, the next try is due after `waitMs`. */
  async step(): Promise<RunStep & { waitMs: number }> {
    const { cascade, table, runId } = this;
    const readOwn = () => readRuns(cascade.lake.stores.control, [runId]);
    const step = (await this.run?.step()) ?? { ended: true, records: await readOwn() };
    if (!step.ended) {
      if (step.inGrace && cascade.isPending(table)) await this.settleInGrace();
      return step;
    }
    this.run = undefined;
    const own = step.records.find(({ run }) => run === runId);
    // Whoever took the run for dead and discarded it may have been asked for other days, so it starts again.
    if (own?.endedBy && own.failure) return { ...step, waitMs: 0 };
    const retry = cascade.record(table, own, step.records);
    if (!retry) cascade.settle(table, own && hasFailedToBuild(own));
    return { ...step, waitMs: retry?.waitMs ?? 0 };
  }

  /** After an error. If the run has published nothing, the next steps discard it. Otherwise the driver is done. */
  async giveUp(reason: Failure): Promise<void> {
    this.abandoned = this.run;
    if (!(await this.run?.abandon(reason))) this.leave();
  }

  /** A run that is still open is left for the next one to end. */
  leave(): void {
    this.run = undefined;
    this.cascade.settle(this.table, true);
  }

  /** The table's readers need not wait for its old files to go. They do wait for another try, which needs the lock. */
  private async settleInGrace(): Promise<void> {
    const { cascade, table } = this;
    const results = (await this.run?.results()) ?? [];
    const own = results.find(({ run }) => run === this.runId);
    if (!own || retryOf(own, cascade.triesOf(table).length)) return;
    cascade.record(table, own, results);
    cascade.settle(table);
  }
}
