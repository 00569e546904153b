/** Which tables are also published as Iceberg tables. */
import { icebergName, placementOf, splitName, type TableName } from "../lake/names";
import type { Problems } from "./core/problems";
import type { Target } from "./core/target";
import { upstreamOf } from "./order";

/** Quarantine, vault and state tables are left out, since they are not for readers. */
export function icebergTables(targets: readonly Target[]): TableName[] {
  const outputs = targets.flatMap(({ iceberg, outputs }) => (iceberg ? Object.values(outputs) : []));
  return outputs.filter((table) => !placementOf(table).restricted);
}

/** A database of Iceberg tables may hold nothing else, and the job cannot read its tables. */
export function checkIcebergNames(targets: readonly Target[], problems: Problems): void {
  const owners = new Map(icebergTables(targets).map((table) => [splitName(icebergName(table)).database, table]));
  for (const target of targets) {
    for (const name of [target.name, ...upstreamOf(target)]) {
      const owner = owners.get(splitName(name).database);
      if (!owner) continue;
      const advice = name === target.name ? "Rename the database, or turn iceberg off" : "Read the table itself";
      const message = `${name} is in the database that holds the Iceberg table of ${owner}. ${advice}`;
      problems.error({ file: target.declaredIn ?? target.name }, message);
    }
  }
}
