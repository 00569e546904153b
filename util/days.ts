/** Days of the calendar, in UTC. */

/** `YYYY-MM-DD`. */
export type Day = string;

export const DAY_MS = 86_400_000;

export function dayAt(time: number): Day {
  return new Date(time).toISOString().slice(0, 10);
}

export function isDay(text: string): boolean {
  return /^\d{4}-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text)) && dayAt(Date.parse(text)) === text;
}

/** Returns the day that a year, month and day name, if there is one. `7` and `07` are the same. */
export function dayOf(parts: readonly string[]): Day | undefined {
  const day = parts.map((part, index) => (index === 0 ? part : part.padStart(2, "0"))).join("-");
  return isDay(day) ? day : undefined;
}

export function nextDay(day: Day): Day {
  return dayAt(Date.parse(day) + DAY_MS);
}

/** The result is never before 0001-01-01. */
export function daysEarlier(day: Day, days: number): Day {
  return days === 0 ? day : dayAt(Math.max(Date.parse(day) - days * DAY_MS, Date.parse("0001-01-01")));
}

/** The result includes both ends. */
export function daysBetween(from: Day, to: Day): Day[] {
  const start = Date.parse(from);
  return Array.from({ length: (Date.parse(to) - start) / DAY_MS + 1 }, (_, n) => dayAt(start + n * DAY_MS));
}
