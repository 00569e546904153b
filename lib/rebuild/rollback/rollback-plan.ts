/** Plans a rollback: checks that all that a run replaced can be restored, and reverses its publication. Read-only. */
import { unique } from "../../../util/collections";
import { valuesKey } from "../../lake/entries";
import { LakeError, UsageError } from "../../lake/errors";
import { placementOf, type TableName } from "../../lake/names";
import type { TableEntry } from "../../lake/ports";
import { readBuildRecord, sameInputs, withoutBuildRecord } from "../../lake/records/build-record";
import { readForgotten } from "../../lake/records/forgotten";
import type { Publication, SliceOutcome, TableChange } from "../../lake/records/publication";
import { NOTHING_PUBLISHED } from "../../lake/records/publication";
import type { RollbackRequest } from "../../lake/records/request";
import { hasChangedCatalog, type RunRecord, readRun, readRuns } from "../../lake/records/run-record";
import { readTableRecord, type StateOverride, type TableRecord } from "../../lake/records/table-record";
import { sameColumns } from "../../lake/schema";
import { WHOLE } from "../../lake/slice";
import { typeClashes } from "../../state/columns";
import { type Lake, targetOf } from "../../state/lake";
import { LakeView } from "../../state/lake-view";
import {
  declaredGuards,
  type Exposure,
  exposuresIn,
  guardedColumns,
  protectionParameter,
  protectionWithout,
  storedProtection,
  upstreamExposures,
  upstreamTables,
} from "../../state/protection";
import { entriesByValues, type PublishedTable } from "../../state/published";
import { followPartitions, partitionsAfter } from "../plan/table-entry";
import { asOneRun, type History, type Undone } from "./later-runs";
import { filesOfSwitches, type Switch } from "./rollback-files";

const NEWEST_FIRST = "Runs are undone newest first; `glue-lake runs` lists them.";

function refusal(message: string, advice?: string): LakeError {
  const next = advice ? `Nothing was changed. ${advice}` : "Nothing was changed.";
  return new LakeError(message, { next, runbook: "undo-rebuild" });
}

export function unknownRun(run: string): UsageError {
  return new UsageError(`no run ${run} has ended in this lake`, { next: "`glue-lake runs` lists the runs." });
}

function refuseIfErased({ run, isErased }: RunRecord): void {
  if (isErased)
    throw refusal(`run ${run} cannot be undone, since \`forget\` or \`sweep --erase\` has destroyed what it replaced`);
}

export async function recordToUndo(lake: Lake, run: string): Promise<RunRecord> {
  const record = await readRun(lake.stores.control, run);
  if (!record) throw unknownRun(run);
  refuseIfErased(record);
  if (hasChangedCatalog(record)) return record;
  throw refusal(`run ${run} published nothing, so there is nothing to undo`);
}

/** Returns the one of these runs that undid all of `undone`, if any did. */
export async function findRollbackOf(lake: Lake, undone: string, runs: readonly string[]): Promise<string | undefined> {
  const records = await readRuns(lake.stores.control, unique(runs));
  const undoings = records.filter(({ request }) => request.kind === "rollback" && request.undoes === undone);
  return undoings.find(({ failure, slices }) => !failure && slices.every(({ published }) => published))?.run;
}

/** Throws if a later run has replaced any of it, if a file is no longer retained, or if it would undo a protection. */
export async function planRollback(lake: Lake, { undoes, unprotect = [] }: RollbackRequest): Promise<Publication> {
  return reversal(lake, { ...(await recordToUndo(lake, undoes)), runs: [undoes] }, unprotect);
}

/**
 * Like `planRollback`, for all the runs of a history at once. Returns undefined if they have left the table as it was.
 */
export async function planRollbackSince(lake: Lake, history: History, unprotect: readonly string[] = []) {
  history.filter(hasChangedCatalog).forEach(refuseIfErased);
  const undone = asOneRun(history);
  if (!undone) return undefined;
  const publication = await reversal(lake, undone, unprotect);
  const slices = publication.slices.map((slice) => withDeliveryDue(undone.table, slice));
  return { runs: undone.runs, publication: { ...publication, slices } };
}

