/** Works out what a command would do, across tables, before it takes any lock. Read-only. */

import pMap from "p-map";
import { unique } from "../../../util/collections";
import { type Target, upstreamOf } from "../../config";
import { CONCURRENCY } from "../../lake/layout";
import type { TableName } from "../../lake/names";
import type { OpenRun } from "../../lake/records/journal";
import { findDeadRuns } from "../../lake/records/journal";
import type { Consents, Selection } from "../../lake/records/request";
import { type SliceId, WHOLE } from "../../lake/slice";
import type { MisplacedFile } from "../../state/collect";
import { type ResolvedEdge, resolveEdge, slicesReached, withPeriods } from "../../state/edges";
import type { LakeView } from "../../state/lake-view";
import { periodsOf } from "../../state/product-inputs";
import { hasWork, planTable, type TablePlan } from "./table-plan";

/** What is asked of one table: to rebuild some slices, or, with none, to end its dead runs. */
export interface TableRequest extends Consents {
  readonly target: Target;
  readonly selections: readonly Selection[];
}

/** The slices that a run would publish, and the tables that it would write them to. */
interface Change {
  readonly tables: readonly TableName[];
  readonly slices: readonly SliceId[];
}

export interface Dependant {
  readonly name: TableName;
  /** Null if the slices cannot be known beforehand. */
  readonly slices: readonly SliceId[] | null;
}

export interface Preview {
  readonly plans: readonly TablePlan[];
  readonly dependants: readonly Dependant[];
  readonly deadRuns: readonly OpenRun[];
  readonly misplaced: readonly MisplacedFile[];
  /** The requests to run. Tables that need nothing are left out, so that they are not locked. */
  readonly requests: readonly TableRequest[];
}

export async function preview(
  view: LakeView,
  targets: readonly Target[],
  selection: Selection,
  { downstream, ...consents }: Consents & { downstream: boolean },
): Promise<Preview> {
  const asked = { selections: [selection], ...consents };
  const plans = await pMap(targets, (target) => planTable(view, target, asked), { concurrency: CONCURRENCY });
  const deadRuns = (await findDeadRuns(view.lake)).filter(({ table }) => targets.some(({ name }) => name === table));
  const isDead = (plan: TablePlan) => deadRuns.some(({ table }) => table === plan.tableState.target.name);
  const busy = plans.filter((plan) => hasWork(plan) || isDead(plan));
  const changes = plans.map(({ tableState: { target }, slices }) => {
    const buildable = slices.filter(({ obstacle }) => !obstacle).map(({ id }) => id);
    return { tables: Object.values(target.outputs), slices: buildable };
  });
  return {
    plans,
    dependants: downstream ? await dependantsOf(view, changes) : [],
    deadRuns,
    misplaced: plans.flatMap(({ tableState }) => tableState.misplaced),
    requests: withFollowers(plans, busy, downstream && selection.kind === "stale").map(({ tableState }) => {
      return { target: tableState.target, ...asked };
    }),
  };
}

/**
 * Returns the busy plans, and the waiting ones that need a table which one of those builds. With `isCatchingUp`, every
 * reader of such a table is included, since what goes stale shows only afterwards.
 */
function withFollowers(plans: readonly TablePlan[], busy: readonly TablePlan[], isCatchingUp: boolean): TablePlan[] {
  const written = new Set<TableName>();
  return plans.filter((plan) => {
    const { target } = plan.tableState;
    const follows = (isCatchingUp || plan.waiting.length > 0) && upstreamOf(target).some((table) => written.has(table));
    const isWanted = follows || busy.includes(plan);
    if (isWanted) for (const table of Object.values(target.outputs)) written.add(table);
    return isWanted;
  });
}

/** The tables that these changes may cascade to, in order. A rebuild that changes nothing stops sooner. */
export async function dependantsOf(view: LakeView, planned: readonly Change[]): Promise<Dependant[]> {
  const changed = new Map(planned.flatMap(({ tables, slices }) => tables.map((table) => [table, slices])));
  const dependants: Dependant[] = [];
  for (const target of view.lake.config.targets) {
    if (!target.sources.some((name) => changed.get(name)?.length)) continue;
    const slices = target.grain === "whole" ? [WHOLE] : await periodsReached(view, target, changed);
    for (const table of Object.values(target.outputs))
      changed.set(table, [...(changed.get(table) ?? []), ...(slices ?? [WHOLE])]);
    if (slices?.length !== 0) dependants.push({ name: target.name, slices });
  }
  return dependants;
}

async function periodsReached(
  view: LakeView,
  target: Target,
  changed: ReadonlyMap<TableName, readonly SliceId[]>,
): Promise<SliceId[] | null> {
  const changesTo = ({ source }: ResolvedEdge) => changed.get(source.name) ?? [];
  const sources = await view.allPublished(target.sources);
  const edges = sources.map((source) => resolveEdge(target, withPeriods(source, changed.get(source.name) ?? [])));
  const touched = edges.filter((edge) => changesTo(edge).length > 0);
  if (touched.some((edge) => ["whole", "event"].includes(edge.mapping) || changesTo(edge).includes(WHOLE))) return null;
  const periods = periodsOf(target, await view.published(target.name), edges);
  return unique(touched.flatMap((edge) => slicesReached(target, edge.source, changesTo(edge), periods))).sort();
}
