/** Plans again, now under the lock, and journals the plan before anything acts on it. */

import { count, digest } from "../../../util/text";
import { type Config, configurationDigest, type Target } from "../../config";
import type { JobPlan } from "../../contract/job";
import { LakeError } from "../../lake/errors";
import type { TableName } from "../../lake/names";
import type { TableEntry } from "../../lake/ports";
import { NOTHING_PUBLISHED, type PlannedSlice, type Publication } from "../../lake/records/publication";
import type { RebuildRequest, RollbackRequest } from "../../lake/records/request";
import type { DayRange } from "../../state/collect";
import { isMirror } from "../../state/collect-inputs";
import { type Lake, targetOf } from "../../state/lake";
import { LakeView } from "../../state/lake-view";
import type { PublishedTable } from "../../state/published";
import { schemaChangeMode } from "../../state/schema-change";
import { aliasOf } from "../../state/slice";
import { isRedefined, type TableState } from "../../state/table-state";
import { planRewrite } from "../commit/rewrite";
import { jobPlan, needsJob, planKey, surveyOf } from "../job/job-plan";
import { sizeOf } from "../job/size";
import { journalledFiles } from "../plan/additions";
import { adopt, recordUploads } from "../plan/adopt";
import { planDrop, planDropOfDays } from "../plan/drop";
import { planTable, type SlicePlan, type TablePlan } from "../plan/table-plan";
import { historiesSince } from "../rollback/later-runs";
import { findRollbackOf, planRollback, planRollbackSince } from "../rollback/rollback-plan";
import { buildingActivity } from "./building";
import { ENDED, next, type Progress, type RunContext } from "./context";
import { startFollowing } from "./following";
import { startCommitting } from "./publishing";

export function planning(context: RunContext): Promise<Progress> {
  const { request } = context.journal.entry;
  switch (request.kind) {
    case "rebuild":
      return request.selections.length > 0 ? planRebuild(context, request) : nothingToDo(context);
    case "rollback":
      return startRollback(context, request);
    case "diff":
      return nothingToDo(context);
    case "forget":
      return startRewrite(context, request.days);
    case "drop":
      return startDrop(context, request.days);
  }
}

async function nothingToDo({ journal }: RunContext): Promise<Progress> {
  await journal.close();
  return ENDED;
}

async function startDrop(context: RunContext, days?: DayRange): Promise<Progress> {
  const { lake, journal } = context;
  const { table } = journal.entry;
  const view = new LakeView({ ...lake, config: await lake.readConfig() });
  const publication = await (days ? planDropOfDays(view, table, days) : planDrop(view, table));
  if (!publication) return nothingToDo(context);
  const outputs = publication.tables.map((change) => change.table);
  await journal.update({ outputs, phase: { name: "publishing", publication } });
  return next("dropping");
}

async function startRewrite(context: RunContext, days: readonly string[]): Promise<Progress> {
  const { lake, journal } = context;
  const { run, table } = journal.entry;
  const target = await unchangedTarget(lake, table);
  const { job, slices, family, recipe } = await planRewrite(new LakeView(lake), run, target, days);
  if (slices.length === 0) return nothingToDo(context);
  await lake.stores.control.put(planKey(run), JSON.stringify(job));
  await journal.update({
    outputs: [...family],
    phase: { name: "building", slices, schemaChange: "strict", hasJob: true, bytes: sizeOf(job), recipe },
  });
  return next(buildingActivity(slices));
}

async function startRollback(context: RunContext, request: RollbackRequest): Promise<Progress> {
  const publication = await plannedRollback(context, request);
  if (!publication) return nothingToDo(context);
  await context.journal.update({ phase: { name: "publishing", publication } });
  return next("restoring");
}

async function plannedRollback(
  { lake, journal }: RunContext,
  request: RollbackRequest,
): Promise<Publication | undefined> {
  const { table, recovered } = journal.entry;
  if (request.since) {
    const history = (await historiesSince(lake, request.since)).get(table) ?? [];
    return (await planRollbackSince(lake, history, request.unprotect))?.publication;
  }
  // An earlier try may have died, and just been finished by this one.
  const finished = recovered.map(({ run }) => run);
  return (await findRollbackOf(lake, request.undoes, finished)) ? undefined : planRollback(lake, request);
}

