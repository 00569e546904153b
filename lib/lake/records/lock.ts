/** A leased lock, kept as one record that only conditional writes change. */

import { z } from "zod";
import { LakeError, LockHeldError } from "../errors";
import type { TableName } from "../names";
import type { Fence, Host, ObjectStore, Ports, WriteCondition } from "../ports";
import { readRecord, type Stored, writeRecord } from "./envelope";

/**
 * A holder acts only in the first half of its lease. AWS says that "in most cases" it refuses a request five minutes
 * after it was signed. If so, every request of a stalled holder has landed or expired before a takeover. That is no
 * guarantee: AWS's list of common errors says fifteen minutes, so `doctor` still looks for a late write.
 */
export const LEASE_MS = 12 * 60_000;

/**
 * Those five minutes, plus time to carry the request out. `keep` leaves more than this, so a healthy run passes
 * `check`.
 */
const LANDING_MS = 5.5 * 60_000;

const lockShape = z.object({
  run: z.string(),
  actor: z.string(),
  process: z.object({ machine: z.string(), pid: z.number() }).optional(),
  expiresAt: z.number(),
  released: z.boolean(),
});

export type LockRecord = z.infer<typeof lockShape>;

export class LockLostError extends LakeError {
  constructor(subject: string) {
    super(`another run has taken over the lock on ${subject}, because this run's lease had expired`, {
      next: "That run finishes or discards this one. Check the outcome with `glue-lake runs`.",
      runbook: "lock-stuck",
    });
  }
}

/** The lease is too near its end for a write. Unlike a lost lock, it may still be renewable. */
export class StaleLeaseError extends LakeError {
  constructor(subject: string) {
    super(`a change to the catalog was not sent, because this run's lease on ${subject} has run out or is about to`, {
      next: "The process may have been suspended. Run the command again, which finishes or discards this run.",
      runbook: "lock-stuck",
    });
  }
}

export interface LockSite {
  readonly store: ObjectStore;
  readonly key: string;
  /** What the lock guards, for messages. */
  readonly subject: string;
  readonly host: Host;
}

export const LOCKS_FOLDER = "locks/";

export function lockKey(table: TableName): string {
  return `${LOCKS_FOLDER}${table}.json`;
}

export function tableLock(lake: Ports, table: TableName): LockSite {
  return { store: lake.stores.control, key: lockKey(table), subject: table, host: lake.host };
}

/** Every table on which a run has ever started: a lock's record stays when it is freed. */
export async function listLockedTables(control: ObjectStore): Promise<TableName[]> {
  return (await control.list(LOCKS_FOLDER)).flatMap(({ key }) => /^locks\/([^/]+)\.json$/.exec(key)?.[1] ?? []);
}

export function readLock(store: ObjectStore, key: string): Promise<Stored<LockRecord> | undefined> {
  return readRecord(store, key, lockShape);
}

/** For each process, the runs that gave up a lock but failed to write that down, as on a full disk. */
const unreleased = new WeakMap<Host, Set<string>>();

/** Whether the lock's holder may still be at work. */
export function hasLiveHolder(lock: LockRecord, host: Host): boolean {
  if (unreleased.get(host)?.has(lock.run)) return false;
  return !lock.released && host.now() < lock.expiresAt && !(lock.process && host.hasEnded(lock.process));
}

export class Lock implements Fence {
  private etag = "";
  private expiresAt = 0;
  private isOurs = false;
  private renewal?: Promise<boolean>;

  private constructor(
    private readonly site: LockSite,
    private readonly run: string,
  ) {}

  /** Takes a free lock, one whose holder is dead, or this run's own. Throws `LockHeldError` otherwise. */
  static async acquire(site: LockSite, run: string): Promise<Lock> {
    const found = await readLock(site.store, site.key);
    if (found && found.value.run !== run && hasLiveHolder(found.value, site.host)) throw heldBy(site, found.value);
    const lock = new Lock(site, run);
    if (await lock.write(found ? { ifMatch: found.etag } : { ifAbsent: true })) return lock;
    throw heldBy(site, (await readLock(site.store, site.key))?.value);
  }

  /** The lock that a run took earlier, perhaps in another process. Throws `LockLostError` if it is another's now. */
  static async resume(site: LockSite, run: string): Promise<Lock> {
    const found = await readLock(site.store, site.key);
    const lock = new Lock(site, run);
    if (found?.value.run === run && (await lock.write({ ifMatch: found.etag }))) return lock;
    throw new LockLostError(site.subject);
  }

  /** Frees the lock of a run that ended without freeing it. */
  static async releaseIfHeldBy(site: LockSite, run: string): Promise<void> {
    const found = await readLock(site.store, site.key);
    if (found?.value.run === run && !found.value.released)
      await new Lock(site, run).write({ ifMatch: found.etag }, true);
  }

  /** Call this straight before each change. It costs a request only when half of the lease has gone. */
  async keep(): Promise<void> {
    // A loop, because the process can also stall while a renewal's reply is on its way.
    while (this.site.host.now() > this.expiresAt - LEASE_MS / 2) await this.renew();
  }

  check(): void {
    const { host, subject } = this.site;
    if (this.isOurs && host.now() <= this.expiresAt - LANDING_MS) return;
    throw new StaleLeaseError(subject);
  }

  /** Proves that the lock is still this run's, whatever the clock says. */
  async renew(): Promise<void> {
    // Callers share one write. Of two with the same etag, the second would fail as if the lock had been taken over.
    this.renewal ??= this.write({ ifMatch: this.etag }).finally(() => {
      this.renewal = undefined;
    });
    if (!(await this.renewal)) throw new LockLostError(this.site.subject);
  }

  /** Does nothing if the lock has been taken over. */
  async release(): Promise<void> {
    const { host } = this.site;
    await this.write({ ifMatch: this.etag }, true).catch((error) => {
      unreleased.set(host, (unreleased.get(host) ?? new Set<string>()).add(this.run));
      throw error;
    });
  }

  private async write(condition: WriteCondition, released = false): Promise<boolean> {
    const { store, key, host } = this.site;
    const expiresAt = host.now() + LEASE_MS;
    const record: LockRecord = { run: this.run, actor: host.actor, process: host.process, expiresAt, released };
    const etag = await writeRecord(store, key, record, condition);
    if (etag !== undefined) {
      this.etag = etag;
      this.expiresAt = expiresAt;
    }
    this.isOurs = etag !== undefined && !released;
    return etag !== undefined;
  }
}

function heldBy({ subject }: LockSite, holder: LockRecord | undefined): LockHeldError {
  const who = holder ? `run ${holder.run} (${holder.actor})` : "another run";
  const lease = holder ? ` If it is dead, its lease ends at ${new Date(holder.expiresAt).toISOString()}.` : "";
  return new LockHeldError(`${who} holds the lock on ${subject}`, {
    next: `Nothing was changed there. Wait for that run to end, and try again.${lease}`,
    runbook: "lock-stuck",
  });
}
