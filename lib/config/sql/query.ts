/** Reads a Spark SQL file into a query that the job can run with no catalog. */
import { unique } from "../../../util/collections";
import type { QueryPiece } from "../../contract/recipes";
import { placementOf, splitName, type TableName } from "../../lake/names";
import type { LakeVariables } from "../core/defaults";
import type { TableFiles } from "../core/files";
import { readsClock, refuseLiveClock, refuseRandom } from "./checks";
import { columnsRead, type Occurrence } from "./columns-read";
import { refuseJinja } from "./jinja";
import { type DottedName, dottedName, nameOf, type TableReference, tableReferences, wordAt } from "./table-references";
import { SqlError, spells, splitStatements, type Token, tokenize } from "./tokens";
import {
  fileVariables,
  filled,
  fragmentsOf,
  isBareString,
  quotedName,
  RUN_VARIABLES,
  SPARK_QUOTING,
  type Variables,
  withLakeVariables,
} from "./variables";

export interface Query {
  /** The name after CREATE TABLE, or else the file's table. */
  readonly target: string;
  /** The database after CREATE TABLE, if it names one. */
  readonly targetDatabase?: string;
  readonly pieces: readonly QueryPiece[];
  readonly sources: readonly TableName[];
  /** Whether it joins tables without comparing their `day` columns. */
  readonly joinsAcrossDays: boolean;
  readonly readsClock: boolean;
  /** Whether it uses `{base_file_name}`. */
  readonly readsFileName: boolean;
  /** Returns names that include every column that it reads of a source, or null if it may read any. */
  columnsOf(source: TableName): string[] | null;
}

const CATALOGS = /^(spark_catalog|glue_catalog|awsdatacatalog)$/;
const WRITES = ["insert into", "insert overwrite", "merge into", "delete from"].map((words) => words.split(" "));
/** The words that can follow a table without being its alias. */
const AFTER_TABLE = new Set(
  `where group order sort cluster distribute having limit offset window qualify union intersect except minus select
   join inner cross left right full semi anti natural on using lateral pivot unpivot`.split(/\s+/),
);

/** Throws a `SqlError` at the first mistake. */
export function readQuery(
  sql: string,
  spelling: TableFiles["spelling"],
  lakeVariables: LakeVariables,
  allowsRandom = false,
): Query {
  const written = tokenize(sql, "spark");
  refuseJinja(sql, written);
  const tokens = withLakeVariables(written, lakeVariables, SPARK_QUOTING);
  const [statement = [], second] = splitStatements(tokens);
  if (second?.[0]) throw new SqlError("a Spark SQL file holds one query, and a second starts here", second[0].offset);
  const { names, body } = withoutPrefix(statement, fileVariables(spelling));
  const target = names.at(-1) ?? spelling.table;
  const variables = fileVariables(spelling, target);
  checkIsQuery(body);
  refuseLiveClock(body);
  if (!allowsRandom) refuseRandom(body, "allow_random in the product's settings");

  const references = tableReferences(body).map((found) => ({ ...found, table: tableOf(found, variables) }));
  const words = body.map((token) => plainName(token, variables));
  const occurrences = references.map((reference) => occurrenceOf(body, words, reference));
  return {
    target,
    targetDatabase: names.at(-2),
    pieces: merged(rewrite(body, references, variables)),
    sources: unique(references.map(({ table }) => table)),
    joinsAcrossDays: references.some(({ joined }) => joined) && !comparesDays(body),
    readsClock: readsClock(body),
    readsFileName: body.some(({ text }) => text.includes("{base_file_name}")),
    columnsOf: (source) => columnsRead(source, body, words, occurrences),
  };
}

function occurrenceOf(
  tokens: readonly Token[],
  words: readonly string[],
  { table, end, isSelectedFrom }: TableReference & { table: TableName },
): Occurrence {
  const next = afterSample(tokens, end);
  if (!isAlias(tokens, next)) return { table, alias: splitName(table).table, isSelectedFrom };
  const at = spells(tokens, next, "as") ? next + 1 : next;
  return { table, alias: words[at] ?? "", isSelectedFrom: isSelectedFrom && !spells(tokens, at + 1, "(") };
}

