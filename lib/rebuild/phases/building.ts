/** Runs the job, verifies what it wrote, and decides what to publish. */
import { count } from "../../../util/text";
import { type Config, configurationDigest } from "../../config";
import { LakeError, UsageError } from "../../lake/errors";
import { isMonth } from "../../lake/periods";
import type { JobStatus } from "../../lake/ports";
import type { PhaseNamed } from "../../lake/records/journal";
import type { Publication } from "../../lake/records/publication";
import { NOTHING_PUBLISHED } from "../../lake/records/publication";
import type { RunRequest } from "../../lake/records/request";
import { WHOLE } from "../../lake/slice";
import { type Lake, targetOf } from "../../state/lake";
import { LakeView } from "../../state/lake-view";
import { decide, type FinishedBuild, supersede } from "../commit/decide";
import { recordEvents } from "../commit/publish";
import { decideRewrite } from "../commit/rewrite";
import { jobRequest } from "../job/job-plan";
import { readReport } from "../job/verify";
import { next, type Progress, type RunContext } from "./context";

/**
 * A build of this size gets a worker to itself. It needs all of a job run's machines and time, and start-up hardly
 * counts.
 */
const LARGE_BUILD_BYTES = 1e9;

export async function building(context: RunContext, phase: PhaseNamed<"building">): Promise<Progress> {
  const { lake, lock, journal } = context;
  const status = phase.hasJob ? await lake.runner.status(jobRequest(lake, journal.entry)) : undefined;
  const activity = buildingActivity(phase.slices);
  if (status?.state === "absent") {
    const isStarted = await startJob(context, phase.bytes);
    return next(isStarted ? activity : "waiting for room to start the job", lake.runner.pollMs);
  }
  if (status?.state === "running")
    return next(status.detail ? `${activity} (${status.detail})` : activity, lake.runner.pollMs);

  const { request } = journal.entry;
  if (request.kind !== "rebuild" && request.kind !== "forget")
    throw new LakeError(`a ${request.kind} has nothing to build`);
  const build = await finishedBuild(context, phase, status);
  const surveyFailure = phase.slices.length === 0 && build?.report.failures[WHOLE];
  if (surveyFailure) {
    await journal.update({ phase: { name: "discarding", reason: surveyFailure } });
    return next("discarding");
  }
  if (build?.report.surveyed) await recordEvents(lake, lock, journal.entry.table, build.report.surveyed);
  const decided = build ? await publicationOf(context, build, request) : superseded(phase);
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

async function startJob({ lake, lock, journal }: RunContext, bytes = 0): Promise<boolean> {
  const asked = journal.entry.request;
  const isAlone = (asked.kind === "rebuild" && asked.isAlone) || bytes > LARGE_BUILD_BYTES;
  const request = { ...jobRequest(lake, journal.entry), isAlone, inputBytes: bytes };
  await lock.keep();
  try {
    return (await lake.runner.start(request)) === "started";
  } catch (error) {
    // The request may have landed all the same.
    if ((await lake.runner.status(request)).state === "absent") throw error;
    return true;
  }
}

/** Returns undefined if the table's configuration has changed since it was planned, since the build may lack a mask. */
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

function publicationOf(
  { lake }: RunContext,
  { view, ...build }: FinishedBuild & { view: LakeView },
  request: Extract<RunRequest, { kind: "rebuild" | "forget" }>,
): Promise<Publication> {
  if (request.kind === "forget") return decideRewrite(view, build);
  return lake.rehearsal ? lake.rehearsal.decide(view, build, request) : decide(view, build, request);
}

function superseded({ slices }: PhaseNamed<"building">): Publication {
  return { ...NOTHING_PUBLISHED, slices: slices.map((slice) => supersede(slice, "its configuration")) };
}

/**
 * Ignores an invalid configuration, so that a half-made edit does not discard a long build. The status catches up
 * later.
 */
function configNow(lake: Lake): Promise<Config> {
  return lake.readConfig().catch((error) => (error instanceof UsageError ? lake.config : Promise.reject(error)));
}
