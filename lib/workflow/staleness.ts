/** Records, for the reconciliation, since when a table's partitions have been behind and which notices were sent. */

import { z } from "zod";
import { minOf } from "../../util/collections";
import { readRecord, writeRecord } from "../lake/records/envelope";
import type { Lake } from "../state/lake";
import { type ExpiringDay, expiringDays } from "../state/retention";
import { type Timeliness, timelinessOf } from "../state/schedule";
import { needsRebuild } from "../state/slice";
import type { TableState } from "../state/table-state";

const HOUR_MS = 3_600_000;
const OVERDUE = "overdue";
const EXPIRING = "expiring";

const stalenessShape = z.object({
  /** When each slice was first seen to need work, by its id and the run that it was then published by. */
  since: z.record(z.string(), z.number()),
  /** For each unusual day, an overdue feed and expiring files: the execution that sent the notice. */
  told: z.record(z.string(), z.string()).default({}),
});

export interface TableHealth {
  /** How long the oldest unbuilt partition has needed work, or 0 if none does. */
  readonly staleHours: number;
  readonly overdueDays: number;
  readonly expiringDays: number;
  /** What no earlier execution has sent a notice about. */
  readonly unreported: Timeliness & { readonly expiring: readonly ExpiringDay[] };
}

export async function checkHealth({ stores, host }: Lake, tableState: TableState): Promise<TableHealth> {
  const key = `workflow/stale/${tableState.target.name}.json`;
  const now = host.now();
  const known = (await readRecord(stores.control, key, stalenessShape))?.value ?? { since: {}, told: {} };
  const since = Object.fromEntries(slicesBehind(tableState).map((name) => [name, known.since[name] ?? now]));
  const { overdue, unusual } = timelinessOf(tableState, now);
  const expiring = expiringDays(tableState, now);
  const subjects = [
    ...(overdue.length > 0 ? [OVERDUE] : []),
    ...(expiring.length > 0 ? [EXPIRING] : []),
    ...unusual.map(({ day }) => day),
  ];
  const told = Object.fromEntries(subjects.map((subject) => [subject, known.told[subject] ?? host.actor]));
  if (JSON.stringify({ since, told }) !== JSON.stringify(known))
    await writeRecord(stores.control, key, { since, told });
  // An execution visits a table twice only if the first reply was lost, and its notices with it.
  const isUnreported = (subject: string) => told[subject] === host.actor;
  return {
    staleHours: (now - minOf([now, ...Object.values(since)], (time) => time)) / HOUR_MS,
    overdueDays: overdue.length,
    expiringDays: expiring.length,
    unreported: {
      overdue: isUnreported(OVERDUE) ? overdue : [],
      expiring: isUnreported(EXPIRING) ? expiring : [],
      unusual: unusual.filter(({ day }) => isUnreported(day)),
    },
  };
}

function slicesBehind({ slices }: TableState): string[] {
  // A product whose source has had no delivery yet is not late.
  const behind = slices.filter((slice) => needsRebuild(slice) && !(slice.waiting && slice.arrivedAt === undefined));
  // A busy day may be behind every hour, but it is not stuck so long as it keeps being rebuilt.
  return behind.map(({ id, build }) => `${id} ${build?.run ?? "unbuilt"}`);
}
