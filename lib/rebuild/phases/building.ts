/** Runs the job, verifies what it wrote, and decides what to publish. */
import { count } from "../../../util/text";
import { type Config, configurationDigest } from "../../config";
import { LakeError, UsageError } from "../../lake/errors";
import { isMonth } from "../../lake/periods";
import type { JobStatus } from "../../lake/ports";
import type { PhaseNamed } from "../../lake/records/journal";
import type { Publication } from "../../lake/records/publication";
import { WHOLE } from "../../lake/slice";
import { type Lake, targetOf } from "../../state/lake";
import { LakeView } from "../../state/lake-view";
import { decide, type FinishedBuild, supersede } from "../commit/decide";
import { recordEvents } from "../commit/events";
import { jobRequest } from "../job/job-plan";
import { readReport } from "../job/report";
import { inputBytes } from "../plan/table-plan";
import { next, type Progress, type RunContext } from "./context";

/** Spark's start is a small part of such a build, and it should have all of a job run's machines and time. */
const LARGE_BUILD_BYTES = 1e9;

export async function building(context: RunContext, phase: PhaseNamed<"building">): Promise<Progress> {
  const { lake, lock, journal } = context;
  const status = phase.hasJob ? await lake.runner.status(jobRequest(lake, journal.entry)) : undefined;
  const activity = buildingActivity(phase.slices);
  if (status?.state === "absent")
    return next((await startJob(context, phase)) ? activity : "waiting for room to start the job", lake.runner.pollMs);
  if (status?.state === "running")
    return next(status.detail ? `${activity} (${status.detail})` : activity, lake.runner.pollMs);

  const { request } = journal.entry;
  if (request.kind !== "rebuild") throw new LakeError(`a ${request.kind} has nothing to build`);
  const build = await finishedBuild(context, phase, status);
  const surveyFailure = phase.slices.length === 0 && build?.report.failures[WHOLE];
  if (surveyFailure) {
    await journal.update({ phase: { name: "discarding", reason: surveyFailure } });
    return next("discarding");
  }
  if (build?.report.surveyed) await recordEvents(lake, lock, journal.entry.table, build.report.surveyed);
  const decided = build ? await (lake.rehearsal ?? { decide }).decide(build.view, build, request) : superseded(phase);
  const job = status && { id: status.id, dpuSeconds: status.state === "succeeded" ? status.dpuSeconds : undefined };
  await lock.renew();
  await journal.update({ phase: { name: "publishing", publication: { ...decided, job } } });
  return next("publishing");
}

export function buildingActivity(slices: readonly { id: string }[]): string {
  const id = slices[0]?.id;
  if (!id) return "reading the days of its events";
  return id === WHOLE ? "building" : `building ${count(slices.length, isMonth(id) ? "month" : "day")}`;
}

async function startJob({ lake, lock, journal }: RunContext, { slices }: PhaseNamed<"building">): Promise<boolean> {
  const asked = journal.entry.request;
  const isAlone = (asked.kind === "rebuild" && asked.isAlone) || inputBytes(slices) > LARGE_BUILD_BYTES;
  const request = { ...jobRequest(lake, journal.entry), isAlone };
  await lock.keep();
  try {
    return (await lake.runner.start(request)) === "started";
  } catch (error) {
    // The request may have landed all the same.
    if ((await lake.runner.status(request)).state === "absent") throw error;
    return true;
  }
}

/** Nothing, if the table's configuration has changed since it was planned: what was built may lack a mask. */
async function finishedBuild(
  { lake, journal }: RunContext,
  phase: PhaseNamed<"building">,
  job: JobStatus | undefined,
): Promise<(FinishedBuild & { view: LakeView }) | undefined> {
  const { run, table, outputs } = journal.entry;
  const config = await configNow(lake);
  const target = targetOf({ config }, table);
  if (!target || phase.recipe !== configurationDigest(config, target)) return undefined;
  const report = await readReport(lake, run, phase.slices.length > 0 ? phase.slices : [{ id: WHOLE }], job);
  return { run, outputs, target, phase, report, now: lake.host.now(), view: new LakeView({ ...lake, config }) };
}

function superseded({ slices }: PhaseNamed<"building">): Publication {
  return { tables: [], slices: slices.map((slice) => supersede(slice, "its configuration")), notes: [], batches: [] };
}

/** An edit that is only half made must not cost a long build. Once it is whole, the state shows what it changed. */
function configNow(lake: Lake): Promise<Config> {
  return lake.readConfig().catch((error) => (error instanceof UsageError ? lake.config : Promise.reject(error)));
}
