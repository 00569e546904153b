/** What a command would do, across tables, before it takes any lock. Reads only. */

import pMap from "p-map";
import { type Target, upstreamOf } from "../../config";
import { CONCURRENCY } from "../../lake/layout";
import type { TableName } from "../../lake/names";
import type { OpenRun } from "../../lake/records/journal";
import type { Consents, Selection } from "../../lake/records/request";
import { type SliceId, WHOLE } from "../../lake/slice";
import type { MisplacedFile } from "../../state/collect";
import { findDeadRuns } from "../../state/dead-runs";
import type { Lake } from "../../state/lake";
import type { LakeView } from "../../state/lake-view";
import { type Change, downstreamSelections } from "./cascade";
import { planTable, type TablePlan } from "./table-plan";

/** What is asked of one table: to rebuild some slices, or, with none, to end its dead runs. */
export interface TableRequest extends Consents {
  readonly target: Target;
  readonly selections: readonly Selection[];
}

export interface Dependant {
  readonly name: TableName;
  /** Null when it cannot be told beforehand. */
  readonly slices: readonly SliceId[] | null;
}

export interface Preview {
  readonly plans: readonly TablePlan[];
  readonly dependants: readonly Dependant[];
  readonly deadRuns: readonly OpenRun[];
  readonly misplaced: readonly MisplacedFile[];
  /** What to drive. It leaves out the tables that need nothing, so that they cost no lock. */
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
  const busy = plans.filter(({ tableState, slices, adoptions, icebergDue }) => {
    const work = slices.length + adoptions.length + icebergDue.length;
    return work > 0 || deadRuns.some(({ table }) => table === tableState.target.name);
  });
  const changes = plans.map(({ tableState: { target }, slices }) => {
    const buildable = slices.filter(({ obstacle }) => !obstacle).map(({ id }) => id);
    return plannedChange(target, buildable);
  });
  return {
    plans,
    dependants: downstream ? dependantsOf(view.lake, changes) : [],
    deadRuns,
    misplaced: plans.flatMap(({ tableState }) => tableState.misplaced),
    requests: withFollowers(plans, busy, downstream && selection.kind === "stale").map(({ tableState }) => {
      return { target: tableState.target, ...asked };
    }),
  };
}

/**
 * The busy plans, and those that need a table which one of them builds. A table that waits for it may then go ahead.
 * And with `isCatchingUp`, any table that reads it is asked again, since what that makes stale shows only afterwards.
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

function plannedChange(target: Pick<Target, "outputs">, slices: readonly SliceId[]): Change {
  return { run: "", tables: Object.values(target.outputs), slices };
}

/** The tables that these changes would cascade to, in order. */
export function dependantsOf(lake: Lake, planned: readonly Change[]): Dependant[] {
  const changes = [...planned];
  return lake.config.targets.flatMap((target) => {
    const selection = downstreamSelections(target, changes).find(({ kind }) => kind === "stale");
    if (selection?.kind !== "stale") return [];
    const slices = target.grain === "whole" ? [WHOLE] : (selection.slices ?? null);
    changes.push(plannedChange(target, slices ?? [WHOLE]));
    return [{ name: target.name, slices }];
  });
}
