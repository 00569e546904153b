/** Compares what each slice of a table should be made of with what is published. Reads only. */
import { groupBy } from "../../util/collections";
import { digest } from "../../util/text";
import { configurationDigest, EVERY_COLUMN, semanticsOf, statementsDigest, type Target } from "../config";
import { limitFailure } from "../lake/limits";
import { type BuildRecord, readBuildRecord, sameInputs } from "../lake/records/build-record";
import { readTableRecord, type StateOverride, type TableRecord } from "../lake/records/table-record";
import { namesOf } from "../lake/schema";
import { WHOLE } from "../lake/slice";
import type { DayRange } from "./collect";
import { collectInputs } from "./collect-inputs";
import { afterDueDays } from "./due-days";
import { eventDaysOf } from "./feeds";
import type { Lake } from "./lake";
import type { LakeView } from "./lake-view";
import { loadSources, productInputs, wholeInput } from "./product-inputs";
import type { PublishedPartition, PublishedTable } from "./published";
import type { Reason, Slice, SliceInputs, TableInputs } from "./slice";
import { tracesIn } from "./traces";

export interface TableState extends TableInputs {
  readonly target: Target;
  readonly table: PublishedTable;
  readonly sources: readonly PublishedTable[];
  readonly slices: readonly Slice[];
  readonly tableRecord: TableRecord;
}

/** Whether the table's own configuration has changed since a build, as opposed to something that it reads. */
export function isRedefined({ recipe }: TableState, build: BuildRecord): boolean {
  return build.recipe !== recipe;
}

/** The partitions that have not recorded the days of events that some product goes by. */
export function unsurveyedIn({ target, table }: TableState): PublishedPartition[] {
  const names = namesOf(table.entry?.columns ?? []);
  const wanted = target.eventColumns?.filter(({ column }) => names.includes(column)) ?? [];
  return table.partitions.filter((one) => one.period && one.build && wanted.some(({ key }) => !eventDaysOf(one, key)));
}

/** Whether the table's Athena and Redshift statements have yet to run, as they are now, for something that is built. */
export function areStatementsDue(lake: Lake, { target, table, tableRecord }: TableState): boolean {
  const canRun = lake.warehouse !== undefined && target.statements.length > 0 && table.partitions.length > 0;
  return canRun && tableRecord.statements !== statementsDigest(target);
}

/** With `range`, a table built by day or month is read for those days only. */
export async function readTableState(view: LakeView, target: Target, range?: DayRange): Promise<TableState> {
  const [table, sources, tableRecord, inputs, gate] = await Promise.all([
    view.published(target.name),
    view.allPublished(target.sources),
    readTableRecord(view.lake, target.name),
    inputsOf(view, target, range),
    gateOf(view, target),
  ]);
  const retypes = inputs.slices.flatMap(
    (slice) => standing(tableRecord.slices[slice.id], slice)?.failure?.retypes ?? [],
  );
  const traces = await tracesIn(view, target, retypes);
  const byPeriod = groupBy(table.partitions, ({ period }) => period);
  const timed = await Promise.all(inputs.slices.map((slice) => afterDueDays(view, target, slice)));
  const slices = timed.map((wanted) => {
    const published = wanted.id === WHOLE ? table.partitions : (byPeriod.get(wanted.id) ?? []);
    const excess =
      limitFailure("files of a day", wanted.files.length) ??
      limitFailure("partitions of a table", published.length === 0 ? table.partitions.length + 1 : 0);
    return withState(
      { ...wanted, obstacle: wanted.obstacle ?? excess, waiting: wanted.waiting ?? gate(wanted) },
      table,
      published,
      traces(wanted.id, published),
      tableRecord.slices[wanted.id],
    );
  });
  return { ...inputs, target, table, sources, slices, tableRecord };
}

export async function inputsOf(view: LakeView, target: Target, range?: DayRange): Promise<TableInputs> {
  const recipe = configurationDigest(view.lake.config, target);
  const references = (await view.allPublished(target.references)).map((table) => wholeInput(table, EVERY_COLUMN));
  const configuration = references.length > 0 ? digest([recipe, references]) : recipe;
  const scope = { configuration, semantics: semanticsOf(target), range };
  if (target.collect) return { recipe, configuration, ...(await collectInputs(view, target, target.collect, scope)) };
  const slices = productInputs(view.lake.config, target, await loadSources(view, target), scope);
  return { recipe, configuration, slices, adoptions: [], misplaced: [] };
}

function standing(
  override: StateOverride | undefined,
  { fingerprint }: SliceInputs,
  build?: BuildRecord,
): StateOverride | undefined {
  if (!override) return undefined;
  // Its sources may have been rolled back too. The configuration that it was saved from is then all that differs.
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
  traces: readonly Reason[],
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
  reasons.push(...traces);

  if (override && standing(override, wanted, build)) {
    return { ...slice, state: override.state, reasons: override.state === "failed" ? ["failed"] : [] };
  }
  if (reasons.length === 0) return { ...slice, state: "current", reasons };
  return { ...slice, state: build || published.length > 0 ? "stale" : "missing", reasons };
}

/** Gives the function that says which other tables a slice must wait for. */
async function gateOf(view: LakeView, target: Target): Promise<(slice: SliceInputs) => string | undefined> {
  const { tables = [], lookbackMs = Number.POSITIVE_INFINITY } = target.waitsFor ?? {};
  const unbuilt = (await view.allPublished(target.references)).filter(({ entry }) => !entry);
  const loads = (await view.allPublished(tables)).map(({ name, partitions }) => {
    return { name, last: partitions.reduce((last, { build }) => Math.max(last, build?.builtAt ?? 0), -1) };
  });
  return ({ arrivedAt = 0 }) => {
    const late = loads.filter(({ last }) => last < 0 || last < arrivedAt - lookbackMs);
    const names = [...unbuilt, ...late].map(({ name }) => name);
    return names.length > 0 ? `a load of ${names.join(", ")}` : undefined;
  };
}
