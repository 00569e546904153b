import { z } from "zod";
import { groupBy } from "../../../util/collections";
import { didYouMean } from "../../../util/text";
import type { MappingRow } from "../../contract/recipes";
import type { Descriptions } from "../../lake/ports";
import { readCsv } from "../core/csv-file";
import { ConfigDocument } from "../core/document";
import type { TextFile } from "../core/files";
import type { Place, Problems } from "../core/problems";
import { LAKE_COLUMNS } from "../core/settings";
import type { InputSpec } from "./input-spec";

/** The functions of RapidFuzz's `fuzz` module that give a score. */
const SCORERS = [
  ...["ratio", "partial_ratio", "QRatio", "WRatio"],
  ...["token_ratio", "token_sort_ratio", "token_set_ratio"].flatMap((name) => [name, `partial_${name}`]),
];
const HEADINGS = ["SourceName", "DestName", "Threshold", "Scorer", "Width", "Description"] as const;
type Cells = Record<(typeof HEADINGS)[number], string>;
/** What messages call each cell: in a CSV file, and in a feed. */
const CSV_WORDS = Object.fromEntries(HEADINGS.map((heading) => [heading, heading])) as Cells;
const FEED_WORDS = Object.fromEntries(
  HEADINGS.map((heading) => [heading, heading.replace("Name", "").toLowerCase()]),
) as Cells;
/** The headings of a column of comments, which the lake ignores. */
const COMMENT_HEADINGS = /^(comments?|notes?)$/i;

const destSchema = z.string().nullable().describe("The column's name in the table. null drops it.");
const rowsSchema = z.array(
  z.strictObject({
    source: z.string().optional().describe("A column of the file, or a path into a nested one."),
    dest: destSchema,
    threshold: z.number().optional().describe("Match the source by similarity, from this score of 0 to 100."),
    scorer: z.string().optional().describe("The function of RapidFuzz that gives the score."),
    width: z.number().optional().describe("The field's width in a fixed-width file."),
  }),
);
const pairsSchema = z.record(
  z.string(),
  destSchema,
  "must give each source column, a colon and its name in the table, or be a list of rows",
);

export const mappingSchema = z.union([pairsSchema, rowsSchema]).describe("The table's columns. Any other is dropped.");

interface Line {
  readonly place: Place;
  readonly cells: Cells;
  readonly words: Cells;
}

export interface Mapping {
  readonly rows: MappingRow[];
  readonly descriptions?: Descriptions;
}

/** Reads a feed's `mapping`, or a mapping file. With no rows, the job keeps every column and cleans its name. */
export function readMapping(
  from: ConfigDocument | TextFile | undefined,
  input: InputSpec,
  problems: Problems,
): Mapping {
  const isFixed = input.fixedWidthIn !== undefined;
  const isFeed = from instanceof ConfigDocument;
  const lines = isFeed ? feedLines(from) : fileLines(from, isFixed, problems);
  if (!lines) return { rows: [] };
  const [first] = lines;
  if (!first) {
    const needed = isFeed
      ? "a mapping that lists each field's dest and width"
      : "a mapping file that gives each field's DestName and Width";
    input.fixedWidthIn?.error(["input_spec", "fixed"], `needs ${needed}`);
    return { rows: [] };
  }
  const rows = lines.map((line) => (isFixed ? fixedRow : namedRow)(line, problems));
  checkRepeats(lines, isFixed, problems);
  const place = isFeed ? from.placeOf(["mapping"]) : { file: first.place.file };
  if (rows.every(({ dest }) => dest === null)) {
    problems.error(place, "this mapping drops every column, since it also drops those that it does not name");
  }
  if (!isFixed && lines.some(({ cells }) => cells.Width)) {
    const message = `${first.words.Width} has no effect unless input_spec has "fixed": {}`;
    problems.error(place, `${message}. Add that, or remove the widths`);
  }
  const described = lines
    .filter(({ cells }) => cells.Description.trim() && !isDropped(cells.DestName))
    .map(({ cells }) => [cells.DestName.toLowerCase(), cells.Description.trim()]);
  const descriptions = described.length > 0 ? { columnDescriptions: Object.fromEntries(described) } : undefined;
  return { rows: isFixed ? rows : withNewNamesInPlace(rows), descriptions };
}

/** A renamed column keeps its place in the table, wherever the row for its new name stands. */
function withNewNamesInPlace(rows: readonly MappingRow[]): MappingRow[] {
  return [...groupBy(rows, (row) => (row.dest && !row.scorer ? row.dest.toLowerCase() : row)).values()].flat();
}

function isDropped(dest: string): boolean {
  return dest.toLowerCase() === "null";
}

function feedLines(feed: ConfigDocument): Line[] | undefined {
  const lineAt = (key: PropertyKey, row: z.infer<typeof rowsSchema>[number]): Line => {
    const { source = "", dest, threshold = "", scorer = "", width = "" } = row;
    // A person who writes `Card: None` means to drop the column, and would publish it under that name.
    if (dest && /^(none|nil|drop|no|false)$/i.test(dest) && !source.toLowerCase().includes(dest.toLowerCase())) {
      feed.error(["mapping", key], `would name the column "${dest}". Write null to drop it`);
    }
    const cells = {
      SourceName: source,
      DestName: `${dest}`,
      Threshold: `${threshold}`,
      Scorer: scorer,
      Width: `${width}`,
      Description: "",
    };
    return { place: feed.placeOf(["mapping", key]), cells, words: FEED_WORDS };
  };
  const written = feed.valueAt(["mapping"]);
  if (written === undefined) return [];
  if (Array.isArray(written)) return feed.read(["mapping"], rowsSchema)?.map((row, index) => lineAt(index, row));
  if (!feed.read(["mapping"], pairsSchema)) return undefined;
  return feed
    .keysAt(["mapping"])
    .map((source) => lineAt(source, { source, dest: Reflect.get(written as object, source) }));
}

