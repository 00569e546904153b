/**
 * Decides which tables get a run, for the command line and the workflow alike: each that is asked for, or that depends
 * on one that has published. A table can start once nothing that it depends on, however indirectly, is still to be
 * built.
 */
import { z } from "zod";
import { type Target, upstreamOf } from "../config";
import type { TableName } from "../lake/names";
import { Journal, type OpenRun } from "../lake/records/journal";
import type { RunRequest, Selection } from "../lake/records/request";
import { publishedBy, type RunResult, readRun } from "../lake/records/run-record";
import { type Lake, targetOf } from "../state/lake";
import type { TableRequest } from "./plan/preview";
import { type Retry, retryOf } from "./retry";
import { resultSoFar } from "./run";

/** This many runs keep a worker busy. More would only hold locks and be polled. */
const MOST_AT_ONCE = 16;

const pendingShape = z.object({
  table: z.string(),
  /** The runs that have changed what it depends on. */
  causes: z.array(z.object({ table: z.string(), run: z.string() })),
  /** Its runs that failed and are being tried again, oldest first. */
  tries: z.array(z.string()),
  hasPublished: z.boolean().optional(),
});

/** A cascade's progress. It has only names and ids, so that the workflow can carry it from one call to the next. */
export const cascadeStateShape = z.object({
  /** The tables that are being built, or are still to be. */
  pending: z.array(pendingShape),
  /** The products that failed. The tables that read them are not built. */
  failures: z.array(z.string()),
});

export type CascadeState = z.infer<typeof cascadeStateShape>;
type Pending = z.infer<typeof pendingShape>;

/** A run that is not a rebuild, such as a rollback. Its table need not be in the configuration. */
export interface OtherRun {
  readonly target: Pick<Target, "name" | "outputs">;
  readonly request: RunRequest;
}

/** What a cascade is asked to do. */
export interface CascadeRequest {
  readonly first?: OtherRun;
  readonly requests: readonly TableRequest[];
  readonly allowEmpty: boolean;
  /** If false, only the requested tables are built. */
  readonly downstream: boolean;
  readonly graceMs: number;
}

export function initialState(tables: readonly TableName[]): CascadeState {
  return { pending: tables.map((table) => ({ table, causes: [], tries: [] })), failures: [] };
}

export class Cascade {
  /** The tables that were passed over because a product that they read failed. */
  readonly blocked = new Set<TableName>();
  /** The targets are in build order. */
  readonly targets: readonly Target[];
  private readonly pending: Map<TableName, Pending>;
  private readonly failures: Set<TableName>;
  private readonly known = new Map<string, RunResult>();

  constructor(
    readonly lake: Lake,
    private readonly asked: CascadeRequest,
    { pending, failures }: CascadeState,
  ) {
    const undeclared = asked.requests.map(({ target }) => target).filter(({ declaredIn }) => !declaredIn);
    this.targets = [...undeclared, ...lake.config.targets];
    this.pending = new Map(pending.map((one) => [one.table, one]));
    this.failures = new Set(failures);
  }

  get state(): CascadeState {
    return { pending: [...this.pending.values()], failures: [...this.failures] };
  }

  isPending(table: TableName): boolean {
    return this.pending.has(table);
  }

  triesOf(table: TableName): readonly string[] {
    return this.pending.get(table)?.tries ?? [];
  }

  /** Returns the pending tables that do not have to wait for another. */
  ready(): TableName[] {
    const waiting = this.downstreamOf((table) => this.pending.has(table), upstreamOf);
    const ready = [...this.pending.keys()].filter((table) => !waiting.has(table));
    return ready.slice(0, MOST_AT_ONCE);
  }

  /** Returns undefined if a deploy has removed the table since the workflow queued it. */
  async nextRun(table: TableName): Promise<OtherRun | undefined> {
    const { first } = this.asked;
    if (first?.target.name === table) return first;
    const target = targetOf(this.lake, table);
    return target && { target, request: await this.requestFor(target) };
  }