async function planRebuild(context: RunContext, request: RebuildRequest): Promise<Progress> {
  const { lake, lock, journal } = context;
  const { run, table } = journal.entry;
  const target = await unchangedTarget(lake, table);
  const view = new LakeView(lake);
  const found = await planTable(view, target, request);
  const plan = lake.rehearsal?.plan(found) ?? found;
  const { adoptions } = plan;
  if (adoptions.length > 0) {
    await adopt(lake, lock, table, adoptions);
    return next(`copied ${count(adoptions.length, "undated file")} into day folders`);
  }
  await recordUploads(lake, lock, plan.tableState);
  const survey = await surveyOf(lake, plan);
  if (plan.slices.length === 0 && !survey) {
    if (plan.redescribed) return startDescribing(context, plan.tableState.table, plan.redescribed);
    const due = plan.icebergDue.map((state) => state.table.name);
    if (due.length > 0) return startCommitting(context, NOTHING_PUBLISHED, due);
    return plan.runsStatements ? startFollowing(context, NOTHING_PUBLISHED) : nothingToDo(context);
  }

  const forJob = plan.slices.filter((slice) => !slice.obstacle && needsJob(slice));
  if (forJob.length === 0 && !survey) return startBuilding(context, plan);
  const job = await jobPlan(view, run, plan, forJob);
  return startBuilding(context, plan, { ...job, survey, allowEmpty: request.allowEmpty });
}

async function startDescribing({ journal }: RunContext, table: PublishedTable, after: TableEntry): Promise<Progress> {
  const tables = [{ table: table.name, before: table.entry ?? null, after }];
  const publication = { ...NOTHING_PUBLISHED, tables, notes: ["published its descriptions"] };
  await journal.update({ phase: { name: "publishing", publication } });
  return next("publishing");
}

async function startBuilding({ lake, journal }: RunContext, plan: TablePlan, job?: JobPlan): Promise<Progress> {
  const { run, request } = journal.entry;
  const { target, recipeHash } = plan.tableState;
  if (job) await lake.stores.control.put(planKey(run), JSON.stringify(job));
  const followsRemoval =
    request.kind === "rebuild" && request.selections.some((one) => one.kind === "automatic" && one.followsRollback);
  const mayEmpty = (slice: SlicePlan) =>
    (followsRemoval && losesOnlyUndoneRows(plan.tableState, slice)) ||
    isMirror(target) ||
    // Its rows have moved to other periods, or a change that was accepted upstream has withdrawn them.
    (!needsJob(slice) && rowsMayMove(lake, target));
  const slices = plan.slices.map((slice) => ({ ...planned(slice), mayEmpty: mayEmpty(slice) || undefined }));
  const schemaChange = schemaChangeMode(target, lake.settings.environment);
  await journal.update({
    outputs: [...plan.family],
    phase: { name: "building", slices, schemaChange, hasJob: !!job, bytes: job && sizeOf(job), recipe: recipeHash },
  });
  return next(buildingActivity(plan.slices));
}

/** Throws if the table's configuration has changed. A command may have waited at its prompt long after reading it. */
async function unchangedTarget(lake: Lake, table: TableName): Promise<Target> {
  const target = targetOf(lake, table);
  const now = await lake.readConfig();
  if (!target) throw new LakeError(`${table} is no longer in the configuration`);
  const describe = (config: Config) =>
    digest([targetOf({ config }, table) ?? null, configurationDigest(config, target)]);
  if (describe(now) === describe(lake.config)) return target;
  throw new LakeError(`the configuration of ${table} has changed since this command read it`, {
    next: "Run the command again, to plan with the present configuration.",
    runbook: "run-failed",
  });
}

/** Whether it is normal for rows to leave a period: under `event_time` or in a mirror, here or in an upstream table. */
function rowsMayMove(lake: Lake, target: Target): boolean {
  const upstream = lake.config.targets.filter(({ name }) => target.sources.includes(name));
  return target.eventTime !== undefined || isMirror(target) || upstream.some((one) => rowsMayMove(lake, one));
}

/** A product that was redefined, or whose last build failed, may be empty for a reason that nobody has accepted. */
function losesOnlyUndoneRows(tableState: TableState, slice: SlicePlan): boolean {
  if (tableState.target.collect) return false;
  if (!needsJob(slice)) return true;
  return !!slice.build && !isRedefined(tableState, slice.build) && slice.override?.state !== "failed";
}

function planned(slice: SlicePlan): PlannedSlice {
  const { id, fingerprint, reasons, files, leftOut = 0, obstacle, wholeBecause } = slice;
  const share = `${leftOut} of its ${count(files.length + leftOut, "file")} ${leftOut === 1 ? "is" : "are"}`;
  const notes = leftOut > 0 ? [`${share} left out by input_spec.exclude or "files": "latest"`] : [];
  return {
    id,
    fingerprint,
    reasons,
    ...journalledFiles(slice),
    lastInput: aliasOf(slice, -1) ?? files.at(-1)?.name,
    notes: wholeBecause ? [`the day is built whole, since ${wholeBecause}`, ...notes] : notes,
    failure: obstacle,
  };
}
