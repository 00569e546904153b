/** Cuts SQL into tokens, knowing where each engine's strings, quoted names and comments end. */

export type Dialect = "spark" | "athena" | "redshift";

export interface Token {
  /** A `word` is a keyword, a bare name or a number. `verbatim` is a string in which nothing can be escaped. */
  readonly kind: "word" | "name" | "string" | "verbatim" | "hint" | "symbol";
  /** As written, with its quotes. */
  readonly text: string;
  readonly offset: number;
  /** Whether white space or a comment comes before it. */
  readonly spaced: boolean;
}

/** A mistake at an offset of a SQL file. */
export class SqlError extends Error {
  constructor(
    message: string,
    readonly offset: number,
  ) {
    super(message);
  }
}

type Pattern = readonly [Token["kind"] | "space", RegExp];

const BACKTICKED: Pattern = ["name", /`[^`]*(?:``[^`]*)*`/y];
const DOUBLE_QUOTED: Pattern = ["name", /"[^"]*(?:""[^"]*)*"/y];
const ESCAPING_STRING: Pattern = ["string", /'[^'\\]*(?:(?:\\.|'')[^'\\]*)*'/sy];
const QUOTED: Record<Dialect, readonly Pattern[]> = {
  spark: [
    ["verbatim", /r'[^']*'|r"[^"]*"/iy],
    ESCAPING_STRING,
    ["string", /"[^"\\]*(?:(?:\\.|"")[^"\\]*)*"/sy],
    BACKTICKED,
  ],
  athena: [["string", /'[^']*(?:''[^']*)*'/y], DOUBLE_QUOTED, BACKTICKED],
  redshift: [["verbatim", /(\$(?:[a-z_]\w*)?\$).*?\1/isy], ESCAPING_STRING, DOUBLE_QUOTED],
};
const UNQUOTED: readonly Pattern[] = [
  ["space", /\s+|--[^\r\n]*/y],
  // A Jinja comment is refused by name, so an apostrophe in it must not open a string.
  ["symbol", /\{#.*?#\}|\{%/sy],
  ["symbol", /\{\{|\}\}|\|>/y],
  // A variable is part of the word that it touches, as in `orders_{p_year}`.
  ["word", /(?:[\p{L}\p{N}_]|\{[^{}\s]*\})(?:[\p{L}\p{N}_$]|\{[^{}\s]*\})*/uy],
  ["symbol", /[^'"`]/uy],
];

/** Comments are left out, except for Spark's hints. */
export function tokenize(sql: string, dialect: Dialect): Token[] {
  const tokens: Token[] = [];
  let spaced = false;
  for (let offset = 0; offset < sql.length; ) {
    const { kind, text } = sql.startsWith("/*", offset) ? comment(sql, offset, dialect) : next(sql, offset, dialect);
    if (kind !== "space") tokens.push({ kind, text, offset, spaced });
    spaced = kind === "space";
    offset += text.length;
  }
  return tokens;
}

function next(sql: string, offset: number, dialect: Dialect): { kind: Pattern[0]; text: string } {
  for (const [kind, pattern] of [...QUOTED[dialect], ...UNQUOTED]) {
    pattern.lastIndex = offset;
    const text = pattern.exec(sql)?.[0];
    if (text) return { kind, text };
  }
  throw new SqlError(`this ${sql[offset]} is never closed`, offset);
}

function comment(sql: string, offset: number, dialect: Dialect): { kind: Pattern[0]; text: string } {
  // Athena's comments do not nest.
  const marks = dialect === "athena" ? /\*\//g : /\/\*(?!\+)|\*\//g;
  marks.lastIndex = offset + 2;
  for (let depth = 1; depth > 0; ) {
    const mark = marks.exec(sql)?.[0];
    if (!mark) throw new SqlError("this comment is never closed", offset);
    depth += mark === "/*" ? 1 : -1;
  }
  const text = sql.slice(offset, marks.lastIndex);
  return { kind: dialect === "spark" && text.startsWith("/*+") ? "hint" : "space", text };
}

/** The tokens between semicolons. */
export function splitStatements(tokens: readonly Token[]): Token[][] {
  const statements: Token[][] = [[]];
  for (const token of tokens) {
    if (token.text === ";") statements.push([]);
    else statements.at(-1)?.push(token);
  }
  return statements.filter((statement) => statement.length > 0);
}

/** Whether the tokens from `start` are these keywords or symbols, given in lower case. */
export function spells(tokens: readonly Token[], start: number, ...words: string[]): boolean {
  return words.every((word, index) => tokens[start + index]?.text.toLowerCase() === word);
}
