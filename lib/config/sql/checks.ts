/** Checks of the SQL inside a step or a rule. They need no parser; Spark checks the rest before it reads a row. */
import { SqlError, spells, type Token, tokenize } from "./tokens";
import { refuseLiveClock, refuseRandom } from "./volatility";

/** What is wrong with SQL of any kind, if anything is. `more` looks further at its tokens. */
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

/** A step's expression sees one row. */
export function rowExpressionProblem(sql: string): string | undefined {
  return sqlProblem(sql, (tokens) => {
    const hasWindow = tokens.some((_, index) => spells(tokens, index, "over", "("));
    return hasWindow ? "cannot use a window function; number the rows with rownumber first" : undefined;
  });
}

/** Why SQL that has passed `sqlProblem` could give other rows from the same inputs, if it could. */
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
