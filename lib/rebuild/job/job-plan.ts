/** Writes down for the job exactly which files to read and where to write. */

import { groupBy, unique } from "../../../util/collections";
import { VERSION } from "../../../util/version";
import type { Target } from "../../config";
import { acrossRows } from "../../config/across-rows";
import { parseCarryover } from "../../contract/carryover";
import type { JobPlan, SourceTable } from "../../contract/job";
import { additionsFolder, byFolder, storeOf } from "../../lake/layout";
import { placementOf, type TableName } from "../../lake/names";
import type { JobRequest } from "../../lake/ports";
import { CARRYOVER_PARAMETER, readBuildRecord } from "../../lake/records/build-record";
import type { SchemaChangeMode } from "../../lake/schema";
import { WHOLE } from "../../lake/slice";
import type { Lake } from "../../state/lake";
import type { LakeView } from "../../state/lake-view";
import { protectionOf } from "../../state/protection";
import { bindingEntry } from "../../state/published";
import { schemaChangeMode } from "../../state/schema-change";
import { aliasOf } from "../../state/slice";
import { inputStore } from "../../state/table-files";
import { isRedefined, type TableState } from "../../state/table-state";
import { carryoverFor } from "../plan/table-entry";
import { type SlicePlan, standingColumns, type TablePlan } from "../plan/table-plan";
import { intactPartitions, LostFilesError, listPartitions, sourcesOf, sourceTable } from "./sources";
import { userCodeOf } from "./user-code";
import { runVariables } from "./variables";

export const JOBS_FOLDER = "jobs/";

/** What a run keeps only while it is open. */
export const scratchFolder = (run: string) => `${JOBS_FOLDER}${run}/`;
export const planKey = (run: string) => `${scratchFolder(run)}plan.json`;
export const reportKey = (run: string) => `${scratchFolder(run)}report.json`;

export function jobRequest(lake: Lake, { run, table }: { run: string; table: TableName }): JobRequest {
  return { run, table, planUri: lake.stores.control.uri(planKey(run)) };
}

/** A period that is made of nothing needs no job. */
export function needsJob({ id, inputs }: Pick<SlicePlan, "id"> & { inputs: readonly unknown[] }): boolean {
  return id === WHOLE || inputs.length > 0;
}

export async function jobPlan(
  view: LakeView,
  run: string,
  plan: TablePlan,
  slices: readonly SlicePlan[],
): Promise<JobPlan> {
  const { lake } = view;
  const { target, table } = plan.tableState;
  const folderOf = (name: TableName) => storeOf(lake, name).uri(placementOf(name).folder);
  const mode = schemaChangeMode(target, lake.settings.environment);
  const { sources, reads } = await sourcesOf(
    view,
    target,
    slices.map(({ id }) => id),
  );
  return {
    format: VERSION,
    run,
    table: target.name,
    reportUri: lake.stores.control.uri(reportKey(run)),
    recipe: target.recipe,
    outputs: Object.fromEntries(Object.entries(target.outputs).map(([role, name]) => [role, folderOf(name)])),
    slices: slices.map((slice, index) => {
      return {
        ...deliveryOf(lake, target, run, slice),
        id: slice.id,
        reads: reads[index] ?? {},
        today: slice.today ?? null,
      };
    }),
    sources,
    current: await currentOf(view, plan, mode),
    guards: guardsOf(slices),
    unprotect: plan.unprotect,
    secrets: protectionOf(table).secrets ?? {},
    comparison: null,
    allowEmpty: false,
    permissive: mode === "permissive",
    retyped: unique(slices.flatMap(({ state, override }) => (state === "failed" && override?.failure?.retypes) || [])),
    summarises: target.recipe.kind === "cleanse" && !acrossRows(target.recipe),
    furtherKeys: target.furtherKeys ?? [],
    eventColumns: target.eventColumns ?? [],
    survey: null,
    readSets: target.readSets ?? [],
    previous: previousOf(lake, plan.tableState, slices),
    variables: runVariables(lake, run),
    ...userCodeOf(lake, target),
  };
}

