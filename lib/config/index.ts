/** Parses and validates a configuration folder, once, into the tables that it declares. */
import { unique } from "../../util/collections";
import { digest } from "../../util/text";
import { splitName, type TableName } from "../lake/names";
import { type DeclaredTable, readTable } from "./cleanse-target";
import { type ConfigFiles, sortFiles } from "./core/files";
import { ConfigError, type Problem, Problems } from "./core/problems";
import type { Target } from "./core/target";
import { checkIcebergNames } from "./iceberg";
import { inBuildOrder, upstreamOf } from "./order";
import { readEntityMatch } from "./products/entity-match";
import { readLookups } from "./transforms/lookups";

export type { ConfigFiles } from "./core/files";
export { describeProblem, type Problem } from "./core/problems";
export type { FileSelection, Target } from "./core/target";
export { configurationDigest, semanticsOf } from "./fingerprint";
export { icebergTables } from "./iceberg";
export { upstreamOf } from "./order";

export interface Config {
  /** Each table after those that it reads. */
  readonly targets: readonly Target[];
  /** The `<Db>` of each file's name, whether or not a table is delivered to it. */
  readonly sourceDatabases: readonly string[];
  /** A hash of each file of `lib/`, by its path below it. */
  readonly library: ReadonlyMap<string, string>;
  readonly warnings: readonly Problem[];
}

/** What stands in for a configuration that cannot be read. */
export const NO_CONFIG: Config = { targets: [], sourceDatabases: [], library: new Map(), warnings: [] };

/** Every error and warning. The configuration is fit to use only if there is no error. */
export function checkConfig(files: ConfigFiles): { config: Config; problems: readonly Problem[] } {
  const problems = new Problems();
  const sorted = sortFiles(files, problems);
  const shared = { lookups: readLookups(sorted.lookups, problems), library: sorted.library };
  const tables = [...sorted.tables.values()].map((table) => readTable(table, shared, problems));
  const entities = [...sorted.entityMatches].flatMap(([database, file]) => {
    const members = tables.filter(({ cleanse }) => splitName(cleanse.name).database === database);
    const sources = members.map(({ cleanse, products }) => products.sqlTable ?? cleanse.name);
    return readEntityMatch(file, database, sources, problems) ?? [];
  });
  const targets = inBuildOrder(targetsOf(tables, entities), problems);
  checkIcebergNames(targets, problems);
  const config = {
    targets,
    sourceDatabases: unique(tables.map(({ cleanse }) => splitName(cleanse.name).database)),
    library: new Map([...sorted.library].map(([path, bytes]) => [path, digest(bytes)])),
    warnings: problems.found.filter(({ severity }) => severity === "warning"),
  };
  return { config, problems: problems.found };
}

/** A product's own files declare no cleanse table, unless something reads a table of that name. */
function targetsOf(tables: readonly DeclaredTable[], entities: readonly Target[]): Target[] {
  const all = [...tables.flatMap(({ cleanse, products }) => [cleanse, ...products.targets]), ...entities];
  const read = new Set(all.flatMap(upstreamOf));
  const unread = tables.filter(({ cleanse, isProductOnly }) => isProductOnly && !read.has(cleanse.name));
  const declared = all.filter((target) => !unread.some(({ cleanse }) => cleanse === target));
  return declared.map((target) => withEventColumns(target, declared));
}

function withEventColumns(target: Target, all: readonly Target[]): Target {
  const { name, grain } = target;
  const readers = all.filter(({ sources, wholeSources }) => sources.includes(name) && !wholeSources?.includes(name));
  const eventColumns = unique(readers.flatMap(({ eventTime }) => eventTime ?? [])).sort();
  return grain !== "whole" && eventColumns.length > 0 ? { ...target, eventColumns } : target;
}

/** Throws one error that lists every mistake. */
export function loadConfig(files: ConfigFiles): Config {
  const { config, problems } = checkConfig(files);
  const errors = problems.filter(({ severity }) => severity === "error");
  if (errors.length > 0) throw new ConfigError(errors);
  return config;
}

/** How a collect table with no configuration loads: cleaned names and inferred types. */
export function unconfiguredTarget(name: TableName): Target {
  const files = { name, spelling: splitName(name) };
  return readTable(files, { lookups: readLookups([], new Problems()), library: new Map() }, new Problems()).cleanse;
}

/** Every catalog database that these tables are published to. */
export function databasesOf(targets: readonly Target[]): string[] {
  return unique(
    targets.flatMap(({ outputs }) => Object.values(outputs)).map((name) => splitName(name).database),
  ).sort();
}
