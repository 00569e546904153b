/** Each table's state in a word, and what it depends on. */
import { groupBy } from "../../util/collections";
import type { Target } from "../config";
import type { TableName } from "../lake/names";
import type { SliceState } from "./slice";
import type { TableState } from "./table-state";

/** A table has the first of these states that any of its slices has. */
const WORST_FIRST: readonly SliceState[] = ["failed", "stale", "missing", "held", "current", "sealed"];

type Dependency = "reads" | "consults" | "waitsFor";

export interface GraphNode {
  readonly name: TableName;
  readonly kind: Target["recipe"]["kind"];
  readonly grain: Target["grain"];
  /** `empty` when nothing has been delivered for it. */
  readonly state: SliceState | "empty";
  /** How many days are in each state; a table that is built whole counts as one. */
  readonly counts: Partial<Record<SliceState, number>>;
  readonly dependsOn: readonly { readonly table: TableName; readonly how: Dependency }[];
}

export function graphOf(tableStates: readonly TableState[]): GraphNode[] {
  const makers = new Map(
    tableStates.flatMap(({ target }) => Object.values(target.outputs).map((t) => [t, target.name])),
  );
  const edges = (how: Dependency, tables: readonly TableName[] = []) =>
    tables.map((table) => ({ table: makers.get(table) ?? table, how }));

  return tableStates.map(({ target, slices }) => {
    const byState = groupBy(slices, ({ state }) => state);
    const states = WORST_FIRST.filter((state) => byState.has(state));
    return {
      name: target.name,
      kind: target.recipe.kind,
      grain: target.grain,
      state: states[0] ?? "empty",
      counts: Object.fromEntries(states.map((state) => [state, byState.get(state)?.length])),
      dependsOn: [
        ...edges("reads", target.sources),
        ...edges("consults", target.references),
        ...edges("waitsFor", target.waitsFor?.tables),
      ],
    };
  });
}
