/** A table owns its companions by name, so it still owns one that the configuration has stopped making. */
import type { Config, Target } from "../config";
import { inDerivedDatabase, placementOf, type TableName } from "../lake/names";
import { lockKey } from "../lake/records/lock";
import type { LakeView } from "./lake-view";
import type { PublishedPartition, PublishedTable } from "./published";

type Owner = Pick<Target, "name" | "outputs">;

const XREF = "_xref";

/** Returns the tables that a run on this one may change: its outputs, and any companions that it once had. */
export async function familyOf(view: LakeView, owner: Owner): Promise<TableName[]> {
  return [...Object.values(owner.outputs), ...(await formerCompanions(view, owner))];
}

/** Returns the main table of a companion, or else the table itself. `built` are the tables that have had a run. */
export function ownerOf(config: Config, built: ReadonlySet<TableName>, table: TableName): TableName {
  const declared = config.targets.find(({ outputs }) => Object.values(outputs).includes(table));
  if (declared) return declared.name;
  const entities = table.endsWith(XREF) && !built.has(table) && table.slice(0, -XREF.length);
  return entities && built.has(entities) ? entities : table.replace(/_(quarantine|vault|(?<=_consume_)state)\./, ".");
}

/** Returns the companions that are still published although the configuration no longer makes them. */
export async function obsoleteCompanions(view: LakeView, owner: Owner): Promise<PublishedTable[]> {
  return (await view.allPublished(await formerCompanions(view, owner))).filter(({ entry }) => entry);
}

/**
 * Returns the partitions that no period's rebuild would replace: those left from when the table was built whole, and a
 * companion's periods that the main table does not have.
 */
export function loosePartitions(table: PublishedTable, main: PublishedTable): PublishedPartition[] {
  const periods = new Set(main.partitions.map(({ period }) => period));
  return table.partitions.filter(({ period, build }) => build && (!period || !periods.has(period)));
}

async function formerCompanions(view: LakeView, { name, outputs }: Owner): Promise<TableName[]> {
  const isProduct = placementOf(name).area === "consume";
  const named = [inDerivedDatabase(name, "_quarantine"), inDerivedDatabase(name, isProduct ? "_state" : "_vault")];
  const xref = isProduct && !outputs.xref && (await isCompanion(view, name + XREF)) ? [name + XREF] : [];
  return [...named.filter((table) => !Object.values(outputs).includes(table)), ...xref];
}

/** A cross-reference is stored among the products, so a product or another job's table could have its name. */
async function isCompanion(view: LakeView, xref: TableName): Promise<boolean> {
  const isBuilt = (await view.published(xref)).partitions.some(({ build }) => build);
  return isBuilt && !(await view.lake.stores.control.get(lockKey(xref)));
}
