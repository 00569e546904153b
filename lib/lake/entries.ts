/** Validates and compares catalog entries. */

import { z } from "zod";
import type { Descriptions, PartitionEntry, TableEntry } from "./ports";
import { columnsShape, sameColumns, schemaShape } from "./schema";

const parameters = z.record(z.string(), z.string());

export const tableEntryShape: z.ZodType<TableEntry> = schemaShape.extend({
  location: z.string(),
  description: z.string().optional(),
  columnDescriptions: z.record(z.string(), z.string()).optional(),
  parameters,
});

export const partitionEntryShape: z.ZodType<PartitionEntry> = z.object({
  values: z.array(z.string()),
  location: z.string(),
  columns: columnsShape,
  parameters,
});

/** Turns a partition's values into a key for a map. */
export function valuesKey(values: readonly string[]): string {
  return JSON.stringify(values);
}

export function descriptionOf({ columnDescriptions = {} }: Descriptions, column: string): string | undefined {
  const name = column.toLowerCase();
  return (Object.hasOwn(columnDescriptions, name) && columnDescriptions[name]) || undefined;
}

/** Returns the table's description, followed by those of its columns if any column has one. */
export function descriptionsIn(entry: TableEntry): string | string[] {
  const own = entry.description ?? "";
  const columns = [...entry.columns, ...entry.partitionKeys].map(({ name }) => descriptionOf(entry, name) ?? "");
  return columns.some(Boolean) ? [own, ...columns] : own;
}

/** Whether two entries, of tables or of partitions, are equal. Two absent entries are equal. */
export function sameEntry(left: AnyEntry | null | undefined, right: AnyEntry | null | undefined): boolean {
  if (!left || !right) return !left && !right;
  const facts = (entry: AnyEntry) => [
    entry.location,
    "partitionKeys" in entry && [descriptionsIn(entry), entry.partitionKeys.map(({ name, type }) => [name, type])],
    Object.entries(entry.parameters).sort(),
  ];
  return sameColumns(left.columns, right.columns) && JSON.stringify(facts(left)) === JSON.stringify(facts(right));
}

type AnyEntry = TableEntry | PartitionEntry;
