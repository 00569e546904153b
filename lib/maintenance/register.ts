/** Registers lost catalog entries again, from the run records and with no Spark job. It never replaces an entry. */
import { sum } from "../../util/collections";
import { LakeError } from "../lake/errors";
import { footerRows } from "../lake/footers";
import { storeOf } from "../lake/layout";
import type { TableName } from "../lake/names";
import type { PartitionEntry, TableEntry } from "../lake/ports";
import { readBuildRecord, withoutBuildRecord } from "../lake/records/build-record";
import type { Lock } from "../lake/records/lock";
import { deleteUnpublished } from "../rebuild/commit/cleanup";
import { commitIceberg } from "../rebuild/commit/iceberg";
import { newRunId } from "../rebuild/run";
import { icebergStates } from "../state/iceberg";
import { unusedMetadata } from "../state/iceberg-files";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";
import { located } from "../state/published";
import { readActivity, withTableLock } from "./activity";
import { type Family, Inventory } from "./inventory";
import { RunHistory } from "./run-history";
import { dataFilesOf, labelOf, lostEntries, readContents } from "./table-contents";

export interface Registration {
  readonly table: TableName;
  /** The table's own entry, if that is lost too. */
  readonly entry?: TableEntry;
  /** An unpartitioned table has one. */
  readonly partitions: readonly PartitionEntry[];
}

export interface FamilyRegistration {
  readonly family: Family;
  readonly registrations: readonly Registration[];
}

export async function planRegistration(lake: Lake): Promise<FamilyRegistration[]> {
  const inventory = await Inventory.take(lake);
  const history = await inventory.history.readAll();
  const planned: FamilyRegistration[] = [];
  for (const family of inventory.families) {
    const registrations = await registrationsOf(lake, family, history);
    if (registrations.length > 0) planned.push({ family, registrations });
  }
  return planned;
}

/** Plans again under each table's lock, and returns what it registered. */
export async function register(lake: Lake, planned: readonly FamilyRegistration[]): Promise<Registration[]> {
  const done: Registration[] = [];
  const history = new RunHistory(lake.stores.control);
  for (const { family } of planned) {
    await withTableLock(lake, family.name, async (lock) => {
      for (const registration of await registrationsOf(lake, family, await history.readAll())) {
        await write(lake, lock, registration);
        done.push(registration);
      }
      await restoreIceberg(lake, lock, family);
    });
  }
  return done;
}

/**
 * Recreates Iceberg tables that have lost their entries, and so have no readers. If a run is open, that run does it.
 */
async function restoreIceberg(lake: Lake, lock: Lock, family: Family): Promise<void> {
  const lost = (await icebergStates(new LakeView(lake), family.tables)).filter(({ entry }) => !entry);
  if (lost.length === 0 || (await readActivity(lake, family)).openRuns.length > 0) return;
  for (const state of lost) {
    await commitIceberg({ lake, lock, run: newRunId() }, state);
    await deleteUnpublished(lake, lock, await unusedMetadata(lake, state.table.name));
  }
}

/** The main table comes last, so that it is current only once its companions are. */
async function registrationsOf(lake: Lake, family: Family, history: RunHistory): Promise<Registration[]> {
  const { name, tables } = family;
  // A run whose record or journal is damaged may have dropped what seems lost. `doctor` then names the damage.
  if (history.damageTo(name) || (await readActivity(lake, family)).unreadable.length > 0) return [];
  const found: Registration[] = [];
  for (const table of [...tables.filter((other) => other !== name), name]) {
    const contents = await readContents(lake, table);
    const recordedEntries = history.catalog.partitionEntries(table);
    const lost = lostEntries(contents, recordedEntries);
    const files = dataFilesOf(contents, lost);
    const rows = await footerRows(storeOf(lake, table), [...files.values()].flat());
    const partitions = lost.filter(({ location, parameters }) => {
      return sum(files.get(location) ?? [], ({ key }) => rows.get(key) ?? 0) === readBuildRecord(parameters)?.rows;
    });
    const recorded = contents.table.entry ? undefined : history.catalog.tableEntry(table);
    const isComplete = partitions.length === recordedEntries.length;
    // A table that is built whole carries its build record itself. Without it, one that lacks partitions is rebuilt.
    const entry =
      recorded && (isComplete ? recorded : { ...recorded, parameters: withoutBuildRecord(recorded.parameters) });
    if (partitions.length > 0 || (entry && isComplete && table !== name)) found.push({ table, entry, partitions });
  }
  // A quarantine table with no rows is worth registering only along with something that has files.
  return found.some(({ partitions }) => partitions.length > 0) ? found : [];
}

async function write(lake: Lake, lock: Lock, { table, entry, partitions }: Registration): Promise<void> {
  await lock.keep();
  if (entry) await lake.catalog.putTable(table, located(lake, table, entry), lock);
  const listed = partitions.filter(({ values }) => values.length > 0).map((one) => located(lake, table, one));
  const [refused] = listed.length > 0 ? await lake.catalog.putPartitions(table, listed, lock) : [];
  if (refused) {
    throw new LakeError(`the catalog refused ${labelOf(table, refused)}: ${refused.reason}`, {
      next: "What was registered stays. Fix the cause, and run the command again.",
      runbook: "catalog-or-tier-lost",
    });
  }
}
