/** What the reconciliation remembers of a table: since when its partitions are behind, and what the topic was told. */

import { z } from "zod";
import { readRecord, writeRecord } from "../lake/records/envelope";
import type { Lake } from "../state/lake";
import { type ExpiringDay, expiringDays } from "../state/retention";
import { type Timeliness, timelinessOf } from "../state/schedule";
import { needsRebuild } from "../state/slice";
import type { TableState } from "../state/table-state";

const HOUR_MS = 3_600_000;
const OVERDUE = "overdue";
const EXPIRING = "expiring";

const sightingsShape = z.object({
  /** When each slice was first seen to need work, by its id and the run that it was then published by. */
  since: z.record(z.string(), z.number()),
  /** The execution that told of each unusual day, of the present silence, and of the files that are to expire. */
  told: z.record(z.string(), z.string()).default({}),
});

export interface Sighting {
  /** For the partition that has needed work for longest; 0 if none does. */
  readonly staleHours: number;
  readonly overdueDays: number;
  readonly expiringDays: number;
  /** What no earlier execution has told of. */
  readonly news: Timeliness & { readonly expiring: readonly ExpiringDay[] };
}

export async function noteSighting({ stores, host }: Lake, tableState: TableState): Promise<Sighting> {
  const key = `workflow/stale/${tableState.target.name}.json`;
  const now = host.now();
  const known = (await readRecord(stores.control, key, sightingsShape))?.value ?? { since: {}, told: {} };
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
  const isNews = (subject: string) => told[subject] === host.actor;
  return {
    staleHours: (now - Object.values(since).reduce((first, time) => Math.min(first, time), now)) / HOUR_MS,
    overdueDays: overdue.length,
    expiringDays: expiring.length,
    news: {
      overdue: isNews(OVERDUE) ? overdue : [],
      expiring: isNews(EXPIRING) ? expiring : [],
      unusual: unusual.filter(({ day }) => isNews(day)),
    },
  };
}

function slicesBehind({ slices }: TableState): string[] {
  // A product whose source has had no delivery yet is not late.
  const behind = slices.filter((slice) => needsRebuild(slice) && !(slice.waiting && slice.arrivedAt === undefined));
  // A busy day may be behind every hour, but it is not stuck so long as it keeps being rebuilt.
  return behind.map(({ id, build }) => `${id} ${build?.run ?? "unbuilt"}`);
}
