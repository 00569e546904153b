/** Parsers for the values of options. */
import { InvalidArgumentError } from "commander";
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
