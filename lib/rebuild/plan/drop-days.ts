/** Plans giving up the published days of a cleanse table whose files are gone. Reads only. */
import { groupBy } from "../../../util/collections";
import { count } from "../../../util/text";
import { UsageError } from "../../lake/errors";
import type { TableName } from "../../lake/names";
import type { Publication } from "../../lake/records/publication";
import type { DayRange } from "../../state/collect";
import { familyOf } from "../../state/family";
import type { LakeView } from "../../state/lake-view";
import type { Slice } from "../../state/slice";
import { readTableState } from "../../state/table-state";
import { droppedSlice } from "./drop-plan";
import { followPartitions } from "./table-entry";
import { preRunFiles } from "./table-plan";

/** Nothing, if none of the days is published. */
export async function planDropOfDays(
  view: LakeView,
  name: TableName,
  days: DayRange,
): Promise<Publication | undefined> {
  const target = await view.target(name);
  if (!target.collect) {
    throw new UsageError(`${name} is a product, so its days follow its sources`, {
      next: "Nothing was changed. Drop the day from the table that its files were delivered to.",
    });
  }
  const tableState = await readTableState(view, target, days);
  const doomed = tableState.slices.filter(({ published }) => published.length > 0);
  if (doomed.length === 0) return undefined;
  for (const slice of doomed) refuseIfItHasFiles(name, slice);

  const [, ...companions] = await familyOf(view, target);
  const family = (await view.allPublished([...companions, name])).filter(({ entry }) => entry);
  const files = await Promise.all(family.map((table) => preRunFiles(view, tableState, table.name, doomed)));
  const entries = family.flatMap(({ name: table, partitions }) => partitions.map((one) => ({ table, ...one })));
  const byDay = groupBy(entries, ({ period }) => period);
  const slices = doomed.map(({ id }, place) => {
    const replaces = files.flatMap((ofTable) => ofTable[place] ?? []);
    return droppedSlice(id, byDay.get(id) ?? [], replaces);
  });
  const tables = family.map((table) => {
    const entry = table.entry ?? null;
    return followPartitions({ table: table.name, before: entry, after: entry }, table, slices);
  });
  return { tables, slices, notes: [], batches: [] };
}

/** The next run would bring the day back, from what is left. Files that came too late for a sealed day are meant to. */
function refuseIfItHasFiles(table: TableName, { id, files, seal }: Slice): void {
  const left = files.length - (seal?.unread ?? 0);
  if (left === 0) return;
  throw new UsageError(`${id} of ${table} still has ${count(left, "file")}`, {
    next: "Nothing was changed. To give up a day that has files, first name them in input_spec.exclude.",
    runbook: "files-expiring",
  });
}
