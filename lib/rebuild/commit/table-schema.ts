/** Decides whether a table accepts the columns of a build, and describes the change. Pure. */
import type { TableEntry } from "../../lake/ports";
import type { PlannedSlice } from "../../lake/records/publication";
import { type Column, namesOf, type Schema, type SchemaChangeMode } from "../../lake/schema";
import { type Failure, WHOLE } from "../../lake/slice";
import { leadingDay } from "../../state/columns";
import { bindingEntry, type PublishedTable } from "../../state/published";
import { canBeReadAs, describeDifferences, schemaRefusal } from "../../state/schema-change";
import { standingColumns } from "../plan/table-plan";

type Columns = readonly Column[];

/** Checks each day of a run against the table as the day before left it, as if the days were built one by one. */
export class SchemaGate {
  private schema: Schema | undefined;
  private newest: { readonly period: string; readonly columns?: Columns };
  private readonly standing: Columns | undefined;
  private readonly replaced: ReadonlyMap<string | undefined, Columns>;

  constructor(
    private readonly mode: SchemaChangeMode,
    private readonly table: PublishedTable,
    slices: readonly PlannedSlice[],
  ) {
    this.schema = bindingEntry(table);
    this.standing = standingColumns(table, slices);
    const newest = leadingDay(table.partitions);
    this.newest = { period: newest?.period ?? "", columns: newest?.entry.columns };
    const days = table.partitions.filter(({ isVacant }) => !isVacant);
    this.replaced = new Map(days.map(({ period, entry }) => [period, entry.columns]));
  }

  /** Returns the failure if the table refuses the slice's columns. */
  admit(slice: PlannedSlice, built: Schema): Failure | undefined {
    const from = this.schema;
    const to = from ? this.schemaAfter(from, slice, built) : built;
    const message = from && schemaRefusal(this.mode, from, to);
    // A correction need not keep the columns that only the replaced days had. Nor need a day have a column that the
    // feed has stopped delivering, which the table still shows for its older days.
    const fits = (columns?: Columns) => from && columns && !schemaRefusal(this.mode, { ...from, columns }, built);
    const isExcused = fits(this.standing) || fits(this.newest.columns);
    if (message && !isExcused) return { message, runbook: "schema-change-refused" };
    if (slice.id >= this.newest.period) this.newest = { period: slice.id, columns: built.columns };
    this.schema = message ? built : to;
    return undefined;
  }

  /** An old day may lack columns that the table has gained since. Rebuilding it must not count as removing them. */
  private schemaAfter(table: Schema, { id }: PlannedSlice, built: Schema): Schema {
    const had = id === WHOLE ? undefined : this.replaced.get(id);
    if (!had || sameNames(had, this.table.entry?.columns ?? [])) return built;
    return { ...built, columns: columnsAfterOldDay(table.columns, had, built.columns) };
  }
}

function sameNames(left: Columns, right: Columns): boolean {
  return namesOf(left).join() === namesOf(right).join();
}

function columnsAfterOldDay(table: Columns, had: Columns, has: Columns): Columns {
  if (sameNames(had, has)) return canBeReadAs(has, table) ? table : retyped(table, has);
  const known = new Set(namesOf([...had, ...has]));
  return [...has, ...table.filter(({ name }) => !known.has(name))];
}

function retyped(table: Columns, day: Columns): Columns {
  return table.map((column) => day.find(({ name }) => name === column.name) ?? column);
}

export function schemaNotes(before: PublishedTable, after: TableEntry): string[] {
  const differences = before.entry ? describeDifferences(before.entry.columns, after.columns) : [];
  return differences.length > 0 ? [`the schema changed: ${differences.join("; ")}`] : [];
}
