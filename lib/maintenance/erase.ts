/**
 * Destroys the old versions of a table and of everything made from it, so that no rollback can bring them back, and
 * whatever else in the control area can hold one of their values.
 */

import { SERVICE_FOLDERS } from "../../lifecycle-rules/buckets";
import { sum, unique } from "../../util/collections";
import type { Target } from "../config";
import { AUDIT_TABLES } from "../lake/audit";
import { LakeError } from "../lake/errors";
import { storeOf } from "../lake/layout";
import { foldersOf, icebergFolder, icebergName, metadataFolder, placementOf, type TableName } from "../lake/names";
import type { ObjectStore, ObjectVersion, RefusedDelete } from "../lake/ports";
import { ADOPTED_FOLDER, readAdopted, writeAdopted } from "../lake/records/adopted";
import { JOURNAL_FOLDER, listOpenRuns } from "../lake/records/journal";
import type { Lock } from "../lake/records/lock";
import { RECORDS_FOLDER, readRuns, writeRun } from "../lake/records/run-record";
import { TABLE_RECORDS_FOLDER } from "../lake/records/table-record";
import { JOBS_FOLDER } from "../rebuild/job/job-plan";
import { icebergStates } from "../state/iceberg";
import type { Lake } from "../state/lake";
import { readLakeState } from "../state/lake-state";
import type { LakeView } from "../state/lake-view";
import { labellerOf } from "../state/protection";
import { retiredTables } from "../state/retired";
import type { TableState } from "../state/table-state";
import { checkProtection } from "./check-protection";
import { erasedRecord, type Keeping } from "./erased-record";
import { type Family, Inventory } from "./inventory";
import { withTableLock } from "./locked";
import { RunHistory } from "./run-history";

const FOLDERS_WITH_VALUES = [
  JOBS_FOLDER,
  JOURNAL_FOLDER,
  RECORDS_FOLDER,
  TABLE_RECORDS_FOLDER,
  ADOPTED_FOLDER,
  ...AUDIT_TABLES.map(({ folder }) => folder),
  ...SERVICE_FOLDERS,
];

export interface ErasurePlan {
  readonly families: readonly Family[];
  readonly tables: readonly { readonly table: TableName; readonly versions: number; readonly bytes: number }[];
  /** How many run records, saved query results, event logs and old versions of the control area may hold values. */
  readonly records: number;
  /** The old versions of the table's files in collect, which the lake never destroys. */
  readonly delivered: readonly ObjectVersion[];
  /** Their published files may still hold what is to be erased. */
  readonly outOfDate: readonly TableName[];
}

export async function planErasure(lake: Lake, table: string): Promise<ErasurePlan> {
  // Without the configuration, or with a record that cannot be read, it is not sure what was made from the table.
  if (lake.configError) throw lake.configError;
  const { families: present, history, view } = await Inventory.take(lake);
  const [damaged] = (await history.readAll()).damaged;
  if (damaged) throw damaged.error;
  const all = present.map((family) => withItsPast(family, history));
  const named = all.find(({ tables }) => tables.includes(table.toLowerCase()))?.name ?? (await view.target(table)).name;
  const families = madeFrom(named, all);
  const retired = await retiredTables(view);
  refuseRetired(
    named,
    retired.filter((name) => name !== named && families.some((family) => family.name === name)),
  );

  const describe = async (name: TableName) => {
    const versions = await oldVersions(lake, name);
    return { table: name, versions: versions.length, bytes: sum(versions, ({ size }) => size) };
  };
  const tableStates = await readLakeState(
    view,
    families.flatMap(({ target }): Target[] => (target ? [target] : [])),
  );
  const tables = families.flatMap((family) => family.tables);
  const unerased = sum(families, ({ name }) => history.lineage.get(name)?.unerased ?? 0);
  const results = await serviceFiles(lake);
  const delivered = await Promise.all(
    (await view.foldersOf(named)).map((one) => lake.stores.collect.listVersions(one)),
  );
  return {
    families,
    tables: await Promise.all(tables.map(describe)),
    records: unerased + results.length + (await oldControlVersions(lake)).length,
    delivered: delivered.flat().filter(({ current }) => !current),
    outOfDate: [
      ...retired.filter((name) => name === named),
      ...(await Promise.all(tableStates.map((state) => ifOutOfDate(view, state)))).flat(),
      ...(await formsWithOldRows(view, tables)),
    ],
  };
}

/** A sealed day is as current as it can be, unless it has in clear what is now protected. */
async function ifOutOfDate(view: LakeView, tableState: TableState): Promise<TableName[]> {
  const others = tableState.slices.filter(({ state, published }) => state !== "current" && published.length > 0);
  const isBehind = others.some(({ state }) => state !== "sealed");
  const isExposed = async () => others.length > 0 && (await checkProtection(view, tableState)).length > 0;
  return isBehind || (await isExposed()) ? [tableState.target.name] : [];
}

/** A snapshot that is behind keeps old files in place, and an engine that has written to a form has made copies. */
async function formsWithOldRows(view: LakeView, tables: readonly TableName[]): Promise<TableName[]> {
  const forms = (await icebergStates(view, tables)).map(async ({ table: { name }, entry, lag }) => {
    const files = await storeOf(view.lake, name).list(icebergFolder(name));
    return (entry && lag) || files.some(({ key }) => !key.startsWith(metadataFolder(name))) ? icebergName(name) : [];
  });
  return (await Promise.all(forms)).flat();
}

