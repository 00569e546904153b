/** The Iceberg commit, between publishing and deleting. */
import { unique } from "../../../util/collections";
import type { TableName } from "../../lake/names";
import type { PhaseNamed } from "../../lake/records/journal";
import type { IcebergOutcome, Publication } from "../../lake/records/publication";
import { readRun } from "../../lake/records/run-record";
import { concernsIceberg, describeLag, icebergState } from "../../state/iceberg";
import { readPublished } from "../../state/published";
import { commitIceberg } from "../commit/iceberg";
import { next, type Progress, type RunContext } from "./context";
import { startFollowing } from "./following";

/** The tables of a run that have an Iceberg form or should, and those whose form went with the drop that it undoes. */
export async function icebergTablesOf({ lake, journal }: RunContext, { tables }: Publication): Promise<TableName[]> {
  const family = unique([...journal.entry.outputs, ...tables.map(({ table }) => table)]);
  const { request } = journal.entry;
  const isComingBack = request.kind === "rollback" && tables.some(({ before, after }) => !before && after);
  const undone = isComingBack ? await readRun(lake.stores.control, request.undoes) : undefined;
  const found = await Promise.all(family.map(async (table) => ((await concernsIceberg(lake, table)) ? table : [])));
  return unique([...found.flat(), ...(undone?.iceberg?.map(({ table }) => table) ?? [])]);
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
