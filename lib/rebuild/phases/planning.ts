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
import { type Lake, targetOf } from "../../state/lake";
import { LakeView } from "../../state/lake-view";
import type { PublishedTable } from "../../state/published";
import { schemaChangeMode } from "../../state/schema-change";
import { aliasOf } from "../../state/slice";
import { isRedefined, type TableState } from "../../state/table-state";
import { jobPlan, needsJob, planKey, surveyOf } from "../job/job-plan";
import { journalledFiles } from "../plan/additions";
import { adopt, recordUploads } from "../plan/adopt";
import { planDropOfDays } from "../plan/drop-days";
import { planDrop } from "../plan/drop-plan";
import { planTable, type SlicePlan, type TablePlan } from "../plan/table-plan";
import { historiesSince } from "../rollback/later-runs";
import { findUndoing, planRollback, planRollbackSince } from "../rollback/rollback-plan";
import { buildingActivity } from "./building";
import { startCommitting } from "./committing";
import { ENDED, next, type Progress, type RunContext } from "./context";
import { startFollowing } from "./following";

export function planning(context: RunContext): Promise<Progress> {
  const { request } = context.journal.entry;
  switch (request.kind) {
    case "rebuild":
      return request.selections.length > 0 ? planRebuild(context, request) : nothingToDo(context);
    case "rollback":
      return planUndoing(context, request);
    case "diff":
      return nothingToDo(context);
    case "drop":
      return planDropping(context, request.days);
  }
}

async function nothingToDo({ journal }: RunContext): Promise<Progress> {
  await journal.close();
  return ENDED;
}

async function planDropping(context: RunContext, days?: DayRange): Promise<Progress> {
  const { lake, journal } = context;
  const { table } = journal.entry;
  const view = new LakeView({ ...lake, config: await lake.readConfig() });
  const publication = await (days ? planDropOfDays(view, table, days) : planDrop(view, table));
  if (!publication) return nothingToDo(context);
  await journal.update({
    outputs: publication.tables.map(({ table }) => table),
    phase: { name: "publishing", publication },
  });
  return next("dropping");
}

async function planUndoing(context: RunContext, request: RollbackRequest): Promise<Progress> {
  const publication = await undoing(context, request);
  if (!publication) return nothingToDo(context);
  await context.journal.update({ phase: { name: "publishing", publication } });
  return next("restoring");
}

async function undoing({ lake, journal }: RunContext, request: RollbackRequest): Promise<Publication | undefined> {
  const { table, recovered } = journal.entry;
  if (request.since) {
    const history = (await historiesSince(lake, request.since)).get(table) ?? [];
    return (await planRollbackSince(lake, history, request.unprotect))?.publication;
  }
  // An earlier try may have died, and just been finished by this one.
  const finished = recovered.map(({ run }) => run);
  return (await findUndoing(lake, request.undoes, finished)) ? undefined : planRollback(lake, request);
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
    if (plan.redescribed) return planDescribing(context, plan.tableState.table, plan.redescribed);
    const due = plan.icebergDue.map((state) => state.table.name);
    if (due.length > 0) return startCommitting(context, NOTHING_PUBLISHED, due);
    return plan.runsStatements ? startFollowing(context, NOTHING_PUBLISHED) : nothingToDo(context);
  }

  const forJob = plan.slices.filter((slice) => !slice.obstacle && needsJob(slice));
  if (forJob.length === 0 && !survey) return startBuilding(context, plan);
  const job = await jobPlan(view, run, plan, forJob);
  return startBuilding(context, plan, { ...job, survey, allowEmpty: request.allowEmpty });
}

async function planDescribing({ journal }: RunContext, table: PublishedTable, after: TableEntry): Promise<Progress> {
  const tables = [{ table: table.name, before: table.entry ?? null, after }];
  const publication = { ...NOTHING_PUBLISHED, tables, notes: ["published its descriptions"] };
  await journal.update({ phase: { name: "publishing", publication } });
  return next("publishing");
}

async function startBuilding({ lake, journal }: RunContext, plan: TablePlan, job?: JobPlan): Promise<Progress> {
  const { run, request } = journal.entry;
  const { target, recipe } = plan.tableState;
  if (job) await lake.stores.control.put(planKey(run), JSON.stringify(job));
  const followsRollback =
    request.kind === "rebuild" && request.selections.some((one) => one.kind === "automatic" && one.followsRollback);
  const mayEmpty = (slice: SlicePlan) =>
    (followsRollback && losesOnlyUndoneRows(plan.tableState, slice)) ||
    target.collect?.delivery === "mirror" ||
    // Its rows have moved to other periods, or a change that was accepted upstream has withdrawn them.
    (!needsJob(slice) && rowsMayMove(lake, target));
  const slices = plan.slices.map((slice) => ({
    ...planned(slice),
    mayEmpty: mayEmpty(slice) || undefined,
  }));
  const schemaChange = schemaChangeMode(target, lake.settings.environment);
  await journal.update({
    outputs: [...plan.family],
    phase: { name: "building", slices, schemaChange, hasJob: !!job, recipe },
  });
  return next(buildingActivity(plan.slices));
}

/** A command may have waited at its prompt, or for other tables, long after it read the configuration. */
async function unchangedTarget(lake: Lake, table: TableName): Promise<Target> {
  const [target, now] = [targetOf(lake, table), await lake.readConfig()];
  if (!target) throw new LakeError(`${table} is no longer in the configuration`);
  const describe = (config: Config) =>
    digest([targetOf({ config }, table) ?? null, configurationDigest(config, target)]);
  if (describe(now) === describe(lake.config)) return target;
  throw new LakeError(`the configuration of ${table} has changed since this command read it`, {
    next: "Run the command again, to plan with the present configuration.",
    runbook: "run-failed",
  });
}

/** Whether rows may leave a period in the ordinary course: by `event_time` or a mirror, here or in a layer below. */
function rowsMayMove(lake: Lake, { eventTime, collect, sources }: Target): boolean {
  const below = lake.config.targets.filter(({ name }) => sources.includes(name));
  return eventTime !== undefined || collect?.delivery === "mirror" || below.some((one) => rowsMayMove(lake, one));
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
