/** A product's new period waits for each source's due day, until that is overdue. Reads only. */
import { type Day, dayAt, daysBetween, daysEarlier } from "../../util/days";
import { edgeTo, type Target } from "../config";
import { firstDayOf } from "../lake/periods";
import { WHOLE } from "../lake/slice";
import { type Feed, mappingOf } from "./feeds";
import { targetOf } from "./lake";
import type { LakeView } from "./lake-view";
import type { PublishedTable } from "./published";
import { isDelivered, Schedule } from "./schedule";
import type { SliceInputs } from "./slice";

/** In any time zone, the wait for an older day has long ended. */
const RECENT_DAYS = 7;

/**
 * Only a first build waits, so that no correction is held up. A month waits only for its first day, since one that
 * waited for each would never be built.
 */
export async function afterDueDays(view: LakeView, target: Target, slice: SliceInputs): Promise<SliceInputs> {
  const now = view.lake.host.now();
  const [first, since] = [firstDayOf(slice.id), daysEarlier(dayAt(now), RECENT_DAYS)];
  if (target.collect || slice.id === WHOLE || slice.waiting || first < since) return slice;
  if (hasPeriod(await view.published(target.name), slice.id)) return slice;

  let hasWaited = false;
  for (const source of await sourcesBy(view, target, ["period", "asOf"])) {
    const read = daysBetween(daysEarlier(first, edgeTo(target, source.name).daysBefore), first);
    for (const day of read.filter((one) => one >= since && !hasPeriod(source, one))) {
      const due = (await schedulesOf(view, source)).filter((schedule) => day <= schedule.today && schedule.isDue(day));
      if (due.some(({ lastFinished }) => day > lastFinished))
        return { ...slice, waiting: `${day} of ${source.name}, which is due`, waitsForDueDay: true };
      hasWaited ||= due.length > 0;
    }
  }
  // The end of a wait counts as new data, or the workflow would take the period for a backfill.
  return hasWaited ? { ...slice, sourceBuiltAt: now } : slice;
}

/** Of the feeds that give a table its days: its own, or for a product by day, those of its sources. */
async function schedulesOf(view: LakeView, { name, partitions }: PublishedTable): Promise<Schedule[]> {
  const target = targetOf(view.lake, name);
  // A companion, such as a quarantine table, has only the days that have rows.
  if (target?.name !== name || target.grain !== "day") return [];
  if (!target.collect) {
    const sources = await sourcesBy(view, target, ["period"]);
    return (await Promise.all(sources.map((source) => schedulesOf(view, source)))).flat();
  }
  const delivered = partitions.filter(isDelivered).flatMap(({ period }) => period ?? []);
  const schedule = Schedule.of(target, delivered, view.lake.host.now());
  return schedule ? [schedule] : [];
}

async function sourcesBy(view: LakeView, target: Target, mappings: Feed["mapping"][]): Promise<PublishedTable[]> {
  return (await view.allPublished(target.sources)).filter((source) => mappings.includes(mappingOf(target, source)));
}

function hasPeriod({ partitions }: PublishedTable, wanted: Day): boolean {
  return partitions.some(({ period }) => period === wanted);
}
