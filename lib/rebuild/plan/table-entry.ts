/** Makes the entry of a table that is built by period match its partitions, after a build or a rollback. Pure. */

import { isMappedColumns, parseCarryover } from "../../contract/carryover";
import { valuesKey } from "../../lake/entries";
import type { TableName } from "../../lake/names";
import { unitOf } from "../../lake/periods";
import type { TableEntry } from "../../lake/ports";
import { CARRYOVER_PARAMETER, withoutBuildRecord } from "../../lake/records/build-record";
import type { SliceOutcome, TableChange } from "../../lake/records/publication";
import { type Column, namesOf, typesByName } from "../../lake/schema";
import { columnsOf } from "../../state/columns";
import {
  entriesByValues,
  type PublishedPartition,
  type PublishedTable,
  publishedPartitions,
} from "../../state/published";

/**
 * `change.after` is what the run proposes. If it is null, as for an obsolete companion, the table is dropped only with
 * its last partition. `earlier` is an entry whose carryover may fit the columns better.
 */
export function followPartitions(
  change: TableChange,
  now: PublishedTable,
  slices: readonly SliceOutcome[],
  earlier = change.before,
): TableChange {
  const { before } = change;
  const partitions = partitionsAfter(now, change.after ?? before, slices);
  const entry = change.after ?? (partitions.length > 0 ? before : null);
  if (!entry || !unitOf(entry.partitionKeys)) return { ...change, after: entry };
  const columns = columnsOf(partitions) ?? entry.columns;
  // A build record on the entry dates from when the table was built whole, and does not describe days built since.
  const { [CARRYOVER_PARAMETER]: _, ...lasting } = withoutBuildRecord(entry.parameters);
  const carryover = carryoverFor(columns, earlier ? [entry, earlier] : [entry]);
  const parameters = { ...lasting, ...(carryover && { [CARRYOVER_PARAMETER]: carryover }) };
  return { ...change, after: { ...entry, columns, parameters } };
}

export function partitionsAfter(
  now: PublishedTable,
  entry: TableEntry | null,
  slices: readonly SliceOutcome[],
): PublishedPartition[] {
  const entries = entriesByValues(now);
  for (const { values, after } of changesIn(now.name, slices)) {
    if (after) entries.set(valuesKey(values), after);
    else entries.delete(valuesKey(values));
  }
  const listed = [...entries.values()].filter(({ values }) => values.length > 0);
  return publishedPartitions(now.name, entry?.partitionKeys ?? [], listed);
}

/** Returns the carryover of the first entry that has all these columns, without what it says about other columns. */
export function carryoverFor(columns: readonly Column[], entries: readonly TableEntry[]): string | undefined {
  const entry = entries.find((one) => covers(one.columns, columns));
  const carryover = parseCarryover(entry?.parameters[CARRYOVER_PARAMETER]);
  if (!entry || !isMappedColumns(carryover)) return undefined;
  const staying = new Set(namesOf(columns));
  const gone = new Set(namesOf(entry.columns).filter((name) => !staying.has(name)));
  const kept = carryover.columns.filter(({ name }) => !gone.has(name.toLowerCase()));
  return JSON.stringify({ ...carryover, columns: kept });
}

function changesIn(name: TableName, slices: readonly SliceOutcome[]): SliceOutcome["partitions"] {
  return slices.flatMap(({ partitions }) => partitions).filter(({ table }) => table === name);
}

function covers(all: readonly Column[], some: readonly Column[]): boolean {
  const types = typesByName(all);
  return some.every(({ name, type }) => types.get(name) === type);
}
