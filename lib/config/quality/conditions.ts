/** Parses the condition of a rule, such as `between 1 and 5` or `in ["a", NULL]`. */
import { isDay } from "../../../util/days";
import { COMPARISONS, type ComparisonOperator, type Condition, type Operand } from "../../contract/rules";
import { regexGroups } from "../transforms/patterns";
import { DqdlError, type Tokens } from "./tokens";
import type { OperandKind } from "./tree";

const KEYWORDS = new Map<string, Operand>([
  ["NULL", { kind: "null" }],
  ["EMPTY", { kind: "empty" }],
  ["WHITESPACES_ONLY", { kind: "blank" }],
]);
const SECONDS = new Map(Object.entries({ minutes: 60, hours: 3600, days: 86_400 }));
const HISTORY_FUNCTIONS = ["last", "avg", "median", "min", "max", "sum", "std", "abs", "index"];

/** The most digits that Spark's decimal holds. */
const MAX_DIGITS = 38;
/** A thousand years, which keeps every moment within Spark's timestamp. */
const MAX_SECONDS = 365_250 * 86_400;

export function atCondition(tokens: Tokens): boolean {
  return tokens.at(...COMPARISONS, "=", "!=", "not", "between", "in", "matches");
}

export function parseCondition(tokens: Tokens, kind: OperandKind): Condition {
  if (!atCondition(tokens)) tokens.unexpected("a condition, such as > 0 or between 1 and 5");
  if (tokens.at(...COMPARISONS))
    return { operator: tokens.take().text as ComparisonOperator, operands: [bound(tokens, kind)] };
  if (tokens.accept("=")) return { operator: "in", operands: [operand(tokens, kind)] };
  if (tokens.accept("!=")) return { operator: "not in", operands: [operand(tokens, kind)] };

  const not = tokens.accept("not") ? "not " : "";
  if (tokens.accept("between")) return { operator: `${not}between`, operands: range(tokens, kind) };
  if (tokens.accept("in")) return { operator: `${not}in`, operands: parseList(tokens, () => operand(tokens, kind)) };
  if (kind !== "value") tokens.unexpected("a comparison, between or in");
  tokens.expect("matches");
  return { operator: `${not}matches`, operands: [{ kind: "text", value: parsePattern(tokens) }] };
}

/** Parses `[a, b]`, with at least one item. */
export function parseList<T>(tokens: Tokens, item: () => T): T[] {
  tokens.expect("[");
  const items = [item()];
  while (tokens.accept(",")) items.push(item());
  if (!tokens.accept("]")) tokens.unexpected('"," or "]"');
  return items;
}

export function parsePattern(tokens: Tokens): string {
  const { text, start } = tokens.expectKind("string", "a regular expression in quotes");
  const groups = regexGroups(text);
  if (typeof groups === "string") throw new DqdlError(`this ${groups}`, start);
  return text;
}

function range(tokens: Tokens, kind: OperandKind): Operand[] {
  const low = bound(tokens, kind);
  tokens.expect("and");
  const { start } = tokens.next;
  const high = bound(tokens, kind);
  if ((low.kind === "number") !== (high.kind === "number")) {
    throw new DqdlError("the two ends must both be numbers or both be dates", start);
  }
  return [low, high];
}

/** Parses an operand that can be ordered: a number or a date. */
function bound(tokens: Tokens, kind: OperandKind): Operand {
  const { start } = tokens.next;
  const found = operand(tokens, kind);
  if (["number", "date", "now"].includes(found.kind)) return found;
  const expected = 'a number or a date such as "2026-01-31"';
  throw new DqdlError(`expected ${expected}; text allows only =, !=, in and matches`, start);
}

function operand(tokens: Tokens, kind: OperandKind): Operand {
  if (kind === "duration") return { kind: "number", value: String(duration(tokens)) };
  if (kind === "number") return { kind: "number", value: number(tokens, "a number") };
  if (tokens.next.kind === "string") {
    const { text } = tokens.take();
    return { kind: isDay(text) ? "date" : "text", value: text };
  }
  if (tokens.at("now", "(")) return moment(tokens);
  const keyword = tokens.next.kind === "word" && KEYWORDS.get(tokens.next.text.toUpperCase());
  if (!keyword) return { kind: "number", value: number(tokens, "a number, text in quotes, now() or NULL") };
  tokens.take();
  return keyword;
}

/** Parses `now()`, or `(now() - 3 days)`. */
function moment(tokens: Tokens): Operand {
  const isMoved = tokens.accept("(");
  refuseHistory(tokens);
  for (const text of ["now", "(", ")"]) tokens.expect(text);
  if (!isMoved) {
    if (tokens.at("+", "-")) throw new DqdlError("write this in parentheses: (now() - 3 days)", tokens.next.start);
    return { kind: "now", value: "0" };
  }
  const sign = tokens.accept("+", "-") ?? tokens.unexpected('"+" or "-"');
  const seconds = duration(tokens) * (sign.text === "-" ? -1 : 1);
  tokens.expect(")");
  return { kind: "now", value: String(seconds) };
}

function duration(tokens: Tokens): number {
  const { start } = tokens.next;
  const amount = Number(number(tokens, "a duration, such as 24 hours"));
  const unit = tokens.accept(...SECONDS.keys()) ?? tokens.unexpected("minutes, hours or days");
  const seconds = Math.round(amount * (SECONDS.get(unit.text) ?? 0));
  if (Math.abs(seconds) > MAX_SECONDS) throw new DqdlError("a duration can be at most a thousand years", start);
  return seconds;
}

function number(tokens: Tokens, expected: string): string {
  refuseHistory(tokens);
  if (tokens.at("$")) throw new DqdlError("a rules file has no constants; write the value itself", tokens.next.start);
  const sign = tokens.accept("-")?.text ?? "";
  const { text, start } = tokens.expectKind("number", expected);
  const digits = text.replace(/^\./, "0.");
  if (digits.replace(".", "").length > MAX_DIGITS) {
    throw new DqdlError(`a number can have at most ${MAX_DIGITS} digits`, start);
  }
  if (tokens.at("+", "-", "*", "/")) {
    throw new DqdlError("arithmetic is not supported in a condition; write the result", tokens.next.start);
  }
  return `${sign}${digits}`;
}

function refuseHistory(tokens: Tokens): void {
  if (!tokens.at(...HISTORY_FUNCTIONS)) return;
  const { text, start } = tokens.next;
  const reason = "last() and its functions need the metrics of earlier runs, so a rebuild could give another result";
  throw new DqdlError(`${text}() is not supported: ${reason}`, start);
}
