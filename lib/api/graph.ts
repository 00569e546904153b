import { type GraphNode, graphOf } from "../state/graph";
import { readLakeState } from "../state/lake-state";
import type { LakeView } from "../state/lake-view";

export interface GraphResult {
  /** In build order. */
  readonly tables: readonly GraphNode[];
}

export async function graph(view: LakeView): Promise<GraphResult> {
  return { tables: graphOf(await readLakeState(view)) };
}
