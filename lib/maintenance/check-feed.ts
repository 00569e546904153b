/** Whether a feed comes when it should, and with as many rows as usual. */
import { daysBetween } from "../../util/days";
import { count } from "../../util/text";
import { Schedule, timelinessOf, weekdayOf } from "../state/schedule";
import type { TableState } from "../state/table-state";
import { type Finding, findingAbout } from "./finding";

/** A weekday that has not come in this many days is not one of the feed's. */
const DAYS_TO_TELL = 14;

export function checkTimeliness(tableState: TableState, now: number): Finding[] {
  const { overdue, unusual } = timelinessOf(tableState, now);
  const about = { level: "warning", subject: tableState.target.name } as const;
  const counts = unusual.map(({ day, rows, usual }) => {
    return `${day}: ${count(rows, "row")}, where ${usual.toLocaleString("en-US")} is usual`;
  });
  return [
    ...findingAbout(overdue, "due day", (n) => `the feed is overdue: nothing has come for ${n}`, {
      ...about,
      runbook: "feed-overdue",
    }),
    ...findingAbout(counts.reverse(), "day", (n) => `the number of rows is unusual on ${n}`, {
      ...about,
      runbook: "unusual-day",
    }),
  ];
}

/** Newest first. Without `expect.days`, a feed counts as daily unless its deliveries are never less than a week apart. */
export function checkGaps({ target, slices }: TableState, now: number): Finding[] {
  const days = slices.map(({ id }) => id).sort();
  const schedule = Schedule.of(target, days, now);
  if (!schedule) return [];
  const spaces = days.slice(1).map((day, index) => daysBetween(days[index] ?? day, day).slice(1, -1));
  const stated = schedule.expectation.days;
  if (!stated && spaces.every((missing) => missing.length >= 6)) return [];
  const isYoung = days.length + spaces.flat().length < DAYS_TO_TELL;
  const weekdays = new Set<string>(stated ?? days.map(weekdayOf));
  const isMissed = (day: string) => !schedule.isHoliday(day) && (weekdays.has(weekdayOf(day)) || (isYoung && !stated));
  const gaps = spaces.map((missing) => missing.filter(isMissed)).filter((missed) => missed.length > 0);
  return findingAbout(
    gaps.reverse().map((missed) => `nothing for ${missed[0]}${missed.length > 1 ? ` to ${missed.at(-1)}` : ""}`),
    "gap",
    (n) => `the daily feed has ${n}`,
    { level: "warning", subject: target.name, runbook: "source-missing" },
  );
}
