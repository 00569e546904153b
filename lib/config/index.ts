/** Parses and validates a configuration folder, once, into the tables that it declares. */
import { unique, uniqueBy } from "../../util/collections";
import { digest } from "../../util/text";
import type { SecretReference } from "../contract/secrets";
import { inDerivedDatabase, splitName, type TableName } from "../lake/names";
import { type DeclaredTable, readTable } from "./cleanse-target";
import type { Defaults } from "./core/defaults";
import { withReaders } from "./core/edges";
import { type ConfigFiles, type SortedFiles, sortFiles } from "./core/files";
import { ConfigError, describeProblem, type Problem, Problems } from "./core/problems";
import type { Target } from "./core/target";
import { environmentsIn, LOCAL_ENVIRONMENT, noDefaults, readDefaults } from "./defaults";
import { checkIcebergNames } from "./iceberg";
import { homeOf } from "./json-schemas";
import { inBuildOrder, upstreamOf } from "./order";
import { readEntityMatch } from "./products/entity-match";
import { readProductFile } from "./products/product-file";
import { warnOfSameDayJoins } from "./products/product-target";
import { readRequirements } from "./requirements";
import { readLookups } from "./transforms/lookups";
import { saltsIn } from "./transforms/salt";

export { EVERY_COLUMN, edgeTo } from "./core/edges";
export type { ConfigFiles } from "./core/files";
export { describeProblem, type Problem } from "./core/problems";
export type { FileSelection, Subject, Target } from "./core/target";
export { configurationDigest, semanticsOf, statementsDigest } from "./fingerprint";
export { icebergTables } from "./iceberg";
export { upstreamOf } from "./order";

export interface Config {
  /** Each table after those that it reads. */
  readonly targets: readonly Target[];
  /** The `<Db>` of each file's name, whether or not a table is delivered to it. */
  readonly sourceDatabases: readonly string[];
  /** A hash of each file of `lib/`, by its path below it. */
  readonly library: ReadonlyMap<string, string>;
  /** The pins of `lib/requirements.txt`, each as `name==version`. */
  readonly requirements: readonly string[];
  readonly defaults: Defaults;
  readonly warnings: readonly Problem[];
}

/** What stands in for a configuration that cannot be read. */
export const NO_CONFIG: Config = {
  targets: [],
  sourceDatabases: [],
  library: new Map(),
  requirements: [],
  defaults: noDefaults(),
  warnings: [],
};

export interface CheckedConfig {
  readonly config: Config;
  readonly problems: readonly Problem[];
}

/** Checks the configuration for one environment. The result is fit to use only if no problem is an error. */
export function checkConfig(files: ConfigFiles, environment = LOCAL_ENVIRONMENT): CheckedConfig {
  const problems = new Problems(homeOf);
  const sorted = sortFiles(files, problems);
  const defaults = readDefaults(sorted.defaults, environment, problems);
  // Without their salt and their variables, the tables would show mistakes that they do not have.
  if (!defaults) return { config: NO_CONFIG, problems: problems.found };
  const shared = { lookups: readLookups(sorted.lookups, problems), library: sorted.library, defaults };
  const tables = [...sorted.tables.values()].map((table) => readTable(table, shared, problems));
  const products = [...sorted.products.values()].flatMap((one) => readProductFile(one, { ...shared, problems }) ?? []);
  checkStatementsRun(sorted, problems);
  const entities = [...sorted.entityMatches].flatMap(
    ([database, file]) => readEntityMatch(file, database, membersOf(database, tables, sorted), problems) ?? [],
  );
  const declared = [...sorted.products.keys()].map((name) => inDerivedDatabase(name, "_consume"));
  const targets = inBuildOrder(targetsOf(tables, [...products, ...entities]), { files, declared }, problems);
  checkIcebergNames(targets, problems);
  warnOfSameDayJoins(targets, problems);
  const config = {
    targets,
    sourceDatabases: unique(
      [...sorted.tables.keys(), ...sorted.products.keys()].map((name) => splitName(name).database),
    ),
    library: new Map([...sorted.library].map(([path, bytes]) => [path, digest(bytes)])),
    requirements: readRequirements(sorted.library, problems),
    defaults,
    warnings: problems.found.filter(({ severity }) => severity === "warning"),
  };
  return { config, problems: problems.found };
}

