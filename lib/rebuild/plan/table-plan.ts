/** Plans a table's rebuild: the slices to build, and the files that they will replace. Read-only. */

import pMap from "p-map";
import { isStaging } from "../../../lifecycle-rules/staging";
import { sum, unique } from "../../../util/collections";
import type { Target } from "../../config";
import type { Guard } from "../../contract/job";
import { CONCURRENCY, listFolders, partitionFolder, periodFolder, storeOf } from "../../lake/layout";
import { placementOf, type TableName } from "../../lake/names";
import { keysOf } from "../../lake/periods";
import type { TableEntry } from "../../lake/ports";
import type { FileRef, PlannedSlice } from "../../lake/records/publication";
import { fileRefs } from "../../lake/records/publication";
import { type Consents, isForEveryDay, type Selection } from "../../lake/records/request";
import type { Column } from "../../lake/schema";
import { type Failure, WHOLE } from "../../lake/slice";
import { columnsOf } from "../../state/columns";
import { redescribed } from "../../state/descriptions";
import { familyOf } from "../../state/family";
import { type IcebergState, icebergStates, needsCommit } from "../../state/iceberg";
import type { LakeView } from "../../state/lake-view";
import { guardOf, protectionOf, storedProtection } from "../../state/protection";
import type { PublishedPartition, PublishedTable } from "../../state/published";
import type { Slice } from "../../state/slice";
import { areStatementsDue, readTableState, type TableState, unsurveyedIn } from "../../state/table-state";
import type { Adoption } from "../../state/uploads";
import { type BuildMethod, chooseBuildMethod } from "./additions";
import { isForced, namesOneDay, rangeOf, sealedAmong, select } from "./selection";

export interface SlicePlan extends Slice, BuildMethod {
  /** The pre-run files: everything in the slice's folders now, in every table of the family. An addition keeps them. */
  readonly replaces: readonly FileRef[];
  /** For a cleanse day: what it has kept out of the clear so far. */
  readonly guard?: Guard;
}

export interface TablePlan {
  readonly tableState: TableState;
  /** The slices to build, or to fail if they have an obstacle. */
  readonly slices: readonly SlicePlan[];
  /** The slices that are selected but must wait. */
  readonly waiting: readonly Slice[];
  /** The slices that were asked for but are sealed. */
  readonly sealed: readonly Slice[];
  readonly isForced: boolean;
  /** The undated files to copy into their days first. */
  readonly adoptions: readonly Adoption[];
  /** The tables that the run may change. */
  readonly family: readonly TableName[];
  /** The Iceberg tables that need a commit, or to be removed, even if nothing is built. */
  readonly icebergDue: readonly IcebergState[];
  /** The partitions whose events are to be learnt from their published rows. */
  readonly unsurveyed: readonly PublishedPartition[];
  /** Whether changed statements are to run for what is already built. */
  readonly runsStatements: boolean;
  /** The table's entry with its new descriptions, if they have changed. */
  readonly redescribed?: TableEntry;
  /** The protected columns that may be published in clear. */
  readonly unprotect: readonly string[];
}

export async function planTable(
  view: LakeView,
  target: Target,
  { selections, isNamed, unprotect = [] }: Consents & { selections: readonly Selection[] },
): Promise<TablePlan> {
  const tableState = await readTableState(view, target, rangeOf(selections));
  const selected = select(tableState, selections);
  const ready = selected.filter(({ waiting }) => !waiting);
  const family = await familyOf(view, target);
  const found = await Promise.all(family.map((table) => preRunFiles(view, tableState, table, ready)));
  const { recipe } = target;
  const protection = protectionOf(tableState.table);
  const refusal = isNamed ? undefined : unknownProtection(tableState.table);
  const byDate = new Set(select(tableState, selections.filter(namesOneDay)));
  const byName = new Set(select(tableState, selections.filter(isForced)));
  const planSlice = async (slice: Slice, index: number): Promise<SlicePlan> => {
    const reasons = slice.reasons.length > 0 ? slice.reasons : (["selected"] as const);
    const replaces = found.flatMap((files) => files[index] ?? []);
    const obstacle = (slice.obstacle === slice.vanished && byDate.has(slice) ? undefined : slice.obstacle) ?? refusal;
    const context = { isByName: byName.has(slice), family, preRun: replaces };
    const method = obstacle ? {} : await chooseBuildMethod(view, tableState, slice, context);
    const guard = recipe.kind === "cleanse" ? guardOf(protection, recipe, slice.build) : undefined;
    return { ...slice, ...method, reasons, replaces, obstacle, guard };
  };
  // A run that a person starts reports a refused Iceberg commit. The workflow would only repeat that every hour.
  const isAsked = selections.some(({ kind }) => kind !== "automatic");
  const isDue = (state: IcebergState) => needsCommit(state) || (isAsked && state.lag?.kind === "refused");
  return {
    tableState,
    slices: await pMap(ready, planSlice, { concurrency: CONCURRENCY }),
    waiting: selected.filter(({ waiting }) => waiting),
    sealed: sealedAmong(tableState, selections),
    isForced: selections.some(isForced),
    adoptions: adoptionsFor(tableState, selected),
    family,
    icebergDue: (await icebergStates(view, family)).filter(isDue),
    unsurveyed: unsurveyedIn(tableState),
    runsStatements: isForEveryDay(selections) && areStatementsDue(view.lake, tableState),
    redescribed: redescribed(tableState.table, target),
    unprotect,
  };
}

