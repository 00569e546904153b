/** Which day a path or an argument names, in the spellings that partitioned folders use. */
import { type Day, dayOf } from "../../util/days";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const YEAR = "((?:19|20)\\d\\d)";
const MONTH = `(\\d\\d?|${MONTHS.join("|")})[a-z]*`;
/** Matches only a key that names a part of a date, so `year=2026/month=01/store=5/` has no day. */
const PART_KEY = "(?:[a-z]*_|p)?(?:year|month|day|date|dom|mon?|yr|y+|mm?|dd?)=?";
/** Between the parts of a date: a sign, or a new folder and perhaps its key. */
const GAP = `(?:[-_.]|/(?:${PART_KEY})?)`;

const SPELLINGS = [
  { pattern: `${YEAR}${GAP}${MONTH}${GAP}(\\d\\d?)`, orders: [[1, 2, 3]] },
  // Hours, minutes and seconds may follow.
  { pattern: `${YEAR}${GAP}?(\\d\\d)${GAP}?(\\d\\d)(?:\\d\\d){0,3}`, orders: [[1, 2, 3]] },
  {
    pattern: `(\\d\\d?)${GAP}${MONTH}${GAP}${YEAR}`,
    orders: [
      [3, 2, 1],
      [3, 1, 2],
    ],
  },
].map(({ pattern, orders }) => ({ pattern: new RegExp(`(?<!\\d)${pattern}(?!\\d)`, "gi"), orders }));

/** Spark names its files with these, and eight of their digits can look like a date. */
const RANDOM_ID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|(?=\d*[a-f])[\da-f]{20,}/gi;
const DAY_WORD = "(?:[a-z\\d_-]*[_-])?(?:day|date|dt|ds|dd?|dom)(?:_?(?:id|key))?";
/** A folder such as `day=15`. A value that is only a year or a month is more than a day, whatever its key. */
const DAY_FOLDER = new RegExp(`(?<=^|/)${DAY_WORD}=(?!${YEAR}(?:[-_]?\\d\\d)?/)[^/]+/`, "gi");

interface FoundDate {
  readonly day: Day;
  /** Where in the text it ends. */
  readonly end: number;
}

export function datesIn(text: string): FoundDate[] {
  const plain = text.replace(RANDOM_ID, (id) => "x".repeat(id.length));
  return SPELLINGS.flatMap(({ pattern, orders }) =>
    [...plain.matchAll(pattern)].flatMap((match) => {
      const day = orders.map((order) => dayOf(order.map((part) => asNumber(match[part] ?? "")))).find(Boolean);
      return day ? [{ day, end: match.index + match[0].length }] : [];
    }),
  );
}

function asNumber(part: string): string {
  return String(MONTHS.indexOf(part.toLowerCase()) + 1 || part);
}

/**
 * Whether a folder is one day's, or is inside one. A date higher up may be a backup's, so only the run's own counts.
 */
export function isDayFolder(prefix: string, runDays: readonly Day[]): boolean {
  const isLast = (end: number) => !prefix.slice(end, -1).includes("/");
  return prefix.search(DAY_FOLDER) >= 0 || datesIn(prefix).some(({ day, end }) => isLast(end) || runDays.includes(day));
}

/** The day that a key names below `prefix`: by its folders or, failing that, by its file's name. */
export function dayBelow(prefix: string, key: string): string | undefined {
  const folder = key.slice(0, key.lastIndexOf("/") + 1);
  const dateIn = (path: string) => datesIn(path).find(({ end }) => end > prefix.length)?.day;
  const dayFolder = [...folder.matchAll(DAY_FOLDER)].find(({ index }) => index >= prefix.length);
  return dateIn(folder) ?? dayFolder?.[0].slice(0, -1) ?? dateIn(key);
}
