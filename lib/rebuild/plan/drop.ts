/** Plans the drop of a table, or of some of its days. Read-only. */

import { groupBy } from "../../../util/collections";
import { count } from "../../../util/text";
import { UsageError } from "../../lake/errors";
import { runOfKey, storeOf } from "../../lake/layout";
import { placementOf, type TableName } from "../../lake/names";
import type { PartitionEntry } from "../../lake/ports";
import type { FileRef, Publication, SliceOutcome } from "../../lake/records/publication";
import { fileRefs, NOTHING_PUBLISHED } from "../../lake/records/publication";
import { type SliceId, WHOLE } from "../../lake/slice";
import type { DayRange } from "../../state/collect";
import { familyOf } from "../../state/family";
import { ownIcebergEntry } from "../../state/iceberg-files";
import { targetOf } from "../../state/lake";
import type { LakeView } from "../../state/lake-view";
import type { Slice } from "../../state/slice";
import { readTableState } from "../../state/table-state";
import { followPartitions } from "./table-entry";
import { preRunFiles } from "./table-plan";

/**
 * Plans dropping a table that nothing declares any more, with its companions. Returns undefined if nothing is left of
 * it.
 */
export async function planDrop(view: LakeView, name: TableName): Promise<Publication | undefined> {
  await refuseIfDeclared(view, name);
  const [, ...companions] = await familyOf(view, { name, outputs: { main: name } });
  const family = await view.allPublished([...companions, name]);
  const replaces = (await Promise.all(family.map((table) => filesOfRuns(view, table.name)))).flat();
  const icebergs = await Promise.all(family.map((table) => ownIcebergEntry(view.lake, table.name)));
  const present = family.filter(
    ({ name, entry }, n) => entry || icebergs[n] || replaces.some(({ table }) => table === name),
  );
  if (present.length === 0) return undefined;
  const entries = present.flatMap(({ name: table, partitions }) => partitions.map(({ entry }) => ({ table, entry })));
  const tables = present.map(({ name: table, entry }) => ({ table, before: entry ?? null, after: null }));
  return { ...NOTHING_PUBLISHED, tables, slices: [droppedSlice(WHOLE, entries, replaces)] };
}

function droppedSlice(
  id: SliceId,
  entries: readonly { table: TableName; entry: PartitionEntry }[],
  replaces: readonly FileRef[],
): SliceOutcome {
  const listed = entries.filter(({ entry }) => entry.values.length > 0);
  const partitions = listed.map(({ table, entry }) => ({ table, values: entry.values, before: entry, after: null }));
  const fingerprint = { inputs: "", configuration: "", semantics: 0 };
  const slice = { id, fingerprint, reasons: ["drop"], inputs: [], notes: [] };
  return { ...slice, published: true, rules: [], files: [], replaces, partitions };
}

async function refuseIfDeclared(view: LakeView, name: TableName): Promise<void> {
  const target = targetOf(view.lake, name);
  const folder = target?.collect && (await view.folderInUse(name));
  const declaredBy = target?.declaredIn ?? (folder && `its folder in collect, ${folder}`);
  if (!declaredBy) return;
  throw new UsageError(`${name} is still declared, by ${declaredBy}`, {
    next: `Nothing was changed. First remove its configuration files${target?.collect ? " and its folder in collect" : ""}.`,
    runbook: "retire-table",
  });
}

/** A file that no run wrote stays, and `doctor` names it. */
async function filesOfRuns({ lake }: LakeView, table: TableName): Promise<FileRef[]> {
  const objects = await storeOf(lake, table).list(placementOf(table).folder);
  return fileRefs(
    table,
    objects.filter(({ key }) => runOfKey(table, key)),
  );
}

/** Plans dropping the days of a cleanse table whose files are gone. Returns undefined if none of them is published. */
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
  const dropped = tableState.slices.filter(({ published }) => published.length > 0);
  if (dropped.length === 0) return undefined;
  for (const slice of dropped) refuseIfItHasFiles(name, slice);

  const [, ...companions] = await familyOf(view, target);
  const family = (await view.allPublished([...companions, name])).filter(({ entry }) => entry);
  const files = await Promise.all(family.map((table) => preRunFiles(view, tableState, table.name, dropped)));
  const entries = family.flatMap(({ name: table, partitions }) => partitions.map((one) => ({ table, ...one })));
  const byDay = groupBy(entries, ({ period }) => period);
  const slices = dropped.map(({ id }, place) => {
    const replaces = files.flatMap((ofTable) => ofTable[place] ?? []);
    return droppedSlice(id, byDay.get(id) ?? [], replaces);
  });
  const tables = family.map((table) => {
    const entry = table.entry ?? null;
    return followPartitions({ table: table.name, before: entry, after: entry }, table, slices);
  });
  return { ...NOTHING_PUBLISHED, tables, slices };
}

/**
 * The next run would rebuild the day from the files that are left. Only a sealed day's late files are meant for that.
 */
function refuseIfItHasFiles(table: TableName, { id, files, seal }: Slice): void {
  const left = files.length - (seal?.unread ?? 0);
  if (left === 0) return;
  throw new UsageError(`${id} of ${table} still has ${count(left, "file")}`, {
    next: "Nothing was changed. To give up a day that has files, first name them in input_spec.exclude.",
    runbook: "files-expiring",
  });
}
