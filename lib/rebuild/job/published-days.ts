/** Some published days of a cleanse table and its companions, as the jobs of `forget` get them. */
import type { JobPlan } from "../../contract/job";
import { inDerivedDatabase, type OutputRole, type TableName } from "../../lake/names";
import type { LakeView } from "../../state/lake-view";
import { sourceTable } from "./sources";

/** Goes by name, since a sealed day keeps its vault after the configuration has stopped making one. */
export function rolesOf(name: TableName): [OutputRole, TableName][] {
  return [
    ["quarantine", inDerivedDatabase(name, "_quarantine")],
    ["vault", inDerivedDatabase(name, "_vault")],
    ["main", name],
  ];
}

/** A table that has none of the days is left out. */
export async function publishedDays(view: LakeView, name: TableName, days: readonly string[]) {
  const wanted = new Set<string | undefined>(days);
  const tables: NonNullable<JobPlan["rewrite"]> = {};
  for (const [role, member] of rolesOf(name)) {
    const table = await view.published(member);
    const partitions = table.partitions.filter(({ period, isVacant }) => wanted.has(period) && !isVacant);
    if (partitions.length > 0) tables[role] = await sourceTable(view.lake, { ...table, partitions });
  }
  return tables;
}
