/** Builds the SQL that shows DuckDB a table as Athena would see it: the catalog's columns, over the catalog's files. */
import { groupBy } from "../../../util/collections";
import { nestedType } from "../../lake/hive";
import { NULL_PARTITION } from "../../lake/layout";
import { splitName, type TableName } from "../../lake/names";

import type { Column, Schema } from "../../lake/schema";

export interface PartitionFiles {
  readonly values: readonly string[];
  readonly columns: readonly Column[];
  readonly files: readonly string[];
}

export const identifier = (name: string) => `"${name.replaceAll('"', '""')}"`;
export const literal = (text: string) => `'${text.replaceAll("'", "''")}'`;
/** DuckDB reads every path as a glob. */
const fileList = (paths: readonly string[]) =>
  `[${paths.map((path) => literal(path.replace(/[[*?]/g, "[$&]"))).join(", ")}]`;

export function parquetView(name: TableName, schema: Schema, partitions: readonly PartitionFiles[]): string {
  const alike = groupBy(
    partitions.filter(({ files }) => files.length > 0),
    ({ columns }) => JSON.stringify(columns),
  );
  const selects = [...alike.values()].map((group) => selectFrom(schema, group));
  return view(name, selects.join(" union all ") || noRows([...schema.columns, ...schema.partitionKeys]));
}

export function jsonLinesView(name: TableName, columns: readonly Column[], files: readonly string[]): string {
  const types = columns.map(({ name, type }) => `${literal(name)}: ${literal(duckType(type))}`).join(", ");
  const select = `select * from read_json(${fileList(files)}, format = 'newline_delimited', hive_partitioning = false, columns = {${types}})`;
  return view(name, files.length > 0 ? select : noRows(columns));
}

function view(name: TableName, select: string): string {
  const { database, table } = splitName(name);
  const schema = `lake.${identifier(database)}`;
  return `create schema if not exists ${schema}; create view ${schema}.${identifier(table)} as ${select}`;
}

function noRows(columns: readonly Column[]): string {
  return `select ${columns.map(({ name, type }) => `null::${duckType(type)} as ${identifier(name)}`).join(", ")} where false`;
}

/** Partition values come from the catalog, not from the path, where DuckDB would take the text NULL for a null. */
function selectFrom({ columns, partitionKeys }: Schema, partitions: readonly PartitionFiles[]): string {
  const stored = new Map(partitions[0]?.columns.map(({ name, type }) => [name, type]));
  const data = columns.map(({ name, type }) => {
    const value = stored.has(name) ? `f.${identifier(name)}` : "null";
    const isAsStored = stored.get(name) === type && type !== "timestamp";
    return `${isAsStored ? value : `${value}::${duckType(type)}`} as ${identifier(name)}`;
  });
  const keys = partitionKeys.map(
    ({ name, type }, index) => `p.col${index + 1}::${duckType(type)} as ${identifier(name)}`,
  );
  const rows = partitions.flatMap(({ files, values }) => {
    const cells = values.map((value) => (value === NULL_PARTITION ? "null" : literal(value)));
    return files.map((file) => `(${[literal(file), ...cells].join(", ")})`);
  });
  const files = `read_parquet(${fileList(partitions.flatMap(({ files }) => files))}, hive_partitioning = false, filename = '_lake_file') f`;
  const join = keys.length > 0 ? ` join (values ${rows.join(", ")}) p on f._lake_file = p.col0` : "";
  return `select ${[...data, ...keys].join(", ")} from ${files}${join}`;
}

/** DuckDB knows Hive's names for plain types, and spells nested ones its own way. */
export function duckType(hive: string): string {
  const nested = nestedType(hive);
  if (nested?.kind === "array") return `${duckType(nested.element)}[]`;
  if (nested?.kind === "map") return `map(${duckType(nested.key)}, ${duckType(nested.value)})`;
  if (nested?.kind === "struct") {
    return `struct(${nested.members.map(({ name, type }) => `${identifier(name)} ${duckType(type)}`).join(", ")})`;
  }
  return /^[a-z]+(\(\d+(,\s*\d+)?\))?$/.test(hive) && hive !== "void" ? hive : "varchar";
}
