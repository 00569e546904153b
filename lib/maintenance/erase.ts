/**
 * Destroys the old versions of a table and of everything made from it, so that no rollback can bring them back, and
 * whatever else in the control area can hold one of their values.
 */
import { SERVICE_FOLDERS } from "../../lifecycle-rules/buckets";
import { sum, unique } from "../../util/collections";
import type { FileLabeller } from "../config/protected";
import { AUDIT_TABLES } from "../lake/audit";
import { LakeError } from "../lake/errors";
import { filterAsync, storeOf } from "../lake/layout";
import { foldersOf, icebergFolder, icebergName, metadataFolder, placementOf, type TableName } from "../lake/names";
import type { ObjectStore, ObjectVersion, PartitionEntry, RefusedDelete } from "../lake/ports";
import { ADOPTED_FOLDER, readAdopted, writeAdopted } from "../lake/records/adopted";
import { JOURNAL_FOLDER, listOpenRuns } from "../lake/records/journal";
import type { Lock } from "../lake/records/lock";
import type { SliceOutcome } from "../lake/records/publication";
import type { RunRequest } from "../lake/records/request";
import type { RunRecord } from "../lake/records/run-record";
import { RECORDS_FOLDER, readRuns, writeRun } from "../lake/records/run-record";
import { TABLE_RECORDS_FOLDER } from "../lake/records/table-record";
import type { Failure } from "../lake/slice";
import { JOBS_FOLDER } from "../rebuild/job/job-plan";
import { icebergStates } from "../state/iceberg";
import type { Lake } from "../state/lake";
import { readLakeState } from "../state/lake-state";
import type { LakeView } from "../state/lake-view";
import { retiredTables } from "../state/lake-view";
import { labellerOf } from "../state/protection";
import type { TableState } from "../state/table-state";
import { withTableLock } from "./activity";
import { checkProtection } from "./check-table";
import { SEARCH } from "./forget-search";
import { type Family, Inventory } from "./inventory";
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
  /** The tables whose published files may still contain what is to be erased. */
  readonly outOfDate: readonly TableName[];
}

export async function planErasure(lake: Lake, table: string): Promise<ErasurePlan> {
  // Without the configuration, or with an unreadable record, some tables that were made from this one could be missed.
  if (lake.configError) throw lake.configError;
  const { families: present, history, view } = await Inventory.take(lake);
  const [damaged] = (await history.readAll()).damaged;
  if (damaged) throw damaged.error;
  const all = present.map((family) => withHistory(family, history));
  const named = all.find(({ tables }) => tables.includes(table.toLowerCase()))?.name ?? (await view.target(table)).name;
  const families = madeFrom(named, all);
  const retired = await retiredTables(view);
  const retiredProducts = retired.filter((name) => name !== named && families.some((family) => family.name === name));
  refuseRetired(named, retiredProducts);

  const describe = async (name: TableName) => {
    const versions = await oldVersions(lake, name);
    return { table: name, versions: versions.length, bytes: sum(versions, ({ size }) => size) };
  };
  const targets = families.map(({ target }) => target).filter((target) => target !== undefined);
  const tableStates = await readLakeState(view, targets);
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
      ...(await filterAsync(tableStates, (state) => isOutOfDate(view, state))).map(({ target }) => target.name),
      ...(await icebergTablesWithOldRows(view, tables)),
    ],
  };
}

/** A sealed day is as current as it can be, unless it has in clear what is now protected. */
async function isOutOfDate(view: LakeView, tableState: TableState): Promise<boolean> {
  const others = tableState.slices.filter(({ state, published }) => state !== "current" && published.length > 0);
  if (others.some(({ state }) => state !== "sealed")) return true;
  return others.length > 0 && (await checkProtection(view, tableState)).length > 0;
}

/** An Iceberg table may have old rows if its snapshot is behind, or if an engine has written data files into it. */
export async function icebergTablesWithOldRows(view: LakeView, tables: readonly TableName[]): Promise<TableName[]> {
  const found = await filterAsync(await icebergStates(view, tables), async ({ table: { name }, entry, lag }) => {
    const files = await storeOf(view.lake, name).list(icebergFolder(name));
    return (entry && lag) || files.some(({ key }) => !key.startsWith(metadataFolder(name)));
  });
  return found.map(({ table }) => icebergName(table.name));
}

interface TracedFamily extends Family {
  /** Absent for a product with no record of what it read, which may therefore have read anything. */
  readonly sources?: readonly TableName[];
}

