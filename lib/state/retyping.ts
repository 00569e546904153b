/**
 * A column has one type in all of a table's partitions, wider integers aside. A reader that meets two may fail, or may
 * lose rows from a filter and say nothing. So the days that have a column change its type together, or not at all. Pure.
 */
import { unique } from "../../util/collections";
import type { PartitionEntry } from "../lake/ports";
import type { Publication, SliceOutcome, TableChange } from "../lake/records/publication";
import type { Column, Schema } from "../lake/schema";
import { type Failure, type SliceId, WHOLE } from "../lake/slice";
import type { PublishedTable } from "./published";
import { isReadableAs } from "./schema-change";

/** For each column, its types, each with a day that has it so. */
class Types {
  private readonly days = new Map<string, Map<string, SliceId>>();

  add(day: SliceId, columns: readonly Column[]): void {
    for (const { name, type } of columns) this.days.set(name, (this.days.get(name) ?? new Map()).set(type, day));
  }

  clashWith({ name, type }: Column): string | undefined {
    const [other, day] = [...(this.days.get(name) ?? [])].find(([other]) => !agree(type, other)) ?? [];
    return other && `${name} is ${type} here, but ${other} on ${day}`;
  }
}

/** The days that cannot be published beside those that stay, or beside the run's earlier days. */
export function typeClashes(table: PublishedTable, slices: readonly SliceOutcome[]): Map<SliceId, Failure> {
  const incoming = slices.filter(({ id, published }) => published && id !== WHOLE);
  const replaced = new Set(incoming.map(({ id }) => id));
  const [staying, arriving] = [new Types(), new Types()];
  for (const { period, entry, isVacant } of table.partitions)
    if (period && !isVacant && !replaced.has(period)) staying.add(period, entry.columns);
  const clashOf = (column: Column) => arriving.clashWith(column) ?? staying.clashWith(column);

  const failures = new Map<SliceId, Failure>();
  for (const { id, partitions } of incoming) {
    const columns = partitions.flatMap((change) => (change.table === table.name && change.after?.columns) || []);
    const clashing = columns.filter(clashOf);
    if (clashing.length === 0) arriving.add(id, columns);
    else {
      const message = `${clashing.map(clashOf).join("; ")}, and Athena would misread one of the two`;
      failures.set(id, { message, runbook: "schema-change-refused", retypes: clashing.map(({ name }) => name) });
    }
  }
  return failures;
}

/** The columns whose type in the table would misread one of these partitions. */
export function misreadColumns(
  table: Schema | null,
  partitions: readonly (PartitionEntry | null | undefined)[],
): string[] {
  const types = new Map(table?.columns.map(({ name, type }) => [name, type]));
  const stored = partitions.flatMap((partition) => partition?.columns ?? []);
  return unique(stored.flatMap(({ name, type }) => (isReadableAs(type, types.get(name) ?? type) ? [] : name)));
}

export function retypedColumns({ slices }: Publication, { table, after }: TableChange): string[] {
  const changes = slices.flatMap(({ partitions }) => partitions.filter((change) => change.table === table));
  return misreadColumns(
    after,
    changes.map(({ before }) => before),
  );
}

export function changesType(publication: Publication): boolean {
  return publication.tables.some((change) => retypedColumns(publication, change).length > 0);
}

function agree(one: string, other: string): boolean {
  return isReadableAs(one, other) || isReadableAs(other, one);
}
