/** Checks of users' SQL that need no parser. Spark checks the rest before it reads a row. */

import { placeAt } from "../core/document";
import type { TextFile } from "../core/files";
import type { Problems } from "../core/problems";
import { nameOf, wordAt } from "./table-references";
import { SqlError, spells, type Token, tokenize } from "./tokens";

/** Describes an open quote, comment or parenthesis, or else what `more` finds wrong with the tokens. */
export function sqlProblem(sql: string, more?: (tokens: readonly Token[]) => string | undefined): string | undefined {
  try {
    const tokens = tokenize(sql, "spark");
    const amountOf = (symbol: string) => tokens.filter(({ text }) => text === symbol).length;
    return amountOf("(") === amountOf(")") ? more?.(tokens) : "has unbalanced parentheses";
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    return `has a ${sql.startsWith("/*", error.offset) ? "comment" : sql[error.offset]} that is never closed`;
  }
}

/** A step's expression sees one row, so it cannot use a window. */
export function rowExpressionProblem(sql: string): string | undefined {
  return sqlProblem(sql, (tokens) => {
    const hasWindow = tokens.some((_, index) => spells(tokens, index, "over", "("));
    return hasWindow ? "cannot use a window function; number the rows with rownumber first" : undefined;
  });
}

/** Describes why SQL that has passed `sqlProblem` could give other rows from the same inputs. */
export function volatilityProblem(sql: string, allowsRandom = false): string | undefined {
  try {
    const tokens = tokenize(sql, "spark");
    refuseLiveClock(tokens);
    if (!allowsRandom) refuseRandom(tokens, "input_spec.allow_random");
    return undefined;
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    return error.message;
  }
}

export function isSelect(sql: string): boolean {
  const first = tokenize(sql, "spark").find(({ kind, text }) => kind !== "hint" && text !== "(");
  return /^(select|with)$/i.test(first?.text ?? "");
}

/** Reports a `SqlError` of `read` at its position in the file, and then returns undefined. */
export function readSql<T>(file: TextFile, problems: Problems, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    problems.error(placeAt(file, error.offset), error.message);
    return undefined;
  }
}

const RANDOM = /^(rand|randn|random|randstr|uniform|uuid|shuffle)$/;
/** These depend on how Spark happens to split the work. */
const INCIDENTAL = /^(monotonically_increasing_id|spark_partition_id|input_file_\w+)$/;

/** The job pins these readings of the clock. `glue_lake/core/sql_text.py` has the same words. */
const CLOCK_WORDS = /^(current_date|current_timestamp|localtimestamp)$/;
const CLOCK_CALLS = /^(now|curdate|unix_timestamp)$/;
const CLOCK_TEXTS = /^\s*(now|today|yesterday|tomorrow)\s*$/;
const TIME_TYPE = /^(to_)?(date|timestamp\w*)$/;

/** Throws at the first call that gives a random value. `setting` names what would allow it. */
export function refuseRandom(tokens: readonly Token[], setting?: string): void {
  const call = tokens.find((token, index) => {
    const name = nameOf(token);
    return spells(tokens, index + 1, "(") && (RANDOM.test(name) || INCIDENTAL.test(name) || name === "tablesample");
  });
  if (!call) return;
  const consent = setting ? `, or set ${setting}` : "";
  throw new SqlError(`${call.text} gives other rows at each build. Use a hash of a key instead${consent}`, call.offset);
}

export function readsClock(tokens: readonly Token[]): boolean {
  return tokens.some((_, index) => {
    const word = wordAt(tokens, index);
    return CLOCK_WORDS.test(word) || (CLOCK_CALLS.test(word) && spells(tokens, index + 1, "(", ")"));
  });
}

/** Throws at a reading of the clock that the job cannot pin, such as `DATE 'today'`. */
export function refuseLiveClock(tokens: readonly Token[]): void {
  const found = tokens.find((token, index) => {
    const word = (offset: number) => wordAt(tokens, index + offset);
    if (token.kind !== "string") return word(0) === "current_time" && word(1) === "(";
    const types = [
      word(-1) === "(" ? word(-2) : word(-1),
      word(1) === "as" ? word(2) : "",
      word(1) === ":" ? word(3) : "",
    ];
    return CLOCK_TEXTS.test(nameOf(token)) && types.some((type) => TIME_TYPE.test(type));
  });
  if (!found) return;
  const advice = "Use current_date() or current_timestamp(), which give the end of the day that is built";
  throw new SqlError(`${found.text} reads the real clock, so a rebuild would give other rows. ${advice}`, found.offset);
}
