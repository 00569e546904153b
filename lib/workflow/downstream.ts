/** The cascade, made again at each call from the few names that a task carries. */
import type { Target } from "../config";
import type { RunRequest } from "../lake/records/request";
import { readRuns } from "../lake/records/run-record";
import { Cascade, changeOf } from "../rebuild/plan/cascade";
import { byName, daysToCompact } from "../rebuild/plan/compaction";
import { type Lake, targetOf } from "../state/lake";
import { LakeView } from "../state/lake-view";
import type { TableTask } from "./task";

/** Each table gets what new data calls for. An execution's first is also compacted, and later ones follow their sources. */
export async function requestFor(lake: Lake, target: Target, task: TableTask): Promise<RunRequest> {
  const { selections, causes } = (await cascadeAfter(lake, task)).demandsOn(target);
  const crowded = task.seat ? await daysToCompact(new LakeView(lake), target) : [];
  return {
    kind: "rebuild",
    selections: selections.length > 0 ? selections : [{ kind: "automatic" }, ...crowded.map(byName)],
    allowEmpty: false,
    graceMs: lake.settings.graceMs,
    causes,
  };
}

/** The next table after `done` that its causes reach. */
export async function nextTableTask(lake: Lake, done: TableTask, hasFailed: boolean): Promise<TableTask | undefined> {
  const cascade = await cascadeAfter(lake, done);
  const built = targetOf(lake, done.table);
  if (built && hasFailed) cascade.addFailure(built);
  const target = cascade.next();
  return target && { table: target.name, ...cascade.remainder(target) };
}

async function cascadeAfter(lake: Lake, { table, causes, failures }: TableTask): Promise<Cascade> {
  const { targets } = lake.config;
  return new Cascade(
    targets.slice(targets.findIndex(({ name }) => name === table) + 1),
    true,
    (await readRuns(lake.stores.control, causes)).map(changeOf),
    targets.filter(({ name }) => failures.includes(name)),
  );
}