/** Returns undefined if the file is too wrong for its rows to mean anything. */
function fileLines(file: TextFile | undefined, isFixed: boolean, problems: Problems): Line[] | undefined {
  if (!file) return [];
  const csv = readCsv(file, problems);
  if (!csv) return undefined;
  const { header, rows } = csv;
  const place = { file: file.path, line: header.line };
  const given = header.cells.map((heading) => heading.trim());
  const positions = HEADINGS.map((name) => given.findIndex((heading) => heading.toLowerCase() === name.toLowerCase()));
  const absent = HEADINGS.filter((_, index) => positions[index] === -1);
  const required = isFixed ? ["DestName", "Width"] : ["SourceName", "DestName"];
  const unknownHeadings = given.filter((heading, index) => {
    const isUsed = heading !== "" || rows.some(({ cells }) => cells[index]?.trim());
    return isUsed && !positions.includes(index) && !COMMENT_HEADINGS.test(heading);
  });
  const isComplete = !absent.some((name) => required.includes(name));
  if (!isComplete && !unknownHeadings.some((heading) => didYouMean(heading, absent))) {
    problems.error(place, `the header must have ${required.join(" and ")}`);
    return undefined;
  }
  for (const heading of unknownHeadings) problems.error(place, headingProblem(heading, absent));
  if (!isComplete) return undefined;
  return rows.map(({ line, cells }) => {
    const named = HEADINGS.map((name, index) => [name, cells[positions[index] ?? -1] ?? ""]);
    return { place: { ...place, line }, cells: Object.fromEntries(named), words: CSV_WORDS };
  });
}

function headingProblem(heading: string, absent: readonly string[]): string {
  if (!heading) return "a column has values and no heading; call it Comment, or remove it";
  const isRepeat = HEADINGS.some((name) => name.toLowerCase() === heading.toLowerCase());
  if (isRepeat) return `the heading "${heading}" is written twice; headings ignore case`;
  const hint = didYouMean(heading, absent) || ` The headings are ${HEADINGS.join(", ")} and Comment`;
  return `"${heading}" is not a heading of a mapping.${hint}`;
}

function namedRow(line: Line, problems: Problems): MappingRow {
  const { SourceName: source, Threshold, Scorer: scorer } = line.cells;
  const { words } = line;
  const row = { source, dest: destination(line, problems) };
  if (!source.trim()) problems.error(line.place, `${words.SourceName} is empty`);
  if (!Threshold.trim()) {
    if (scorer.trim()) problems.error(line.place, `a ${words.Scorer} needs a ${words.Threshold}`);
    return row;
  }
  if (!/^\s*\d+\s*$/.test(Threshold) || Number(Threshold) > 100) {
    problems.error(line.place, `${words.Threshold} must be a whole number from 0 to 100, not "${Threshold}"`);
  }
  if (!SCORERS.includes(scorer)) {
    const hint = (scorer && didYouMean(scorer, SCORERS)) || ` The scorers are ${SCORERS.join(", ")}.`;
    const cause = scorer ? `"${scorer}" is not a scorer` : `a ${words.Threshold} needs a ${words.Scorer}`;
    problems.error(line.place, `${cause}.${hint}`);
  }
  return { ...row, threshold: Number(Threshold), scorer };
}

function fixedRow(line: Line, problems: Problems): MappingRow {
  const { Width, Threshold, Scorer } = line.cells;
  if ((Threshold + Scorer).trim())
    problems.error(line.place, `a fixed-width file has no headings for a ${line.words.Scorer} to match`);
  if (!/^\s*\d{1,7}\s*$/.test(Width) || Number(Width) === 0) {
    problems.error(line.place, `${line.words.Width} must be a whole number of 1 or more, not "${Width}"`);
  }
  return { source: "", dest: destination(line, problems), width: Number(Width) };
}

function destination({ place, words, cells: { DestName: name } }: Line, problems: Problems): string | null {
  const lower = name.toLowerCase();
  if (isDropped(name)) return null;
  if (!name.trim()) problems.error(place, `${words.DestName} is empty; write null to drop a column`);
  else if (LAKE_COLUMNS.includes(lower) || lower.startsWith("_lake_")) {
    problems.error(place, `the lake uses the name "${name}" itself; choose another, such as source_${lower}`);
  } else if (name !== name.trim() || name.length > 255 || /[,\p{Cc}]/u.test(name)) {
    const rule = "at most 255 characters, with no comma, no control character and no space at either end";
    problems.error(place, `Athena cannot query a column named "${name}": a name has ${rule}`);
  }
  return name;
}

/** Two source columns may share a name, as a renamed one does. The job refuses a file that has both. */
function checkRepeats(lines: readonly Line[], allArePresent: boolean, problems: Problems): void {
  const firsts = new Map<string, Line>();
  for (const line of lines.filter(({ cells }) => !/^(null|\s*)$/i.test(cells.DestName))) {
    const first = firsts.get(line.cells.DestName.toLowerCase());
    if (!first) {
      firsts.set(line.cells.DestName.toLowerCase(), line);
      continue;
    }
    const message = `"${line.cells.DestName}" is also the ${line.words.DestName} on line ${first.place.line}`;
    const isFallback = Boolean(first.cells.Threshold || line.cells.Threshold);
    if (isFallback) continue;
    if (allArePresent || first.cells.SourceName === line.cells.SourceName) problems.error(line.place, message);
  }
}
