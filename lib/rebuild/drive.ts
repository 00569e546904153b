/** Takes runs from start to end in one process, table after table, as the command line does. */
import type { Target } from "../config";
import { LakeError, messageOf, throwIfAborted } from "../lake/errors";
import type { TableName } from "../lake/names";
import { LockLostError } from "../lake/records/lock";
import type { RebuildRequest, RunRequest } from "../lake/records/request";
import { hasFailedToBuild, type RunRecord, readRuns } from "../lake/records/run-record";
import type { Lake } from "../state/lake";
import type { Difference } from "./diff/difference";
import type { Waiting } from "./phases/context";
import { Cascade } from "./plan/cascade";
import type { TableRequest } from "./plan/preview";
import { retryOf } from "./retry";
import { Run, type Step } from "./run";

/** A run that is no rebuild, such as a rollback. Its table need not be in the configuration. */
export interface OtherRun {
  readonly target: Pick<Target, "name" | "outputs">;
  readonly request: RunRequest;
}

export interface DriveOptions {
  /** Comes before the rebuilds. */
  readonly first?: OtherRun;
  readonly allowEmpty: boolean;
  readonly downstream: boolean;
  readonly graceMs: number;
  /** A run that has not begun to publish is then discarded. One that has goes on until it would have to wait. */
  readonly signal?: AbortSignal;
  readonly onActivity?: (table: TableName, activity: string) => void;
}

export interface TableError {
  readonly table: TableName;
  readonly error: unknown;
  /** Whether the run had begun to publish. If so, the next run finishes it; if not, nothing was changed. */
  readonly isCommitted: boolean;
}

export interface DriveResult {
  readonly records: readonly RunRecord[];
  readonly errors: readonly TableError[];
  /** Not built, because a product that they read failed. */
  readonly blocked: readonly TableName[];
  /** What `first` found, if it was a diff. */
  readonly difference?: Difference;
}

/** One table's error does not stop the others. Throws only if the signal left something undone. */
export async function drive(
  lake: Lake,
  requests: readonly TableRequest[],
  options: DriveOptions,
): Promise<DriveResult> {
  const asked = new Map(requests.map((request) => [request.target.name, request]));
  const unconfigured = requests.map(({ target }) => target).filter(({ declaredIn }) => !declaredIn);
  const cascade = new Cascade([...unconfigured, ...lake.config.targets], options.downstream);
  const driver = new Driver(lake, cascade, options);
  const next = () => cascade.next(({ name }) => asked.has(name));
  if (options.first) await driver.run(options.first.target, options.first.request);
  let target = next();
  for (; target && !options.signal?.aborted; target = next()) await driver.build(target, asked.get(target.name));
  const result = await driver.finish();
  if (target || result.errors.length > 0) throwIfAborted(options.signal);
  return { ...result, blocked: cascade.blocked };
}

class Driver {
  private readonly result: { records: RunRecord[]; errors: TableError[]; difference?: Difference } = {
    records: [],
    errors: [],
  };
  /** Runs that have published and wait out their grace period, which need not hold up the next table. */
  private inGrace: Run[] = [];

  constructor(
    private readonly lake: Lake,
    private readonly cascade: Cascade,
    private readonly options: DriveOptions,
  ) {}

  async build(target: Target, asked: TableRequest | undefined): Promise<void> {
    let request = this.requestFor(target, asked);
    for (let attempt = 0; ; attempt++) {
      const { run, hasFailed } = await this.run(target, request);
      const retry = run && retryOf(request, run.outcomes, attempt);
      if (!run || !retry || !(await this.makeWay(run, retry.waitMs))) {
        if (hasFailed) this.cascade.addFailure(target);
        break;
      }
      request = { ...request, selections: retry.selections, retries: run.id };
    }
    await this.tendRunsInGrace();
  }

