/**
 * Brings an Iceberg table up to date with its base table. New metadata gets new names, and one catalog call then points
 * at it. So a commit is safe to repeat, and a reader gets all of it or none.
 */
import { randomUUID } from "node:crypto";
import { encodeManifestList } from "../../iceberg/manifests";
import { type Definition, NextMetadata } from "../../iceberg/metadata";
import { hiveType } from "../../iceberg/schema";
import { MissingDatabaseError } from "../../lake/errors";
import { storeOf } from "../../lake/layout";
import { icebergFolder, icebergName, metadataFolder, type TableName } from "../../lake/names";
import type { TableEntry } from "../../lake/ports";
import type { Lock } from "../../lake/records/lock";
import type { IcebergOutcome, Publication } from "../../lake/records/publication";
import { type Column, namesOf } from "../../lake/schema";
import { describeLag, hiddenColumns, type IcebergState, icebergState, needsCommit } from "../../state/iceberg";
import { icebergParameters } from "../../state/iceberg-files";
import type { Lake } from "../../state/lake";
import { type PublishedTable, readPublished } from "../../state/published";
import { partitionsAfter } from "../plan/table-entry";
import { ManifestWriter, MismatchedFilesError } from "./manifest-writer";

export interface Committer {
  readonly lake: Lake;
  readonly lock: Lock;
  readonly run: string;
}

/** Returns a permanent failure as an outcome. Throwing would leave the journal open and block the run that fixes it. */
export async function commitIceberg(context: Committer, state: IcebergState): Promise<IcebergOutcome> {
  const { name: table, entry } = state.table;
  const leftBehind = (reason: string, runbook = "iceberg-behind"): IcebergOutcome => {
    return { table, result: "held", failure: { message: reason, runbook } };
  };
  if (state.lag?.kind === "waiting") return { table, result: "held" };
  if (state.lag?.kind === "refused") return leftBehind(describeLag(state) ?? "");
  if (!entry || !state.isWanted) {
    if (state.entry) await remove(context, table);
    return { table, result: "removed" };
  }
  try {
    if (needsCommit(state)) await commit(context, state, entry);
    return { table, result: "current" };
  } catch (error) {
    if (!(error instanceof MismatchedFilesError || error instanceof MissingDatabaseError)) throw error;
    return leftBehind(`${icebergName(table)} is not current: ${error.message}`, error.runbook);
  }
}

/**
 * Commits early, for a run that must delete files before it publishes. If the commit fails, the snapshot would lose
 * those files, so the Iceberg table is removed until a later run can commit.
 */
export async function unpinFor(context: Committer, publication: Publication, table: TableName): Promise<void> {
  const { lake } = context;
  const now = await readPublished(lake, table);
  const entry = publication.tables.find((change) => change.table === table)?.after ?? undefined;
  const after = { name: table, entry, partitions: partitionsAfter(now, entry ?? null, publication.slices) };
  const { result } = await commitIceberg(context, await icebergState(lake, after));
  if (result === "held") await remove(context, table);
}

async function remove({ lake, lock }: Committer, table: TableName): Promise<void> {
  await lock.keep();
  await lake.catalog.dropTable(icebergName(table), lock);
}

function definitionOf(table: PublishedTable, entry: TableEntry, location: string): Definition {
  const longs = new Set(namesOf(entry.columns.filter(({ type }) => type === "bigint")));
  const isWidened = ({ name, type }: Column) => (type === "tinyint" || type === "smallint") && longs.has(name);
  const widensSmallIntegers = table.partitions.some((partition) => partition.entry.columns.some(isWidened));
  return { ...entry, location, hidden: hiddenColumns(table), widensSmallIntegers };
}

async function commit(
  { lake, lock, run }: Committer,
  { table, snapshot }: IcebergState,
  entry: TableEntry,
): Promise<void> {
  const store = storeOf(lake, table.name);
  const location = store.uri(icebergFolder(table.name)).slice(0, -1);
  const next = new NextMetadata(definitionOf(table, entry, location), snapshot?.metadata);
  const earlier = next.keepsIds ? (snapshot?.manifests ?? []) : [];
  const manifests = await new ManifestWriter(lake, lock, table, next).write(earlier);

  // Iceberg's own library reads the version from the metadata file's name.
  const [folder, { id, sequence }] = [metadataFolder(table.name), next.snapshot];
  const list = `${folder}snap-${id}-${randomUUID()}.avro`;
  const metadata = `${folder}${String(sequence).padStart(5, "0")}-${randomUUID()}.metadata.json`;
  await lock.keep();
  await store.put(list, await encodeManifestList(manifests, next.snapshot));
  await store.put(metadata, next.encode(store.uri(list), manifests, run, lake.host.now()));

  const columns = next.shown.fields.map(({ name, type }) => ({ name, type: hiveType(type) }));
  const parameters = icebergParameters(lake, table, metadata);
  const { description, columnDescriptions } = entry;
  await lock.keep();
  await lake.catalog.putTable(
    icebergName(table.name),
    { location, columns, partitionKeys: [], description, columnDescriptions, parameters },
    lock,
  );
}
