/** Writes a publication to the catalog. It is safe to repeat. */
import { chunks } from "../../../util/collections";
import type { JobReport } from "../../contract/job";
import { sameEntry, valuesKey } from "../../lake/entries";
import type { TableName } from "../../lake/names";
import { packEvents } from "../../lake/periods";
import type { RefusedPartition, TableEntry } from "../../lake/ports";
import { withEvents } from "../../lake/records/build-record";
import type { Lock } from "../../lake/records/lock";
import type { PartitionChange, Publication, TableChange } from "../../lake/records/publication";
import { unpublished } from "../../lake/records/publication";
import { sameColumns } from "../../lake/schema";
import type { Failure, SliceId } from "../../lake/slice";
import { changesType, misreadColumns, retypedColumns } from "../../state/columns";
import type { Lake } from "../../state/lake";
import type { LakeView } from "../../state/lake-view";
import { entriesByValues, located, readEntry, readPublished } from "../../state/published";
import { followPartitions } from "../plan/table-entry";

/** The lease is checked before every batch of this many partitions. */
const BATCH = 500;

/** Returns the slices with a partition that the catalog refused. */
export async function publish(lake: Lake, lock: Lock, publication: Publication): Promise<Map<SliceId, Failure>> {
  const failures = new Map<SliceId, Failure>();
  for (const change of publication.tables) {
    const changes = publication.slices
      .filter(({ id }) => !failures.has(id))
      .flatMap(({ id, partitions }) =>
        partitions.filter(({ table }) => table === change.table).map((p) => ({ ...p, id })),
      );
    const owners = new Map(changes.map(({ values, id }) => [valuesKey(values), id]));
    for (const refused of await publishTable(lake, lock, change, changes))
      failures.set(owners.get(valuesKey(refused.values)) ?? "", refusalOf(change.table, refused));
  }
  return failures;
}

export function refusalOf(table: TableName, { values, reason }: RefusedPartition): Failure {
  return {
    message: `the catalog refused the partition ${values.join("/")} of ${table}: ${reason}`,
    runbook: "run-failed",
  };
}

/** Takes each column that changes its type out of its table, so that a query fails rather than misreads it. */
export async function withholdRetyped(lake: Lake, lock: Lock, publication: Publication): Promise<void> {
  for (const change of publication.tables) {
    const names = retypedColumns(publication, change);
    const entry = names.length > 0 && (await readEntry(lake, change.table));
    if (entry) await lake.catalog.putTable(change.table, located(lake, change.table, without(entry, names)), lock);
  }
}

function without(entry: TableEntry, names: readonly string[]): TableEntry {
  return { ...entry, columns: entry.columns.filter(({ name }) => !names.includes(name)) };
}

async function publishTable(
  lake: Lake,
  lock: Lock,
  { table, after }: TableChange,
  changes: readonly PartitionChange[],
): Promise<RefusedPartition[]> {
  // An entry that is being restored is written only if it was changed, since the catalog may refuse it again.
  const goesBack = changes.some(({ before, after }) => sameEntry(before, after));
  const current = goesBack ? await readPublished(lake, table) : undefined;
  let entry = current ? current.entry : await readEntry(lake, table);
  const setTable = async (next: TableEntry | null) => {
    if (sameEntry(entry, next)) return;
    await lock.keep();
    await (next ? lake.catalog.putTable(table, located(lake, table, next), lock) : lake.catalog.dropTable(table, lock));
    entry = next ?? undefined;
  };

  // Only a quarantine table changes its keys, when its product changes grain.
  if (entry && after && !sameColumns(entry.partitionKeys, after.partitionKeys)) await setTable(null);
  if (!after || after.partitionKeys.length === 0) {
    await setTable(after);
    return [];
  }

  // The columns go first, since partitions need them. The parameters go last: they say the table is complete.
  const existing = entry && current && entriesByValues(current);
  const pending = changes.filter(
    ({ values, after }) => !existing || !sameEntry(existing.get(valuesKey(values)), after),
  );
  const leaving = pending.map(({ values, before }) => (existing ? existing.get(valuesKey(values)) : before));
  const meanwhile = { ...without(after, misreadColumns(after, leaving)), parameters: entry?.parameters ?? {} };
  if (pending.length > 0) await setTable(meanwhile);
  const refused = await switchPartitions(lake, lock, table, pending);
  if (refused.length === 0) await setTable(after);
  return refused;
}

/** New entries come before drops, so that a reader never meets an empty table. */
async function switchPartitions(
  lake: Lake,
  lock: Lock,
  table: TableName,
  changes: readonly PartitionChange[],
): Promise<RefusedPartition[]> {
  const refused: RefusedPartition[] = [];
  const entries = changes.flatMap(({ after }) => (after ? [located(lake, table, after)] : []));
  for (const batch of chunks(entries, BATCH)) {
    await lock.keep();
    refused.push(...(await lake.catalog.putPartitions(table, batch, lock)));
  }
  if (refused.length > 0) return refused;
  const dropped = changes.filter(({ after }) => !after).map(({ values }) => values);
  for (const batch of chunks(dropped, BATCH)) {
    await lock.keep();
    refused.push(...(await lake.catalog.dropPartitions(table, batch, lock)));
  }
  return refused;
}

/** Returns the publication with these slices failed and their entries restored. A change of type is withdrawn whole. */
export async function withdraw(
  view: LakeView,
  publication: Publication,
  failures: ReadonlyMap<SliceId, Failure>,
): Promise<Publication> {
  const [shared] = changesType(publication) ? failures.values() : [];
  const slices = publication.slices.map((slice) => {
    const failure = failures.get(slice.id) ?? (slice.published ? shared : undefined);
    const partitions = slice.partitions.map((change) => ({ ...change, after: change.before }));
    return failure ? { ...unpublished(slice, failure), partitions } : slice;
  });
  const tables = publication.tables.map(async (change) => {
    if (!slices.some(({ published }) => published)) return { ...change, after: change.before };
    return followPartitions(change, await view.published(change.table), slices);
  });
  return { ...publication, slices, tables: await Promise.all(tables) };
}

/**
 * Records the event days that a job has read from published rows. That only describes files which do not change, so it
 * needs no undoing and is safe to repeat.
 */
export async function recordEvents(
  lake: Lake,
  lock: Lock,
  table: TableName,
  surveyed: NonNullable<JobReport["surveyed"]>,
): Promise<void> {
  const entries = (await readPublished(lake, table)).partitions.flatMap(({ period = "", entry }) => {
    const events = surveyed[period];
    if (!events) return [];
    return located(lake, table, { ...entry, parameters: withEvents(entry.parameters, packEvents(events)) });
  });
  for (const batch of chunks(entries, BATCH)) {
    await lock.keep();
    await lake.catalog.putPartitions(table, batch, lock);
  }
}
