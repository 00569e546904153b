/** The hourly reconciliation: it finds what lost events and dead runs have left behind. */
import type { Target } from "../config";
import { listOpenRuns } from "../lake/records/journal";
import { isHeld, lockKey, readLock } from "../lake/records/lock";
import { select } from "../rebuild/plan/selection";
import { redescribed } from "../state/descriptions";
import { icebergStates, needsCommit } from "../state/iceberg";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";
import { readTableState, unsurveyedIn } from "../state/table-state";
import type { Finding, Visit } from "./rounds";
import { noteSighting } from "./staleness";

export async function reconcilingVisits(lake: Lake): Promise<Visit[]> {
  const view = new LakeView(lake);
  return (await view.targets()).map((target) => ({ table: target.name, make: () => inspect(view, target) }));
}

async function inspect(view: LakeView, target: Target): Promise<Finding> {
  const { lake } = view;
  const { control } = lake.stores;
  const tableState = await readTableState(view, target);
  const lock = await readLock(control, lockKey(target.name));
  const isBusy = lock !== undefined && isHeld(lock.value, lake.host);
  const hasDeadRun = !isBusy && (await listOpenRuns(control, target.name)).length > 0;
  const hasNewData = select(tableState, [{ kind: "automatic" }]).some(({ waiting }) => !waiting);
  const isIcebergDue = !isBusy && (await icebergStates(view, Object.values(target.outputs))).some(needsCommit);
  const isRedescribed = !isBusy && redescribed(tableState.table, target) !== undefined;
  const needsRun = hasDeadRun || hasNewData || isIcebergDue || isRedescribed || unsurveyedIn(tableState).length > 0;
  return { needsRun, sighting: await noteSighting(lake, tableState) };
}