/** With no lake to say which environment is meant, each one that a variable names is checked. */
export function checkEveryEnvironment(files: ConfigFiles): CheckedConfig {
  const [first, ...others] = environmentsIn(sortFiles(files, new Problems()).defaults);
  const { config, problems } = checkConfig(files, first);
  const all = [...problems, ...others.flatMap((environment) => checkConfig(files, environment).problems)];
  return { config, problems: uniqueBy(all, describeProblem) };
}

/** Statements that a product has left behind in `transformation-sql/` would wait for a feed that never loads. */
function checkStatementsRun({ tables, products }: SortedFiles, problems: Problems): void {
  for (const { name, spelling: _, athena, redshift, ...others } of tables.values()) {
    const file = athena ?? redshift;
    if (!file || Object.keys(others).length > 0 || !products.has(name)) continue;
    const home = `products/${name.replace(".", "/")}.${athena ? "athena" : "redshift"}.sql`;
    problems.error({ file: file.path }, `to follow the product, these statements belong at ${home}`);
  }
}

/** Lists a database's tables, each replaced by its product if it has one. Undefined if a product has no such table. */
function membersOf(database: string, tables: readonly DeclaredTable[], sorted: SortedFiles): TableName[] | undefined {
  const isIn = (name: TableName) => splitName(name).database === database;
  if ([...sorted.products.keys()].some((name) => isIn(name) && !sorted.tables.has(name))) return undefined;
  const own = tables.filter(({ cleanse }) => isIn(cleanse.name));
  return own.map(({ cleanse: { name }, products }) =>
    sorted.products.has(name) ? inDerivedDatabase(name, "_consume") : (products.sqlTable ?? name),
  );
}

/** A product's own files declare no cleanse table, unless something reads a table of that name. */
function targetsOf(tables: readonly DeclaredTable[], others: readonly Target[]): Target[] {
  const all = [...tables.flatMap(({ cleanse, products }) => [cleanse, ...products.targets]), ...others];
  const read = new Set(all.flatMap(upstreamOf));
  const unread = tables.filter(({ cleanse, isProductOnly }) => isProductOnly && !read.has(cleanse.name));
  const declared = all.filter((target) => !unread.some(({ cleanse }) => cleanse === target));
  return declared.map((target) => withReaders(target, declared));
}

/** Throws one error that lists every mistake. */
export function loadConfig(files: ConfigFiles, environment?: string): Config {
  const { config, problems } = checkConfig(files, environment);
  const errors = problems.filter(({ severity }) => severity === "error");
  if (errors.length > 0) throw new ConfigError(errors);
  return config;
}

/** The target of a table with no configuration, which loads with cleaned names and inferred types. */
export function unconfiguredTarget(name: TableName): Target {
  return unconfiguredTargetIn(NO_CONFIG, name);
}

/** The same, with the settings of a lake's `defaults.yml`. */
export function unconfiguredTargetIn({ defaults }: Config, name: TableName): Target {
  const shared = { lookups: readLookups([], new Problems()), library: new Map(), defaults };
  return readTable({ name, spelling: splitName(name) }, shared, new Problems()).cleanse;
}

/** Lists the default salt, whether or not it is used, and the salts of the steps. */
export function saltsOf({ defaults, targets }: Config): SecretReference[] {
  return [...(defaults.salt ? [defaults.salt] : []), ...targets.flatMap(({ recipe }) => saltsIn(recipe))];
}

/** Every catalog database that these tables are published to. */
export function databasesOf(targets: readonly Target[]): string[] {
  return unique(
    targets.flatMap(({ outputs }) => Object.values(outputs)).map((name) => splitName(name).database),
  ).sort();
}
