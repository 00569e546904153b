/**
 * The plan and the publication of a `forget` run, which writes days again from their published rows. A day keeps its
 * build record, fingerprint included, so it stays as sealed, stale, failed or held as it was. Reads only.
 */
import pMap from "p-map";
import type { Target } from "../../config";
import type { JobPlan } from "../../contract/job";
import { CONCURRENCY, periodFolder, runFolder, storeOf } from "../../lake/layout";
import { type OutputRole, placementOf, type TableName } from "../../lake/names";
import { buildRecordParameters } from "../../lake/records/build-record";
import { type PlannedSlice, type Publication, type SliceOutcome, unpublished } from "../../lake/records/publication";
import { WHOLE } from "../../lake/slice";
import type { LakeView } from "../../state/lake-view";
import { labellerOf } from "../../state/protection";
import { jobPlan } from "../job/job-plan";
import { publishedDays, rolesOf } from "../job/published-days";
import { inspect } from "../job/verify";
import { planTable, preRunFiles } from "../plan/table-plan";
import type { FinishedBuild } from "./decide";

export async function planRewrite(view: LakeView, run: string, target: Target, days: readonly string[]) {
  const plan = await planTable(view, target, { selections: [] });
  const { tableState, family } = plan;
  const chosen = tableState.slices.flatMap(({ build, ...slice }) =>
    build && days.includes(slice.id) ? { ...slice, build } : [],
  );
  const preRun = await Promise.all(family.map((table) => preRunFiles(view, tableState, table, chosen)));
  const label = labellerOf(target, tableState.table);
  const planDay = async ({ id, build, inputs: present }: (typeof chosen)[number], index: number) => {
    // Sealing goes by the files that the record of a day's run lists.
    const read = (await view.outcomeBehind(id, build, present))?.inputs;
    const inputs = read?.map((input) => ({ ...input, key: label(input) })) ?? [];
    const { order, configuration, semantics } = build;
    const fingerprint = { inputs: read ? build.inputs : "", order, configuration, semantics };
    const last = inputs.at(-1)?.key;
    const lastInput = last === read?.at(-1)?.key ? build.lastInput : last;
    const replaces = preRun.flatMap((files) => files[index] ?? []);
    return { id, fingerprint, reasons: ["forget"], inputs, lastInput, replaces, notes: [] };
  };
  const slices: PlannedSlice[] = await pMap(chosen, planDay, { concurrency: CONCURRENCY });
  const folders = rolesOf(target.name).map(([role, name]) => [
    role,
    storeOf(view.lake, name).uri(placementOf(name).folder),
  ]);
  const job: JobPlan = {
    ...(await jobPlan(view, run, plan, [])),
    outputs: Object.fromEntries(folders),
    rewrite: await publishedDays(view, target.name, days),
  };
  return { job, slices, family, recipe: tableState.recipeHash };
}

export async function decideRewrite(view: LakeView, build: FinishedBuild): Promise<Publication> {
  const family = await view.allPublished(rolesOf(build.target.name).map(([, name]) => name));
  return {
    tables: family.flatMap(({ name, entry }) => (entry ? { table: name, before: entry, after: entry } : [])),
    slices: await pMap(build.phase.slices, (slice) => outcomeOf(view, build, slice), { concurrency: CONCURRENCY }),
    notes: [],
    batches: [],
  };
}

async function outcomeOf(view: LakeView, build: FinishedBuild, slice: PlannedSlice): Promise<SliceOutcome> {
  const { target, report } = build;
  const failure = report.failures[slice.id] ?? report.failures[WHOLE];
  if (failure) return unpublished(slice, failure);
  const found = await Promise.all(rolesOf(target.name).map((member) => rewritten(view, build, slice, member)));
  const members = found.flatMap((one) => one ?? []);
  const wrong = members.find(({ isSound }) => !isSound)?.change.table;
  if (wrong) {
    const message = `verification failed: the rows that were kept and removed in ${wrong} are not those that it had`;
    return unpublished(slice, { message, runbook: "run-failed" });
  }
  const { published, quarantined, filtered } = totalsOf(build, slice);
  const counts = { read: published + quarantined + filtered, added: 0, filtered, quarantined, published };
  const [files, partitions] = [members.flatMap((one) => one.files), members.map(({ change }) => change)];
  return { ...slice, published: true, counts, rules: [], files, partitions };
}

function totalsOf({ report }: FinishedBuild, { id }: PlannedSlice) {
  const { main, quarantine } = report.rewritten?.[id] ?? {};
  const filtered = (main?.removed ?? 0) + (quarantine?.removed ?? 0);
  return { published: main?.kept ?? 0, quarantined: quarantine?.kept ?? 0, filtered };
}

/** Returns undefined if the table does not have the day. */
async function rewritten(
  view: LakeView,
  job: FinishedBuild,
  slice: PlannedSlice,
  [role, table]: [OutputRole, TableName],
) {
  const { entry, build } = (await view.published(table)).partitions.find(({ period }) => period === slice.id) ?? {};
  if (!entry || !build) return undefined;
  const { kept = 0, removed = 0 } = job.report.rewritten?.[slice.id]?.[role] ?? {};
  const location = runFolder(periodFolder(table, slice.id), job.run);
  const { files = [], rows } = (await inspect(view.lake, table, [location]))[0]?.[1] ?? {};
  const { quarantined, filtered } = totalsOf(job, slice);
  const parameters = buildRecordParameters({
    ...build,
    run: job.run,
    origin: build.origin ?? build.run,
    rows: kept,
    files: files.length,
    lastInput: slice.lastInput,
    additions: undefined,
    unchanged: undefined,
    ...(role === "main" && { quarantined, forgotten: (build.forgotten ?? 0) + filtered }),
  });
  const after = kept > 0 || role === "main" ? { ...entry, location, parameters } : null;
  const isSound = rows === kept && kept + removed === build.rows;
  return { files, isSound, change: { table, values: entry.values, before: entry, after } };
}