function withoutPrefix(tokens: readonly Token[], variables: Variables): { names: string[]; body: readonly Token[] } {
  const verb = [
    ["create", "table"],
    ["create", "or", "replace", "table"],
  ].find((words) => spells(tokens, 0, ...words));
  if (!verb) return { names: [], body: tokens };
  const { parts, end } = dottedName(tokens, verb.length + (spells(tokens, verb.length, "if", "not", "exists") ? 3 : 0));
  const names = parts.map((part) => filled(part, variables, SPARK_QUOTING).replace(/^['"`]|['"`]$/g, ""));
  if (!spells(tokens, end, "as") || !/^[a-z0-9][\w-]{0,199}$/i.test(names.at(-1) ?? "")) {
    const advice = "The lake chooses the format and the location; partitions are set by partition_by";
    throw new SqlError(`expected CREATE TABLE <letters, digits and _> AS <query>. ${advice}`, tokens[0]?.offset ?? 0);
  }
  return { names, body: tokens.slice(end + 1) };
}

function checkIsQuery(tokens: readonly Token[]): void {
  if (tokens.length === 0) throw new SqlError("this file holds no query; write one, or remove the file", 0);
  const isQuery = /^(select|with|from|values|table|\()$/.test(wordAt(tokens, 0));
  const write = tokens.find((_, index) => WRITES.some((words) => spells(tokens, index, ...words)));
  const culprit = isQuery ? write : tokens[0];
  if (culprit) {
    const message = `${culprit.text.toUpperCase()} is not a query. Write a SELECT: the lake itself writes its result`;
    throw new SqlError(message, culprit.offset);
  }
}

function tableOf({ parts }: DottedName, variables: Variables): TableName {
  const refuse = (message: string) => new SqlError(message, parts[0]?.offset ?? 0);
  const written = parts.map(({ text }) => text).join(".");
  if (parts.some((part) => RUN_VARIABLES.some((name) => part.text.includes(`{${name}}`)))) {
    throw refuse(`${written} is not known until a run, but a product's sources must be known before`);
  }
  const names = parts.map((part) => plainName(part, variables));
  if (names.length === 3 && CATALOGS.test(names[0] ?? "")) names.shift();
  if (!names.every((name) => /^[\w-]+$/.test(name))) {
    throw refuse(`${written} is not a lake table; a product cannot read files by their path`);
  }
  if (names.length !== 2) throw refuse(`there is no default database, so write ${written} as database.table`);
  const table = names.join(".");
  if (placementOf(table).restricted)
    throw refuse(`${table} is restricted, and a product would show it to every reader`);
  return table;
}

function plainName(token: Token, variables: Variables): string {
  const parts = fragmentsOf(token, [...Object.keys(variables), ...RUN_VARIABLES]);
  const text = parts.map((part) => (typeof part === "string" ? part : (variables[part.variable] ?? "?"))).join("");
  return nameOf({ ...token, text });
}

/** Puts a placeholder for each table. It keeps its name as an alias, so that columns qualified by it still resolve. */
function rewrite(
  tokens: readonly Token[],
  references: readonly (TableReference & { table: TableName })[],
  variables: Variables,
): QueryPiece[] {
  const tables = unique(references.map(({ table }) => table));
  const qualifiers = tokens.map((_, index) => {
    const isQualifier = spells(tokens, index + 1, ".") && spells(tokens, index + 3, ".");
    if (!isQualifier) return undefined;
    const [database, table] = dottedName(tokens, index)
      .parts.slice(0, 2)
      .map((part) => plainName(part, variables));
    return tables.find((name) => name === `${database}.${table}`);
  });
  const aliasOf = (table: TableName) => {
    const short = splitName(table).table;
    const isShared = tables.some((other) => other !== table && splitName(other).table === short);
    return quotedName(isShared && qualifiers.includes(table) ? table : short, "`");
  };

  // The pieces are kept by token, so that replacing one or adding an alias does not move the others.
  const pieces = tokens.map((token) => piecesOf(token, variables));
  const replace = (start: number, end: number, piece: QueryPiece) => {
    pieces.fill([], start, end)[start] = [piece];
  };
  for (const [index, table] of qualifiers.entries()) if (table) replace(index, index + 3, aliasOf(table));
  for (const { start, end, table } of references) {
    replace(start, end, { table });
    if (spells(tokens, start - 1, "table")) replace(start - 1, start, "SELECT * FROM");
    const next = afterSample(tokens, end);
    if (!isAlias(tokens, next)) pieces[next - 1] = [...(pieces[next - 1] ?? []), ` AS ${aliasOf(table)} `];
  }
  return pieces.flatMap((own, index) => (index > 0 && tokens[index]?.spaced ? [" ", ...own] : own));
}

function piecesOf(token: Token, variables: Variables): QueryPiece[] {
  const parts = fragmentsOf(token, [...Object.keys(variables), ...RUN_VARIABLES]);
  if (parts.every((part) => typeof part === "string" || part.variable in variables)) {
    return [filled(token, variables, SPARK_QUOTING)];
  }
  if (token.kind === "verbatim") {
    throw new SqlError("a raw string cannot escape a variable's value; use an ordinary string", token.offset);
  }
  const added = isBareString(token, parts) ? "'" : "";
  const quote = token.kind === "word" ? added : token.text.charAt(0);
  // The values that a file's name decides hold no quote or backslash.
  const inner = parts.map((part) =>
    typeof part === "string" ? part : (variables[part.variable] ?? { ...part, quote }),
  );
  return [added, ...inner, added];
}

/** The index after `TABLESAMPLE (...) REPEATABLE (...)`, which comes between a table and its alias. */
function afterSample(tokens: readonly Token[], start: number): number {
  if (!/^(tablesample|repeatable)$/.test(wordAt(tokens, start)) || !spells(tokens, start + 1, "(")) return start;
  let end = start + 2;
  for (let depth = 1; depth > 0; end++) depth += { "(": 1, ")": -1 }[wordAt(tokens, end)] ?? 0;
  return afterSample(tokens, end);
}

function isAlias(tokens: readonly Token[], index: number): boolean {
  const kind = tokens[index]?.kind;
  return kind === "name" || (kind === "word" && !AFTER_TABLE.has(wordAt(tokens, index)));
}

function comparesDays(tokens: readonly Token[]): boolean {
  const words = tokens.map((token) => (token.kind === "name" ? nameOf(token) : token.text.toLowerCase())).join(" ");
  return /\. day = \S+ \. day\b|\busing \([^)]*\bday\b|\bnatural\b/.test(words);
}

function merged(pieces: readonly QueryPiece[]): QueryPiece[] {
  const result: QueryPiece[] = [];
  for (const piece of pieces) {
    const last = result.at(-1);
    if (typeof piece === "string" && typeof last === "string") result[result.length - 1] = last + piece;
    else result.push(piece);
  }
  return result;
}
