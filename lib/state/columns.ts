/**
 * The columns of a table that is built by day or month. They are a function of the days that are published now, so they are
 * the same whatever was loaded, withdrawn or undone on the way.
 */
import { groupBy, unique } from "../../util/collections";
import type { PartitionEntry } from "../lake/ports";
import type { Publication, SliceOutcome, TableChange } from "../lake/records/publication";
import type { Schema } from "../lake/schema";
import { type Column, namesOf, typesByName } from "../lake/schema";
import { type Failure, type SliceId, WHOLE } from "../lake/slice";
import type { PublishedPartition, PublishedTable } from "./published";
import { isReadableAs } from "./schema-change";

/** Returns every column that any day has delivered, with the newest day's first, or undefined if no day is built. */
export function columnsOf(partitions: readonly PublishedPartition[]): Column[] | undefined {
  const days = decidingDays(partitions);
  const newest = days.at(-1);
  if (!newest) return undefined;
  const anywhere = new Set(days.toReversed().flatMap(deliveredColumns));
  const names = unique([...namesOf(newest.entry.columns), ...anywhere]).filter((name) => anywhere.has(name));
  // Readers apply the table's types to every day, so one that a new configuration has not reached counts here.
  const types = groupBy(
    inOrderOfBuild(builtDays(partitions)).flatMap(({ entry }) => entry.columns),
    ({ name }) => name,
  );
  return names.flatMap((name) => types.get(name)?.reduce(newerType) ?? []);
}

/** Returns the day whose rebuild corrects the table's columns. */
export function leadingDay(partitions: readonly PublishedPartition[]): PublishedPartition | undefined {
  return decidingDays(partitions).at(-1);
}

/** Whether both lists have the same names, in any order. */
export function sameColumnNames(left: readonly Column[], right: readonly Column[]): boolean {
  return JSON.stringify(namesOf(left).sort()) === JSON.stringify(namesOf(right).sort());
}

/**
 * Returns the days that decide the table's columns. While a change of configuration has reached only some days, it is
 * those. An upgrade is no such change, so each release has its own last configuration.
 */
function decidingDays(partitions: readonly PublishedPartition[]): PublishedPartition[] {
  const days = builtDays(partitions);
  const lastRecipes = new Map(inOrderOfBuild(days).map(({ build }) => [build?.semantics, build?.recipeHash]));
  return days.filter(({ build }) => build?.recipeHash === lastRecipes.get(build?.semantics));
}

function builtDays(partitions: readonly PublishedPartition[]): PublishedPartition[] {
  return partitions.filter(({ period, build, isVacant }) => period && build && !isVacant);
}

function inOrderOfBuild(days: readonly PublishedPartition[]): PublishedPartition[] {
  return days.toSorted((left, right) => (left.build?.builtAt ?? 0) - (right.build?.builtAt ?? 0));
}

function deliveredColumns({ entry, build }: PublishedPartition): string[] {
  const filled = new Set(build?.filled);
  return namesOf(entry.columns).filter((name) => !filled.has(name));
}

/** The later build's type, unless the earlier one is wider and can read it. */
function newerType(earlier: Column, later: Column): Column {
  return isReadableAs(later.type, earlier.type) ? earlier : later;
}

/**
 * Records the types that each column has, each with a day that has it.
 *
 * A column must have one type in all of a table's partitions, wider integers aside. A reader that meets two may fail,
 * or silently lose rows from a filter. So the days that have a column change its type together, or not at all.
 */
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

/** Returns the days whose types clash with the days that stay, or with earlier days of the same run. */
export function typeClashes(table: PublishedTable, slices: readonly SliceOutcome[]): Map<SliceId, Failure> {
  const incoming = slices.filter(({ id, published }) => published && id !== WHOLE);
  const replaced = new Set(incoming.map(({ id }) => id));
  const [staying, arriving] = [new Types(), new Types()];
  for (const { period, entry, isVacant } of table.partitions)
    if (period && !isVacant && !replaced.has(period)) staying.add(period, entry.columns);
  const clashOf = (column: Column) => arriving.clashWith(column) ?? staying.clashWith(column);

  const failures = new Map<SliceId, Failure>();
  for (const { id, partitions } of incoming) {
    const own = partitions.filter((change) => change.table === table.name);
    const columns = own.flatMap(({ after }) => after?.columns ?? []);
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
  const types = typesByName(table?.columns ?? []);
  const stored = partitions.flatMap((partition) => partition?.columns ?? []);
  return unique(namesOf(stored.filter(({ name, type }) => !isReadableAs(type, types.get(name) ?? type))));
}

export function retypedColumns({ slices }: Publication, { table, after }: TableChange): string[] {
  const changes = slices.flatMap(({ partitions }) => partitions.filter((change) => change.table === table));
  const replaced = changes.map(({ before }) => before);
  return misreadColumns(after, replaced);
}

export function changesType(publication: Publication): boolean {
  return publication.tables.some((change) => retypedColumns(publication, change).length > 0);
}

function agree(one: string, other: string): boolean {
  return isReadableAs(one, other) || isReadableAs(other, one);
}
