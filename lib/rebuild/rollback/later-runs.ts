/** For `rollback --since`: each table's runs from some run on, and what they have changed together. Read-only. */

import pMap from "p-map";
import { groupBy, unique } from "../../../util/collections";
import { compareText } from "../../../util/text";
import { valuesKey } from "../../lake/entries";
import { CONCURRENCY } from "../../lake/layout";
import type { TableName } from "../../lake/names";
import { placementOf } from "../../lake/names";
import type { PartitionEntry, Ports, TableEntry } from "../../lake/ports";
import { PROTECTION_PARAMETER, readBuildRecord, sameInputs } from "../../lake/records/build-record";
import type { SliceOutcome, TableChange } from "../../lake/records/publication";
import { hasChangedCatalog, listRunIds, type RunRecord, readRuns } from "../../lake/records/run-record";
import { WHOLE } from "../../lake/slice";
import type { LakeView } from "../../state/lake-view";

/** The records of one table's runs, oldest first. */
export type History = readonly RunRecord[];

/** What a rollback undoes: one run, or several that are treated as one. */
export interface Undone extends Pick<RunRecord, "run" | "table" | "request" | "tables" | "slices"> {
  readonly runs: readonly string[];
}

/**
 * Returns each table's runs from `since` on. They are sorted by start, since a run gets its id before it gets the lock.
 */
export async function historiesSince({ stores: { control } }: Ports, since: string): Promise<Map<TableName, History>> {
  const later = (await listRunIds(control)).filter((id) => id >= since);
  const records = (await readRuns(control, later)).sort((left, right) => left.startedAt - right.startedAt);
  return groupBy(records, ({ table }) => table);
}

/**
 * Combines runs into one, in which each entry goes from what the first found to what the last left. So no file of the
 * builds in between is needed. Returns undefined if they cancel out, which tells a resumed rollback that a table is
 * done.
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
    .sort((left, right) => compareText(left.id, right.id));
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

/** Joins the changes of each key into one, from the first `before` to the last `after`. */
function chained<Change extends { after: unknown }>(changes: readonly Change[], keyOf: (change: Change) => string) {
  const ends = (same: Change[]) => same.slice(0, 1).map((first): Change => ({ ...first, after: same.at(-1)?.after }));
  return [...groupBy(changes, keyOf).values()].flatMap(ends);
}

/** A table that is restored after a drop must keep the protections that it had gained before the drop. */
function withLatestProtection(change: TableChange, all: readonly TableChange[]): TableChange {
  const { table, before } = change;
  const latest = all.findLast((one) => one.table === table && one.after)?.after?.parameters[PROTECTION_PARAMETER];
  if (!before || !latest) return change;
  return { ...change, before: { ...before, parameters: { ...before.parameters, [PROTECTION_PARAMETER]: latest } } };
}

function runOf(entry: TableEntry | PartitionEntry | null): string | undefined {
  return readBuildRecord(entry?.parameters ?? {})?.run;
}

export interface Delivery {
  readonly table: TableName;
  readonly day: string;
  /** The files' keys. The list is empty if the day had only lost files. */
  readonly files: readonly string[];
}

/**
 * Returns the delivered files whose rows the table lacks once these runs are undone, including any that failed to load.
 */
export async function deliveriesIn(view: LakeView, table: TableName, history: History): Promise<Delivery[]> {
  if (placementOf(table).area !== "cleanse") return [];
  const { partitions } = await view.published(table);
  const changes = history.flatMap(({ slices }) => slices.flatMap((slice) => slice.partitions));
  const own = changes.filter((change) => change.table === table);
  const changesByDay = groupBy(own, ({ values }) => values.join("-"));
  const loads = history.flatMap(({ request, slices }) => (request.kind === "rebuild" ? slices : []));

  const deliveryOf = async ([day, outcomes]: [string, SliceOutcome[]]): Promise<Delivery[]> => {
    const [firstChange] = changesByDay.get(day) ?? [];
    const entry = firstChange ? firstChange.before : partitions.find(({ period }) => period === day)?.entry;
    const restored = readBuildRecord(entry?.parameters ?? {});
    if (day === WHOLE || outcomes.slice(-1).every(({ fingerprint }) => sameInputs(restored, fingerprint))) return [];
    const loaded = new Set((restored && (await view.outcomeBehind(day, restored)))?.inputs.map(identify));
    const files = outcomes.flatMap(({ inputs }) => inputs).filter((input) => !loaded.has(identify(input)));
    return [{ table, day, files: unique(files.map(({ key }) => key)) }];
  };
  const days = groupBy(loads, ({ id }) => id);
  const found = await pMap(days, deliveryOf, { concurrency: CONCURRENCY });
  return found.flat().sort((left, right) => compareText(left.day, right.day));
}

function identify({ key, etag }: SliceOutcome["inputs"][number]): string {
  return `${etag} ${key}`;
}
