/** The `{name}` variables of a SQL file. Each is put in so that its value stays a value, whatever it holds. */

import { didYouMean } from "../../../util/text";
import { LakeError } from "../../lake/errors";
import type { TableFiles } from "../core/files";
import { SqlError, type Token } from "./tokens";

export type Variables = Readonly<Record<string, string>>;

/** The variables whose values only a run knows; `lib/rebuild/variables.ts` gives them. */
export const RUN_VARIABLES = [
  ...["JOB_NAME", "JOB_ID", "JOB_RUN_ID", "environment", "execution_id", "state_machine_name", "TempDir"],
  ...["txn_bucket", "source_bucket", "target_bucket", "base_file_name", "p_year", "p_month", "p_day"],
  ...["txn_sql_prefix_path", "dq_results_table", "data_lineage_table"],
];
/** Those that only a deployed lake's warehouse knows. */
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

/** A token's text, cut at its variables. Doubled braces are single again. */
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
  if (token.kind === "verbatim") return join(harmless);
  if (token.kind === "name") return join((value) => quotedName(value, token.text.charAt(0)).slice(1, -1));
  const text = join((value) => value);
  if (isBareString(token, parts)) return `'${quoting.escape(text)}'`;
  return token.kind === "word" && /[^\p{L}\p{N}_$]/u.test(text) ? quotedName(text, quoting.nameQuote) : text;
}

/** Whether a value can stand in a string in which nothing can be escaped. */
export function isHarmless(value: string): boolean {
  return /^[\w./:=@-]*$/.test(value) && !value.includes("--");
}

function harmless(value: string, variable: string): string {
  if (isHarmless(value)) return value;
  throw new LakeError(`{${variable}} stands in a string that cannot escape the characters of its value`, {
    next: "Use the variable in an ordinary quoted string.",
  });
}
