/** The two ways in which a run ends: it deletes what it replaced, or what it wrote. */
import { sum } from "../../collections";
import { type Deletion, deleteUnpublished, leftovers } from "../cleanup";
import { type RunRecord, readRun, writeRun } from "../history";
import { jobRequest, planKey, reportKey } from "../job-plan";
import type { PhaseNamed } from "../journal";
import type { Publication } from "../publication";
import { ENDED, next, type Progress, type RunContext } from "./context";

export async function deleting(
  context: RunContext,
  { publication, publishedAt }: PhaseNamed<"deleting">,
): Promise<Progress> {
  const { lake, lock, journal } = context;
  const { run, outputs, request, recovered } = journal.entry;
  const preRun = publication.slices.flatMap(({ published, replaces }) => (published ? replaces : []));
  const wasWithdrawn = publication.slices.some(({ published, partitions }) => !published && partitions.length > 0);
  const waitMs = publishedAt + request.graceMs - lake.host.now();
  if (waitMs > 0 && (preRun.length > 0 || wasWithdrawn)) {
    return { ...next("published; waiting for running queries before deleting pre-run files", waitMs), inGrace: true };
  }

  // A job moves what a killed one left in `_temporary` into the dead run's folders, so look for those again.
  const dead = recovered.filter(({ discarded }) => discarded).map((predecessor) => predecessor.run);
  const hasUnpublishedFiles = publication.job && publication.slices.some(({ published }) => !published);
  const litter = await leftovers(lake, outputs, hasUnpublishedFiles ? [...dead, run] : dead);
  return end(context, { ...publication, publishedAt }, await deleteUnpublished(lake, lock, [...preRun, ...litter]));
}

export async function discarding(context: RunContext, { reason }: PhaseNamed<"discarding">): Promise<Progress> {
  const { lake, lock, journal } = context;
  const { run, outputs, recovered } = journal.entry;
  const job = jobRequest(lake, journal.entry);
  if ((await lake.runner.status(job)).state === "running") {
    await lake.runner.stop(job);
    return next("stopping the job", lake.runner.pollMs);
  }
  const dead = recovered.filter(({ discarded }) => discarded).map((predecessor) => predecessor.run);
  const deletion = await deleteUnpublished(lake, lock, await leftovers(lake, outputs, [...dead, run]));
  return end(context, { tables: [], slices: [], notes: [], batches: [], failure: reason }, deletion);
}

type Result = Publication & Pick<RunRecord, "publishedAt" | "failure">;

async function end(
  { lake, lock, journal, successor }: RunContext,
  result: Result,
  { deleted, refused }: Deletion,
): Promise<Progress> {
  const { run, table, actor, request, startedAt } = journal.entry;
  const { control } = lake.stores;
  await lock.keep();
  // A run that died between writing its record and closing its journal has the truer record already.
  if (!successor || !(await readRun(control, run))) {
    await writeRun(control, {
      ...{ run, table, actor, request, startedAt, endedAt: lake.host.now(), endedBy: successor },
      ...result,
      deleted: { files: deleted.length, bytes: sum(deleted, ({ size }) => size) },
      undeleted: refused,
    });
  }
  // The plan can hold a password from the configuration, and the record says all that matters in the report.
  await control.delete([planKey(run), reportKey(run)]);
  await journal.close();
  return ENDED;
}
