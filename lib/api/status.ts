import type { TableName } from "../lake/names";
import { listOpenRuns, type OpenRun } from "../lake/records/journal";
import type { MisplacedFile } from "../state/collect";
import { readLakeState } from "../state/lake-state";
import type { LakeView } from "../state/lake-view";
import { retiredTables } from "../state/lake-view";
import type { GraphNode } from "../state/status";
import { graphOf, type TableStatus, tableStatuses } from "../state/status";

export interface StatusResult {
  readonly tables: readonly TableStatus[];
  /** Still published, although the configuration no longer declares them. Empty when one table was asked for. */
  readonly retired: readonly TableName[];
  readonly openRuns: readonly OpenRun[];
  /** Files in collect that belong to no table or no day, and so will never load. */
  readonly misplaced: readonly MisplacedFile[];
}

export async function status(view: LakeView, table: string | undefined): Promise<StatusResult> {
  const named = table ? await view.target(table) : undefined;
  const states = await readLakeState(view, named && [named]);
  const statuses = (await Promise.all(states.map((state) => tableStatuses(view, state)))).flat();
  return {
    tables: statuses.filter(({ name }) => !table || name === table.toLowerCase()),
    retired: named ? [] : await retiredTables(view),
    openRuns: await listOpenRuns(view.lake.stores.control, named?.name),
    misplaced: [...(named ? [] : (await view.collectFolders()).misplaced), ...states.flatMap((s) => s.misplaced)],
  };
}

export async function tableNames(view: LakeView): Promise<TableName[]> {
  return [...(await view.targets()).map(({ name }) => name), ...(await retiredTables(view))].sort();
}

export interface GraphResult {
  /** In build order. */
  readonly tables: readonly GraphNode[];
}

export async function graph(view: LakeView): Promise<GraphResult> {
  return { tables: graphOf(await readLakeState(view)) };
}