export function hasWork(plan: TablePlan): boolean {
  const lists = [plan.slices, plan.adoptions, plan.icebergDue, plan.unsurveyed];
  return lists.some(({ length }) => length > 0) || plan.runsStatements || plan.redescribed !== undefined;
}

function unknownProtection({ name, entry, partitions }: PublishedTable): Failure | undefined {
  if (storedProtection(name, entry?.parameters) || !partitions.some(({ build }) => build?.lastInput)) return undefined;
  const refusal = "the table has no record of what it protected, so such a column could now be published in clear";
  const advice = `Check its configuration, and name the table: glue-lake reprocess ${name} --stale`;
  return { message: `${refusal}. ${advice}`, runbook: "personal-data" };
}

/**
 * Copies are made for the selected days, and for a day whose every file is excluded: it is no slice, but only the
 * copy keeps such a file in its day when the lake moves. An archived file cannot be copied.
 */
function adoptionsFor({ adoptions, slices }: TableState, selected: readonly Slice[]): Adoption[] {
  const passedOver = new Set(slices.map(({ id }) => id));
  for (const { id } of selected) passedOver.delete(id);
  return adoptions.filter(({ file }) => !passedOver.has(file.day) && !file.archived);
}

/**
 * Returns the table's columns without the days that a run replaces, which must not constrain their own correction. A
 * day that is rebuilt only to fit the table still counts.
 */
export function standingColumns(
  { partitions }: PublishedTable,
  slices: readonly { id: string; reasons: readonly string[] }[],
): Column[] | undefined {
  const replaced = new Set(slices.filter(({ reasons }) => reasons.join() !== "schema").map(({ id }) => id));
  const standing = partitions.filter(({ period }) => period && !replaced.has(period) && !replaced.has(WHOLE));
  return columnsOf(standing);
}

/** The files of each slice in one table. */
export async function preRunFiles(
  view: LakeView,
  tableState: TableState,
  table: TableName,
  slices: readonly Slice[],
): Promise<FileRef[][]> {
  const { folder } = placementOf(table);
  const foldersOf = ({ id, published }: Slice) => {
    // A query that gives its days as numbers has them in `month=7`.
    const own = table === tableState.target.name ? published : [];
    const asPublished = own.map(({ entry }) => partitionFolder(table, keysOf(id), entry.values));
    return id === WHOLE ? [folder] : unique([periodFolder(table, id), ...asPublished]);
  };
  const listed = await listFolders(storeOf(view.lake, table), slices.flatMap(foldersOf));
  return slices.map((slice) => {
    const files = foldersOf(slice).flatMap((prefix) => listed.get(prefix) ?? []);
    const unstaged = files.filter(({ key }) => !isStaging(key.slice(folder.length)));
    return fileRefs(table, unstaged);
  });
}

type SliceReads = Pick<PlannedSlice, "inputs" | "addition">;

function inputsRead({ inputs, addition }: SliceReads): PlannedSlice["inputs"] {
  const keys = addition && new Set(addition.keys);
  return inputs.filter(({ key }) => !keys || keys.has(key));
}

export function inputBytes(slices: readonly SliceReads[]): number {
  return sum(slices.flatMap(inputsRead), ({ size }) => size ?? 0);
}

/**
 * Estimates from the table's earlier jobs on Glue. The smallest stands for start-up, and the rest grows with the input.
 */
export function estimateDpuSeconds({ tableState, slices }: TablePlan): number | undefined {
  const costs = tableState.tableRecord.costs.toSorted((left, right) => left.bytes - right.bytes);
  const [smallest, largest] = [costs[0], costs.at(-1)];
  if (!smallest || !largest || slices.length === 0) return undefined;
  const bytes = inputBytes(slices);
  const hasSlope = largest.bytes >= 2 * smallest.bytes && largest.bytes > 0;
  if (!hasSlope) return sum(costs, ({ dpuSeconds }) => dpuSeconds) / costs.length;
  const perByte = Math.max(0, largest.dpuSeconds - smallest.dpuSeconds) / (largest.bytes - smallest.bytes);
  return smallest.dpuSeconds + perByte * Math.max(0, bytes - smallest.bytes);
}
