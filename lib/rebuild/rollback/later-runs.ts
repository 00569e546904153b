/** For `rollback --since`: each table's runs from some run on, and what they have changed together. Reads only. */
import { groupBy } from "../../../util/collections";
import { valuesKey } from "../../lake/entries";
import type { TableName } from "../../lake/names";
import type { PartitionEntry, Ports, TableEntry } from "../../lake/ports";
import { PROTECTION_PARAMETER, readBuildRecord } from "../../lake/records/build-record";
import type { SliceOutcome, TableChange } from "../../lake/records/publication";
import { hasChangedCatalog, listRunIds, type RunRecord, readRuns } from "../../lake/records/run-record";
import { WHOLE } from "../../lake/slice";

/** The records of one table's runs, oldest first. */
export type History = readonly RunRecord[];

/** What a rollback undoes: a run, or several as if they had been one. */
export interface Undone extends Pick<RunRecord, "run" | "table" | "request" | "tables" | "slices"> {
  readonly runs: readonly string[];
}

/** A run's id is older than its start, which waits for the table's lock. */
export async function historiesSince({ stores: { control } }: Ports, since: string): Promise<Map<TableName, History>> {
  const later = (await listRunIds(control)).filter((id) => id >= since);
  const records = (await readRuns(control, later)).sort((left, right) => left.startedAt - right.startedAt);
  return groupBy(records, ({ table }) => table);
}

/**
 * Each entry goes from what the first run found to what the last one left, so no file of the builds in between is
 * needed. Nothing, if the runs cancel out. That is how a rollback that was killed knows which tables are done.
 */
export function asOneRun(history: History): Undone | undefined {
  const records = history.filter(hasChangedCatalog);
  const [first, last] = [records[0], records.at(-1)];
  if (!first || !last) return undefined;
  const outcomes = records.flatMap(({ slices }) => slices.filter(({ published }) => published));
  // After a drop or a change of grain, a partition may have belonged to several slices.
  const isWhole = outcomes.some(({ id }) => id === WHOLE);
  const entries = records.flatMap(({ tables }) => tables);
  const changes = chained(entries, ({ table }) => table).map((change) => withLatestProtection(change, entries));
  const own = changes.filter(({ table }) => table === first.table);
  const hasNewEntry = isWhole && own.some(({ before, after }) => (before && !after) || runOf(before) !== runOf(after));
  const slices = [...groupBy(outcomes, ({ id }) => (isWhole ? WHOLE : id))]
    .flatMap(([id, same]) => asOneOutcome(id, same))
    .filter(({ partitions }) => hasNewEntry || partitions.length > 0)
    .sort((left, right) => (left.id < right.id ? -1 : 1));
  if (slices.length === 0) return undefined;
  const tables = [...changes.filter((change) => !own.includes(change)), ...own];
  const runs = records.map(({ run }) => run);
  return { run: last.run, runs, table: first.table, request: first.request, tables, slices };
}

function asOneOutcome(id: string, outcomes: readonly SliceOutcome[]): SliceOutcome[] {
  const [first, last] = [outcomes[0], outcomes.at(-1)];
  if (!first || !last) return [];
  const changes = outcomes.flatMap(({ partitions }) => partitions);
  const partitions = chained(changes, ({ table, values }) => `${table} ${valuesKey(values)}`).filter(
    ({ before, after }) => before?.location !== after?.location || runOf(before) !== runOf(after),
  );
  const isInPlace = partitions.some(({ before, after }) => before?.location === after?.location);
  const keys = outcomes.flatMap(({ addition }) => addition?.keys ?? []);
  const addition = isInPlace ? { keys, wholeBytes: 0 } : undefined;
  return [{ ...first, id, fingerprint: last.fingerprint, addition, partitions }];
}

function chained<Change extends { after: unknown }>(changes: readonly Change[], keyOf: (change: Change) => string) {
  const ends = (same: Change[]) => same.slice(0, 1).map((first): Change => ({ ...first, after: same.at(-1)?.after }));
  return [...groupBy(changes, keyOf).values()].flatMap(ends);
}

/** A table that comes back from a drop must still know what it came to protect before that. */
function withLatestProtection(change: TableChange, all: readonly TableChange[]): TableChange {
  const { table, before } = change;
  const latest = all.findLast((one) => one.table === table && one.after)?.after?.parameters[PROTECTION_PARAMETER];
  if (!before || !latest) return change;
  return { ...change, before: { ...before, parameters: { ...before.parameters, [PROTECTION_PARAMETER]: latest } } };
}

function runOf(entry: TableEntry | PartitionEntry | null): string | undefined {
  return readBuildRecord(entry?.parameters ?? {})?.run;
}
