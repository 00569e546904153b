/** Plans the undoing of a run: its publication turned round, once it is sure that all of it can come back. */
import { groupBy } from "../collections";
import { LakeError, UsageError } from "../errors";
import { placementOf, type TableName } from "../names";
import { sameColumns, sameEntry, valuesKey } from "./entries";
import { type RunRecord, readRun } from "./history";
import { WHOLE } from "./job";
import { LakeView } from "./lake-view";
import { byFolder, listFolders, storeOf } from "./layout";
import { isData } from "./markers";
import type { Lake, PartitionEntry, TableEntry } from "./ports";
import type { Publication, SliceOutcome, TableChange } from "./publication";
import { entriesByValues, type PublishedTable } from "./published";
import { foreignParameters, readStamp } from "./stamp";

/** One switch of location that the run made. */
interface Switch {
  readonly table: TableName;
  readonly values: readonly string[];
  readonly before: PartitionEntry | TableEntry | null;
  readonly after: PartitionEntry | TableEntry | null;
}

const UNCHANGED = "Nothing was changed.";

export async function recordToUndo(lake: Lake, run: string): Promise<RunRecord> {
  const record = await readRun(lake.stores.control, run);
  if (!record)
    throw new UsageError(`no run ${run} has ended in this lake`, { next: "`glue-lake runs` lists the runs." });
  if (record.slices.some(({ published }) => published)) return record;
  throw new LakeError(`run ${run} published nothing, so there is nothing to undo`, {
    next: UNCHANGED,
    runbook: "undo-rebuild",
  });
}

/** Reads only. Throws if a later run has replaced any of it, or a file is no longer retained. */
export async function planRollback(lake: Lake, run: string): Promise<Publication> {
  const record = await recordToUndo(lake, run);
  const tables = new Map(
    (await new LakeView(lake).allPublished(record.tables.map(({ table }) => table))).map((t) => [t.name, t]),
  );
  const slices = record.slices.filter(({ published }) => published);
  const switches = new Map(slices.map((slice) => [slice, switchesOf(record, slice)]));
  const all = [...switches.values()].flat();
  refuseIfReplaced(record, all, tables);

  const [old, current] = [await retainedFiles(lake, all), await currentFiles(lake, all)];
  return {
    tables: record.tables.map((change) => reversed(change, tables.get(change.table), slices)),
    slices: [...switches].map(([{ id, fingerprint, held, partitions }, own]) => ({
      ...{ id, fingerprint, reasons: ["rollback"], inputs: [], rules: [], notes: [], published: true },
      // Undoing a rollback brings the newer build back, and lifts the hold.
      held: !held,
      files: own.flatMap((one) => old.get(one) ?? []),
      replaces: own.flatMap((one) => current.get(one) ?? []),
      partitions: partitions.map((change) => ({ ...change, before: change.after, after: change.before })),
    })),
    notes: [],
    batches: [],
  };
}

function switchesOf({ tables }: RunRecord, slice: SliceOutcome): Switch[] {
  const unpartitioned = tables.filter(({ before, after }) => (after ?? before)?.partitionKeys.length === 0);
  return [
    ...slice.partitions,
    ...(slice.id === WHOLE ? unpartitioned.map((change) => ({ ...change, values: [] })) : []),
  ];
}

function refuseIfReplaced(
  record: RunRecord,
  switches: readonly Switch[],
  tables: ReadonlyMap<TableName, PublishedTable>,
): void {
  const entries = new Map([...tables].map(([name, table]) => [name, entriesByValues(table)]));
  const found = switches.map(({ table, values, after }) => {
    return { what: [table, ...values].join("/"), after, now: entries.get(table)?.get(valuesKey(values)) };
  });
  if (record.slices[0]?.id === WHOLE) {
    const after = record.tables.find(({ table }) => table === record.table)?.after ?? null;
    const now = tables.get(record.table)?.entry;
    found.push({ what: record.table, after, now: now && { ...now, values: [] } });
  }
  const identify = (entry?: Switch["after"]) => entry && `${entry.location} ${readStamp(entry.parameters)?.run}`;
  const replaced = found.find(({ after, now }) => (identify(after) ?? null) !== (identify(now) ?? null));
  if (!replaced) return;
  const later = replaced.now && readStamp(replaced.now.parameters)?.run;
  throw new LakeError(
    `${replaced.what} has been replaced since run ${record.run}${later ? `, and is now the build of run ${later}` : ""}`,
    {
      next: `${UNCHANGED} Runs are undone newest first; \`glue-lake runs\` lists them.`,
      runbook: "undo-rebuild",
    },
  );
}