  /**
   * Records the result of a table's run, and those of the dead runs that it finished. Returns the retry, if there is to
   * be one.
   */
  record(table: TableName, own: RunResult | undefined, results: readonly RunResult[]): Retry | undefined {
    const pending = this.pending.get(table);
    if (!pending) return undefined;
    for (const result of results) this.known.set(result.run, result);
    const changes = results.filter((result) => publishedBy(result).length > 0);
    for (const change of this.asked.downstream ? changes : []) this.passOn(table, change);
    const retry = own && retryOf(own, pending.tries.length);
    const tries = retry ? [...pending.tries, own.run] : pending.tries;
    this.pending.set(table, { ...pending, tries, hasPublished: pending.hasPublished || changes.length > 0 });
    return retry;
  }

  /**
   * Marks a table as done. If it is a product that failed outright, its readers are blocked: they would mix old and
   * new.
   */
  settle(table: TableName, hasFailed = false): void {
    const pending = this.pending.get(table);
    this.pending.delete(table);
    if (pending && hasFailed && !pending.hasPublished && targetOf(this.lake, table)?.collect === undefined)
      this.failures.add(table);
    const sourcesOf = ({ sources }: Target) => sources;
    for (const reader of this.downstreamOf((name) => this.failures.has(name), sourcesOf)) {
      if (this.pending.delete(reader)) this.blocked.add(reader);
    }
  }

  private passOn(table: TableName, { run, tables }: RunResult): void {
    const readers = this.targets.filter((one) => tables.some((changed) => upstreamOf(one).includes(changed.table)));
    for (const { name } of readers) {
      const pending = this.pending.get(name) ?? { table: name, causes: [], tries: [] };
      this.pending.set(name, { ...pending, causes: [...pending.causes, { table, run }] });
    }
  }

  /** The tables that depend, however indirectly, on one of those that `isMarked` picks. */
  private downstreamOf(isMarked: (table: TableName) => boolean, inputsOf: (target: Target) => readonly TableName[]) {
    const found = new Set<TableName>();
    const reached = new Set<TableName>();
    for (const target of this.targets) {
      if (inputsOf(target).some((input) => reached.has(input))) found.add(target.name);
      if (found.has(target.name) || isMarked(target.name))
        for (const output of Object.values(target.outputs)) reached.add(output);
    }
    return found;
  }

  private async requestFor(target: Target): Promise<RunRequest> {
    const { name: table, sources } = target;
    const tries = this.triesOf(table);
    const [lastTry] = await this.results(tries.slice(-1).map((run) => ({ table, run })));
    const retry = lastTry && retryOf(lastTry, tries.length - 1);
    if (retry) return retry.request;

    const { allowEmpty, graceMs, first, requests } = this.asked;
    const { selections = [], isNamed, unprotect } = requests.find((one) => one.target.name === table) ?? {};
    const causes = await this.results(this.pending.get(table)?.causes ?? []);
    const changesTo = (source: TableName) => causes.filter(({ tables }) => tables.some((one) => one.table === source));
    const followsRemoval = first?.request.kind === "rollback" || first?.request.kind === "drop";
    const cascade: Selection = {
      kind: "automatic",
      changed: Object.fromEntries(sources.map((source) => [source, changesTo(source).flatMap(publishedBy)])),
      followsRollback: followsRemoval || undefined,
    };
    return {
      kind: "rebuild",
      selections: causes.length > 0 ? [...selections, cascade] : [...selections],
      causes: causes.map(({ run }) => run),
      allowEmpty,
      graceMs,
      isNamed,
      unprotect,
    };
  }

  /**
   * A run in its grace period has no record yet, so its journal is read first. It writes the record before closing
   * that.
   */
  private async results(runs: readonly OpenRun[]): Promise<RunResult[]> {
    const { control } = this.lake.stores;
    const read = async (open: OpenRun) =>
      this.known.get(open.run) ?? resultSoFar(await Journal.open(control, open)) ?? readRun(control, open.run);
    return (await Promise.all(runs.map(read))).flatMap((result) => result ?? []);
  }
}
