/**
 * A table has two slots for executions that wait to rebuild it: one for a single month, and one for all of it. An
 * execution can end if the one in a slot will list its file. That file was in collect before its event, and the one in
 * the slot lists collect only after it has left.
 */
import { LockHeldError } from "../lake/errors";
import { Lock, type LockSite, readLock } from "../lake/records/lock";
import type { Lake } from "../state/lake";
import type { TableTask } from "./task";

function siteOf({ stores, host }: Lake, { table, month }: TableTask): LockSite {
  return { store: stores.control, key: `workflow/seats/${table}${month ? ".month" : ""}.json`, subject: table, host };
}

function ticketOf({ holder, month }: TableTask): string {
  return month ? `${month} ${holder}` : `${holder}`;
}

/** Takes a slot, or renews its lease. Returns the task as it then stands, or undefined if another will do its work. */
export async function takeQueueSlot(lake: Lake, task: TableTask): Promise<TableTask | undefined> {
  const site = siteOf(lake, task);
  try {
    if (task.holder) await Lock.acquire(site, ticketOf(task));
    return task;
  } catch (error) {
    if (!(error instanceof LockHeldError)) throw error;
  }
  if (!task.month || (await readLock(site.store, site.key))?.value.run.startsWith(`${task.month} `)) return undefined;
  return takeQueueSlot(lake, { ...task, month: undefined });
}

export async function leaveQueueSlot(lake: Lake, task: TableTask): Promise<void> {
  if (task.holder) await Lock.releaseIfHeldBy(siteOf(lake, task), ticketOf(task));
}