function deliveryOf(
  lake: Lake,
  target: Target,
  run: string,
  slice: SlicePlan,
): Pick<JobPlan["slices"][number], "files" | "manifests" | "addition"> {
  const { addition, replaces } = slice;
  const files = slice.files.map(({ key, name, size }, place) => {
    return { uri: inputStore(lake, target).uri(key), name, alias: aliasOf(slice, place), size };
  });
  const manifests = (slice.manifests ?? []).map(({ key, size }) => ({ uri: inputStore(lake, target).uri(key), size }));
  if (!addition) return { files, manifests, addition: null };
  const joining = new Set(addition.keys);
  const added = new Set(files.filter((_, place) => joining.has(slice.inputs[place]?.key ?? "")));
  // The job looks for a file that was delivered twice, which takes the earlier files of a new one's size.
  const mayRepeat = target.recipe.kind === "cleanse" && target.recipe.allowIdenticalFiles;
  const sizes = new Set(mayRepeat ? [] : [...added].map(({ size }) => size));
  const listed = addition.earlier ? files.filter((file) => added.has(file) || sizes.has(file.size)) : files;
  const tokens = replaces.filter(({ table, key }) => table === target.outputs.vault && key.endsWith(".parquet"));
  return {
    files: listed,
    manifests,
    addition: {
      files: listed.flatMap((file, place) => (added.has(file) ? place : [])),
      hasEveryFile: !addition.earlier,
      summary: addition.summary,
      staging: storeOf(lake, target.name).uri(additionsFolder(target.name, run)),
      vault: tokens.map(({ table, key }) => storeOf(lake, table).uri(key)),
    },
  };
}

/** What the slices replace, where a reader could be spared by rows that turn out the same. */
function previousOf(lake: Lake, { target, table }: TableState, slices: readonly SlicePlan[]): JobPlan["previous"] {
  const rebuilt = target.readSets ? slices.filter(({ addition }) => !addition) : [];
  const partitions = rebuilt.flatMap(({ published }) => published);
  const files = rebuilt.flatMap(({ replaces }) => replaces).filter((file) => file.table === table.name);
  const locations = partitions.map(({ entry }) => entry.location);
  return intactPartitions(lake, { ...table, partitions }, byFolder(files, locations));
}

export async function surveyOf(lake: Lake, { tableState, unsurveyed }: TablePlan): Promise<JobPlan["survey"]> {
  const table = { ...tableState.table, partitions: unsurveyed };
  return intactPartitions(lake, table, await listPartitions(lake, table));
}

function guardsOf(slices: readonly SlicePlan[]): JobPlan["guards"] {
  return [...groupBy(slices, ({ guard }) => JSON.stringify(guard)).values()].flatMap((alike) => {
    const guard = alike[0]?.guard;
    return guard ? [{ slices: alike.map(({ id }) => id), guard }] : [];
  });
}

/** With every day replaced, a table that accepts any change has its types inferred anew, as a new one has. */
async function currentOf(view: LakeView, plan: TablePlan, mode: SchemaChangeMode): Promise<JobPlan["current"]> {
  const { target, table } = plan.tableState;
  const entry = bindingEntry(table);
  if (!entry) return null;
  const { partitionKeys, parameters } = entry;
  if (target.grain === "whole") {
    const memo = parseCarryover(parameters[CARRYOVER_PARAMETER]);
    return { columns: entry.columns, partitionKeys, memo, outputs: await reusableOutputs(view, plan) };
  }
  const columns = standingColumns(table, plan.slices) ?? (mode === "permissive" ? undefined : entry.columns);
  return columns ? { columns, partitionKeys, memo: parseCarryover(carryoverFor(columns, [entry])) } : null;
}

/**
 * The job may build on a table's last result only if the same configuration made all of it, and it is all there.
 * Entities keep their ids through any change.
 */
async function reusableOutputs(
  view: LakeView,
  { tableState, slices, isForced }: TablePlan,
): Promise<Record<string, SourceTable> | undefined> {
  const [slice] = slices;
  const { xref } = tableState.target.outputs;
  const isSame = !isForced && !!slice?.build && !isRedefined(tableState, slice.build);
  if (slice?.id !== WHOLE || !(xref || isSame)) return undefined;
  const outputs: Record<string, SourceTable> = {};
  try {
    for (const [role, name] of Object.entries(xref ? { xref } : tableState.target.outputs)) {
      const table = await view.published(name);
      if (!table.entry) continue;
      if (!xref && readBuildRecord(table.entry.parameters)?.run !== slice.build?.run) return undefined;
      outputs[role] = await sourceTable(view.lake, table);
    }
  } catch (error) {
    if (error instanceof LostFilesError) return undefined;
    throw error;
  }
  return outputs;
}
