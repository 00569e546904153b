/**
 * Runs the statements that follow a publish, one in each step, and records each slice's outcome. A run that is killed
 * in a statement repeats it. The journal is large, so the progress is kept beside it in small records.
 */
import pMap from "p-map";
import { z } from "zod";
import { messageOf } from "../../lake/errors";
import { CONCURRENCY } from "../../lake/layout";
import { readRecord, writeRecord } from "../../lake/records/envelope";
import type { PhaseNamed } from "../../lake/records/journal";
import type { Publication } from "../../lake/records/publication";
import { readTableRecord, writeTableRecord } from "../../lake/records/table-record";
import { failureShape } from "../../lake/slice";
import { withoutSubjects } from "../../state/forgotten";
import { unusedMetadata } from "../../state/iceberg-files";
import { targetOf } from "../../state/lake";
import { statementsAfter } from "../commit/statements";
import { scratchFolder } from "../job/job-plan";
import { inputBytes } from "../plan/table-plan";
import { next, type Progress, type RunContext } from "./context";

const COSTS_KEPT = 20;

/** The next statement to run. */
const cursorShape = z.object({ group: z.int(), statement: z.int() });
const failedGroupShape = z.object({ slices: z.array(z.string()), failure: failureShape });

const cursorKey = (run: string) => `${scratchFolder(run)}statements.json`;
const failuresFolder = (run: string) => `${scratchFolder(run)}failed-statements/`;

/** The grace period starts here, once every kind of reader has been switched. */
export async function startFollowing(context: RunContext, publication: Publication): Promise<Progress> {
  const { lake, journal } = context;
  const { pending, notes, hash } = await statementsAfter(lake, journal.entry, publication);
  const noted = { ...publication, notes: [...publication.notes, ...notes], statements: hash ? { hash } : undefined };
  const publishedAt = lake.host.now();
  if (pending.length === 0) return settle(context, noted, publishedAt);
  await journal.update({ phase: { name: "following", publication: noted, publishedAt, pending } });
  return next("running statements");
}

export async function following(context: RunContext, phase: PhaseNamed<"following">): Promise<Progress> {
  const { lake, lock, journal } = context;
  const { control } = lake.stores;
  const { run } = journal.entry;
  const at = (await readRecord(control, cursorKey(run), cursorShape))?.value ?? { group: 0, statement: 0 };
  const group = phase.pending[at.group];
  const statement = group?.statements[at.statement];
  if (!group || !statement) return settle(context, await withFailures(context, phase.publication), phase.publishedAt);

  let isGroupDone = at.statement + 1 === group.statements.length;
  try {
    await lake.warehouse?.execute(statement);
  } catch (error) {
    const message = `published, but a following ${statement.engine} statement failed: ${messageOf(error)}`;
    const failed = { slices: group.slices, failure: { message, runbook: "run-failed" } };
    await writeRecord(control, `${failuresFolder(run)}${at.group}.json`, failed);
    isGroupDone = true;
  }
  await lock.keep();
  const cursor = isGroupDone ? { group: at.group + 1, statement: 0 } : { ...at, statement: at.statement + 1 };
  await writeRecord(control, cursorKey(run), cursor);
  return next("running statements");
}

async function withFailures({ lake, journal }: RunContext, publication: Publication): Promise<Publication> {
  const { control } = lake.stores;
  const read = async ({ key }: { key: string }) => (await readRecord(control, key, failedGroupShape))?.value ?? [];
  const groups = await pMap(await control.list(failuresFolder(journal.entry.run)), read, { concurrency: CONCURRENCY });
  const failures = new Map(groups.flat().flatMap(({ slices, failure }) => slices.map((id) => [id, failure])));
  const slices = publication.slices.map((slice) =>
    slice.published ? { ...slice, failure: failures.get(slice.id) ?? slice.failure } : slice,
  );
  // The other slices' rows are as they were, so only the statements are due again.
  for (const { id } of slices.filter(({ published }) => published)) failures.delete(id);
  const [failure] = failures.values();
  return { ...publication, slices, statements: failure ? { failure } : publication.statements };
}

/** Writes each slice's outcome to the table record now, so that the status is right during the grace period. */
async function settle(context: RunContext, publication: Publication, publishedAt: number): Promise<Progress> {
  const { lake, lock, journal } = context;
  const { run, table, request } = journal.entry;
  const tableRecord = await readTableRecord(lake, table);
  const before = JSON.stringify(tableRecord);
  if (request.kind === "drop" && !request.days) tableRecord.slices = {};
  if (request.kind === "rebuild" && request.unprotect)
    tableRecord.forgotten = withoutSubjects(tableRecord, targetOf(lake, table), request.unprotect);
  // A day that `forget` has rewritten is as failed or held as it was.
  const decided = request.kind === "forget" ? [] : publication.slices.filter(({ superseded }) => !superseded);
  for (const { id, fingerprint, failure, held } of decided) {
    if (failure || held) tableRecord.slices[id] = { state: failure ? "failed" : "held", fingerprint, run, failure };
    else delete tableRecord.slices[id];
  }
  if (publication.statements || publication.slices.some(({ published }) => published))
    tableRecord.statements = publication.statements?.hash;
  const dpuSeconds = publication.job?.dpuSeconds;
  const costs = dpuSeconds ? [{ bytes: inputBytes(publication.slices), dpuSeconds }] : [];
  tableRecord.costs = [...tableRecord.costs, ...costs].slice(-COSTS_KEPT);
  await lock.keep();
  if (JSON.stringify(tableRecord) !== before) await writeTableRecord(lake, table, tableRecord);
  const metadata = await Promise.all(publication.iceberg?.map((one) => unusedMetadata(lake, one.table)) ?? []);
  const obsolete = [...(tableRecord.pinned ?? []), ...metadata.flat()];
  await journal.update({ phase: { name: "deleting", publication, publishedAt, superseded: obsolete } });
  return next("deleting pre-run files");
}
