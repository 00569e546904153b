/** Destroys the old versions of a table and of everything made from it, so that no rollback can bring them back. */
import { sum, unique } from "../../util/collections";
import type { Target } from "../config";
import { LakeError } from "../lake/errors";
import { storeOf } from "../lake/layout";
import { foldersOf, icebergFolder, icebergName, metadataFolder, placementOf, type TableName } from "../lake/names";
import type { ObjectVersion } from "../lake/ports";
import { listOpenRuns } from "../lake/records/journal";
import { icebergStates } from "../state/iceberg";
import type { Lake } from "../state/lake";
import { readLakeState } from "../state/lake-state";
import type { LakeView } from "../state/lake-view";
import { retiredTables } from "../state/retired";
import { type Family, Inventory } from "./inventory";
import { withTableLock } from "./locked";
import type { RunHistory } from "./run-history";

export interface ErasurePlan {
  readonly families: readonly Family[];
  readonly tables: readonly { readonly table: TableName; readonly versions: number; readonly bytes: number }[];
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
  const behind = tableStates.filter(({ slices }) =>
    slices.some(({ state, published }) => state !== "current" && published.length > 0),
  );
  const tables = families.flatMap((family) => family.tables);
  return {
    families,
    tables: await Promise.all(tables.map(describe)),
    outOfDate: [
      ...retired.filter((name) => name === named),
      ...behind.map(({ target }) => target.name),
      ...(await formsWithOldRows(view, tables)),
    ],
  };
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
  let destroyed = 0;
  for (const { name, tables } of families) {
    await withTableLock(lake, name, async (lock) => {
      if ((await listOpenRuns(lake.stores.control, name)).length > 0) {
        throw new LakeError(`a run on ${name} has not ended, and has yet to delete the files that it replaced`, {
          next: "Run the command again: it ends dead runs first.",
          runbook: "personal-data",
        });
      }
      for (const table of tables) {
        const versions = await oldVersions(lake, table);
        await lock.keep();
        const [refused] = await storeOf(lake, table).purge(versions);
        if (refused) {
          throw new LakeError(
            `cannot destroy an old version of ${storeOf(lake, table).uri(refused.key)}: ${refused.reason}`,
            {
              next: "On AWS this takes s3:DeleteObjectVersion, which the lake grants to nobody. Use an administrator's role.",
              runbook: "personal-data",
            },
          );
        }
        destroyed += versions.length;
      }
    });
  }
  return destroyed;
}

/** Iceberg's manifests hold the least and the greatest value of each column. */
async function oldVersions(lake: Lake, table: TableName): Promise<ObjectVersion[]> {
  const versions = await Promise.all(foldersOf(table).map((folder) => storeOf(lake, table).listVersions(folder)));
  return versions.flat().filter(({ current }) => !current);
}