/**
 * Holds a day that loses a delivery by its inputs alone, with an empty configuration hash. So the workflow leaves it
 * alone, while its state shows that it must be loaded again, and `--stale` does that.
 */
function withDeliveryDue(table: TableName, slice: SliceOutcome): SliceOutcome {
  const restored = slice.partitions.find((change) => change.table === table)?.after;
  const hasItsFiles = sameInputs(readBuildRecord(restored?.parameters ?? {}), slice.fingerprint);
  if (placementOf(table).area !== "cleanse" || hasItsFiles) return slice;
  return { ...slice, fingerprint: { ...slice.fingerprint, configuration: "" } };
}

async function reversal(lake: Lake, record: Undone, unprotect: readonly string[]): Promise<Publication> {
  const view = new LakeView(lake);
  await refuseDuringForget(view, record.table);
  const found = await view.allPublished(record.tables.map(({ table }) => table));
  const tables = new Map(found.map((table) => [table.name, table]));
  const tableRecord = await readTableRecord(lake, record.table);
  const undone = record.slices.filter(({ published }) => published);
  const reversed = undone.map((slice) => reversedSlice(slice, tableRecord.slices[slice.id]));
  const changes = found.map((table) => reversedTable(record, table, reversed));
  const switches = undone.map(({ partitions }, index) => [
    ...partitions,
    ...(index === 0 ? tableSwitches(record, changes) : []),
  ]);

  const replaced = firstReplaced(record, switches.flat(), tables);
  if (replaced) throw await replacementRefusal(lake, record, replaced, tableRecord);
  const [clash] = found.flatMap((table) => [...typeClashes(table, reversed)]);
  if (clash) throw refusal(`${clash[0]} cannot come back: ${clash[1].message}`, NEWEST_FIRST);
  const exposures = await exposuresOfUndoing(view, record.table, changes, switches.flat());
  const unaccepted = exposures.filter(({ column, guard }) => !unprotect.includes(column) && !unprotect.includes(guard));
  refuseToUnmask(record.run, unaccepted);
  const files = await filesOfSwitches(lake, switches.flat());
  const slices = reversed.map((slice, index) => {
    const own = switches[index]?.flatMap((one) => files.get(one) ?? []) ?? [];
    return { ...slice, files: own.flatMap(({ earlier }) => earlier), replaces: own.flatMap(({ present }) => present) };
  });
  return { ...NOTHING_PUBLISHED, tables: changes, slices };
}

/** Returns the protected columns that the restored entries would show in clear. */
async function exposuresOfUndoing(
  view: LakeView,
  name: TableName,
  changes: readonly TableChange[],
  switches: readonly Switch[],
): Promise<Exposure[]> {
  const target = targetOf(view.lake, name);
  const checked = switches.filter(({ table }) => table === name || !target?.collect);
  const restored = checked.flatMap(({ before }) => before ?? []);
  if (!target || restored.length === 0) return [];
  if (target.recipe.kind !== "cleanse") return upstreamExposures(view, target, restored);
  const entry = changes.find(({ table }) => table === name)?.after ?? undefined;
  const wasDropped = switches.some(({ table, before, after }) => table === name && before && !after);
  const guards = [...guardedColumns(target, entry), ...(wasDropped ? declaredGuards(target) : [])];
  return exposuresIn(view, target, guards, restored);
}

/** Until a `forget` has finished, the old versions that it is to destroy are still there. */
async function refuseDuringForget(view: LakeView, name: TableName): Promise<void> {
  const { lake } = view;
  const own = targetOf(lake, name);
  for (const feed of [name, ...(own ? upstreamTables(view, own) : [])]) {
    const tableRecord = await readTableRecord(lake, feed);
    for (const [subject, searched] of Object.entries(tableRecord.forgotten ?? {})) {
      const isNamed = targetOf(lake, feed)?.subjects?.some(({ name }) => name === subject) ?? !!lake.configError;
      if (!isNamed || searched >= (await readForgotten(lake.stores.control, subject)).digests.length) continue;
      const advice = `Run \`glue-lake forget ${subject}\` again, with the same values.`;
      throw refusal(`a forget has not finished with ${feed}, so a rollback could bring a person back`, advice);
    }
  }
}

