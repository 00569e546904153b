/** Compares what each slice of a table should be made of with what is published. Read-only. */
import { groupBy, maxOf } from "../../util/collections";
import { digest } from "../../util/text";
import { configurationDigest, EVERY_COLUMN, semanticsOf, statementsDigest, type Target } from "../config";
import { columnProblem } from "../lake/hive";
import { limitFailure } from "../lake/limits";
import { type BuildRecord, readBuildRecord, sameInputs } from "../lake/records/build-record";
import { readTableRecord, type StateOverride, type TableRecord } from "../lake/records/table-record";
import { type Column, namesOf } from "../lake/schema";
import { type SliceId, WHOLE } from "../lake/slice";
import type { DayRange } from "./collect";
import { collectInputs } from "./collect-inputs";
import { columnsOf, leadingDay, sameColumnNames } from "./columns";
import { eventDaysOf } from "./edges";
import { loosePartitions, obsoleteCompanions } from "./family";
import type { Lake } from "./lake";
import type { LakeView } from "./lake-view";
import { loadSources, productInputs, wholeInput } from "./product-inputs";
import type { PublishedPartition, PublishedTable } from "./published";
import { afterDueDays } from "./schedule";
import { canBeReadAs } from "./schema-change";
import type { Reason, Slice, SliceInputs, TableInputs } from "./slice";

export interface TableState extends TableInputs {
  readonly target: Target;
  readonly table: PublishedTable;
  readonly sources: readonly PublishedTable[];
  readonly slices: readonly Slice[];
  readonly tableRecord: TableRecord;
}

/** Whether the table's own configuration has changed since a build, as opposed to something that it reads. */
export function isRedefined({ recipeHash }: TableState, build: BuildRecord): boolean {
  return build.recipeHash !== recipeHash;
}

/** Returns the partitions that have not recorded the event days that some product's `event_time` needs. */
export function unsurveyedIn({ target, table }: TableState): PublishedPartition[] {
  const names = namesOf(table.entry?.columns ?? []);
  const wanted = target.eventColumns?.filter(({ column }) => names.includes(column)) ?? [];
  return table.partitions.filter((one) => one.period && one.build && wanted.some(({ key }) => !eventDaysOf(one, key)));
}

/** Whether the table's present Athena and Redshift statements have yet to run for something that is built. */
export function areStatementsDue(lake: Lake, { target, table, tableRecord }: TableState): boolean {
  const canRun = lake.warehouse !== undefined && target.statements.length > 0 && table.partitions.length > 0;
  return canRun && tableRecord.statements !== statementsDigest(target);
}

/** With `range`, a table built by day or month is read for those days only. */
export async function readTableState(view: LakeView, target: Target, range?: DayRange): Promise<TableState> {
  const [table, sources, tableRecord, inputs, waitsFor] = await Promise.all([
    view.published(target.name),
    view.allPublished(target.sources),
    readTableRecord(view.lake, target.name),
    inputsOf(view, target, range),
    waitsOf(view, target),
  ]);
  const retypes = inputs.slices.flatMap(
    (slice) => activeOverride(tableRecord.slices[slice.id], slice)?.failure?.retypes ?? [],
  );
  const drift = await catalogDriftIn(view, target, retypes);
  const byPeriod = groupBy(table.partitions, ({ period }) => period);
  const timed = await Promise.all(inputs.slices.map((slice) => afterDueDays(view, target, slice)));
  const slices = timed.map((wanted) => {
    const published = wanted.id === WHOLE ? table.partitions : (byPeriod.get(wanted.id) ?? []);
    const excess =
      limitFailure("files of a day", wanted.files.length) ??
      limitFailure("partitions of a table", published.length === 0 ? table.partitions.length + 1 : 0);
    return withState(
      { ...wanted, obstacle: wanted.obstacle ?? excess, waiting: wanted.waiting ?? waitsFor(wanted) },
      table,
      published,
      drift(wanted.id, published),
      tableRecord.slices[wanted.id],
    );
  });
  return { ...inputs, target, table, sources, slices, tableRecord };
}

export async function inputsOf(view: LakeView, target: Target, range?: DayRange): Promise<TableInputs> {
  const recipeHash = configurationDigest(view.lake.config, target);
  const references = (await view.allPublished(target.references)).map((table) => wholeInput(table, EVERY_COLUMN));
  const configuration = references.length > 0 ? digest([recipeHash, references]) : recipeHash;
  const scope = { configuration, semantics: semanticsOf(target), range };
  if (target.collect)
    return { recipeHash, configuration, ...(await collectInputs(view, target, target.collect, scope)) };
  const slices = productInputs(view.lake.config, target, await loadSources(view, target), scope);
  return { recipeHash, configuration, slices, adoptions: [], misplaced: [] };
}

/** Returns the slice's last failure or rollback, if that still decides its state. */
function activeOverride(
  override: StateOverride | undefined,
  { fingerprint }: SliceInputs,
  build?: BuildRecord,
): StateOverride | undefined {
  if (!override) return undefined;
  // A held slice's sources may have been rolled back too. It then differs only in the configuration that was undone.
  const isRestored =
    override.state === "held" && sameInputs(build, fingerprint) && build?.configuration !== fingerprint.configuration;
  if (!isRestored && !sameInputs(override.fingerprint, fingerprint)) return undefined;
  // An upgrade changes the configuration's hash, and must not lift a hold: the rolled-back rows would come back.
  const { configuration, semantics } = override.fingerprint;
  return configuration === fingerprint.configuration || semantics < fingerprint.semantics ? override : undefined;
}

