/** Switches the catalog to the new files, and then commits to Iceberg. */
import pMap from "p-map";
import { groupBy, unique } from "../../../util/collections";
import { LakeError } from "../../lake/errors";
import { CONCURRENCY, filterAsync, listFolders, storeOf } from "../../lake/layout";
import type { TableName } from "../../lake/names";
import type { PhaseNamed } from "../../lake/records/journal";
import type { IcebergOutcome, Publication } from "../../lake/records/publication";
import { readRun } from "../../lake/records/run-record";
import type { Failure, SliceId } from "../../lake/slice";
import { changesType } from "../../state/columns";
import { concernsIceberg, describeLag, icebergState } from "../../state/iceberg";
import { LakeView } from "../../state/lake-view";
import { readPublished } from "../../state/published";
import { commitIceberg } from "../commit/iceberg";
import { changeFolders, markAsChanging } from "../commit/in-place";
import { publish, withdraw, withholdRetyped } from "../commit/publish";
import { next, type Progress, type RunContext } from "./context";
import { startFollowing } from "./following";

export async function publishing(context: RunContext, phase: PhaseNamed<"publishing">): Promise<Progress> {
  const { lake, lock, journal } = context;
  const { publication } = phase;
  const waitMs = changesType(publication) ? await waitForOldTypes(context, phase) : 0;
  if (waitMs > 0) return next("waiting for running queries before changing a column's type", waitMs);
  // A run's own files were verified a moment ago. A dead run's, and a rollback's, must be looked for.
  const isFresh = !context.successor && journal.entry.request.kind === "rebuild";
  let failures = await markAsChanging(lake, lock, publication);
  if (failures.size === 0 && !isFresh) failures = await restoreFiles(context, publication);
  if (failures.size === 0) failures = await changeFolders({ lake, lock, run: journal.entry.run }, publication);
  if (failures.size === 0) failures = await publish(lake, lock, publication);

  if (failures.size > 0) {
    const [refusal] = failures.values();
    const isNewFailure = publication.slices.some(({ id, published }) => published && failures.has(id));
    if (!isNewFailure)
      throw new LakeError(`cannot put an entry back as it was: ${refusal?.message}`, { runbook: "run-failed" });
    const rest = await withdraw(new LakeView(lake), publication, failures);
    await journal.update({ phase: { name: "publishing", publication: rest } });
    return next("publishing");
  }

  const tables = await icebergTablesOf(context, publication);
  return tables.length > 0 ? startCommitting(context, publication, tables) : startFollowing(context, publication);
}

/** Hides the retyped columns, and returns how long to wait so that no query with the old types finds the new files. */
async function waitForOldTypes({ lake, lock, journal }: RunContext, phase: PhaseNamed<"publishing">): Promise<number> {
  let { withheldAt } = phase;
  if (withheldAt === undefined) {
    await withholdRetyped(lake, lock, phase.publication);
    withheldAt = lake.host.now();
    await journal.update({ phase: { ...phase, withheldAt } });
  }
  return withheldAt + journal.entry.request.graceMs - lake.host.now();
}

/** Restores the old versions that the publication names. Returns the slices that still lack a file. */
async function restoreFiles({ lake, lock }: RunContext, { slices }: Publication): Promise<Map<SliceId, Failure>> {
  const failures = new Map<SliceId, Failure>();
  const files = slices.flatMap(({ id, files }) => files.map((file) => ({ ...file, id })));
  for (const [table, needed] of groupBy(files, (file) => file.table)) {
    const store = storeOf(lake, table);
    const folders = needed.map(({ key }) => key.replace(/[^/]*$/, ""));
    const listed = await listFolders(store, folders);
    const present = new Set([...listed.values()].flat().map(({ key }) => key));
    const restore = async ({ id, key, size, version }: (typeof needed)[number]) => {
      const isRetained = version && (await store.listVersions(key)).some((old) => old.version === version);
      if (isRetained) await store.copy({ key, size, version }, key, lock);
      else failures.set(id, { message: `${store.uri(key)} is gone`, runbook: "catalog-or-tier-lost" });
    };
    const absent = needed.filter(({ key }) => !present.has(key));
    await pMap(absent, restore, { concurrency: CONCURRENCY });
  }
  return failures;
}

/**
 * Returns the run's tables that have or need an Iceberg table, and those that lost theirs in a drop which it undoes.
 */
async function icebergTablesOf({ lake, journal }: RunContext, { tables }: Publication): Promise<TableName[]> {
  const family = unique([...journal.entry.outputs, ...tables.map(({ table }) => table)]);
  const { request } = journal.entry;
  const isComingBack = request.kind === "rollback" && tables.some(({ before, after }) => !before && after);
  const undone = isComingBack ? await readRun(lake.stores.control, request.undoes) : undefined;
  const found = await filterAsync(family, (table) => concernsIceberg(lake, table));
  return unique([...found, ...(undone?.iceberg?.map(({ table }) => table) ?? [])]);
}

export async function startCommitting(
  context: RunContext,
  publication: Publication,
  tables: TableName[],
): Promise<Progress> {
  await context.journal.update({ phase: { name: "committing", publication, tables } });
  return next("committing to Iceberg");
}

export async function committing(context: RunContext, phase: PhaseNamed<"committing">): Promise<Progress> {
  const { lake, lock, journal } = context;
  const iceberg: IcebergOutcome[] = [];
  const notes = [...phase.publication.notes];
  for (const table of phase.tables) {
    const state = await icebergState(lake, await readPublished(lake, table));
    iceberg.push(await commitIceberg({ lake, lock, run: journal.entry.run }, state));
    if (state.lag?.kind === "waiting") notes.push(describeLag(state) ?? "");
  }
  return startFollowing(context, { ...phase.publication, iceberg, notes });
}
