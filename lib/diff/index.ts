/** A diff: ordinary runs on a sandbox, and then a comparison of what they have published there with the lake. */
import { uniqueBy } from "../../util/collections";
import { inParallel } from "../../util/parallel";
import type { Target } from "../config";
import type { Comparison } from "../contract/job";
import { messageOf, throwIfAborted } from "../lake/errors";
import type { TableName } from "../lake/names";
import { type Column, namesOf } from "../lake/schema";
import { type Failure, type SliceId, WHOLE } from "../lake/slice";
import { type DriveOptions, type DriveResult, drive } from "../rebuild/drive";
import { planTable } from "../rebuild/plan/table-plan";
import { LakeView } from "../state/lake-view";
import { describeDifferences } from "../state/schema-change";
import { compareRows, NO_ROWS, type Sides, sidesOf } from "./comparison";
import type { SliceFailure } from "./rehearsal";
import type { Sandbox } from "./sandbox";
import { type DiffScope, withInputs } from "./scope";
import { Masker, type Masking } from "./secrecy";

const MASK = "[protected]";
const COMPARISONS_AT_ONCE = 8;

export interface Difference extends Comparison {
  readonly table: TableName;
  /** The slices that were compared. */
  readonly slices: readonly SliceId[];
  readonly schema: {
    readonly before: readonly Column[];
    readonly after: readonly Column[];
    readonly changes: readonly string[];
  };
  /** The columns that were protected and would be in clear. The samples do not show them. */
  readonly unmasks: readonly string[];
  /** The slices that could not be built, and so were not compared. */
  readonly failures: readonly Fault[];
  /** The slices that were compared, but that a rebuild would not publish. */
  readonly refusals: readonly Fault[];
}

type Fault = Failure & { readonly id: SliceId };

export interface DiffOptions extends Pick<DriveOptions, "signal" | "onActivity"> {
  /** The key columns. They apply to each table that has all of them. */
  readonly keys: readonly string[];
}

const NO_RUNS: DriveResult = { records: [], errors: [], blocked: [] };

/** Builds the scope in the sandbox, and returns each compared table's difference, in build order. */
export async function differencesOf(sandbox: Sandbox, scope: DiffScope, options: DiffOptions): Promise<Difference[]> {
  const { lake } = sandbox;
  const asked = new Set(scope.requests.map(({ target }) => target.name));
  const plans = scope.plans.filter(({ tableState }) => asked.has(tableState.target.name));
  if (plans.every(({ slices, unsurveyed }) => slices.length + unsurveyed.length === 0))
    return new Comparer(sandbox, scope, NO_RUNS, options).differences();

  const reached = new Set([...asked, ...scope.followers.map(({ name }) => name)]);
  const config = { ...lake.config, targets: lake.config.targets.filter(({ name }) => reached.has(name)) };
  const order = { allowEmpty: false, downstream: scope.followers.length > 0, graceMs: 0 };
  return sandbox.use(async () => {
    const runs = await drive({ ...lake, config }, scope.requests, { ...options, ...order });
    return new Comparer(sandbox, scope, runs, options).differences();
  });
}

