/** A table's columns, as the catalog holds them. */
import { z } from "zod";

/** `type` is Hive's spelling: `bigint`, `decimal(10,2)`, `array<struct<a:string>>`. */
export const columnShape = z.object({ name: z.string(), type: z.string() });
export const columnsShape = z.array(columnShape).readonly();
export const schemaShape = z.object({ columns: columnsShape, partitionKeys: columnsShape });

export type Column = Readonly<z.infer<typeof columnShape>>;
export type Schema = Readonly<z.infer<typeof schemaShape>>;

export const SCHEMA_CHANGE_MODES = ["strict", "reorder", "evolve", "permissive"] as const;
export type SchemaChangeMode = (typeof SCHEMA_CHANGE_MODES)[number];

export function namesOf(columns: readonly Column[]): string[] {
  return columns.map(({ name }) => name);
}

export function typesByName(columns: readonly Column[]): Map<string, string> {
  return new Map(columns.map(({ name, type }) => [name, type]));
}

export function sameColumns(left: readonly Column[], right: readonly Column[]): boolean {
  return left.length === right.length && left.every((c, n) => c.name === right[n]?.name && c.type === right[n]?.type);
}
