/** One selftest: what its steps share, and the few things that they all do. */
import type { Backend } from "../backends/backend";
import { LakeError, LockHeldError, throwIfAborted } from "../lake/errors";
import { SELFTEST_TABLE, splitName, type TableName } from "../lake/names";
import type { RunRequest } from "../lake/records/request";
import { outcomeOf, type RunRecord } from "../lake/records/run-record";
import { type DriveResult, drive } from "../rebuild/drive";
import { type Lake, targetOf } from "../state/lake";
import { type PublishedPartition, readPublished } from "../state/published";

export const POLL_MS = 5000;
export const MINUTE_MS = 60_000;

/** Longer than the lease of a selftest that was killed on another machine. */
const LOCK_WAIT_MS = 15 * MINUTE_MS;

/** Nobody else reads these tables, so no run waits out a grace period. */
const SETTINGS = { allowEmpty: true, downstream: false, graceMs: 0 };

export interface TrialOptions {
  readonly signal?: AbortSignal;
  readonly onActivity: (activity: string) => void;
}

export class Trial {
  readonly startedAt: number;
  /** The names of the steps that have passed so far. */
  readonly passed = new Set<string>();
  /** The last run on the table before its file was delivered. */
  runBeforeDelivery?: string;
  /** The run that published the first version of the file. */
  firstRun?: string;

  constructor(
    readonly lake: Backend,
    readonly options: TrialOptions,
  ) {
    this.startedAt = lake.host.now();
  }

  /** The sample's day, as the catalog has it now. */
  async day(): Promise<PublishedPartition | undefined> {
    return (await readPublished(this.lake, SELFTEST_TABLE)).partitions[0];
  }

  rebuild(table: TableName, lake: Lake = this.lake): Promise<void> {
    const target = targetOf(lake, table);
    const requests = target ? [{ target, selections: [{ kind: "all" } as const] }] : [];
    return this.untilUnlocked(() => drive(lake, requests, this.driveOptions));
  }

  /** Runs a rollback or a drop. */
  run(name: TableName, request: RunRequest): Promise<void> {
    const first = { target: targetOf(this.lake, name) ?? { name, outputs: { main: name } }, request };
    return this.untilUnlocked(() => drive(this.lake, [], { ...this.driveOptions, first }));
  }

  /** The first column of a query, as text. */
  async select(column: string, table: TableName, condition = "true"): Promise<string[]> {
    const names = splitName(table);
    const database = (this.lake.warehouse?.variables.database_prefix ?? "") + names.database;
    const sql = `select ${column} from "${database}"."${names.table}" where ${condition} order by 1`;
    const values: string[] = [];
    for await (const [value] of (await this.lake.query(sql, this.options.signal)).rows) values.push(String(value));
    return values;
  }

  async expectIds(table: TableName, expected: readonly string[], condition?: string): Promise<void> {
    const found = await this.select("id", table, condition);
    if (found.join() === expected.join()) return;
    const query = `a query of ${table}${condition ? ` where ${condition}` : ""}`;
    throw new LakeError(`${query} gave the ids [${found.join(", ")}], and not [${expected.join(", ")}]`, {
      next: "Queries of your own tables can be wrong in the same way. Please report this, with the output of --json.",
    });
  }

  async pause(activity: string): Promise<void> {
    this.options.onActivity(activity);
    await this.lake.host.sleep(POLL_MS, this.options.signal);
    throwIfAborted(this.options.signal);
  }

  private get driveOptions() {
    const { signal, onActivity } = this.options;
    return { ...SETTINGS, signal, onActivity: (_: TableName, activity: string) => onActivity(activity) };
  }

  /** Each delivery starts the workflow too, which takes the same lock. */
  private async untilUnlocked(attempt: () => Promise<DriveResult>): Promise<void> {
    for (let waited = 0; ; waited += POLL_MS) {
      const { errors, records } = await attempt();
      const error = errors[0]?.error;
      // Before the last run come the dead ones that it ended on its way, and any that it repeated.
      const last = records.findLast(({ endedBy }) => !endedBy);
      if (!error && last && outcomeOf(last) !== "succeeded") throw failureOf(last);
      if (!error) return;
      if (!(error instanceof LockHeldError) || waited >= LOCK_WAIT_MS) throw error;
      await this.pause("waiting for another run to free the lock");
    }
  }
}

export function failureOf(record: RunRecord): LakeError {
  const { run, table, slices, undeleted } = record;
  const failure = record.failure ?? slices.find((slice) => slice.failure)?.failure;
  const cause = failure?.message ?? `cannot delete ${undeleted[0]?.key}: ${undeleted[0]?.reason}`;
  return new LakeError(`run ${run} of ${table} failed: ${cause}`, { runbook: failure?.runbook });
}

export interface StepDefinition {
  /** The name is in the JSON output, so it never changes. */
  readonly name: string;
  /** The earlier steps without which it cannot be tried. */
  readonly needs: readonly string[];
  /** Returns the reason to skip the step, if this lake has nothing for it to try. */
  readonly unless?: (trial: Trial) => string | undefined;
  /** The runbook for a failure that names none. Defaults to `run-failed`. */
  readonly runbook?: string;
  /** Returns what it saw, or why it turned out to be skipped. It throws if the step fails. */
  attempt(trial: Trial): Promise<string | { readonly skipped: string }>;
}

export function onlyOnAws({ lake }: Trial): string | undefined {
  return lake.deployment ? undefined : "a local lake has none";
}
