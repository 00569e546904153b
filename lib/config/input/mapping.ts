import { didYouMean } from "../../../util/text";
import type { MappingRow } from "../../contract/recipes";
import { DAY_KEYS, RUN_KEY } from "../../lake/names";
import { readCsv } from "../core/csv-file";
import type { TextFile } from "../core/files";
import type { Place, Problems } from "../core/problems";
import type { InputSpec } from "./input-spec";

/** The functions of RapidFuzz's `fuzz` module that give a score. */
const SCORERS = [
  ...["ratio", "partial_ratio", "QRatio", "WRatio"],
  ...["token_ratio", "token_sort_ratio", "token_set_ratio"].flatMap((name) => [name, `partial_${name}`]),
];
const HEADINGS = ["SourceName", "DestName", "Threshold", "Scorer", "Width"] as const;
/** A column for people, which the lake need not understand. */
const REMARKS = /^(comments?|notes?|description)$/i;
const RESERVED: readonly string[] = [...DAY_KEYS, "execution_id", RUN_KEY];

interface Line {
  readonly place: Place;
  readonly cells: Record<(typeof HEADINGS)[number], string>;
}

/** Reads a mapping file. No file, or one with only a header, gives no rows: names are then cleaned. */
export function readMapping(file: TextFile | undefined, input: InputSpec, problems: Problems): MappingRow[] {
  const isFixed = input.fixedWidthIn !== undefined;
  const lines = file ? readLines(file, isFixed, problems) : [];
  if (!lines) return [];
  if (lines.length === 0) {
    input.fixedWidthIn?.error(
      ["input_spec", "fixed"],
      "needs a mapping file that gives each field's DestName and Width",
    );
    return [];
  }
  const rows = lines.map((line) => (isFixed ? fixedRow : namedRow)(line, problems));
  checkRepeats(lines, isFixed || input.reader.strictMapping === true, problems);
  const place = { file: lines[0]?.place.file ?? "" };
  if (rows.every(({ dest }) => dest === null)) problems.error(place, "this mapping drops every column");
  if (!isFixed && lines.some(({ cells }) => cells.Width)) {
    problems.error(place, 'Width has no effect unless input_spec has "fixed": {}. Add that, or remove the widths');
  }
  return rows;
}

/** Gives nothing when the file is too wrong for its rows to mean anything. */
function readLines(file: TextFile, isFixed: boolean, problems: Problems): Line[] | undefined {
  const csv = readCsv(file, problems);
  if (!csv) return undefined;
  const { header, rows } = csv;
  const place = { file: file.path, line: header.line };
  const given = header.cells.map((heading) => heading.trim());
  const positions = HEADINGS.map((name) => given.findIndex((heading) => heading.toLowerCase() === name.toLowerCase()));
  const absent = HEADINGS.filter((_, index) => positions[index] === -1);
  const required = isFixed ? ["DestName", "Width"] : ["SourceName", "DestName"];
  const strays = given.filter((heading, index) => {
    const isUsed = heading !== "" || rows.some(({ cells }) => cells[index]?.trim());
    return isUsed && !positions.includes(index) && !REMARKS.test(heading);
  });
  const isComplete = !absent.some((name) => required.includes(name));
  if (!isComplete && !strays.some((stray) => didYouMean(stray, absent))) {
    problems.error(place, `the header must have ${required.join(" and ")}`);
    return undefined;
  }
  for (const stray of strays) problems.error(place, strayHeading(stray, absent));
  if (!isComplete) return undefined;
  return rows.map(({ line, cells }) => {
    const named = HEADINGS.map((name, index) => [name, cells[positions[index] ?? -1] ?? ""]);
    return { place: { ...place, line }, cells: Object.fromEntries(named) };
  });
}

function strayHeading(heading: string, absent: readonly string[]): string {
  if (!heading) return "a column has values and no heading; call it Comment, or remove it";
  const isRepeat = HEADINGS.some((name) => name.toLowerCase() === heading.toLowerCase());
  if (isRepeat) return `the heading "${heading}" is written twice; headings ignore case`;
  const hint = didYouMean(heading, absent) || ` The headings are ${HEADINGS.join(", ")} and Comment`;
  return `"${heading}" is not a heading of a mapping.${hint}`;
}

function namedRow(line: Line, problems: Problems): MappingRow {
  const { SourceName: source, Threshold, Scorer: scorer } = line.cells;
  const row = { source, dest: destination(line, problems) };
  if (!source.trim()) problems.error(line.place, "SourceName is empty");
  if (!Threshold.trim()) {
    if (scorer.trim()) problems.error(line.place, "a Scorer needs a Threshold");
    return row;
  }
  if (!/^\s*\d+\s*$/.test(Threshold) || Number(Threshold) > 100) {
    problems.error(line.place, `Threshold must be a whole number from 0 to 100, not "${Threshold}"`);
  }
  if (!SCORERS.includes(scorer)) {
    const hint = (scorer && didYouMean(scorer, SCORERS)) || ` The scorers are ${SCORERS.join(", ")}.`;
    problems.error(line.place, `${scorer ? `"${scorer}" is not a scorer` : "a Threshold needs a Scorer"}.${hint}`);
  }
  return { ...row, threshold: Number(Threshold), scorer };
}

function fixedRow(line: Line, problems: Problems): MappingRow {
  const { Width, Threshold, Scorer } = line.cells;
  if ((Threshold + Scorer).trim())
    problems.error(line.place, "a fixed-width file has no headings for a Scorer to match");
  if (!/^\s*\d{1,7}\s*$/.test(Width) || Number(Width) === 0) {
    problems.error(line.place, `Width must be a whole number of 1 or more, not "${Width}"`);
  }
  return { source: "", dest: destination(line, problems), width: Number(Width) };
}

function destination({ place, cells: { DestName: name } }: Line, problems: Problems): string | null {
  const lower = name.toLowerCase();
  if (lower === "null") return null;
  if (!name.trim()) problems.error(place, "DestName is empty; write null to drop a column");
  else if (RESERVED.includes(lower) || lower.startsWith("_lake_")) {
    problems.error(place, `the lake uses the name "${name}" itself; choose another, such as source_${lower}`);
  } else if (name !== name.trim() || name.length > 255 || /[,\p{Cc}]/u.test(name)) {
    const rule = "at most 255 characters, with no comma, no control character and no space at either end";
    problems.error(place, `Athena cannot query a column named "${name}": a name has ${rule}`);
  }
  return name;
}

/** Two spellings of a source column may share a name, as long as no file has both. */
function checkRepeats(lines: readonly Line[], allArePresent: boolean, problems: Problems): void {
  const firsts = new Map<string, Line>();
  for (const line of lines.filter(({ cells }) => !/^(null|\s*)$/i.test(cells.DestName))) {
    const first = firsts.get(line.cells.DestName.toLowerCase());
    if (!first) {
      firsts.set(line.cells.DestName.toLowerCase(), line);
      continue;
    }
    const message = `"${line.cells.DestName}" is also the DestName on line ${first.place.line}`;
    const isFallback = Boolean(first.cells.Threshold || line.cells.Threshold);
    if (isFallback) continue;
    if (allArePresent || first.cells.SourceName === line.cells.SourceName) problems.error(line.place, message);
    else problems.warn(line.place, `${message}, so a file that has both source columns will be refused`);
  }
}
