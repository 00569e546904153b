/** The two ways in which a run ends: it deletes what it replaced, or what it wrote. */
import { sum } from "../../../util/collections";
import { LakeError } from "../../lake/errors";
import { metadataFolder } from "../../lake/names";
import type { JournalEntry, PhaseNamed } from "../../lake/records/journal";
import { type FileRef, NOTHING_PUBLISHED, type Publication } from "../../lake/records/publication";
import { type RunRecord, readRun, writeRun } from "../../lake/records/run-record";
import { readTableRecord, writeTableRecord } from "../../lake/records/table-record";
import { type Deletion, deleteUnpublished, leftovers } from "../commit/cleanup";
import { stagedFiles } from "../commit/in-place";
import { jobRequest, scratchFolder } from "../job/job-plan";
import { ENDED, next, type Progress, type RunContext } from "./context";

export async function deleting(
  context: RunContext,
  { publication, publishedAt, superseded: obsolete = [] }: PhaseNamed<"deleting">,
): Promise<Progress> {
  const { lake, lock, journal } = context;
  const { run, outputs, request } = journal.entry;
  const replaced = publication.slices.flatMap(({ published, replaces }) => (published ? replaces : []));
  const preRun = [...replaced, ...obsolete];
  const wasWithdrawn = publication.slices.some(({ published, partitions }) => !published && partitions.length > 0);
  const waitMs = publishedAt + request.graceMs - lake.host.now();
  if (waitMs > 0 && (preRun.length > 0 || wasWithdrawn)) {
    return { ...next("published; waiting for running queries before deleting pre-run files", waitMs), inGrace: true };
  }

  // A job moves what a killed one left in `_temporary` into the dead run's folders, so look for those again.
  const dead = discardedBy(journal.entry);
  const hasUnpublishedFiles = publication.job && publication.slices.some(({ published }) => !published);
  const orphans = await leftovers(lake, outputs, hasUnpublishedFiles ? [...dead, run] : dead);
  const toDelete = [...withoutOwnFiles([...preRun, ...orphans], publication), ...stagedFiles(publication)];
  const deletion = await deleteUnpublished(lake, lock, toDelete);
  if (obsolete.length + deletion.pinned.length > 0) await notePinned(context, deletion.pinned);
  return end(
    context,
    { ...publication, publishedAt },
    { ...deletion, deleted: reportedAsDeleted(deletion.deleted, preRun) },
  );
}

/** Picks the files to report as deleted. The run's own scratch files and Iceberg's metadata would read as lost data. */
function reportedAsDeleted(deleted: readonly FileRef[], preRun: readonly FileRef[]): FileRef[] {
  const replaced = new Set(preRun.map(identify));
  return deleted.filter((file) => replaced.has(identify(file)) && !file.key.startsWith(metadataFolder(file.table)));
}

function identify({ table, key }: FileRef): string {
  return `${table} ${key}`;
}

async function notePinned({ lake, lock, journal }: RunContext, pinned: FileRef[]): Promise<void> {
  const { table } = journal.entry;
  const tableRecord = await readTableRecord(lake, table);
  if (pinned.length === 0 && !tableRecord.pinned) return;
  await lock.keep();
  await writeTableRecord(lake, table, { ...tableRecord, pinned: pinned.length > 0 ? pinned : undefined });
}

/** What the run published is never an orphan file, even if the catalog has been lost since. */
function withoutOwnFiles(files: readonly FileRef[], { slices }: Publication): FileRef[] {
  const own = new Set(slices.flatMap((slice) => slice.files.map(identify)));
  return files.filter((file) => !own.has(identify(file)));
}

/** The dead runs that this one took over and discarded. */
function discardedBy({ recovered }: JournalEntry): string[] {
  return recovered.filter(({ discarded }) => discarded).map(({ run }) => run);
}

export async function discarding(context: RunContext, { reason }: PhaseNamed<"discarding">): Promise<Progress> {
  const { lake, lock, journal } = context;
  const { run, outputs } = journal.entry;
  const job = jobRequest(lake, journal.entry);
  if ((await lake.runner.status(job)).state === "running") {
    await lake.runner.stop(job);
    return next("stopping the job", lake.runner.pollMs);
  }
  const orphans = await leftovers(lake, outputs, [...discardedBy(journal.entry), run]);
  const deletion = await deleteUnpublished(lake, lock, orphans);
  return end(context, { ...NOTHING_PUBLISHED, failure: reason }, deletion);
}

type Result = Publication & Pick<RunRecord, "publishedAt" | "failure">;

async function end(context: RunContext, result: Result, { deleted, refused }: Deletion): Promise<Progress> {
  const { lake, lock, journal, successor } = context;
  const { run, table, actor, request, startedAt } = journal.entry;
  const { control } = lake.stores;
  await lock.keep();
  // A run that died between writing its record and closing its journal keeps that record, which is the accurate one.
  if (!successor || !(await readRun(control, run))) {
    await writeRun(control, {
      run,
      table,
      actor,
      request,
      startedAt,
      endedAt: lake.host.now(),
      endedBy: successor,
      ...result,
      deleted: { files: deleted.length, bytes: sum(deleted, ({ size }) => size) },
      undeleted: refused,
    });
  }
  await close(context);
  return ENDED;
}

/**
 * Deletes the run's scratch files and its journal. The plan must go, since it can hold a password from the
 * configuration.
 */
async function close({ lake, journal }: RunContext): Promise<void> {
  const { control } = lake.stores;
  const [refused] = await control.delete((await control.list(scratchFolder(journal.entry.run))).map(({ key }) => key));
  if (refused) throw new LakeError(`cannot delete ${control.uri(refused.key)}: ${refused.reason}`);
  await journal.close();
}
