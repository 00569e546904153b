/** The state of many tables at once, in which a table is stale for as long as anything that it reads is. */
import pMap from "p-map";
import type { Target } from "../config";
import { CONCURRENCY } from "../lake/layout";
import type { TableName } from "../lake/names";
import { periodHolding } from "../lake/periods";
import { type SliceId, WHOLE } from "../lake/slice";
import type { LakeView } from "./lake-view";
import { isDatedByEvent, isReadByPeriod } from "./periods";
import type { PublishedTable } from "./published";
import { needsRebuild, type Slice } from "./slice";
import { readTableState, type TableState } from "./table-state";

/** Reads the state of these targets, or all. The result is in build order. */
export async function readLakeState(view: LakeView, wanted?: readonly Target[]): Promise<TableState[]> {
  const targets = wanted ? withSources(view, wanted) : await view.targets();
  const tableStates = await pMap(targets, (target) => readTableState(view, target), { concurrency: CONCURRENCY });
  const pendingIn = new Map<TableName, SliceId[]>();
  const result: TableState[] = [];
  for (const tableState of tableStates) {
    const { target } = tableState;
    const sources = await view.allPublished([...target.sources, ...target.references]);
    const behind = new Set(sources.flatMap((source) => slicesBehind(target, source, pendingIn.get(source.name) ?? [])));
    const isBehind = ({ id }: Slice) => behind.has(id) || behind.has(WHOLE);
    const slices = tableState.slices.map((slice): Slice => {
      return slice.state === "current" && isBehind(slice) ? { ...slice, state: "stale", reasons: ["upstream"] } : slice;
    });
    const pending = slices.filter((slice) => needsRebuild(slice) && !slice.waiting).map(({ id }) => id);
    for (const table of Object.values(target.outputs)) pendingIn.set(table, pending);
    result.push({ ...tableState, slices });
  }
  return result.filter(({ target }) => !wanted || wanted.some(({ name }) => name === target.name));
}

/** `WHOLE` stands for all. Until a source's day is built, its events may belong to any period. */
function slicesBehind(target: Target, source: PublishedTable, pending: readonly SliceId[]): SliceId[] {
  const isKnown = isReadByPeriod(target, source) && !isDatedByEvent(target, source);
  return pending.map((id) => (isKnown ? periodHolding(id, target.grain) : WHOLE));
}

function withSources(view: LakeView, wanted: readonly Target[]): Target[] {
  const needed = new Set(wanted.map(({ name }) => name));
  const configured = view.lake.config.targets.toReversed().filter((target) => {
    const isNeeded = Object.values(target.outputs).some((table) => needed.has(table));
    if (isNeeded) for (const source of [...target.sources, ...target.references]) needed.add(source);
    return isNeeded;
  });
  return [...wanted.filter(({ declaredIn }) => !declaredIn), ...configured.reverse()];
}
