/** Reads a family's lock and open runs, and takes the lock for maintenance. */
import type { LakeError } from "../lake/errors";
import type { TableName } from "../lake/names";
import { readAdopted } from "../lake/records/adopted";
import { orUnreadable, UnreadableRecord } from "../lake/records/envelope";
import { Journal, type JournalEntry, listOpenRuns } from "../lake/records/journal";
import { hasLiveHolder, Lock, type LockRecord, lockKey, readLock, tableLock } from "../lake/records/lock";
import { readTableRecord } from "../lake/records/table-record";
import { newRunId } from "../rebuild/run";
import type { Lake } from "../state/lake";
import type { Family } from "./inventory";

export interface Activity {
  readonly lock?: LockRecord;
  /** Whether the lock's holder may still be at work. If not, the open runs are dead. */
  readonly isBusy: boolean;
  readonly openRuns: readonly JournalEntry[];
  /** The errors of the family's own records that cannot be read. */
  readonly unreadable: readonly LakeError[];
}

export async function readActivity(lake: Lake, { name }: Family): Promise<Activity> {
  const { control } = lake.stores;
  const unreadable: LakeError[] = [];
  const tolerantly = async <T>(reading: Promise<T>) => {
    const read = await orUnreadable(reading);
    if (!(read instanceof UnreadableRecord)) return read;
    unreadable.push(read.error);
    return undefined;
  };
  // A run takes its lock before it opens its journal, so in this order a live run never passes for a dead one.
  const journals = await Promise.all(
    (await listOpenRuns(control, name)).map((run) => tolerantly(Journal.open(control, run))),
  );
  const [lock] = await Promise.all([
    tolerantly(readLock(control, lockKey(name))),
    tolerantly(readTableRecord(lake, name)),
    tolerantly(readAdopted(lake, name)),
  ]);
  return {
    lock: lock?.value,
    isBusy: lock !== undefined && hasLiveHolder(lock.value, lake.host),
    openRuns: journals.flatMap((journal) => journal?.entry ?? []),
    unreadable,
  };
}

/** Runs an action under the table's lock, with no journal. The action must be safe to kill at any point. */
export async function withTableLock<T>(lake: Lake, table: TableName, action: (lock: Lock) => Promise<T>): Promise<T> {
  const lock = await Lock.acquire(tableLock(lake, table), newRunId());
  try {
    return await action(lock);
  } finally {
    await lock.release();
  }
}
