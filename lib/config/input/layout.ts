/** `input_spec.layout`: a pattern for a file's path below its table's folder. */
import type { Day } from "../../../util/days";
import { DAY_KEYS } from "../../lake/names";
import { LAKE_COLUMNS } from "../core/settings";

/** What gives a file its day: the date in its path, the first of the month in its path, or its last write. */
export const DATED_BY = ["path", "month", "upload"] as const;
export type DatedBy = (typeof DATED_BY)[number];

export type DateParts = Partial<Record<(typeof DAY_KEYS)[number], string>>;

const TOKEN = /\{[^{}/]*\}|\*\*\/|\*\*?|[^{}*]+|[{}]/g;
const NEEDED: Record<DatedBy, readonly string[]> = { path: DAY_KEYS, month: ["year", "month"], upload: [] };
const WILDCARDS: Record<string, string> = { "*": "[^/]*?", "**": String.raw`[\s\S]*?`, "**/": "(?:[^/]+/)*?" };
/** Each part's pattern with and without a required leading zero. Only real dates match, so `*` stops correctly. */
const DATE_PARTS: Record<string, readonly [string, string]> = {
  year: [String.raw`(?:19|2\d)\d\d`, String.raw`(?:19|2\d)\d\d`],
  month: ["0[1-9]|1[0-2]", "1[0-2]|0?[1-9]"],
  day: [String.raw`0[1-9]|[12]\d|3[01]`, String.raw`[12]\d|3[01]|0?[1-9]`],
};

const tokensOf = (pattern: string): string[] => pattern.match(TOKEN) ?? [];
const nameIn = (token: string) => /^\{(.*)\}$/.exec(token)?.[1];
const isDatePart = (name: string | undefined) => name !== undefined && Object.hasOwn(DATE_PARTS, name);
const namesIn = (pattern: string) => tokensOf(pattern).flatMap((token) => nameIn(token) ?? []);

export function layoutProblem(pattern: string, datedBy: DatedBy): string | undefined {
  if (/^\/|\/\/|(^|\/)\.\.?(\/|$)/.test(pattern)) return "must be a path below the table's folder, such as {year}/*";
  if (tokensOf(pattern).some((token) => token === "{" || token === "}")) return "has a { or } with no partner";
  const names = namesIn(pattern);
  const given = DAY_KEYS.filter((key) => names.includes(key));
  const needed = NEEDED[datedBy];
  const listed = (keys: readonly string[]) => keys.map((key) => `{${key}}`).join(", ") || "no part of a date";
  if (given.join() !== needed.join()) {
    const advice = datedBy === "path" ? '. If the path has no day, set dated_by to "month" or "upload"' : "";
    return `must have ${listed(needed)}, and has ${listed(given)}${advice}`;
  }
  const columns = names.filter((name) => !isDatePart(name)).map((name) => name.toLowerCase());
  const odd = columns.find((name) => !/^[a-z]\w*$/.test(name) || LAKE_COLUMNS.includes(name));
  if (odd !== undefined)
    return `has {${odd}}, but a column's name is letters, digits and _, and none of the lake's own`;
  const twice = columns.find((name, index) => columns.indexOf(name) < index);
  return twice && `has {${twice}} twice; write * for one of them`;
}

/** A pattern that has passed `layoutProblem`. One that ends in a slash takes everything below. */
export class Layout {
  private readonly segments: readonly string[];
  /** How many of the first folders only spell the day. A file's name is its path below them. */
  private readonly dayFolders: number;
  private readonly expressions = new Map<string, RegExp>();

  constructor(readonly pattern: string) {
    this.segments = pattern.replace(/\/$/, "/**").split("/");
    const varies = (segment: string) => segment.includes("*") || !namesIn(segment).every(isDatePart);
    this.dayFolders = [...this.segments.slice(0, -1), "*"].findIndex(varies);
  }

  /** The `{name}` parts, and an expression for a file's name that Python and Java read alike. */
  get columns(): { names: string[]; pattern: string } {
    const rest = this.segments.slice(this.dayFolders).join("/");
    const isColumn = (name: string) => !isDatePart(name);
    return { names: namesIn(rest).filter(isColumn), pattern: expressionOf(rest, isColumn) };
  }

  /** With `anyName`, only the folders must fit, as for a trigger file. */
  match(path: string, anyName = false): (DateParts & { name: string }) | undefined {
    const parts = this.partsIn(path, this.segments) ?? (anyName && this.partsIn(path, this.segments.with(-1, "**")));
    return parts ? { ...parts, name: path.split("/").slice(this.dayFolders).join("/") } : undefined;
  }

  /** Returns the date parts in a folder's path, or undefined if no file below it can match. */
  matchFolder(folder: string): DateParts | undefined {
    return this.partsIn(folder.slice(0, -1), this.segments.slice(0, folder.split("/").length - 1));
  }

  /** How many folders deep it is worth walking to narrow a listing down. */
  get walkDepth(): number {
    const fixed = [...this.segments.slice(0, -1), "**"].findIndex((segment) => segment.includes("**"));
    return this.segments.slice(0, fixed).findLastIndex((segment) => namesIn(segment).some(isDatePart)) + 1;
  }

  /** Lists the paths that a file of this day could be given. It is empty if a folder's name is not known. */
  pathsFor(day: Day, fileName: string): string[] {
    const filled = this.segments.map((segment) => withDay(segment, day));
    const folders = filled.slice(0, -1).filter((folder) => folder !== "**");
    if (folders.some((folder) => /[*{]/.test(folder))) return [];
    const inPattern = (filled.at(-1) ?? "").replace(/\*+/, () => fileName);
    const names = /[*{]/.test(inPattern) ? [fileName] : [fileName, inPattern];
    return names.map((name) => [...folders, name].join("/"));
  }

  /** A date part that occurs twice must have the same value twice. */
  private partsIn(path: string, segments: readonly string[]): DateParts | undefined {
    const pattern = segments.join("/");
    const expression = this.expressions.get(pattern) ?? new RegExp(expressionOf(pattern, isDatePart));
    this.expressions.set(pattern, expression);
    const values = expression.exec(path)?.slice(1);
    if (!values) return undefined;
    const found = namesIn(pattern)
      .filter(isDatePart)
      .map((name, index) => [name, values[index]?.padStart(2, "0")] as const);
    const parts = Object.fromEntries(found);
    return found.every(([name, value]) => parts[name] === value) ? parts : undefined;
  }
}

export function withDay(pattern: string, day: Day): string {
  return day.split("-").reduce((text, part, index) => text.replaceAll(`{${DAY_KEYS[index]}}`, part), pattern);
}

function expressionOf(pattern: string, isCaptured: (name: string) => boolean): string {
  const tokens = tokensOf(pattern);
  const pieces = tokens.map((token, index) => {
    const name = nameIn(token);
    if (name === undefined) {
      return Object.hasOwn(WILDCARDS, token) ? WILDCARDS[token] : token.replace(/[$()+.?[\\\]^|]/g, "\\$&");
    }
    // A number can do without its leading zero only if other text delimits it on both sides.
    const isSetOff = !/[\d*}]$/.test(tokens[index - 1] ?? "") && !/^[\d*{]/.test(tokens[index + 1] ?? "");
    const fits = isDatePart(name) ? DATE_PARTS[name]?.[Number(isSetOff)] : "[^/]+?";
    return `(${isCaptured(name) ? "" : "?:"}${fits})`;
  });
  return `^${pieces.join("")}$`;
}