function withState(
  wanted: SliceInputs,
  table: PublishedTable,
  published: readonly PublishedPartition[],
  drift: readonly Reason[],
  override?: StateOverride,
): Slice {
  // A whole table's build record is on its own entry, which is written after all of its partitions.
  const build = wanted.id === WHOLE ? table.entry && readBuildRecord(table.entry.parameters) : published[0]?.build;
  const slice = { ...wanted, published, build, override };
  if (wanted.seal && !wanted.obstacle) return { ...slice, state: "sealed", reasons: [], waiting: undefined };
  const reasons: Reason[] = [];
  if (!build) reasons.push("new");
  if (build && !sameInputs(build, wanted.fingerprint)) reasons.push("inputs");
  if (build && build.configuration !== wanted.fingerprint.configuration)
    reasons.push(build.semantics < wanted.fingerprint.semantics ? "release" : "configuration");
  reasons.push(...drift);

  if (override && activeOverride(override, wanted, build)) {
    return { ...slice, state: override.state, reasons: override.state === "failed" ? ["failed"] : [] };
  }
  if (reasons.length === 0) return { ...slice, state: "current", reasons };
  return { ...slice, state: build || published.length > 0 ? "stale" : "missing", reasons };
}

/** Returns a function that names the other tables that a slice must wait for. */
async function waitsOf(view: LakeView, target: Target): Promise<(slice: SliceInputs) => string | undefined> {
  const { tables = [], lookbackMs = Number.POSITIVE_INFINITY } = target.waitsFor ?? {};
  const unbuilt = (await view.allPublished(target.references)).filter(({ entry }) => !entry);
  const loads = (await view.allPublished(tables)).map(({ name, partitions }) => {
    return { name, last: maxOf(partitions, ({ build }) => build?.builtAt ?? 0, -1) };
  });
  return ({ arrivedAt = 0 }) => {
    const late = loads.filter(({ last }) => last < 0 || last < arrivedAt - lookbackMs);
    const names = [...unbuilt, ...late].map(({ name }) => name);
    return names.length > 0 ? `a load of ${names.join(", ")}` : undefined;
  };
}

/**
 * Finds what a fingerprint cannot show: where the catalog differs from that of a new lake with the same partitions.
 * Returns a function that gives each slice's reasons for a rebuild. `retypes` are the columns that a failed day needs
 * in another type, which all days must change together.
 */
async function catalogDriftIn(
  view: LakeView,
  target: Target,
  retypes: readonly string[],
): Promise<(id: SliceId, published: readonly PublishedPartition[]) => Reason[]> {
  const [table, companions] = await Promise.all([view.published(target.name), obsoleteCompanions(view, target)]);
  const columns = table.entry?.columns ?? [];
  const isByPeriod = target.grain !== "whole";
  const fixesColumns = isByPeriod ? dayThatFixesColumns(table) : undefined;
  const withLeftovers = isByPeriod
    ? daysWithLeftovers(table, companions)
    : new Set(companions.length > 0 ? [WHOLE] : []);
  const unfit = new Set([...retypes, ...namesOf(columns.filter(columnProblem))]);
  const isUnfit = (own: readonly Column[]) => !canBeReadAs(own, columns) || own.some(({ name }) => unfit.has(name));
  return (id, published) => {
    const isUnreadable = published.some(({ entry }) => isUnfit(entry.columns)) || (id === WHOLE && unfit.size > 0);
    const reasons: Reason[] = [];
    if (isUnreadable || id === fixesColumns) reasons.push("schema");
    if (withLeftovers.has(id)) reasons.push("leftover");
    if (id !== WHOLE && isPartial(published)) reasons.push("partial");
    return reasons;
  };
}

/** A period with further keys switches a partition at a time, so a kill can leave it between two builds. */
function isPartial(published: readonly PublishedPartition[]): boolean {
  const { run, parts = 1 } = published[0]?.build ?? {};
  return run !== undefined && (published.length !== parts || published.some(({ build }) => build?.run !== run));
}

/** Returns the day whose rebuild corrects the table's columns, if they differ from those that its days give. */
function dayThatFixesColumns({ entry, partitions }: PublishedTable): SliceId | undefined {
  const columns = entry?.columns ?? [];
  return sameColumnNames(columnsOf(partitions) ?? columns, columns) ? undefined : leadingDay(partitions)?.period;
}

/**
 * Returns the days whose rebuild removes what the configuration no longer makes. An obsolete companion goes day by day.
 * Any rebuild removes what belongs to no day, so the newest day is chosen for that.
 */
function daysWithLeftovers(table: PublishedTable, companions: readonly PublishedTable[]): Set<string | undefined> {
  const hasLoose = [table, ...companions].some((one) => loosePartitions(one, table).length > 0);
  const hasEmptyCompanion = companions.some(({ partitions }) => partitions.length === 0);
  const newest = hasLoose || hasEmptyCompanion ? [table.partitions.findLast(({ period }) => period)] : [];
  return new Set([...companions.flatMap(({ partitions }) => partitions), ...newest].map((one) => one?.period));
}
