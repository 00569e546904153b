/** Checks of the small languages inside a step. Each returns what is wrong, or undefined. */
import { messageOf } from "../../lake/errors";

/** How often Spark lets each letter repeat in a pattern that it parses with. */
// biome-ignore format: the letters of the date, of the time and of the zone each have a line
const TIME_LETTERS: Readonly<Record<string, number>> = {
  G: 4, y: 6, M: 4, L: 4, d: 2, D: 3,
  a: 1, h: 2, H: 2, k: 2, K: 2, m: 2, s: 2, S: 9,
  V: 2, z: 4, O: 4, X: 4, x: 4, Z: 5,
};
const TIME_HINTS: Readonly<Record<string, string>> = {
  Y: "the year is y",
  E: "Spark cannot parse a day's name; remove it with columnreplace first",
};

/** The formats that count from a day, instead of spelling one. */
const COUNTS = [...["days", "seconds", "millis", "micros", "nanos"].map((unit) => `epoch_${unit}`), "excel_serial"];

export function timePatternProblem(pattern: string): string | undefined {
  if (COUNTS.includes(pattern.trim())) return undefined;
  if (/^\s*(epoch|excel|unix)/i.test(pattern)) return `must be a pattern, or one of ${COUNTS.join(", ")}`;
  if (pattern.includes("%")) return "is a Python pattern; write Spark's, such as yyyy-MM-dd HH:mm:ss";
  const unquoted = pattern.replace(/'[^']*'/g, " ");
  if (unquoted.includes("'")) return "has a ' that is never closed";
  if (/[#{}]/.test(unquoted)) return "must have # { and } in single quotes";
  for (const [run, letter = ""] of unquoted.matchAll(/([A-Za-z])\1*/g)) {
    if (run.length <= (TIME_LETTERS[letter] ?? 0)) continue;
    const hint = TIME_HINTS[letter] ?? `put literal text in single quotes, as in yyyy-MM-dd'T'HH:mm`;
    return `has ${run}, which Spark cannot parse with: ${hint}`;
  }
  return undefined;
}

const lettersOf = (pattern: string) => (COUNTS.includes(pattern.trim()) ? "" : pattern.replace(/'[^']*'/g, " "));

export function hasShortYear(pattern: string): boolean {
  return /(?<!y)yy(?!y)/.test(lettersOf(pattern));
}

/** Finds a pattern that Spark accepts, but that gives another time than its writer meant. */
export function misleadingPatternProblem(pattern: string, firstYear: unknown, isLegacy = false): string | undefined {
  const letters = lettersOf(pattern);
  if (hasShortYear(pattern) && firstYear === undefined)
    return "has yy, which names no century. Add first_year: with 1930, 30 is 1930 and 29 is 2029";
  if (!hasShortYear(pattern) && firstYear !== undefined) return "has no yy, so first_year would have no effect";
  if (isLegacy) return undefined;
  if (letters.includes("m") && letters.includes("y") && !/[MLD]/.test(letters))
    return "has mm, which is the minute. The month is MM";
  if (/[HhKk]:M/.test(letters)) return "has MM after the hour, which is the month. The minute is mm";
  if (/[ML]/.test(letters) && letters.includes("D"))
    return "has D, which is the day of the year. That of the month is d";
  if (/[hK]/.test(letters) && !letters.includes("a"))
    return "has hh, an hour of 12, but no a for AM or PM. An hour of 24 is HH";
  return undefined;
}

/** In turn: quoted text, an escape, a class, a comment, a Python back-reference, a group's start, a possessive repeat. */
const REGEX_PARTS =
  /\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?#[^)]*\)|\(\?P=\w+\)|\(\?(?:P?<\w+>|>|[a-zA-Z-]+[:)])|[*+?}]\+/gs;

/**
 * How many groups a Java or Python expression has, or what is wrong with it. What JavaScript spells differently is
 * replaced first, so this finds faults of structure and leaves the rest to the job.
 */
export function regexGroups(pattern: string): number | string {
  // Under the flag x anything may stand in a comment.
  if (/\(\?[a-zA-Z]*x/.test(pattern)) return Number.POSITIVE_INFINITY;
  const portable = pattern.replace(REGEX_PARTS, (part) => {
    if (!part.startsWith("(?")) return /^[\\[]/.test(part) ? "x" : part.slice(0, 1);
    if (part.endsWith(")")) return "(?:)";
    return part.includes("<") ? "(" : "(?:";
  });
  try {
    return (new RegExp(`(?:${new RegExp(portable).source})|`).exec("")?.length ?? 1) - 1;
  } catch (error) {
    return `is not a regular expression: ${messageOf(error).replace(/^.*: /s, "").toLowerCase()}`;
  }
}

export function replacementProblem(replacement: string, groups: number): string | undefined {
  for (const [part, group] of replacement.matchAll(/\\.?|\$\{\w+\}|\$(\d)?/gs)) {
    if (part === "$" || part === "\\")
      return `has a lone ${part}; for the sign itself write ${JSON.stringify(`\\${part}`)}`;
    if (Number(group) > groups) return `uses group ${group}, which the pattern does not have`;
  }
  return undefined;
}

/** Checks a format for Python's `str.format` with `values` positional values. */
export function formatProblem(format: string, values: number): string | undefined {
  const positions: string[] = [];
  for (const [part, field] of format.matchAll(/\{\{|\}\}|\{([^{}]*)\}|[{}]/g)) {
    if (part.length === 1) return `has a lone or nested ${part}; for the sign itself write ${part}${part}`;
    if (field === undefined) continue;
    const position = /^(\d*)(?:\.[a-z]\w*|\[[^\]]+\])*(?:![rsa])?(?::.*)?$/is.exec(field)?.[1];
    if (position === undefined) return `has ${part}, but values go by position: {} or {0}`;
    positions.push(position);
  }
  if (positions.includes("") && positions.some(Boolean)) return "mixes {} with numbered fields such as {0}";
  const needed = positions.reduce((most, position, index) => Math.max(most, Number(position || index) + 1), 0);
  return needed > values ? `needs ${needed} of source_columns, which has ${values}` : undefined;
}
