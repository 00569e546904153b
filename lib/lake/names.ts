/** How tables are named, and where each one's files are stored. */

/** The four buckets of a lake, or the four folders of a local one. */
export const AREAS = ["collect", "cleanse", "consume", "control"] as const;
export type Area = (typeof AREAS)[number];

/** `database.table`, in lower case. */
export type TableName = string;

/** The tables that one build writes: the main table, and its companions, which are published with it. */
export const OUTPUT_ROLES = ["main", "quarantine", "vault", "xref", "state"] as const;
export type OutputRole = (typeof OUTPUT_ROLES)[number];

/** The partition keys of every cleanse table. */
export const DAY_KEYS = ["year", "month", "day"] as const;

/** The last folder of every partition: `lake_run=<run id>`. */
export const RUN_KEY = "lake_run";

export interface Placement {
  readonly area: Area;
  /** The table's folder within the area, ending in a slash. */
  readonly folder: string;
  /** Whether readers' grants must never reach the table. */
  readonly restricted: boolean;
}

/** The databases that the lake derives from a source database, longest suffix first. */
const DERIVED_DATABASES = [
  { suffix: "_consume_quarantine", area: "consume", folder: (db: string) => `${db}_quarantine`, restricted: true },
  { suffix: "_consume_state", area: "consume", folder: (db: string) => `${db}_consume_state`, restricted: true },
  { suffix: "_quarantine", area: "cleanse", folder: (db: string) => `${db}_quarantine`, restricted: true },
  { suffix: "_consume", area: "consume", folder: (db: string) => db, restricted: false },
  { suffix: "_vault", area: "control", folder: (db: string) => `vault/${db}`, restricted: true },
] as const;

/** The database of the tables that describe runs. */
export const AUDIT_DATABASE = "lake_audit";

/** The one table that `selftest` delivers to. It loads in every environment, with no configuration. */
export const SELFTEST_TABLE = "lake_selftest.readings";

/** That table's folder in collect. It is the only one there in which an operator may delete. */
export const SELFTEST_FOLDER = "lake_selftest/readings/";

/** The databases of that table, its quarantine and its products. */
export const SELFTEST_DATABASES = ["lake_selftest", "lake_selftest_consume", "lake_selftest_quarantine"] as const;

export function splitName(name: TableName): { database: string; table: string } {
  const dot = name.indexOf(".");
  return { database: name.slice(0, dot), table: name.slice(dot + 1) };
}

/** Where the tables of a catalog database are stored. `folder` is the parent of their folders. */
export function databasePlacement(database: string): Placement {
  const derived = DERIVED_DATABASES.find(({ suffix }) => database.endsWith(suffix));
  if (!derived) return { area: "cleanse", folder: `${database}/`, restricted: false };
  const folder = `${derived.folder(database.slice(0, -derived.suffix.length))}/`;
  return { area: derived.area, folder, restricted: derived.restricted };
}

export function placementOf(name: TableName): Placement {
  const { database, table } = splitName(name);
  const parent = databasePlacement(database);
  return { ...parent, folder: `${parent.folder}${table}/` };
}

/** `retail.orders` and `_quarantine` give `retail_quarantine.orders`. */
export function inDerivedDatabase(
  name: TableName,
  suffix: "_consume" | "_quarantine" | "_vault" | "_state",
): TableName {
  const { database, table } = splitName(name);
  return `${database}${suffix}.${table}`;
}

/**
 * `retail` gives `retail_iceberg`. It is not in `DERIVED_DATABASES`, since a source database may have such a name too.
 */
export function icebergDatabase(database: string): string {
  return `${database}_iceberg`;
}

/** Returns the catalog's name for the Iceberg table of a base table. */
export function icebergName(name: TableName): TableName {
  const { database, table } = splitName(name);
  return `${icebergDatabase(database)}.${table}`;
}

/** The inverse of `icebergName`. Returns undefined for a name that no Iceberg table can have. */
export function baseTableOf(name: TableName): TableName | undefined {
  const source = name.replace(/_iceberg(?=\.)/, "");
  return source === name ? undefined : source;
}

/** The parent folder of a database's Iceberg tables. It cannot clash, since no table's name starts with `_`. */
export function icebergRoot(database: string): string {
  return `${databasePlacement(database).folder}_iceberg/`;
}

/**
 * The folder of an Iceberg table. An engine that drops that table may empty the folder, so no rows are stored in it.
 */
export function icebergFolder(name: TableName): string {
  const { database, table } = splitName(name);
  return `${icebergRoot(database)}${table}/`;
}

/** Returns the table's own folder, and that of its Iceberg table if it can have one. */
export function foldersOf(name: TableName): string[] {
  const { folder, restricted } = placementOf(name);
  return restricted ? [folder] : [folder, icebergFolder(name)];
}

export function metadataFolder(name: TableName): string {
  return `${icebergFolder(name)}metadata/`;
}

/** Returns the reason why a table of the collect tier cannot have these names, or undefined if it can. */
export function sourceNameProblem(database: string, table: string): string | undefined {
  if (!/^[a-z0-9][a-z0-9_]{0,199}$/i.test(database)) {
    return `the database name "${database}" must start with a letter or digit and hold only letters, digits and _`;
  }
  if (!/^[a-z0-9][a-z0-9_-]{0,199}$/i.test(table)) {
    return `the table name "${table}" must start with a letter or digit and hold only letters, digits, _ and -`;
  }
  const lower = database.toLowerCase();
  if (lower === AUDIT_DATABASE || DERIVED_DATABASES.some(({ suffix }) => lower.endsWith(suffix))) {
    return `the database name "${database}" is kept for tables that the lake derives; choose another`;
  }
  return undefined;
}

/** Like `sourceNameProblem`, for a name that a person typed as `Db.Table`. */
export function sourceTableProblem(given: string): string | undefined {
  const { database, table } = splitName(given);
  return given.includes(".") ? sourceNameProblem(database, table) : `"${given}" names no database`;
}
