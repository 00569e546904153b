/** Which changes of schema a table accepts, and which old partitions still read afterwards. */
import type { Target } from "../config";
import type { Column, Schema, SchemaChangeMode } from "../lake/schema";
import { namesOf, sameColumns, typesByName } from "../lake/schema";

const INTEGERS = ["tinyint", "smallint", "int", "bigint"];
const WIDER: Record<string, string> = { float: "double", date: "timestamp" };
const DEFAULT_MODES: Record<string, SchemaChangeMode> = { dev: "permissive", test: "reorder" };

export function schemaChangeMode(target: Target, environment: string): SchemaChangeMode {
  return (
    target.schemaChange ?? (target.collect ? (DEFAULT_MODES[environment.toLowerCase()] ?? "strict") : "permissive")
  );
}

/** Returns the reason why the table may not change from one schema to the other, or undefined if it may. */
export function schemaRefusal(mode: SchemaChangeMode, from: Schema, to: Schema): string | undefined {
  if (!sameColumns(from.partitionKeys, to.partitionKeys)) {
    const keys = ({ partitionKeys }: Schema) => partitionKeys.map(({ name, type }) => `${name} ${type}`).join(", ");
    return `its partition keys would change from (${keys(from)}) to (${keys(to)}), which no table allows. Give the product a new name`;
  }
  if (isAllowed(mode, from.columns, to.columns)) return undefined;
  const differences = describeDifferences(from.columns, to.columns).join("; ");
  return `allow_schema_change is "${mode}", which refuses this change: ${differences}`;
}

function isAllowed(mode: SchemaChangeMode, from: readonly Column[], to: readonly Column[]): boolean {
  const types = typesByName(to);
  switch (mode) {
    case "strict":
      return sameColumns(from, to);
    case "reorder":
      return from.length === to.length && from.every(({ name, type }) => types.get(name) === type);
    case "evolve":
      return from.every(({ name, type }) => evolves(type, types.get(name) ?? "absent"));
    case "permissive":
      return true;
  }
}

/** Whether every value of one type is also a value of the other. */
function evolves(from: string, to: string): boolean {
  if (isReadableAs(from, to) || WIDER[from] === to) return true;
  if (INTEGERS.includes(from)) return to === "string";
  const [narrow, wide] = [digitsOf(from), digitsOf(to)];
  return !!narrow && !!wide && wide.whole >= narrow.whole && wide.fraction >= narrow.fraction;
}

function digitsOf(type: string): { whole: number; fraction: number } | undefined {
  const [, precision, scale] = /^decimal\((\d+),\s*(\d+)\)$/.exec(type) ?? [];
  return precision ? { whole: Number(precision) - Number(scale), fraction: Number(scale) } : undefined;
}

/**
 * Whether files of one type can be read as another. AWS lists float to double too, but in Trino that breaks filters.
 */
export function isReadableAs(from: string, to: string): boolean {
  return from === to || (INTEGERS.includes(from) && INTEGERS.indexOf(to) > INTEGERS.indexOf(from));
}

/** Parquet is read by name, so only a column whose type differs can make a partition unreadable. */
export function canBeReadAs(partition: readonly Column[], table: readonly Column[]): boolean {
  if (sameColumns(partition, table)) return true;
  const types = typesByName(table);
  return partition.every(({ name, type }) => isReadableAs(type, types.get(name) ?? type));
}

export function describeDifferences(from: readonly Column[], to: readonly Column[]): string[] {
  const before = typesByName(from);
  const after = typesByName(to);
  const removed = from.filter(({ name }) => !after.has(name));
  const added = to.filter(({ name }) => !before.has(name));
  const retyped = to.filter(({ name, type }) => before.has(name) && before.get(name) !== type);
  const isShared = (name: string) => before.has(name) && after.has(name);
  const [oldOrder, newOrder] = [from, to].map((columns) => namesOf(columns).filter(isShared).join(", "));
  return [
    ...removed.map(({ name, type }) => `${name} (${type}) is removed`),
    ...added.map(({ name, type }) => `${name} (${type}) is added`),
    ...retyped.map(({ name, type }) => `${name} goes from ${before.get(name)} to ${type}`),
    ...(oldOrder === newOrder ? [] : [`the order goes from (${oldOrder}) to (${newOrder})`]),
  ];
}
