/**
 * Publishes and undoes additions, which change a folder that readers are using. One copy or delete does that, and the
 * entry follows. In between, the entry lists only the files that stay and matches no inputs, so the day is stale.
 */
import pMap from "p-map";
import { groupBy, unique } from "../../../util/collections";
import { sameEntry, valuesKey } from "../../lake/entries";
import { LakeError } from "../../lake/errors";
import { CONCURRENCY, storeOf } from "../../lake/layout";
import type { TableName } from "../../lake/names";
import { packDays, unpackDays } from "../../lake/periods";
import type { PartitionEntry } from "../../lake/ports";
import {
  addedFile,
  type BuildRecord,
  buildRecordParameters,
  isOwnFile,
  readBuildRecord,
  whileChanging,
} from "../../lake/records/build-record";
import type { Lock } from "../../lake/records/lock";
import type { FileRef, PartitionChange, Publication, SliceOutcome } from "../../lake/records/publication";
import type { Failure, SliceId } from "../../lake/slice";
import type { Lake } from "../../state/lake";
import { entriesByValues, located, readPublished } from "../../state/published";
import { deleteUnpublished } from "./cleanup";
import { type Committer, unpinFor } from "./iceberg";
import { refusalOf } from "./publish";

interface InPlace {
  readonly slice: SliceOutcome;
  readonly table: TableName;
  readonly before: PartitionEntry;
  readonly after: PartitionEntry;
  /** The file that the job wrote, where no reader looks. */
  readonly staged?: FileRef;
}

/** Makes the entries that are about to change stale. Returns the slices with an entry that the catalog refused. */
export async function markAsChanging(lake: Lake, lock: Lock, publication: Publication): Promise<Map<SliceId, Failure>> {
  const failures = new Map<SliceId, Failure>();
  for (const [table, changes] of groupBy(changesInPlace(publication), (change) => change.table)) {
    // Only the catalog knows how far a slice had got before it was withdrawn.
    const hasWithdrawn = changes.some(({ slice }) => !slice.published);
    const present = hasWithdrawn ? entriesByValues(await readPublished(lake, table)) : undefined;
    const entries = changes.flatMap(({ before, after }) => {
      const now = present?.get(valuesKey(after.values)) ?? before;
      const smaller = additionsIn(after).length < additionsIn(now).length ? after : now;
      if (sameEntry(now, after)) return [];
      return [located(lake, table, { ...smaller, parameters: whileChanging(smaller.parameters) })];
    });
    if (entries.length === 0) continue;
    await lock.keep();
    for (const refused of await lake.catalog.putPartitions(table, entries, lock)) {
      const change = changes.find(({ after }) => valuesKey(after.values) === valuesKey(refused.values));
      failures.set(change?.slice.id ?? "", refusalOf(table, refused));
    }
  }
  return failures;
}

/**
 * Copies and deletes files until each folder has just the additions of its new entry. Returns the slices that lack one.
 */
export async function changeFolders(context: Committer, publication: Publication): Promise<Map<SliceId, Failure>> {
  const { lake, lock } = context;
  const failures = new Map<SliceId, Failure>();
  const undone: FileRef[] = [];
  const change = async (one: InPlace) => {
    const store = storeOf(lake, one.table);
    const listed = await store.list(one.after.location);
    for (const { key, size } of listed) if (!isOwnFile(one.after, key)) undone.push({ table: one.table, key, size });
    const key = additionsIn(one.after).at(-1);
    if (!key || listed.some((file) => file.key === key)) return;
    // No other bytes have ever had this key, so any version will do.
    const from = one.staged?.key ?? key;
    const source = (await store.listVersions(from)).find((version) => version.key === from);
    if (source) await store.copy(source, key, lock);
    else failures.set(one.slice.id, { message: `${store.uri(from)} is gone`, runbook: "catalog-or-tier-lost" });
  };
  await pMap(changesInPlace(publication), change, { concurrency: CONCURRENCY });
  await remove(context, publication, undone);
  return failures;
}

/** Returns the staged originals of the files that were copied into place. No reader has ever seen them. */
export function stagedFiles(publication: Publication): FileRef[] {
  return changesInPlace(publication).flatMap(({ staged }) => staged ?? []);
}

/** Deletes undone additions at once, since readers list the folder. So an Iceberg snapshot must release them first. */
async function remove(context: Committer, publication: Publication, files: readonly FileRef[]): Promise<void> {
  const { lake, lock } = context;
  const first = await deleteUnpublished(lake, lock, files);
  for (const table of unique(first.pinned.map((file) => file.table))) await unpinFor(context, publication, table);
  const [refused] = [...first.refused, ...(await deleteUnpublished(lake, lock, first.pinned)).refused];
  if (!refused) return;
  const uri = storeOf(lake, refused.table).uri(refused.key);
  throw new LakeError(`cannot delete ${uri}, whose rows readers still get: ${refused.reason}`, {
    next: "Remove the cause. The next run on the table then finishes this one.",
    runbook: "run-failed",
  });
}

function changesInPlace({ slices }: Publication): InPlace[] {
  return slices
    .filter(({ addition }) => addition)
    .flatMap((slice) => {
      return slice.partitions.flatMap(({ table, before, after }) => {
        if (!before || !after || before.location !== after.location) return [];
        const staged = slice.files.find((file) => file.table === table && !file.key.startsWith(after.location));
        return { slice, table, before, after, staged };
      });
    });
}

/** Returns the keys of an entry's added files, in order. */
function additionsIn({ location, parameters }: PartitionEntry): string[] {
  return readBuildRecord(parameters)?.additions?.map((run) => location + addedFile(run)) ?? [];
}

/**
 * Turns the change that the job's rows would make as a whole build into one that adds them to the published partition.
 * A companion that got no row is left unchanged.
 */
export function additionTo(change: PartitionChange): PartitionChange[] {
  const { before, after } = change;
  const [earlier, own] = [before, after].map((entry) => entry && readBuildRecord(entry.parameters));
  if (!after || !own) return [];
  if (!before || !earlier) return [change];
  const parameters = buildRecordParameters({
    ...own,
    rows: earlier.rows + own.rows,
    quarantined: earlier.quarantined + own.quarantined,
    files: earlier.files + own.files,
    forgotten: own.forgotten === undefined ? earlier.forgotten : (earlier.forgotten ?? 0) + own.forgotten,
    // A file without rows changes what the day is made of, but adds no file.
    additions: own.files > 0 ? [...(earlier.additions ?? []), own.run] : earlier.additions,
    events: own.events && joinedEvents(earlier, own.events),
  });
  return [{ ...change, after: { ...after, location: before.location, parameters } }];
}

function joinedEvents(earlier: BuildRecord, events: Readonly<Record<string, string>>): BuildRecord["events"] {
  const joined = Object.entries(events).flatMap(([column, days]) => {
    const had = earlier.rows === 0 ? "" : earlier.events?.[column];
    return had === undefined ? [] : [[column, packDays(unique([had, days].flatMap(unpackDays)).sort())]];
  });
  return Object.fromEntries(joined);
}
