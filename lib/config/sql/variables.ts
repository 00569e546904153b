/** The `{name}` variables of a SQL file. Each is put in so that its value stays a value, whatever it holds. */

import { didYouMean } from "../../../util/text";
import { LakeError } from "../../lake/errors";
import type { LakeVariables } from "../core/defaults";
import type { TableFiles } from "../core/files";
import { SqlError, type Token } from "./tokens";

export type Variables = Readonly<Record<string, string>>;

/** The variables whose values only a run knows. `runVariables` supplies them. */
export const RUN_VARIABLES = [
  ...["JOB_NAME", "JOB_ID", "JOB_RUN_ID", "environment", "execution_id", "state_machine_name", "TempDir"],
  ...["txn_bucket", "source_bucket", "target_bucket", "base_file_name", "p_year", "p_month", "p_day"],
  ...["txn_sql_prefix_path", "dq_results_table", "data_lineage_table"],
];
/** The variables that only a deployed lake's warehouse knows. */
export const WAREHOUSE_VARIABLES = [
  "athena_workgroup",
  "redshift_database",
  "redshift_cluster_id",
  "redshift_workgroup_name",
];
/** Outside quotes these are a name or a number, or part of one. Any other variable becomes a string there. */
const WORD_VARIABLE = /^(p_\w+|\w+_database(_name)?|table_name|target_table|environment)$/;

/** The variables that the names of a table's files decide. */
export function fileVariables({ database, table }: TableFiles["spelling"], target?: string): Variables {
  return {
    source_key: `${database}/${table}`,
    source_database_name: database,
    target_database_name: `${database}_consume`,
    table_name: table,
    ...(target && { target_table: target }),
  };
}

/** The names that the lake gives a value itself, anywhere. */
export const BUILT_IN_VARIABLES = [
  ...Object.keys(fileVariables({ database: "", table: "" }, "any")),
  ...RUN_VARIABLES,
  ...WAREHOUSE_VARIABLES,
  "database_prefix",
];

export type Fragment = string | { readonly variable: string };

/** Splits a token's text at its variables, and makes doubled braces single again. */
export function fragmentsOf(token: Token, known: readonly string[]): Fragment[] {
  if (token.kind === "hint") return [token.text];
  return [...token.text.matchAll(/\{\{|\}\}|\{([^{}]*)\}|[{}]|[^{}]+/g)].map(({ 0: text, 1: variable, index }) => {
    const refuse = (message: string) => new SqlError(message, token.offset + index);
    if (text === "{" || text === "}") throw refuse(`a brace that is not part of a variable is written ${text}${text}`);
    if (variable === undefined) return text === "{{" || text === "}}" ? text.slice(1) : text;
    if (!known.includes(variable)) {
      const hint = didYouMean(variable, known) || ` To keep the braces, write {${text}}.`;
      throw refuse(`${text} is not a variable here.${hint}`);
    }
    if (token.kind === "string" && /(?<!\\)(\\\\)*\\$/.test(token.text.slice(0, index))) {
      throw refuse(`the backslash before ${text} would change its value; double it or remove it`);
    }
    return { variable };
  });
}

/** Whether a bare token is a string and not a name, because of a variable in it. */
export function isBareString(token: Token, parts: readonly Fragment[]): boolean {
  return token.kind === "word" && parts.some((part) => typeof part !== "string" && !WORD_VARIABLE.test(part.variable));
}

/** How an engine writes a value inside a string, and quotes a name. */
export interface Quoting {
  readonly escape: (value: string) => string;
  readonly nameQuote: string;
}

export const SPARK_QUOTING: Quoting = { escape: (value) => value.replace(/['"\\]/g, "\\$&"), nameQuote: "`" };

export function quotedName(name: string, quote: string): string {
  return `${quote}${name.replaceAll(quote, quote + quote)}${quote}`;
}

/** A token with its variables filled in. */
export function filled(token: Token, variables: Variables, quoting: Quoting): string {
  const parts = fragmentsOf(token, Object.keys(variables));
  const join = (write: (value: string, variable: string) => string) =>
    parts
      .map((part) => (typeof part === "string" ? part : write(variables[part.variable] ?? "", part.variable)))
      .join("");
  if (token.kind === "string") return join(quoting.escape);
  if (token.kind === "verbatim") return join(rawValue);
  if (token.kind === "name") return join((value) => quotedName(value, token.text.charAt(0)).slice(1, -1));
  const text = join((value) => value);
  if (isBareString(token, parts)) return `'${quoting.escape(text)}'`;
  return token.kind === "word" && /[^\p{L}\p{N}_$]/u.test(text) ? quotedName(text, quoting.nameQuote) : text;
}

/** Whether a value can stand in a string in which nothing can be escaped. */
function needsNoEscape(value: string): boolean {
  return /^[\w./:=@-]*$/.test(value) && !value.includes("--");
}

function rawValue(value: string, variable: string): string {
  if (needsNoEscape(value)) return value;
  throw new LakeError(`{${variable}} stands in a string that cannot escape the characters of its value`, {
    next: "Use the variable in an ordinary quoted string.",
  });
}

/**
 * Fills in the values of `defaults.yml` as the SQL is read, so that exactly those it uses are in its fingerprint. The
 * built-in variables stay, and a brace in a value is doubled so that it is never taken for one.
 */
export function withLakeVariables(tokens: readonly Token[], { values }: LakeVariables, quoting: Quoting): Token[] {
  const known = [...BUILT_IN_VARIABLES, ...values.keys()];
  return tokens.map((token, index) => {
    const parts = fragmentsOf(token, known);
    const own = parts.map((part) => (typeof part === "string" ? undefined : values.get(part.variable)));
    if (!own.some(Boolean)) return token;
    const textWith = (write: (value: string) => string) =>
      parts
        .map((part, at) => {
          if (typeof part === "string") return withBracesDoubled(part);
          return own[at] ? withBracesDoubled(write(own[at].text)) : `{${part.variable}}`;
        })
        .join("");
    const inName = (quote: string) => (value: string) => quotedName(value, quote).slice(1, -1);

    if (token.kind === "string") return { ...token, text: textWith(quoting.escape) };
    if (token.kind === "name") return { ...token, text: textWith(inName(token.text.charAt(0))) };
    if (token.kind === "verbatim") return { ...token, text: textWith((value) => rawLakeValue(value, token)) };

    const isQualified = [tokens[index - 1], tokens[index + 1]].some((other) => other?.text === ".");
    const isAlone = parts.length === 1 && !isQualified;
    // The space keeps a minus before a negative number from starting a comment.
    if (isAlone && own[0]?.isBare) return { ...token, kind: "symbol", text: own[0].text, spaced: true };
    const builtIns = parts.filter((_, at) => !own[at]);
    if (isAlone || isBareString(token, builtIns)) {
      return { ...token, kind: "string", text: `'${textWith(quoting.escape)}'` };
    }
    const { nameQuote } = quoting;
    return { ...token, kind: "name", text: `${nameQuote}${textWith(inName(nameQuote))}${nameQuote}` };
  });
}

function withBracesDoubled(text: string): string {
  return text.replace(/[{}]/g, "$&$&");
}

function rawLakeValue(value: string, { offset }: Token): string {
  if (needsNoEscape(value)) return value;
  throw new SqlError("this string cannot escape the characters of a variable's value; use an ordinary string", offset);
}
