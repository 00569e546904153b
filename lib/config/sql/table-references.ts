/** Finds the tables that a Spark query reads. */
import { SqlError, spells, type Token } from "./tokens";

/** A dotted name, by the indices of its tokens; `end` is one past the last. */
export interface DottedName {
  readonly start: number;
  readonly end: number;
  readonly parts: readonly Token[];
}

export interface TableReference extends DottedName {
  /** Whether it follows JOIN, or a comma of a FROM clause. */
  readonly joined: boolean;
  /** Whether a select list stands before it, within the same parentheses. */
  readonly isSelectedFrom: boolean;
}

/** What is known inside one pair of parentheses. */
interface Scope {
  readonly opener?: Token;
  /** Set in a call such as `extract(year FROM placed_at)`. */
  readonly fromIsArgument: boolean;
  clause: "with" | "from" | "values" | "other";
  /** Set when the next token starts a table. */
  expects?: "table" | "joined";
  hasSelect?: boolean;
}

const FUNCTIONS_WITH_FROM = /^(extract|trim|substring|substr|overlay)$/;
const TABLE_FUNCTIONS = /^(range|stack|json_tuple|(pos|variant_)?explode(_outer)?|inline(_outer)?)$/;
const ENDS_OF_FROM = [
  ...["select", "where", "having", "qualify", "union", "intersect", "except", "minus", "|>"].map((word) => [word]),
  ...["group", "order", "sort", "cluster", "distribute"].map((word) => [word, "by"]),
  ["lateral", "view"],
];

/** Every name that stands where a table does, but for the query's own common table expressions. */
export function tableReferences(tokens: readonly Token[]): TableReference[] {
  const references: TableReference[] = [];
  const defined = new Set<string>();
  const outer: Scope[] = [];
  let scope: Scope = { fromIsArgument: false, clause: "other" };

  for (const [index, token] of tokens.entries()) {
    const { expects } = scope;
    const previous = wordAt(tokens, index - 1);
    scope.expects = undefined;
    if (token.text === "(") {
      outer.push(scope);
      const fromIsArgument = FUNCTIONS_WITH_FROM.test(previous);
      scope = { opener: token, fromIsArgument, clause: expects ? "from" : "other", expects };
    } else if (token.text === ")") {
      const parent = outer.pop();
      if (!parent) throw new SqlError("this ) closes nothing", token.offset);
      scope = parent;
    } else if (expects && spells(tokens, index, "lateral")) {
      scope.expects = expects;
    } else if (expects && startsTable(tokens, index)) {
      references.push({
        ...dottedName(tokens, index),
        joined: expects === "joined",
        isSelectedFrom: !!scope.hasSelect,
      });
    } else if (scope.clause === "with" && /^(with|recursive|,)$/.test(previous)) {
      defined.add(nameOf(token));
    } else if (previous !== "." && previous !== "as") {
      advance(scope, tokens, index);
    }
  }
  if (scope.opener) throw new SqlError("this ( is never closed", scope.opener.offset);
  return references.filter(({ parts: [first, second] }) => second || !first || !defined.has(nameOf(first)));
}

/** Follows the keywords that start and end a list of tables. */
function advance(scope: Scope, tokens: readonly Token[], index: number): void {
  const word = wordAt(tokens, index);
  const startsQuery = /^(|\(|\)|union|all|distinct|intersect|except|minus)$/.test(wordAt(tokens, index - 1));
  const comparesValues = ["is", "not"].some((first) => spells(tokens, index - 2, first, "distinct"));
  if (/^(select|union|intersect|except|minus)$/.test(word)) scope.hasSelect = word === "select";
  if (word === "from" && !scope.fromIsArgument && !comparesValues) {
    Object.assign(scope, { clause: "from", expects: "table" });
  } else if (word === "join") {
    Object.assign(scope, { clause: "from", expects: "joined" });
  } else if (word === "table" && startsQuery && dottedName(tokens, index + 1).parts.length > 1) {
    Object.assign(scope, { clause: "other", expects: "table" });
  } else if (word === ",") {
    // A comma after VALUES may start another row or another table, and only a table has a dotted name.
    const isTable =
      scope.clause === "values" && /^\D/.test(wordAt(tokens, index + 1)) && spells(tokens, index + 2, ".");
    if (scope.clause === "from" || isTable) Object.assign(scope, { clause: "from", expects: "joined" });
  } else if (word === "with" && startsQuery) {
    scope.clause = "with";
  } else if (word === "values" && /^(from|join|,|\(|lateral)$/.test(wordAt(tokens, index - 1))) {
    scope.clause = "values";
  } else if (ENDS_OF_FROM.some((words) => spells(tokens, index, ...words)) || isWindowClause(tokens, index)) {
    scope.clause = "other";
  }
}

function isWindowClause(tokens: readonly Token[], index: number): boolean {
  return spells(tokens, index, "window") && spells(tokens, index + 2, "as");
}

function startsTable(tokens: readonly Token[], index: number): boolean {
  const token = tokens[index];
  const word = wordAt(tokens, index);
  if (!token) return false;
  if (spells(tokens, index + 1, ".")) return true;
  if (/^(select|with|from|values|table)$/.test(word)) return false;
  if (!spells(tokens, index + 1, "(")) return true;
  if (TABLE_FUNCTIONS.test(word)) return false;
  throw new SqlError(
    `a product cannot read from ${token.text}(...); name a lake table as database.table`,
    token.offset,
  );
}

export function dottedName(tokens: readonly Token[], start: number): DottedName {
  let end = start + 1;
  while (spells(tokens, end, ".") && tokens[end + 1]) end += 2;
  return { start, end, parts: tokens.slice(start, end).filter((_, index) => index % 2 === 0) };
}

/** A name without its quotes, in lower case. */
export function nameOf({ kind, text }: Token): string {
  return (kind === "name" || kind === "string" ? text.slice(1, -1) : text).toLowerCase();
}

export function wordAt(tokens: readonly Token[], index: number): string {
  return tokens[index]?.text.toLowerCase() ?? "";
}
