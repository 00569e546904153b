/** Compares what each slice of a table should be made of with what is published. Reads only. */
import { groupBy } from "../../util/collections";
import { digest } from "../../util/text";
import { configurationDigest, semanticsOf, type Target } from "../config";
import { type BuildRecord, readBuildRecord } from "../lake/records/build-record";
import { readTableRecord, type StateOverride, type TableRecord } from "../lake/records/table-record";
import { WHOLE } from "../lake/slice";
import type { DayRange } from "./collect";
import { collectInputs } from "./collect-inputs";
import type { LakeView } from "./lake-view";
import { productInputs, wholeInput } from "./product-inputs";
import type { PublishedPartition, PublishedTable } from "./published";
import type { Reason, Slice, SliceInputs, TableInputs } from "./slice";
import { tracesIn } from "./traces";

export interface TableState extends TableInputs {
  readonly target: Target;
  readonly table: PublishedTable;
  readonly slices: readonly Slice[];
  readonly tableRecord: TableRecord;
  /** The hash of the table's own configuration. */
  readonly recipe: string;
}

/** Whether the table's own configuration has changed since a build, as opposed to something that it reads. */
export function isRedefined({ recipe }: TableState, build: BuildRecord): boolean {
  return build.recipe !== recipe;
}

/** With `range`, a table built by day or month is read for those days only. */
export async function readTableState(view: LakeView, target: Target, range?: DayRange): Promise<TableState> {
  const [table, tableRecord, inputs, gate] = await Promise.all([
    view.published(target.name),
    readTableRecord(view.lake, target.name),
    inputsOf(view, target, range),
    gateOf(view, target),
  ]);
  const retypes = inputs.slices.flatMap(
    (slice) => standing(tableRecord.slices[slice.id], slice)?.failure?.retypes ?? [],
  );
  const traces = await tracesIn(view, target, retypes);
  const byPeriod = groupBy(table.partitions, ({ period }) => period);
  const slices = inputs.slices.map((wanted) => {
    const published = wanted.id === WHOLE ? table.partitions : (byPeriod.get(wanted.id) ?? []);
    return withState(
      { ...wanted, waiting: wanted.waiting ?? gate(wanted) },
      table,
      published,
      traces(wanted.id, published),
      tableRecord.slices[wanted.id],
    );
  });
  return { ...inputs, target, table, slices, tableRecord, recipe: configurationDigest(view.lake.config, target) };
}

export async function inputsOf(view: LakeView, target: Target, range?: DayRange): Promise<TableInputs> {
  const own = configurationDigest(view.lake.config, target);
  const references = (await view.allPublished(target.references)).map(wholeInput);
  const configuration = references.length > 0 ? digest([own, references]) : own;
  const scope = { configuration, semantics: semanticsOf(target), range };
  if (target.collect) return collectInputs(view, target, target.collect, scope);
  const slices = await productInputs(view, target, scope);
  return { configuration, slices, adoptions: [], misplaced: [] };
}

/** An upgrade changes the configuration's hash, and must not lift a hold: the rolled-back rows would come back. */
function standing(override: StateOverride | undefined, { fingerprint }: SliceInputs): StateOverride | undefined {
  if (override?.fingerprint.inputs !== fingerprint.inputs) return undefined;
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
  const reasons: Reason[] = [];
  if (!build) reasons.push("new");
  if (build && build.inputs !== wanted.fingerprint.inputs) reasons.push("inputs");
  if (build && build.configuration !== wanted.fingerprint.configuration)
    reasons.push(build.semantics < wanted.fingerprint.semantics ? "release" : "configuration");
  reasons.push(...traces);

  if (override && standing(override, wanted)) {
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
