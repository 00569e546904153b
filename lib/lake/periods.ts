/** The days and months by which tables are built. A day is `YYYY-MM-DD`, and starts with its month, `YYYY-MM`. */
import { type Day, dayOf, daysBetween, isDay, nextDay } from "../../util/days";
import { DAY_KEYS } from "./names";
import { type Column, namesOf } from "./schema";

export type Period = string;

/** Whether each day or month of a table is built and fingerprinted alone, or the table whole. */
export type Grain = "day" | "month" | "whole";

const MONTH_LENGTH = "YYYY-MM".length;

export const KEYS_OF_GRAIN = { day: DAY_KEYS, month: DAY_KEYS.slice(0, 2) } as const;

/** Returns the period that these partition keys start with, if any. */
export function unitOf(keys: readonly Column[]): "day" | "month" | undefined {
  const names = namesOf(keys);
  return (["day", "month"] as const).find((unit) => KEYS_OF_GRAIN[unit].every((key, place) => key === names[place]));
}

/** Returns the period that a partition's values name, if any. `7` and `07` are the same. */
export function periodOf(
  unit: "day" | "month",
  [year = "", month = "", day = ""]: readonly string[],
): Period | undefined {
  const named = dayOf([year.padStart(4, "0"), month, unit === "day" ? day : "1"]);
  return named && periodHolding(named, unit);
}

export function keysOf(period: Period): readonly string[] {
  return DAY_KEYS.slice(0, period.split("-").length);
}

export function isMonth(period: Period): boolean {
  return period.length === MONTH_LENGTH;
}

export function firstDayOf(period: Period): Day {
  return isMonth(period) ? `${period}-01` : period;
}

export function lastDayOf(period: Period): Day {
  return isMonth(period) ? (["31", "30", "29"].map((day) => `${period}-${day}`).find(isDay) ?? `${period}-28`) : period;
}

/** Returns the slice that contains a day or month, in a table of this grain. */
export function periodHolding(period: Period, grain: Grain): Period {
  return grain === "month" ? period.slice(0, MONTH_LENGTH) : period;
}

/** Writes sorted days as ranges, such as `2026-01-01/2026-01-31,2026-03-02`. */
export function packDays(days: readonly Day[]): string {
  const runs: Day[][] = [];
  for (const day of days) {
    const last = runs.at(-1);
    if (last && nextDay(last.at(-1) ?? day) === day) last[1] = day;
    else runs.push([day]);
  }
  return runs.map((run) => run.join("/")).join();
}

export function packEvents(events: Readonly<Record<string, readonly Day[]>>): Record<string, string> {
  return Object.fromEntries(Object.entries(events).map(([key, days]) => [key, packDays(days)]));
}

export function unpackDays(packed: string): Day[] {
  const ranges = packed.split(",").filter(Boolean);
  return ranges.flatMap((range) => {
    const [from = "", to] = range.split("/");
    return to ? daysBetween(from, to) : [from];
  });
}
