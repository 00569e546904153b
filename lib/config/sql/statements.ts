/** The Athena and Redshift files, whose statements follow a publish. */

import { LakeError } from "../../lake/errors";
import type { Statement } from "../../lake/ports";
import type { LakeVariables } from "../core/defaults";
import type { TableFiles, TextFile } from "../core/files";
import type { Problems } from "../core/problems";
import type { StatementFile } from "../core/target";
import { readSql } from "./checks";
import { SqlError, spells, splitStatements, type Token, tokenize } from "./tokens";
import {
  fileVariables,
  filled,
  fragmentsOf,
  type Quoting,
  RUN_VARIABLES,
  SPARK_QUOTING,
  type Variables,
  WAREHOUSE_VARIABLES,
  withLakeVariables,
} from "./variables";

const QUOTING: Record<Statement["engine"], Quoting> = {
  athena: { escape: (value) => value.replaceAll("'", "''"), nameQuote: '"' },
  redshift: { escape: (value) => value.replace(/['\\]/g, "$&$&"), nameQuote: '"' },
};

/** The most that the Data API runs in one session. */
const LARGEST_REDSHIFT_BATCH = 40;

/** `product` is the name of the table that they follow, if that is a product. */
export function readStatements(
  files: TableFiles,
  product: string | undefined,
  lakeVariables: LakeVariables,
  problems: Problems,
): StatementFile[] {
  const variables = fileVariables(files.spelling, product);
  return (["athena", "redshift"] as const).flatMap((engine) => {
    const file = files[engine];
    const read = file && readSql(file, problems, () => readStatementFile(file, engine, variables, lakeVariables));
    const problem =
      engine === "redshift" && read?.statements.map((sql) => batchProblem(redshiftBatch(sql))).find(Boolean);
    // This is only a warning, since an error in the configuration would stop every other table too.
    if (read && problem) problems.warn({ file: read.file }, `this file will fail: ${problem}`);
    return read ?? [];
  });
}

/** Throws a `SqlError` at the first mistake. */
function readStatementFile(
  file: TextFile,
  engine: Statement["engine"],
  variables: Variables,
  lakeVariables: LakeVariables,
): StatementFile {
  const tokens = withValues(tokenize(file.text, engine), engine, lakeVariables);
  for (const token of tokens) fragmentsOf(token, [...Object.keys(variables), ...RUN_VARIABLES, ...WAREHOUSE_VARIABLES]);
  const split = splitStatements(tokens);
  // Each call to the Data API is a session of its own, which would lose a transaction or a temporary table.
  const statements = engine === "redshift" && split.some(needsSession) ? [tokens] : split;
  return {
    engine,
    file: file.path,
    database: `${variables.target_database_name}`.toLowerCase(),
    statements: statements.map((statement) => written(statement)),
    // It keeps only the variables that it uses, so that renaming the file does not make its statements due.
    variables: Object.fromEntries(Object.entries(variables).filter(([name]) => file.text.includes(`{${name}}`))),
  };
}

/**
 * The statements to run, in order. `variables` are the run's and the warehouse's. Among them `database_prefix` is
 * put before the two database names in Athena's statements, as it is in the Glue Data Catalog.
 */
export function renderStatements(files: readonly StatementFile[], variables: Record<string, string>): Statement[] {
  return files.flatMap((file) => {
    const prefix = file.engine === "athena" ? (variables.database_prefix ?? "") : "";
    const values = {
      ...file.variables,
      source_database_name: `${prefix}${file.variables.source_database_name}`,
      target_database_name: `${prefix}${file.variables.target_database_name}`,
      ...variables,
    };
    return file.statements.map((sql) => ({
      engine: file.engine,
      database: file.database,
      sql: render(sql, file, values),
    }));
  });
}

/** Splits Redshift SQL that was kept together because it needs one session. */
export function redshiftBatch(sql: string): string[] {
  return splitStatements(tokenize(sql, "redshift")).map((statement) => written(statement));
}

/** Why Redshift cannot run these statements in one session, if it cannot. */
export function batchProblem({ length }: readonly string[]): string | undefined {
  if (length <= LARGEST_REDSHIFT_BATCH) return undefined;
  const cause = `its ${length} statements need one session, in which Redshift runs ${LARGEST_REDSHIFT_BATCH} at most`;
  return `${cause}. Move some into a stored procedure, and CALL that`;
}

function render(sql: string, { engine, file }: StatementFile, values: Variables): string {
  const tokens = tokenize(sql, engine);
  const quoting = quotingOf(tokens, engine);
  try {
    return written(tokens, (token) => filled(token, values, quoting));
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    const variable = /^\{\w+\}/.exec(sql.slice(error.offset))?.[0];
    throw new LakeError(`${file} uses ${variable}, which has no value in this run`, {
      next: "Deploy the lake with the setting that gives it one, or take it out of the file.",
    });
  }
}

/** Each statement is filled in by its own rules of quoting. */
function withValues(tokens: readonly Token[], engine: Statement["engine"], variables: LakeVariables): Token[] {
  const filledIn = splitStatements(tokens).flatMap((statement) => {
    if (engine === "athena" && isHiveDdl(statement)) refuseEscapes(statement, variables);
    return withLakeVariables(statement, variables, quotingOf(statement, engine));
  });
  const byOffset = new Map(filledIn.map((token) => [token.offset, token]));
  return tokens.map((token) => byOffset.get(token.offset) ?? token);
}

/** A run reads the statement again by Athena's rules, under which Hive's backslashes escape nothing. */
function refuseEscapes(statement: readonly Token[], { values }: LakeVariables): void {
  for (const [name, { text }] of values) {
    const use = /['"\\]/.test(text) && statement.find((token) => token.text.includes(`{${name}}`));
    if (use) throw new SqlError(`{${name}} holds a quote or a backslash, which this statement cannot take`, use.offset);
  }
}

function quotingOf(statement: readonly Token[], engine: Statement["engine"]): Quoting {
  return engine === "athena" && isHiveDdl(statement) ? SPARK_QUOTING : QUOTING[engine];
}

function written(tokens: readonly Token[], textOf = (token: Token) => token.text): string {
  return tokens.map((token, index) => `${token.spaced && index > 0 ? " " : ""}${textOf(token)}`).join("");
}

function needsSession(statement: readonly Token[]): boolean {
  const words = statement.map(({ text }) => text.toLowerCase());
  const makesTemporary = (word: string, index: number) =>
    /^((create|local|into) temp(orary)?|(table|into) #)$/.test(`${word} ${words[index + 1]}`);
  return words.some(makesTemporary) || /^(begin|start|set|lock|declare|prepare)$/.test(words[0] ?? "");
}

/** Athena reads these statements by Hive's rules, which escape and quote as Spark's do. */
function isHiveDdl(statement: readonly Token[]): boolean {
  const starts = [["alter", "table"], ["alter", "database"], ["create", "external"], ["drop", "table"], ["msck"]];
  return starts.some((words) => spells(statement, 0, ...words));
}
