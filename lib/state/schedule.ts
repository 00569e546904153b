/** Works out when a feed's days are due, and which of them are overdue or unusual. It is in no fingerprint. */
import { type Day, dayAt, daysBetween, daysEarlier, nextDay } from "../../util/days";
import type { Target } from "../config";
import { edgeTo } from "../config";
import { type Expectation, WEEKDAYS } from "../config/core/expect";
import { firstDayOf } from "../lake/periods";
import { sameInputs } from "../lake/records/build-record";
import { WHOLE } from "../lake/slice";
import { mappingOf, type ResolvedEdge } from "./edges";
import { targetOf } from "./lake";
import type { LakeView } from "./lake-view";
import type { PublishedTable } from "./published";
import type { Slice, SliceInputs } from "./slice";

const WEEK = 7;
/** A weekday is due once the feed has come on it this many times in a row. */
const WEEKS_TO_LEARN = 3;
/** A day is compared with this many earlier ones of its weekday. */
const DAYS_COMPARED = 4;
/** How far back such days are sought, past holidays and gaps. */
const WEEKS_SEARCHED = 8;
const UNUSUAL_FACTOR = 3;
const UNUSUAL_FOR_DAYS = 14;

export interface UnusualDay {
  readonly day: Day;
  readonly rows: number;
  /** The median of the days that it is compared with. */
  readonly usual: number;
}

export interface Timeliness {
  /** The due days since the last delivery, oldest first. */
  readonly overdue: readonly Day[];
  readonly unusual: readonly UnusualDay[];
}

export const ON_TIME: Timeliness = { overdue: [], unusual: [] };

export class Schedule {
  /** The date in the feed's time zone. */
  readonly today: Day;
  /** The last day whose time for delivery has run out. */
  readonly lastFinished: Day;
  /** The newest day that has come, whenever it came. A day in the future must not hide a feed that has stopped. */
  readonly lastDelivery?: Day;
  private readonly weekdays: ReadonlySet<string>;

  private constructor(
    readonly expectation: Expectation,
    delivered: readonly Day[],
    [today = "", time = ""]: readonly string[],
  ) {
    this.today = today;
    this.lastFinished = daysEarlier(today, expectation.by && time >= expectation.by ? 1 : 2);
    this.lastDelivery = delivered.findLast((day) => day <= today);
    this.weekdays = new Set(expectation.days ?? this.regularDays(new Set(delivered)).map(weekdayOf));
  }

  /** `delivered` is in order. Returns undefined for a product, and under `expect: false`. */
  static of({ collect, recipe }: Target, delivered: readonly Day[], now: number): Schedule | undefined {
    if (recipe.kind !== "cleanse" || collect?.expect === false) return undefined;
    return new Schedule(collect?.expect ?? {}, delivered, clockIn(recipe.timeZone, now));
  }

  isDue(day: Day): boolean {
    return this.weekdays.has(weekdayOf(day)) && !this.isHoliday(day);
  }

  isHoliday(day: Day): boolean {
    return (this.expectation.except ?? []).some((holiday) => {
      const [from = "", to = from] = holiday.split("/");
      const date = day.slice(-from.length);
      // A span of every year may run over the new year.
      return from <= to ? from <= date && date <= to : from <= date || date <= to;
    });
  }

  /** The day, and the same weekday of the weeks before it, without holidays. Newest first. */
  sameWeekdays(day: Day): Day[] {
    const days = Array.from({ length: WEEKS_SEARCHED + 1 }, (_, weeks) => daysEarlier(day, weeks * WEEK));
    return days.filter((one) => !this.isHoliday(one));
  }

  /** Returns the days of the week up to the last delivery whose weekday also came in the weeks before. */
  private regularDays(delivered: ReadonlySet<Day>): Day[] {
    const last = this.lastDelivery;
    return (last ? daysBetween(daysEarlier(last, WEEK - 1), last) : []).filter((day) => {
      const latest = this.sameWeekdays(day).slice(0, WEEKS_TO_LEARN);
      return latest.filter((one) => delivered.has(one)).length === WEEKS_TO_LEARN;
    });
  }
}

