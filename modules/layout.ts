import { type Config, databasesOf, icebergTables, type Target, unconfiguredTarget } from "../lib/config";
import { type Area, databasePlacement, placementOf, type TableName } from "../lib/lake/names";
import type { Retention, TableFolder } from "../lifecycle-rules";
import { unique, uniqueBy } from "../util/collections";

export interface LakeTable extends TableFolder {
  readonly name: TableName;
  readonly area: Area;
}

/** Which databases and folders a configuration needs. */
export class LakeLayout {
  /** The databases to make, without the lake's prefix. */
  readonly databases: readonly string[];
  /** Main tables come first: they have the most scratch files, so they get staging rules when those are scarce. */
  readonly tables: readonly LakeTable[];
  /** The tables that are also published as Iceberg tables. */
  readonly icebergTables: readonly TableName[];
  /** The retention of each table whose delivered files expire. */
  readonly retentions: readonly Retention[];

  constructor({ targets, sourceDatabases }: Config, extraDatabases: readonly string[]) {
    const unconfigured = [...sourceDatabases, ...extraDatabases].map((database) =>
      unconfiguredTarget(`${database.toLowerCase()}.any`),
    );
    this.databases = databasesOf([...targets, ...unconfigured]);
    this.icebergTables = icebergTables(targets);
    this.retentions = targets.flatMap(({ retention }) => retention ?? []);
    const tables = [
      ...targets.map((target) => tableOf(target.outputs.main, target)),
      ...targets.flatMap((target) => Object.values(target.outputs).map((name) => tableOf(name, target))),
    ];
    this.tables = uniqueBy(tables, ({ name }) => name);
  }

  databaseFolders(area: Area): string[] {
    const placements = this.databases.map(databasePlacement).filter((placement) => placement.area === area);
    return unique(placements.map(({ folder }) => folder));
  }

  tablesIn(area: Area): LakeTable[] {
    return this.tables.filter((table) => table.area === area);
  }
}

function tableOf(name: TableName, target: Target): LakeTable {
  const { area, folder } = placementOf(name);
  const byDay = target.collect !== undefined;
  return { name, area, folder, byDay, hasSparkStaging: byDay && name === target.outputs.main };
}