interface TracedFamily extends Family {
  /** Absent for a product of which nothing says what it read. It may have read anything. */
  readonly sources?: readonly TableName[];
}

/** Old versions outlive the configuration that made them, so what a table once read and wrote counts too. */
function withItsPast(family: Family, { lineage }: RunHistory): TracedFamily {
  const { name, tables, target } = family;
  const past = lineage.get(name);
  const sources = [...(target?.sources ?? []), ...(past?.sources ?? [])];
  const isTraced = target || sources.length > 0 || placementOf(name).area === "cleanse";
  return { ...family, tables: unique([...tables, ...(past?.outputs ?? [])]), sources: isTraced ? sources : undefined };
}

function madeFrom(named: TableName, all: readonly TracedFamily[]): Family[] {
  const reached = new Set(all.filter(({ name }) => name === named));
  // A set's loop also visits what is added on the way.
  for (const { tables } of reached) {
    for (const family of all)
      if (family.sources?.some((source) => tables.includes(source)) ?? true) reached.add(family);
  }
  return all.filter((family) => reached.has(family));
}

function refuseRetired(named: TableName, retired: readonly TableName[]): void {
  if (retired.length === 0) return;
  throw new LakeError(`rows made from ${named} are still published in retired tables: ${retired.join(", ")}`, {
    next: `Nothing was erased. No rebuild reaches a retired table, so remove each first: glue-lake drop ${retired[0]}`,
    runbook: "personal-data",
  });
}

/** Gives the number of versions destroyed. It lists them anew, so that what a sweep has just deleted goes too. */
export async function erase(lake: Lake, { families }: ErasurePlan): Promise<number> {
  const { control } = lake.stores;
  const history = new RunHistory(control);
  let destroyed = 0;
  for (const family of families) {
    await withTableLock(lake, family.name, async (lock) => {
      if ((await listOpenRuns(control, family.name)).length > 0) {
        throw new LakeError(`a run on ${family.name} has not ended, and has yet to delete the files that it replaced`, {
          next: "Run the command again: it ends dead runs first.",
          runbook: "personal-data",
        });
      }
      for (const table of family.tables) {
        const versions = await oldVersions(lake, table);
        await lock.keep();
        destroyed += await purge(storeOf(lake, table), versions);
      }
      await eraseRecords(lake, lock, family, await history.readAll());
    });
  }
  const [refused] = await control.delete(await serviceFiles(lake));
  if (refused) throw refusal(control, refused);
  return destroyed + (await purge(control, await oldControlVersions(lake)));
}

/** Oldest first: if this is killed, no partition that a later run dropped looks as if it were published. */
async function eraseRecords(
  lake: Lake,
  lock: Lock,
  { name, tables, target }: Family,
  history: RunHistory,
): Promise<void> {
  const { control } = lake.stores;
  const entries = tables.flatMap((table) =>
    history.catalog.partitionEntries(table).map((one) => `${table} ${one.location}`),
  );
  const published = new Set(entries);
  const keeping: Keeping = {
    isPublished: (table, location) => published.has(`${table} ${location}`),
    label: target ? labellerOf(target, { name, entry: history.catalog.tableEntry(name) }) : ({ key }) => key,
  };
  // One that was erased before may name a partition that has been replaced since.
  const records = await readRuns(control, history.lineage.get(name)?.runs ?? []);
  for (const record of records.sort((left, right) => left.endedAt - right.endedAt)) {
    const erased = erasedRecord(record, keeping);
    await lock.keep();
    if (JSON.stringify(erased) !== JSON.stringify(record)) await writeRun(control, erased);
  }
  const adopted = await readAdopted(lake, name);
  const uploads = Object.entries(adopted.uploads).map(
    ([key, seen]) => [keeping.label({ ...seen, key }), seen] as const,
  );
  if (uploads.some(([label]) => !(label in adopted.uploads)))
    await writeAdopted(lake, name, { ...adopted, uploads: Object.fromEntries(uploads) });
}

async function purge(store: ObjectStore, versions: readonly ObjectVersion[]): Promise<number> {
  const [refused] = await store.purge(versions);
  if (refused) throw refusal(store, refused);
  return versions.length;
}

function refusal(store: ObjectStore, { key, reason }: RefusedDelete): LakeError {
  return new LakeError(`cannot destroy an old version of ${store.uri(key)}: ${reason}`, {
    next: "On AWS this takes s3:DeleteObjectVersion, which the lake grants to nobody. Use an administrator's role.",
    runbook: "personal-data",
  });
}

async function serviceFiles({ stores: { control } }: Lake): Promise<string[]> {
  const listings = await Promise.all(SERVICE_FOLDERS.map((folder) => control.list(folder)));
  return listings.flat().map(({ key }) => key);
}

/** A plan, a report or a diff does not say in its key which table it was for, so those of all tables go. */
async function oldControlVersions({ stores: { control } }: Lake): Promise<ObjectVersion[]> {
  const versions = await Promise.all(FOLDERS_WITH_VALUES.map((folder) => control.listVersions(folder)));
  return versions.flat().filter(({ current }) => !current);
}

/** Iceberg's manifests hold the least and the greatest value of each column. */
async function oldVersions(lake: Lake, table: TableName): Promise<ObjectVersion[]> {
  const versions = await Promise.all(foldersOf(table).map((folder) => storeOf(lake, table).listVersions(folder)));
  return versions.flat().filter(({ current }) => !current);
}
