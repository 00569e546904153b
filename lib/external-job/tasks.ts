/** Turns what a person asked for into one task a day. */

import { unique } from "../../util/collections";
import { type Day, daysBetween, isDay } from "../../util/days";
import { didYouMean } from "../../util/text";
import { BOOKMARK_ARGUMENT, BOOKMARKS_OFF } from "../lake/aws-names";
import { UsageError } from "../lake/errors";
import { datesIn, isDayFolder } from "./days";
import { type Location, parseLocation } from "./location";

/** Marks each run that this command starts, since Glue has no idempotency token. */
export const REQUEST_ARGUMENT = "--reprocess-request";

const RESERVED_ARGUMENTS = ["--JOB_NAME", "--debug", "--mode", "--endpoint", REQUEST_ARGUMENT];
const PLACEHOLDERS = ["date", "year", "month", "day"];
const PLACEHOLDER = /\{(date|year|month|day)\}/g;

export interface Selection {
  readonly location?: string;
  readonly argument?: readonly string[];
  readonly date?: string;
  readonly from?: string;
  readonly to?: string;
  readonly wholeLocation?: boolean;
}

/** One run of the job, and the folder that it is expected to fill. */
export interface Task {
  readonly day?: Day;
  readonly location: Location;
  readonly arguments: Readonly<Record<string, string>>;
  /** Whether the location is known to be no wider than the run: it is one day's folder, or the person said so. */
  readonly fillsLocation: boolean;
}

export function tasksOf(selection: Selection): Task[] {
  const { location } = selection;
  if (!location) {
    throw new UsageError("--job needs --location", {
      next: "Name the folder that the job writes, such as --location s3://silver/orders/dt={date}/.",
    });
  }
  checkPlaceholders(location);
  const pairs = parseArguments(selection.argument ?? []);
  const isSaidToFill = selection.wholeLocation || /\{(date|day)\}/.test(location);
  const tasks = selectedDays(selection).map((day) => {
    const task = {
      day,
      location: parseLocation(fillIn(location, day)),
      arguments: Object.fromEntries(pairs.map(([name, value]) => [name, fillIn(value, day)])),
    };
    return { ...task, fillsLocation: isSaidToFill || isDayFolder(task.location.prefix, daysGiven(task)) };
  });
  if (unique(tasks.map((task) => task.location.uri)).length < tasks.length) {
    throw new UsageError(`several days share the location ${location}, so each would delete the one before it`, {
      next: "Put {date}, or {year}, {month} and {day}, into --location.",
    });
  }
  return tasks;
}

/** The dates that a run is given, by --date or anywhere in its arguments. */
export function daysGiven(task: Pick<Task, "day" | "arguments">): Day[] {
  return [task.day ?? "", ...Object.values(task.arguments)].flatMap(datesIn).map(({ day }) => day);
}

function selectedDays({ date, from, to }: Selection): (Day | undefined)[] {
  for (const [flag, value] of Object.entries({ date, from, to })) {
    if (value !== undefined && !isDay(value)) throw new UsageError(`--${flag} ${value} is not a day (YYYY-MM-DD)`);
  }
  if (from === undefined && to === undefined) return [date];
  if (date !== undefined) throw new UsageError("give either --date, or --from and --to");
  if (from === undefined || to === undefined) throw new UsageError("--from and --to go together");
  if (from > to) throw new UsageError(`--from ${from} is after --to ${to}`);
  return daysBetween(from, to);
}

function parseArguments(given: readonly string[]): [string, string][] {
  const pairs = new Map<string, string>();
  for (const text of given) {
    const [, bareName, value] = /^(?:--)?([^=\s-][^=\s]*)=(.*)$/s.exec(text) ?? [];
    if (bareName === undefined || value === undefined) throw new UsageError(`--argument ${text} is not NAME=VALUE`);
    const name = `--${bareName}`;
    if (pairs.has(name)) throw new UsageError(`the argument ${name} is given twice`);
    if (RESERVED_ARGUMENTS.includes(name)) throw new UsageError(`the argument ${name} is reserved; leave it out`);
    if (name === BOOKMARK_ARGUMENT && value !== BOOKMARKS_OFF) {
      throw new UsageError(`${name}=${value} would make the job skip the files that it has already read`, {
        next: "Leave the argument out: a reprocess always runs with bookmarks off.",
      });
    }
    pairs.set(name, value);
  }
  return [...pairs.set(BOOKMARK_ARGUMENT, BOOKMARKS_OFF)];
}

/** Checks only the location, since an argument may have braces of its own, as JSON does. */
function checkPlaceholders(location: string): void {
  for (const [whole, name = ""] of location.matchAll(/\{(\w*)\}/g)) {
    if (PLACEHOLDERS.includes(name)) continue;
    throw new UsageError(`the location has the unknown placeholder ${whole}.${didYouMean(name, PLACEHOLDERS)}`, {
      next: "The placeholders are {date}, {year}, {month} and {day}.",
    });
  }
}

function fillIn(template: string, date: Day | undefined): string {
  return template.replace(PLACEHOLDER, (whole, name: string) => {
    if (!date) throw new UsageError(`${whole} needs a day`, { next: "Add --date, or --from and --to." });
    const [year, month, day] = date.split("-");
    return { date, year, month, day }[name] ?? whole;
  });
}
