/** Reads the state of many tables at once. Here a table is also stale for as long as anything that it reads is. */

import pMap from "p-map";
import { uniqueBy } from "../../util/collections";
import type { Target } from "../config";
import { CONCURRENCY } from "../lake/layout";
import type { TableName } from "../lake/names";
import type { SliceId } from "../lake/slice";
import { mappingOf, slicesReached } from "./edges";
import type { LakeView } from "./lake-view";
import { needsRebuild, type Slice } from "./slice";
import { readTableState, type TableState } from "./table-state";

/** A source's slice that is yet to be built. Its events may belong to any period, which shows only once it is. */
export interface AwaitedSlice {
  readonly table: TableName;
  readonly slice: SliceId;
}

export interface LakeTableState extends TableState {
  /** The awaited slices of its own sources, and of the tables that those are made from. */
  readonly awaiting: readonly AwaitedSlice[];
}

/** Reads the state of these targets, or all. The result is in build order. */
export async function readLakeState(view: LakeView, wanted?: readonly Target[]): Promise<LakeTableState[]> {
  const targets = wanted ? withSources(view, wanted) : await view.targets();
  const own = await pMap(targets, (target) => readTableState(view, target), { concurrency: CONCURRENCY });
  const states = new Map<TableName, LakeTableState>();
  const result = own.map((tableState) => {
    const state = withUpstream(tableState, states);
    for (const table of Object.values(state.target.outputs)) states.set(table, state);
    return state;
  });
  return result.filter(({ target }) => !wanted || wanted.some(({ name }) => name === target.name));
}

function withUpstream(tableState: TableState, states: ReadonlyMap<TableName, LakeTableState>): LakeTableState {
  const { target, sources } = tableState;
  const unbuilt = (table: TableName) => states.get(table)?.slices.filter(needsRebuild) ?? [];
  const due = (table: TableName) =>
    unbuilt(table)
      .filter(({ waiting }) => !waiting)
      .map(({ id }) => id);
  const ids = tableState.slices.map(({ id }) => id);
  const behind = new Set([
    ...sources.flatMap((source) => slicesReached(target, source, due(source.name), ids)),
    ...(target.references.flatMap(due).length > 0 ? ids : []),
  ]);
  const slices = tableState.slices.map((slice): Slice => {
    const isBehind = slice.state === "current" && behind.has(slice.id);
    return isBehind ? { ...slice, state: "stale", reasons: ["upstream"] } : slice;
  });
  const awaited = sources.flatMap((source) => {
    const table = source.name;
    const own = mappingOf(target, source) === "event" ? unbuilt(table) : [];
    return [...own.map(({ id }) => ({ table, slice: id })), ...(states.get(table)?.awaiting ?? [])];
  });
  const awaiting = uniqueBy(awaited, ({ table, slice }) => `${table} ${slice}`);
  return { ...tableState, slices, awaiting };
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