  /** Ends a run that holds the lock for its grace period, and waits. False if the next run is not to start. */
  private async makeWay(run: Run, waitMs: number): Promise<boolean> {
    const hasEnded = !this.inGrace.includes(run) || (await this.carryOn(run, () => false));
    this.inGrace = this.inGrace.filter((other) => other !== run);
    if (hasEnded && waitMs > 0) {
      this.options.onActivity?.(run.table, "waiting to try again");
      await this.lake.host.sleep(waitMs, this.options.signal);
    }
    return !!hasEnded && !this.options.signal?.aborted;
  }

  async finish(): Promise<Omit<DriveResult, "blocked">> {
    for (const run of this.inGrace) await this.carryOn(run, () => false);
    return this.result;
  }

  /** There is no `run` after an error. */
  async run(target: OtherRun["target"], request: RunRequest): Promise<{ run?: Run; hasFailed: boolean }> {
    let run: Run;
    try {
      run = await Run.start(this.lake, target, request);
    } catch (error) {
      this.result.errors.push({ table: target.name, error, isCommitted: false });
      return { hasFailed: true };
    }
    const step = await this.carryOn(run, ({ inGrace }) => inGrace === true);
    if (step && !step.ended) this.inGrace.push(run);
    if (step) this.cascade.addChanges(await run.changes());
    const own = step?.ended ? step.records.find((record) => record.run === run.id) : undefined;
    return { run: step && run, hasFailed: !step || (!!own && hasFailedToBuild(own)) };
  }

  private requestFor(target: Target, asked: TableRequest | undefined): RebuildRequest {
    const { allowEmpty, graceMs, first } = this.options;
    const { selections, causes } = this.cascade.demandsOn(target, first?.request.kind === "rollback" || undefined);
    const { isNamed, unprotect, selections: own = [] } = asked ?? {};
    return { kind: "rebuild", selections: [...own, ...selections], causes, allowEmpty, graceMs, isNamed, unprotect };
  }

  /** Renews their leases, and ends those whose grace period is over. */
  private async tendRunsInGrace(): Promise<void> {
    const waiting: Run[] = [];
    for (const run of this.inGrace) {
      const step = await this.carryOn(run, () => true);
      if (step && !step.ended) waiting.push(run);
    }
    this.inGrace = waiting;
  }

  /** Steps until the run ends or `pause` says so. Nothing, after an error. */
  private async carryOn(run: Run, pause: (step: Waiting) => boolean): Promise<Step | undefined> {
    try {
      return await this.steps(run, pause, this.options.signal);
    } catch (error) {
      // A run in its grace period has done its part; whoever took its lock deletes the pre-run files.
      if (error instanceof LockLostError && this.inGrace.includes(run)) return this.takenOver(run);
      this.result.errors.push({ table: run.table, error, isCommitted: run.isCommitted });
      if (!(error instanceof LockLostError)) await this.giveUp(run, error);
      return undefined;
    }
  }

  private async steps(run: Run, pause: (step: Waiting) => boolean, signal?: AbortSignal): Promise<Step> {
    for (;;) {
      const step = await run.step();
      if (step.ended) this.result.records.push(...step.records);
      if (step.ended) this.result.difference ??= step.difference;
      if (step.ended || pause(step)) return step;
      this.options.onActivity?.(run.table, step.activity);
      if (step.waitMs > 0) await this.lake.host.sleep(step.waitMs, signal);
      if (step.waitMs > 0 || !run.isCommitted) throwIfAborted(signal);
    }
  }

  private async takenOver(run: Run): Promise<Step> {
    const records = await readRuns(this.lake.stores.control, [run.id]);
    this.result.records.push(...records);
    return { ended: true, records };
  }

  /** Clears up as far as the lake lets it. Whatever is left, the next run finds in the journal. */
  private async giveUp(run: Run, error: unknown): Promise<void> {
    try {
      const reason = {
        message: messageOf(error),
        runbook: (error instanceof LakeError && error.runbook) || "run-failed",
      };
      if (await run.abandon(reason)) await this.steps(run, () => false);
    } catch {
      await run.release().catch(() => {});
    }
  }
}
