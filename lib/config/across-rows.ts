/** Whether a cleanse table's recipe treats each row alone, so that a file can be built without the day's others. */
import type { CleanseRecipe } from "../contract/recipes";
import type { RuleType, SimpleCheck } from "../contract/rules";
import type { Step } from "../contract/steps";
import { simpleChecks } from "./quality/tree";
import { SqlError, tokenize } from "./sql/tokens";

/** The rules whose results follow from counts of rows, which add up across files, or from the columns. */
const COUNTED: readonly RuleType[] = [
  ...(["IsComplete", "Completeness", "ColumnValues", "ColumnLength", "DataFreshness", "ColumnDataType"] as const),
  ...(["ReferentialIntegrity", "RowCount", "ColumnCount", "ColumnExists", "ColumnNamesMatchPattern"] as const),
];

/** The queries that `glue_lake/quality/custom_sql.py` turns into a count, up to their condition. */
const COUNTS_ROWS = /^select count \( [*1] \)( as)?( \w+)? from primary( where |( ;)?$)/;
const PICKS_ROWS = /^select (\*|\w+( , \w+)*) from primary( where |( ;)?$)/;
const NOT_PLAIN = /\b(select|primary|over|group|having|order|sort|cluster|distribute|limit|offset|window)\b/;

/** Describes the first step or rule that looks across rows. Returns undefined if none does. */
export function acrossRows({ steps, beforeTransform, afterTransform, deletedWhen }: CleanseRecipe): string | undefined {
  const step = steps.find(stepLooksAcross);
  if (step) return `the step ${step.label}`;
  const rule = [...beforeTransform, ...afterTransform].find(({ check }) => !simpleChecks(check).every(isCounted));
  if (rule) return `the rule ${rule.text}`;
  return deletedWhen && sqlLooksAcross(deletedWhen) ? "deleted_when" : undefined;
}

function stepLooksAcross({ transform, module, parameters }: Step): boolean {
  // The job refuses a function of the user's own that is not row by row.
  if (module) return false;
  const entries: Record<string, unknown>[] = Array.isArray(parameters) ? parameters : [];
  switch (transform) {
    case "filldown":
    case "rownumber":
      return true;
    // Without a schema, all of the day's documents decide the type.
    case "jsonstructured":
    case "xmlstructured":
      return entries.some(({ schema }) => !schema);
    default:
      return entries
        .flatMap(({ condition, start_date, num_months }) => [condition, start_date, num_months])
        .some((sql) => typeof sql === "string" && sqlLooksAcross(sql));
  }
}

function isCounted({ type, argument = "", condition }: SimpleCheck): boolean {
  if (type !== "CustomSql") return COUNTED.includes(type);
  const words = wordsOf(argument) ?? "";
  const start = (condition ? COUNTS_ROWS : PICKS_ROWS).exec(words);
  return !!start && !NOT_PLAIN.test(words.slice(start[0].length));
}

function sqlLooksAcross(sql: string): boolean {
  return /\b(select|over)\b/.test(wordsOf(sql) ?? "select");
}

/** Lower-cases SQL, with `_` for each string and quoted name. Returns undefined if a quote is left open. */
function wordsOf(sql: string): string | undefined {
  try {
    const tokens = tokenize(sql, "spark");
    return tokens.map(({ kind, text }) => (kind === "word" || kind === "symbol" ? text.toLowerCase() : "_")).join(" ");
  } catch (error) {
    if (error instanceof SqlError) return undefined;
    throw error;
  }
}