function refuseToUnmask(run: string, exposures: readonly Exposure[]): void {
  const columns = unique(exposures.map(({ column }) => column));
  if (columns.length === 0) return;
  const flags = columns.map((column) => `--unprotect ${column}`).join(" ");
  throw new LakeError(`undoing run ${run} would bring back rows from before ${columns.join(", ")} was protected`, {
    next: `Nothing was changed. Fix the files or the configuration and rebuild, or publish them in clear with ${flags}.`,
    runbook: "personal-data",
  });
}

/** An unpartitioned table switches by its own entry. A quarantine table can be partitioned on one side only. */
function tableSwitches({ tables }: Undone, reversed: readonly TableChange[]): Switch[] {
  const ifUnpartitioned = (entry?: TableEntry | null) => (entry?.partitionKeys.length === 0 ? entry : null);
  const switches = tables.map(({ table, after }) => {
    const restored = reversed.find((change) => change.table === table)?.after;
    return { table, values: [], before: ifUnpartitioned(restored), after: ifUnpartitioned(after) };
  });
  return switches.filter(({ before, after }) => before?.location !== after?.location);
}

/** An entry as the run left it, and as it is now. */
interface EntryComparison {
  readonly what: string;
  readonly left: Switch["after"] | undefined;
  readonly now: Switch["after"] | undefined;
}

function firstReplaced(
  record: Undone,
  switches: readonly Switch[],
  tables: ReadonlyMap<TableName, PublishedTable>,
): EntryComparison | undefined {
  const entries = new Map([...tables].map(([name, table]) => [name, entriesByValues(table)]));
  const comparisons = switches.map(({ table, values, after }): EntryComparison => {
    return { what: [table, ...values].join("/"), left: after, now: entries.get(table)?.get(valuesKey(values)) };
  });
  // A later run of a whole table may have kept every partition that this one wrote, or dropped the table.
  const left = record.tables.find(({ table }) => table === record.table)?.after;
  const now = tables.get(record.table)?.entry;
  if (record.slices[0]?.id === WHOLE || !now) comparisons.push({ what: record.table, left, now });
  const identify = (entry: EntryComparison["now"]) =>
    entry ? `${entry.location} ${readBuildRecord(entry.parameters)?.run}` : "";
  return comparisons.find(({ left, now }) => identify(left) !== identify(now));
}

async function replacementRefusal(
  lake: Lake,
  { run, slices }: Undone,
  { what, now }: EntryComparison,
  tableRecord: TableRecord,
): Promise<LakeError> {
  const overridingRuns = slices.flatMap(({ id }) => tableRecord.slices[id]?.run ?? []);
  const undoing = await findRollbackOf(lake, run, overridingRuns);
  if (undoing) {
    const advice = "If its dependants are still stale: glue-lake reprocess --stale";
    return refusal(`run ${run} has already been undone, by run ${undoing}`, advice);
  }
  const later = now && readBuildRecord(now.parameters)?.run;
  const message = `${what} has been replaced since run ${run}${later ? `, and is now the build of run ${later}` : ""}`;
  return refusal(message, NEWEST_FIRST);
}

function reversedSlice(slice: SliceOutcome, override: StateOverride | undefined): SliceOutcome {
  const hold = override?.state === "held" ? override : undefined;
  return {
    id: slice.id,
    // When builds are undone one after another, it is the newest of them that must not be made again.
    fingerprint: hold?.fingerprint ?? slice.fingerprint,
    // Undoing a rollback lifts the hold, unless that was there before it. A drop built nothing that could come again.
    held: !slice.reasons.includes("drop") && (!slice.held || slice.wasHeld === true),
    wasHeld: hold !== undefined,
    reasons: ["rollback"],
    inputs: [],
    addition: slice.addition,
    rules: [],
    notes: [],
    published: true,
    files: [],
    replaces: [],
    partitions: slice.partitions.map((change) => ({ ...change, before: change.after, after: change.before })),
  };
}

/** Returns the change to a table's own entry when a run is undone. `slices` are those of the rollback. */
function reversedTable(record: Undone, now: PublishedTable, slices: readonly SliceOutcome[]): TableChange {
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

/**
 * The partitioned tables that a first build made stay in the catalog, empty, so that their dependants can be emptied
 * too.
 */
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
