/** Writes the job's plan: exactly which files to read, and where to write. */
import { groupBy, unique } from "../../../util/collections";
import type { Day } from "../../../util/days";
import { digest } from "../../../util/text";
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
import { listsOf, type SubjectList } from "../../state/forgotten";
import type { Lake } from "../../state/lake";
import type { LakeView } from "../../state/lake-view";
import { protectionOf } from "../../state/protection";
import { bindingEntry, locationsOf } from "../../state/published";
import { schemaChangeMode } from "../../state/schema-change";
import { aliasOf } from "../../state/slice";
import { inputStore } from "../../state/table-files";
import { isRedefined, type TableState } from "../../state/table-state";
import { carryoverFor } from "../plan/table-entry";
import { type SlicePlan, standingColumns, type TablePlan } from "../plan/table-plan";
import { intactPartitions, LostFilesError, listPartitions, sourcesOf, sourceTable } from "./sources";

export const JOBS_FOLDER = "jobs/";

/** The folder of the files that a run keeps only while it is open. */
export const scratchFolder = (run: string) => `${JOBS_FOLDER}${run}/`;
export const planKey = (run: string) => `${scratchFolder(run)}plan.json`;
export const reportKey = (run: string) => `${scratchFolder(run)}report.json`;

export function jobRequest(lake: Lake, { run, table }: { run: string; table: TableName }): JobRequest {
  return { run, table, planUri: lake.stores.control.uri(planKey(run)) };
}

/** A period with no inputs needs no job. */
export function needsJob({ id, inputs }: Pick<SlicePlan, "id"> & { inputs: readonly unknown[] }): boolean {
  return id === WHOLE || inputs.length > 0;
}

/** Returns a plan that reads and writes nothing. Every other plan starts from it. */
export function basePlan(lake: Lake, run: string, target: Target): JobPlan {
  return {
    format: VERSION,
    run,
    table: target.name,
    reportUri: lake.stores.control.uri(reportKey(run)),
    recipe: target.recipe,
    outputs: {},
    slices: [],
    sources: {},
    current: null,
    guards: [],
    unprotect: [],
    secrets: {},
    comparison: null,
    subjects: target.subjects?.map(({ column }) => column) ?? [],
    forgotten: [],
    search: null,
    rewrite: null,
    allowEmpty: false,
    permissive: false,
    retyped: [],
    summarises: false,
    furtherKeys: [],
    eventColumns: [],
    survey: null,
    readSets: [],
    previous: null,
    variables: runVariables(lake, run),
    ...userCodeOf(lake, target),
  };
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
  const ids = slices.map(({ id }) => id);
  const { sources, reads } = await sourcesOf(view, target, ids);
  const failed = slices.filter(({ state }) => state === "failed");
  return {
    ...basePlan(lake, run, target),
    outputs: Object.fromEntries(Object.entries(target.outputs).map(([role, name]) => [role, folderOf(name)])),
    slices: slices.map((slice, index) => ({
      ...deliveryOf(lake, target, run, slice),
      id: slice.id,
      reads: reads[index] ?? {},
      today: slice.today ?? null,
    })),
    sources,
    current: await currentOf(view, plan, mode),
    guards: guardsOf(slices),
    unprotect: plan.unprotect,
    secrets: protectionOf(table).secrets ?? {},
    forgotten: forgottenIn(await listsOf(lake, plan.tableState, plan.unprotect)),
    permissive: mode === "permissive",
    retyped: unique(failed.flatMap(({ override }) => override?.failure?.retypes ?? [])),
    summarises: target.recipe.kind === "cleanse" && !acrossRows(target.recipe),
    furtherKeys: target.furtherKeys ?? [],
    eventColumns: target.eventColumns ?? [],
    readSets: target.readSets ?? [],
    previous: previousOf(lake, plan.tableState, slices),
  };
}

export function forgottenIn(lists: readonly SubjectList[]): JobPlan["forgotten"] {
  return lists
    .filter(({ list }) => list.digests.length > 0)
    .map(({ column, isNumber, daysWithout, list }) => ({
      column,
      isNumber,
      daysWithout,
      key: list.key,
      digests: list.digests.join(),
    }));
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
  // To find a file that was delivered twice, the job needs the earlier files that have the size of a new one.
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

/**
 * Returns the partitions that the slices replace. The job compares them, so that equal rows need not make a reader
 * stale.
 */
function previousOf(lake: Lake, { target, table }: TableState, slices: readonly SlicePlan[]): JobPlan["previous"] {
  const rebuilt = target.readSets ? slices.filter(({ addition }) => !addition) : [];
  const partitions = rebuilt.flatMap(({ published }) => published);
  const files = rebuilt.flatMap(({ replaces }) => replaces).filter((file) => file.table === table.name);
  return intactPartitions(lake, { ...table, partitions }, byFolder(files, locationsOf(partitions)));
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
    const carryover = parseCarryover(parameters[CARRYOVER_PARAMETER]);
    return { columns: entry.columns, partitionKeys, carryover, outputs: await reusableOutputs(view, plan) };
  }
  const columns = standingColumns(table, plan.slices) ?? (mode === "permissive" ? undefined : entry.columns);
  return columns ? { columns, partitionKeys, carryover: parseCarryover(carryoverFor(columns, [entry])) } : null;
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

/** Returns all of the user's own code that a build of the target may run. */
function userCodeOf(lake: Lake, { recipe, library }: Target): Pick<JobPlan, "library" | "requirements"> {
  const shared = library.map((name) => {
    return { name, uri: lake.libraryUri(name), hash: lake.config.library.get(name) ?? "" };
  });
  const own =
    recipe.kind === "python" ? [{ name: recipe.file, uri: null, hash: digest(Buffer.from(recipe.code)) }] : [];
  return { library: [...own, ...shared], requirements: library.length > 0 ? lake.config.requirements : [] };
}

/** Returns the values of `{name}` in SQL that are known only when it runs. The names are InsuranceLake's. */
export function runVariables(lake: Lake, run: string): Record<string, string> {
  const root = (area: keyof Lake["stores"]) => lake.stores[area].uri("").replace(/\/$/, "");
  return {
    JOB_NAME: "glue-lake",
    JOB_ID: run,
    JOB_RUN_ID: run,
    execution_id: run,
    environment: lake.settings.environment,
    TempDir: lake.stores.control.uri("jobs/"),
    txn_bucket: root("control"),
    txn_sql_prefix_path: "/config/",
    source_bucket: root("cleanse"),
    target_bucket: root("consume"),
    dq_results_table: "lake_audit.rule_results",
    data_lineage_table: "lake_audit.runs",
    state_machine_name: "glue-lake",
    ...lake.warehouse?.variables,
  };
}

export function dayVariables(day: Day, lastInput = ""): Record<string, string> {
  const [p_year = "", p_month = "", p_day = ""] = day.split("-");
  return { p_year, p_month, p_day, base_file_name: lastInput.slice(lastInput.lastIndexOf("/") + 1) };
}
