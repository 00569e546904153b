/** Tells the tables that are at fault from those that are only behind them, so that one cause is shown once. Pure. */
import { unique } from "../../util/collections";
import { upstreamOf } from "../config";
import type { TableName } from "../lake/names";
import { failureOf, needsRebuild, type Slice } from "../state/slice";
import type { TableState } from "../state/table-state";

export interface Causes {
  /** Its slices that are still to be built, for a reason that lies in no other table. */
  readonly behind: readonly Slice[];
  /** The tables that are behind because of it. */
  readonly holdsUp: TableName[];
  /** Every table that is made from it. */
  readonly feeds: TableName[];
}

/** `states` are in build order. */
export function traceCauses(states: readonly TableState[]): Map<TableName, Causes> {
  const causes = new Map<TableName, Causes>();
  /** For each table: the tables whose faults have reached it, and those that it is made from. Either may be itself. */
  const origins = new Map<TableName, { faults: TableName[]; makers: TableName[] }>();
  for (const { target, slices } of states) {
    const { name } = target;
    const faults = unique(upstreamOf(target).flatMap((table) => origins.get(table)?.faults ?? []));
    const makers = unique(target.sources.flatMap((table) => origins.get(table)?.makers ?? []));
    const pending = slices.filter((slice) => needsRebuild(slice) && !failureOf(slice) && !slice.waitsForDueDay);
    // A day that has files may wait for its trigger file, which is no other table's fault.
    const follows = ({ reasons, waiting }: Slice) =>
      reasons.includes("upstream") || (faults.length > 0 && waiting !== undefined && !target.collect?.triggerFile);
    const behind = pending.filter((slice) => !follows(slice));
    const inherited = behind.length < pending.length ? faults : [];
    for (const fault of inherited) causes.get(fault)?.holdsUp.push(name);
    for (const maker of makers) causes.get(maker)?.feeds.push(name);
    causes.set(name, { behind, holdsUp: [], feeds: [] });
    const own = behind.length > 0 || slices.some(failureOf) ? [name] : [];
    for (const table of Object.values(target.outputs))
      origins.set(table, { faults: [...inherited, ...own], makers: [...makers, name] });
  }
  return causes;
}