/** For each switch, the files of its earlier location: still there, or retained as old versions. */
async function retainedFiles(lake: Lake, switches: readonly Switch[]): Promise<Map<Switch, SliceOutcome["files"]>> {
  const found = new Map<Switch, SliceOutcome["files"]>();
  for (const [table, own] of groupBy(
    switches.filter(({ before }) => before),
    (one) => one.table,
  )) {
    const store = storeOf(lake, table);
    const locations = own.map(({ before }) => before?.location ?? "");
    const versions = byFolder(
      await store.listVersions(own.length === 1 ? (locations[0] ?? "") : placementOf(table).folder),
      locations,
    );
    for (const one of own) {
      const { location = "", parameters = {} } = one.before ?? {};
      const data = (versions.get(location) ?? []).filter(({ key, size }) => isData(key.slice(location.length), size));
      const newest = [...groupBy(data, ({ key }) => key).values()].flatMap((versionsOfKey) =>
        versionsOfKey.slice(0, 1),
      );
      const expected = readStamp(parameters)?.files;
      if (newest.length !== expected) throw notRetained(store.uri(location), newest.length, expected);
      found.set(
        one,
        newest.map(({ key, size, version }) => ({ table, key, size, version })),
      );
    }
  }
  return found;
}

function notRetained(location: string, retained: number, expected: number | undefined): LakeError {
  const fault =
    expected === undefined
      ? "no rebuild published them, so their number is unknown"
      : `${retained} are retained, and it had ${expected}`;
  return new LakeError(`the files of ${location} cannot all be brought back: ${fault}`, {
    next: `${UNCHANGED} Put the earlier source files or configuration back, and rebuild instead.`,
    runbook: "undo-rebuild",
  });
}

async function currentFiles(lake: Lake, switches: readonly Switch[]): Promise<Map<Switch, SliceOutcome["files"]>> {
  const found = new Map<Switch, SliceOutcome["files"]>();
  for (const [table, own] of groupBy(switches, (one) => one.table)) {
    const listed = await listFolders(
      storeOf(lake, table),
      own.flatMap(({ after }) => after?.location ?? []),
    );
    for (const one of own)
      found.set(
        one,
        (listed.get(one.after?.location ?? "") ?? []).map(({ key, size }) => ({ table, key, size })),
      );
  }
  return found;
}

/** The table's entry goes back too, unless other partitions have been built on the new one since. */
function reversed(
  { table, before, after }: TableChange,
  now: PublishedTable | undefined,
  slices: readonly SliceOutcome[],
): TableChange {
  const current = now?.entry ?? null;
  const change = (entry: TableEntry | null) => ({ table, before: current, after: entry });
  // A partitioned table that the run made stays, empty, so that its dependants can be emptied too.
  const emptied = current?.partitionKeys.length
    ? { ...current, parameters: foreignParameters(current.parameters) }
    : null;
  if (slices[0]?.id === WHOLE) return change(before ?? emptied);
  if (!before || !after || !current || sameEntry(before, after) || !sameColumns(current.columns, after.columns))
    return change(current);
  const undone = new Set(
    slices.flatMap(({ partitions }) => partitions.filter((p) => p.table === table).map((p) => valuesKey(p.values))),
  );
  const isBuiltOn = now?.partitions.some(
    ({ entry }) => !undone.has(valuesKey(entry.values)) && sameColumns(entry.columns, after.columns),
  );
  return change(isBuiltOn && !sameColumns(before.columns, after.columns) ? current : before);
}
