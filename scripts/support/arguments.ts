/** The options that several commands share, and parsers for their values. */
import { type Command, InvalidArgumentError, Option } from "commander";
import { type Day, isDay } from "../../util/days";
import { durationOf } from "../../util/durations";

export function parseDay(text: string): Day {
  if (!isDay(text)) throw new InvalidArgumentError("Give a day of the calendar as YYYY-MM-DD.");
  return text;
}

export function parseDuration(text: string): number {
  const ms = durationOf(text);
  if (ms === undefined) throw new InvalidArgumentError("Give a duration such as 0, 90s, 5m or 1h.");
  return ms;
}

/** `year=2026/month=01`. A value may hold a slash, as it is or as the path spells it (`%2F`). */
export function parsePartition(text: string): Record<string, string> {
  const pairs = text
    .replace(/\/$/, "")
    .split(/\/(?=[^/=]+=)/)
    .map((pair) => /^([^/=]+)=(.*)$/s.exec(pair));
  if (pairs.includes(null)) throw new InvalidArgumentError("Give a partition as key=value/key=value.");
  const unescaped = (value: string) =>
    value.replace(/%([0-7][0-9A-F])/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  return Object.fromEntries(pairs.map((pair) => [pair?.[1]?.toLowerCase(), unescaped(pair?.[2] ?? "")]));
}

export function collectRepeated(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

export interface Selectors {
  readonly date?: Day;
  readonly from?: Day;
  readonly to?: Day;
  readonly partition?: Record<string, string>;
  readonly all?: boolean;
  readonly stale?: boolean;
}

/** Adds the options that say which partitions a command is for. */
export function withSelectors(command: Command): Command {
  return command
    .option("--date <day>", "one day, as YYYY-MM-DD", parseDay)
    .option("--from <day>", "the first day of a range", parseDay)
    .option("--to <day>", "the last day of a range", parseDay)
    .option("--partition <k=v/k=v>", "the partitions with these values", parsePartition)
    .option("--all", "every partition")
    .option("--stale", "the partitions that are stale, missing or failed");
}

/** `--format`, whose first choice is the default. */
export function formatOption(description: string, choices: readonly string[]): Option {
  return new Option("--format <format>", description).choices(choices).default(choices[0]);
}