/** Compares the tables of a sandbox whose runs have ended. */
class Comparer {
  private readonly sides: Sides;
  private readonly masker: Masker;
  private readonly outcomes;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly scope: DiffScope,
    private readonly runs: DriveResult,
    private readonly options: DiffOptions,
  ) {
    this.sides = { before: sandbox.real, after: new LakeView(sandbox.lake) };
    this.masker = new Masker(this.sides);
    const all = runs.records.flatMap(({ table, slices }) => slices.map((slice) => ({ ...slice, table })));
    // Of a slice that was retried, only the last try counts.
    this.outcomes = uniqueBy(all, ({ table, id }) => `${table} ${id}`);
  }

  async differences(): Promise<Difference[]> {
    const { named, downstream: below, plans } = this.scope;
    const touched = new Set([...this.outcomes, ...this.failures()].map(({ table }) => table));
    const order = this.sandbox.lake.config.targets.map(({ name }) => name);
    const compared = plans
      .map(({ tableState }) => tableState.target)
      .filter(({ name }) => named.includes(name) || (below.includes(name) && touched.has(name)))
      .sort((left, right) => order.indexOf(left.name) - order.indexOf(right.name));
    // No comparison may still be starting its job when the sandbox is cleared, so a failure waits for the others.
    const differences = inParallel(compared, COMPARISONS_AT_ONCE, (target) => this.differenceOf(target, compared));
    return differences.finally(() => throwIfAborted(this.options.signal));
  }

  private async differenceOf(target: Target, compared: readonly Target[]): Promise<Difference> {
    const { name: table } = target;
    const { before, after } = await sidesOf(this.sides, table);
    const selections = this.scope.requests.find((request) => request.target.name === table)?.selections ?? [];
    const plan = await planTable(this.sides.after, target, { selections, isNamed: true });
    const waiting = plan.waiting.map(({ id, waiting }) => ({ id, message: `it waits for ${waiting}` }));
    const failures = [...this.faultsFor(target, compared, this.failures()), ...waiting];
    let slices = this.outcomes
      .filter((one) => one.table === table && one.published)
      .map(({ id }) => id)
      .sort();

    const known = before.entry && namesOf([...before.entry.columns, ...before.entry.partitionKeys]);
    const keys = this.options.keys.every((key) => known?.includes(key)) ? this.options.keys : [];
    if (slices.length > 0) this.options.onActivity?.(table, "comparing");
    const comparison = await compareRows(this.sides, target, keys, this.options.signal).catch((error) => {
      failures.push({ id: WHOLE, message: messageOf(error) });
      slices = [];
      return NO_ROWS;
    });
    const { masked, unmasks } = slices.length > 0 ? await this.masker.of(target) : { masked: [], unmasks: [] };
    const [had, has] = [before.entry?.columns ?? [], after.entry?.columns ?? []];
    return {
      table,
      slices,
      ...comparison,
      schema: { before: had, after: has, changes: describeDifferences(had, has) },
      samples: comparison.samples.map(({ before, after }) => ({
        before: mask(before, masked),
        after: mask(after, masked),
      })),
      unmasks,
      failures,
      refusals: this.faultsFor(target, compared, this.sandbox.rehearsal.refusals),
    };
  }

  private failures(): SliceFailure[] {
    const { records, errors, blocked } = this.runs;
    const { named, downstream: below, plans } = this.scope;
    // A source's failed slice is not reported if it has failed in the lake too.
    const sources = plans.filter(({ tableState }) => ![...named, ...below].includes(tableState.target.name));
    const known = sources.flatMap(({ tableState: { target, slices } }) =>
      slices.filter(({ state }) => state === "failed").map(({ id }) => `${target.name} ${id}`),
    );
    const outcomes = this.outcomes.filter(({ table, id }) => !known.includes(`${table} ${id}`));
    const whole = [
      ...errors.map(({ table, error }) => ({ table, message: messageOf(error) })),
      ...records.flatMap(({ table, failure }) => (failure ? { table, ...failure } : [])),
      ...blocked.map((table) => ({ table, message: "it was not built, because a product that it reads failed" })),
    ];
    return [
      ...outcomes.flatMap(({ table, id, failure }) => (failure ? { table, id, ...failure } : [])),
      ...uniqueBy(whole, ({ table }) => table).map((failure) => ({ id: WHOLE, ...failure })),
    ];
  }

  /** Returns the target's own failures, and those of its sources that are not compared themselves. */
  private faultsFor(target: Target, compared: readonly Target[], all: readonly SliceFailure[]): Fault[] {
    const sources = withInputs(this.sandbox.lake.config, [target])
      .map(({ name }) => name)
      .filter((name) => !compared.some((one) => one.name === name));
    return all.flatMap(({ table, ...fault }) => {
      if (table === target.name) return fault;
      return sources.includes(table) ? { ...fault, message: `in its source ${table}: ${fault.message}` } : [];
    });
  }
}

type Row = Comparison["samples"][number]["before"];

function mask(row: Row, masked: Masking["masked"]): Row {
  const hides = (name: string) => masked === "all" || masked.includes(name);
  const cells = Object.entries(row ?? {}).map(([name, value]) => [name, value !== null && hides(name) ? MASK : value]);
  return row && Object.fromEntries(cells);
}

/** Returns the first of these tables or their sources that the lake has rebuilt since the sandbox read it. */
export async function rebuiltMeanwhile({ real, lake }: Sandbox, tables: readonly TableName[]) {
  const sides = { before: real, after: new LakeView(real.lake) };
  const targets = await Promise.all(tables.map((table) => new LakeView(lake).target(table)));
  for (const { name } of withInputs(lake.config, targets))
    if ((await sidesOf(sides, name)).replaced.length > 0) return name;
  return undefined;
}