/** Finds a feed's overdue and unusual days. A failed day counts as delivered, since a failure has its own alarm. */
export function timelinessOf(
  { target, slices }: { target: Target; slices: readonly Slice[] },
  now: number,
): Timeliness {
  const delivered = slices.filter(({ files, published }) => files.length > 0 || published.some((one) => !one.isVacant));
  const days = delivered.map(({ id }) => id);
  const schedule = Schedule.of(target, days, now);
  if (!schedule?.lastDelivery) return ON_TIME;
  const silent = daysBetween(nextDay(schedule.lastDelivery), schedule.lastFinished);
  return { overdue: silent.filter((day) => schedule.isDue(day)), unusual: unusualDays(schedule, delivered) };
}

function unusualDays(schedule: Schedule, delivered: readonly Slice[]): UnusualDay[] {
  const counts = new Map(delivered.map(({ id, build }) => [id, build?.rows]));
  const from = daysEarlier(schedule.today, UNUSUAL_FOR_DAYS);
  const recent = delivered.filter(({ id }) => from <= id && id <= schedule.lastFinished && !schedule.isHoliday(id));
  return recent.flatMap(({ id: day, build, fingerprint }) => {
    // A day with files still to load has no final row count yet.
    if (!build || !sameInputs(build, fingerprint)) return [];
    const [, ...before] = schedule.sameWeekdays(day);
    const earlier = before.flatMap((one) => counts.get(one) ?? []).slice(0, DAYS_COMPARED);
    if (earlier.length < DAYS_COMPARED) return [];
    const { rows } = build;
    const usual = median(earlier);
    return rows * UNUSUAL_FACTOR < usual || rows > usual * UNUSUAL_FACTOR ? { day, rows, usual } : [];
  });
}

function median(amounts: readonly number[]): number {
  const sorted = amounts.toSorted((left, right) => left - right);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? 0) + (sorted[Math.ceil(middle)] ?? 0)) / 2;
}

export function weekdayOf(day: Day): string {
  return WEEKDAYS[new Date(day).getUTCDay()] ?? "";
}

/** Returns the day, and the time as `HH:MM:SS`. The Swedish locale writes both as ISO 8601 does. */
function clockIn(timeZone: string | undefined, now: number): string[] {
  return timeZone
    ? new Date(now).toLocaleString("sv-SE", { timeZone }).split(" ")
    : new Date(now).toISOString().split("T");
}

/** An older day is overdue in every time zone, so it need not be checked. */
const RECENT_DAYS = 7;

/**
 * Makes a product's new period wait for each source's due day, until that day is overdue.
 *
 * Only a first build waits, so that no correction is delayed. A month waits only for its first day, since it would
 * never be built if it waited for each.
 */
export async function afterDueDays(view: LakeView, target: Target, slice: SliceInputs): Promise<SliceInputs> {
  const now = view.lake.host.now();
  const first = firstDayOf(slice.id);
  const since = daysEarlier(dayAt(now), RECENT_DAYS);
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

/** Returns the schedule of a feed, or for a product by day, the schedules of the feeds that give it its days. */
async function schedulesOf(view: LakeView, { name, partitions }: PublishedTable): Promise<Schedule[]> {
  const target = targetOf(view.lake, name);
  // A companion, such as a quarantine table, has only the days that have rows.
  if (target?.name !== name || target.grain !== "day") return [];
  if (!target.collect) {
    const sources = await sourcesBy(view, target, ["period"]);
    return (await Promise.all(sources.map((source) => schedulesOf(view, source)))).flat();
  }
  const delivered = partitions.filter(({ isVacant }) => !isVacant).flatMap(({ period }) => period ?? []);
  const schedule = Schedule.of(target, delivered, view.lake.host.now());
  return schedule ? [schedule] : [];
}

async function sourcesBy(
  view: LakeView,
  target: Target,
  mappings: ResolvedEdge["mapping"][],
): Promise<PublishedTable[]> {
  return (await view.allPublished(target.sources)).filter((source) => mappings.includes(mappingOf(target, source)));
}

function hasPeriod({ partitions }: PublishedTable, wanted: Day): boolean {
  return partitions.some(({ period }) => period === wanted);
}
