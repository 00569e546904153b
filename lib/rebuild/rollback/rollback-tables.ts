/** What becomes of a table's own entry when a run is undone. Pure. */
import type { TableEntry } from "../../lake/ports";
import { withoutBuildRecord } from "../../lake/records/build-record";
import type { SliceOutcome, TableChange } from "../../lake/records/publication";
import { sameColumns } from "../../lake/schema";
import { WHOLE } from "../../lake/slice";
import { protectionParameter, protectionWithout, storedProtection } from "../../state/protection";
import type { PublishedTable } from "../../state/published";
import { followPartitions, partitionsAfter } from "../plan/table-entry";
import type { Undone } from "./later-runs";

/** `slices` are those of the rollback. */
export function reversedTable(record: Undone, now: PublishedTable, slices: readonly SliceOutcome[]): TableChange {
  const earlier = record.tables.find(({ table }) => table === now.name)?.before ?? null;
  const current = now.entry ?? null;
  const changeTo = (after: TableEntry | null) => ({ table: now.name, before: current, after });
  if (slices[0]?.id === WHOLE) return changeTo(earlier ?? (wasFirstBuild(record) ? emptied(current) : null));

  const isEmptied = partitionsAfter(now, current, slices).length === 0;
  const hadOtherKeys = !!current && !!earlier && !sameColumns(earlier.partitionKeys, current.partitionKeys);
  const goesBack = !current || (isEmptied && (hadOtherKeys || (!earlier && !wasFirstBuild(record))));
  const change = changeTo(goesBack ? earlier : reprotected(now.name, current, record.runs));
  return followPartitions(change, now, slices, earlier);
}

/** The partitioned tables that a first build made stay, empty, so that their dependants can be emptied too. */
function wasFirstBuild({ request, tables, table }: Undone): boolean {
  return request.kind === "rebuild" && !tables.find((change) => change.table === table)?.before;
}

function emptied(table: TableEntry | null): TableEntry | null {
  return table?.partitionKeys.length ? { ...table, parameters: withoutBuildRecord(table.parameters) } : null;
}

function reprotected(table: string, entry: TableEntry, runs: readonly string[]): TableEntry {
  const stored = storedProtection(table, entry.parameters);
  const restored = stored && protectionParameter(runs.reduce(protectionWithout, stored));
  return { ...entry, parameters: { ...entry.parameters, ...restored } };
}