/** Old versions outlive the configuration that made them, so what a table once read and wrote counts too. */
function withHistory(family: Family, { lineage }: RunHistory): TracedFamily {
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

/** Returns the number of versions destroyed. It lists them again, to include what a sweep has just deleted. */
export async function erase(lake: Lake, { families }: Pick<ErasurePlan, "families">): Promise<number> {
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

/**
 * Goes through the records oldest first, so that after a kill no partition that a later run dropped looks published.
 */
async function eraseRecords(lake: Lake, lock: Lock, family: Family, history: RunHistory): Promise<void> {
  const { name, tables } = family;
  const { control } = lake.stores;
  const entries = tables.flatMap((table) =>
    history.catalog.partitionEntries(table).map((one) => `${table} ${one.location}`),
  );
  const published = new Set(entries);
  const context: ErasureContext = {
    isPublished: (table, location) => published.has(`${table} ${location}`),
    label: labellerFor(family, history),
  };
  // Erased records are read again too, since one may name a partition that has been replaced since.
  const records = await readRuns(control, history.lineage.get(name)?.runs ?? []);
  for (const record of records.sort((left, right) => left.endedAt - right.endedAt)) {
    const erased = erasedRecord(record, context);
    await lock.keep();
    if (JSON.stringify(erased) !== JSON.stringify(record)) await writeRun(control, erased);
  }
  const adopted = await readAdopted(lake, name);
  const uploads = Object.entries(adopted.uploads).map(
    ([key, seen]) => [context.label({ ...seen, key }), seen] as const,
  );
  if (uploads.some(([label]) => !(label in adopted.uploads)))
    await writeAdopted(lake, name, { ...adopted, uploads: Object.fromEntries(uploads) });
}

function labellerFor({ name, target }: Family, { catalog }: RunHistory): FileLabeller {
  // A product's input names a table and a partition. The values that follow the period come from rows.
  if (placementOf(name).area === "consume") return ({ key }) => /^[^/]*(\/\d{4}(-\d\d){1,2})?/.exec(key)?.[0] ?? "";
  return target ? labellerOf(target, { name, entry: catalog.tableEntry(name) }) : ({ key }) => key;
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
  const listings = await Promise.all([...SERVICE_FOLDERS, JOBS_FOLDER + SEARCH].map((folder) => control.list(folder)));
  return listings.flat().map(({ key }) => key);
}

/** The key of a plan, a report or a diff does not name its table, so the old versions of all tables are included. */
async function oldControlVersions({ stores: { control } }: Lake): Promise<ObjectVersion[]> {
  const versions = await Promise.all(FOLDERS_WITH_VALUES.map((folder) => control.listVersions(folder)));
  return versions.flat().filter(({ current }) => !current);
}

/** Includes Iceberg's manifests, which hold the least and the greatest value of each column. */
async function oldVersions(lake: Lake, table: TableName): Promise<ObjectVersion[]> {
  const versions = await Promise.all(foldersOf(table).map((folder) => storeOf(lake, table).listVersions(folder)));
  return versions.flat().filter(({ current }) => !current);
}

const ERASED = "erased";

export interface ErasureContext {
  /** Whether the runs' records say that the table still has a partition there. `doctor --register` needs those. */
  isPublished(table: string, location: string): boolean;
  readonly label: FileLabeller;
}

/**
 * Removes partition values, paths, sums, measures and messages from a run's record. Names, counts and outcomes stay.
 */
function erasedRecord(record: RunRecord, context: ErasureContext): RunRecord {
  return {
    ...record,
    isErased: true,
    request: erasedRequest(record.request),
    slices: record.slices.map((slice) => erasedSlice(slice, context)),
    batches: record.batches.map(({ lineage }) => ({ lineage, sums: {} })),
    failure: erasedFailure(record.failure),
    iceberg: record.iceberg?.map((one) => ({ ...one, failure: erasedFailure(one.failure) })),
    statements: record.statements && { ...record.statements, failure: erasedFailure(record.statements.failure) },
    notes: [],
    undeleted: record.undeleted.map(({ table }) => ({ table, key: ERASED, reason: ERASED })),
  };
}

/** `--partition` names a partition by its values, which come from the rows. */
function erasedRequest(request: RunRequest): RunRequest {
  if (request.kind !== "rebuild") return request;
  const selections = request.selections.map((one) => (one.kind === "partition" ? { ...one, values: {} } : one));
  return { ...request, selections };
}

function erasedSlice(slice: SliceOutcome, { isPublished, label }: ErasureContext): SliceOutcome {
  const stays = (table: string, entry: PartitionEntry | null) => entry !== null && isPublished(table, entry.location);
  const inputs = slice.inputs.map((input) => ({ ...input, key: label(input) }));
  const labels = new Map(slice.inputs.map(({ key }, place) => [key, inputs[place]?.key ?? key]));
  const partitions = slice.partitions.filter(({ table, after }) => stays(table, after));
  return {
    ...slice,
    inputs,
    lastInput: undefined,
    addition: slice.addition && {
      ...slice.addition,
      keys: slice.addition.keys.map((key) => labels.get(key) ?? ERASED),
    },
    partitions: partitions.map((change) => ({ ...change, before: null })),
    files: [],
    replaces: [],
    summary: partitions.length > 0 ? slice.summary : undefined,
    rules: slice.rules.map((rule) => ({ ...rule, measure: null, message: ERASED })),
    notes: [],
    failure: erasedFailure(slice.failure),
  };
}

function erasedFailure(failure: Failure | undefined): Failure | undefined {
  return failure && { message: ERASED, runbook: failure.runbook };
}
