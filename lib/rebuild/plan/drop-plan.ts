/** Plans the removal of a table that nothing declares any more, with its companions. Reads only. */

import { UsageError } from "../../lake/errors";
import { runOfKey, storeOf } from "../../lake/layout";
import { placementOf, type TableName } from "../../lake/names";
import type { PartitionEntry } from "../../lake/ports";
import type { FileRef, Publication, SliceOutcome } from "../../lake/records/publication";
import { type SliceId, WHOLE } from "../../lake/slice";
import { familyOf } from "../../state/family";
import { ownIcebergEntry } from "../../state/iceberg-files";
import { targetOf } from "../../state/lake";
import type { LakeView } from "../../state/lake-view";

/** Nothing, if there is nothing left of it. */
export async function planDrop(view: LakeView, name: TableName): Promise<Publication | undefined> {
  await refuseIfDeclared(view, name);
  const [, ...companions] = await familyOf(view, { name, outputs: { main: name } });
  const family = await view.allPublished([...companions, name]);
  const replaces = (await Promise.all(family.map((table) => filesOfRuns(view, table.name)))).flat();
  const forms = await Promise.all(family.map((table) => ownIcebergEntry(view.lake, table.name)));
  const present = family.filter(
    ({ name, entry }, n) => entry || forms[n] || replaces.some(({ table }) => table === name),
  );
  if (present.length === 0) return undefined;
  const entries = present.flatMap(({ name: table, partitions }) => partitions.map(({ entry }) => ({ table, entry })));
  return {
    tables: present.map(({ name: table, entry }) => ({ table, before: entry ?? null, after: null })),
    slices: [droppedSlice(WHOLE, entries, replaces)],
    notes: [],
    batches: [],
  };
}

export function droppedSlice(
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
  return objects.filter(({ key }) => runOfKey(table, key)).map(({ key, size }) => ({ table, key, size }));
}
