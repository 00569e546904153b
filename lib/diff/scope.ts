/** Which tables a diff builds, and which of them it compares. Read-only. */
import pMap from "p-map";
import { unique } from "../../util/collections";
import { daysBetween } from "../../util/days";
import { digest } from "../../util/text";
import { type Config, configurationDigest, type Target } from "../config";
import { CONCURRENCY } from "../lake/layout";
import type { TableName } from "../lake/names";
import { periodHolding } from "../lake/periods";
import type { Selection } from "../lake/records/request";
import type { TableRequest } from "../rebuild/plan/preview";
import { rangeOf } from "../rebuild/plan/selection";
import { planTable, type TablePlan } from "../rebuild/plan/table-plan";
import type { DayRange } from "../state/collect";
import { resolveEdge } from "../state/edges";
import { targetOf } from "../state/lake";
import type { LakeView } from "../state/lake-view";
import { isRedefined } from "../state/table-state";

export interface DiffScope {
  readonly requests: readonly TableRequest[];
  /** Each table's plan, before any has been built. */
  readonly plans: readonly TablePlan[];
  /** The other tables that the cascade may reach. With none, there is no cascade. */
  readonly followers: readonly Target[];
  /** The tables to compare, even if nothing of them is built. */
  readonly named: readonly TableName[];
  /** The tables that are compared only if the cascade reaches them. */
  readonly downstream: readonly TableName[];
}

/** The scope of one table's diff: its selected slices, and whatever is stale among all that they read. */
export async function tableScope(view: LakeView, target: Target, selection: Selection): Promise<DiffScope> {
  const needed = new Map<TableName, DayRange | undefined>([[target.name, rangeOf([selection])]]);
  for (const reader of view.lake.config.targets.toReversed()) {
    for (const { source, maker } of needed.has(reader.name) ? inputsOf(view.lake.config, reader) : []) {
      const range = await daysRead(view, reader, source, needed.get(reader.name));
      needed.set(maker.name, needed.has(maker.name) ? spanning(range, needed.get(maker.name)) : range);
    }
  }
  const requests = [...needed].flatMap(([name, range]) => {
    const one = targetOf(view.lake, name);
    return one ? requestFor(one, name === target.name ? selection : staleWithin(one, range)) : [];
  });
  return { requests, plans: await plansOf(view, requests), followers: [], named: [target.name], downstream: [] };
}

/**
 * The scope of `diff --config`: every table that the view's configuration would change, and all downstream of them.
 * With `only`, it compares just that table and those downstream, and builds whatever gives them their new sources.
 */
export async function changeScope(view: LakeView, deployed: Config, selection: Selection, only?: Target) {
  const { config } = view.lake;
  const all = await view.targets();
  const compared = only ? withReaders(config, [only]) : all;
  const candidates = only ? withInputs(config, compared) : all;
  const asked = candidates.map((target) => requestFor(target, selection));
  const plans = await plansOf(view, asked);
  const changed = plans
    .filter((plan) => wouldChange(plan, config, deployed))
    .map(({ tableState }) => tableState.target);
  const needed = new Set(withInputs(config, changed).map(({ name }) => name));
  const requests = plans.flatMap(({ tableState: { target }, unsurveyed }) => {
    if (changed.includes(target)) return requestFor(target, selection);
    // A product with a new `event_time` waits until a run on its source has read the days of the events.
    return unsurveyed.length > 0 && needed.has(target.name) ? requestFor(target, { kind: "stale", slices: [] }) : [];
  });
  const downstream = compared.map(({ name }) => name);
  const named = changed.map(({ name }) => name).filter((name) => downstream.includes(name));
  return { requests, plans, followers: candidates, named, downstream } satisfies DiffScope;
}

/** A table also counts if an earlier configuration built its rows, as after an edit of the lake's own folder. */
function wouldChange({ tableState, slices }: TablePlan, config: Config, deployed: Config): boolean {
  const { target, table } = tableState;
  const definition = (within: Config, one?: Target) =>
    digest(one ? [configurationDigest(within, one), one.grain, one.collect, one.recipe, !one.declaredIn] : null);
  const isBehind = slices.some(({ build }) => (build ? isRedefined(tableState, build) : !table.entry));
  return isBehind || definition(config, target) !== definition(deployed, targetOf({ config: deployed }, target.name));
}

function requestFor(target: Target, selection: Selection): TableRequest {
  return { target, selections: [selection], isNamed: true };
}

function plansOf(view: LakeView, requests: readonly TableRequest[]): Promise<TablePlan[]> {
  return pMap(requests, (request) => planTable(view, request.target, request), { concurrency: CONCURRENCY });
}

/** Each table that this one reads, with the target that builds it. */
function inputsOf(config: Config, { sources, references }: Target): { source: TableName; maker: Target }[] {
  return [...sources, ...references].flatMap((source) => {
    const maker = targetOf({ config }, source);
    return maker ? { source, maker } : [];
  });
}

/** These targets, and all that they read, however indirectly. */
export function withInputs(config: Config, targets: readonly Target[]): Target[] {
  const found = new Map(targets.map((target) => [target.name, target]));
  for (const target of found.values())
    for (const { maker } of inputsOf(config, target)) if (!found.has(maker.name)) found.set(maker.name, maker);
  return [...found.values()];
}

function withReaders(config: Config, targets: readonly Target[]): Target[] {
  const found = new Map(targets.map((target) => [target.name, target]));
  for (const target of config.targets)
    if (inputsOf(config, target).some(({ maker }) => found.has(maker.name))) found.set(target.name, target);
  return [...found.values()];
}

/** Returns the days of the source that the reader's `range` reads, or undefined if it may read any. */
async function daysRead(view: LakeView, reader: Target, source: TableName, range: DayRange | undefined) {
  const feed = resolveEdge(reader, await view.published(source));
  if (!range || reader.grain === "whole" || feed.mapping !== "period") return undefined;
  const [first, last] = [range.from, range.to].map((day) => feed.read(periodHolding(day, reader.grain)).days);
  return spanning(first, last);
}

function spanning(one: DayRange | undefined, other: DayRange | undefined): DayRange | undefined {
  if (!one || !other) return undefined;
  const [from = "", , , to = ""] = [one.from, one.to, other.from, other.to].sort();
  return { from, to };
}

function staleWithin({ grain }: Target, range: DayRange | undefined): Selection {
  if (!range || grain === "whole") return { kind: "stale" };
  return { kind: "stale", slices: unique(daysBetween(range.from, range.to).map((day) => periodHolding(day, grain))) };
}
