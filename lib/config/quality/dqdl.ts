/** Parses rules in AWS Glue's Data Quality Definition Language. */
import { didYouMean } from "../../../util/text";
import type { Check, RuleType, SimpleCheck } from "../../contract/rules";
import { isSelect, sqlProblem } from "../sql/checks";
import { atCondition, parseCondition, parseList, parsePattern } from "./conditions";
import { DqdlError, Tokens } from "./tokens";
import { REFUSED_TYPES, RULE_TYPES, type Signature } from "./tree";

/** How deep the parentheses of a composite rule may go. */
export const MAX_NESTING = 32;
const MAX_LABELS = 10;

const SPARK_TYPES = new Map(
  Object.entries({
    boolean: "boolean",
    date: "date",
    timestamp: "timestamp",
    integer: "int",
    long: "bigint",
    float: "float",
    double: "double",
  }),
);

export interface ParsedRule {
  readonly check: Check;
  readonly start: number;
  readonly end: number;
}

/**
 * Parses one rule, or several with commas between them. Any other text throws `DqdlError`, and no other error. A
 * reference that names no database points into `database`.
 */
export function parseRules(text: string, database: string): ParsedRule[] {
  const tokens = new Tokens(text);
  const parser = new Parser(tokens, database);
  const rules: ParsedRule[] = [];
  do {
    const { start } = tokens.next;
    rules.push({ check: parser.rule(0), start, end: tokens.end });
  } while (tokens.accept(","));
  tokens.expectKind("end", "the end of the rule");
  return rules;
}

class Parser {
  constructor(
    private readonly tokens: Tokens,
    private readonly database: string,
  ) {}

  rule(depth: number): Check {
    if (!this.tokens.at("(")) return this.simple();
    const check = this.joined("or", () => this.joined("and", () => this.parenthesised(depth + 1)));
    if (this.tokens.at("labels")) this.skipLabels();
    return check;
  }

  private joined(type: "and" | "or", side: () => Check): Check {
    const first = side();
    const checks = [first];
    while (this.tokens.accept(type, type.toUpperCase())) checks.push(side());
    return checks.length === 1 ? first : { type, checks };
  }

  private parenthesised(depth: number): Check {
    const { start } = this.tokens.expect("(");
    if (depth > MAX_NESTING) throw new DqdlError(`rules can be nested at most ${MAX_NESTING} deep`, start);
    const check = this.rule(depth);
    this.tokens.expect(")");
    return check;
  }

  private simple(): SimpleCheck {
    const type = this.ruleType();
    const signature: Signature = RULE_TYPES[type];
    let check: SimpleCheck = { type, columns: [], ...this.parameters(signature), ...this.condition(type, signature) };
    while (this.tokens.at("where", "with", "labels")) check = { ...check, ...this.clause(check, signature) };
    if (this.tokens.at("and", "or", "AND", "OR")) {
      const example = `(IsComplete "id") ${this.tokens.next.text} (IsUnique "id")`;
      throw new DqdlError(`put each side in parentheses, as in ${example}`, this.tokens.next.start);
    }
    return check;
  }

  private ruleType(): RuleType {
    const { text, start } = this.tokens.expectKind("word", "a rule type, such as IsComplete");
    if (Object.hasOwn(RULE_TYPES, text)) return text as RuleType;
    const [reason] = Object.entries(REFUSED_TYPES).find(([, types]) => types.includes(text)) ?? [];
    if (reason) throw new DqdlError(`the rule type ${text} is not supported: ${reason}`, start);
    const name = text.slice(0, 60);
    const known = Object.keys(RULE_TYPES);
    const hint = didYouMean(name, known) || ` The types are ${known.join(", ")}.`;
    throw new DqdlError(`${name} is not a supported rule type.${hint}`, start);
  }

  private parameters({ takes }: Signature): Partial<SimpleCheck> {
    switch (takes) {
      case "nothing":
        return {};
      case "column":
        return { columns: [this.column()] };
      case "two columns":
        return { columns: [this.column(), this.column()] };
      case "columns": {
        const columns = [this.column()];
        while (this.tokens.next.kind === "string") columns.push(this.column());
        return { columns };
      }
      case "pattern":
        return { argument: parsePattern(this.tokens) };
      case "query":
        return { argument: this.query() };
      case "reference":
        return this.reference();
    }
  }

  private condition(type: RuleType, { condition }: Signature): Partial<SimpleCheck> {
    if (!condition) {
      if (atCondition(this.tokens)) throw new DqdlError(`${type} takes no condition`, this.tokens.next.start);
      return {};
    }
    if (condition === "type") return { argument: this.sparkType() };
    if (type === "CustomSql" && !atCondition(this.tokens)) return {};
    return { condition: parseCondition(this.tokens, condition) };
  }

  private clause(check: SimpleCheck, signature: Signature): Partial<SimpleCheck> {
    if (this.tokens.at("labels")) return this.skipLabels();
    const { text, start } = this.tokens.take();
    const name = text === "where" ? "where" : "threshold";
    if (name === "threshold") this.tokens.expect("threshold");
    if (!signature[name]) throw new DqdlError(`${check.type} takes no ${name}`, start);
    if (check[name]) throw new DqdlError(`this rule already has a ${name}`, start);
    if (name === "where") return { where: this.sql("a Spark SQL condition in quotes") };
    if (check.type === "CustomSql" && check.condition) {
      throw new DqdlError("CustomSql takes a condition on its one number, or a threshold on its rows, not both", start);
    }
    return { threshold: parseCondition(this.tokens, "number") };
  }

  /** Labels only tag results in Glue's console. */
  private skipLabels(): Partial<SimpleCheck> {
    const { start } = this.tokens.take();
    this.tokens.expect("=");
    const labels = parseList(this.tokens, () => {
      this.tokens.expectKind("string", "a label's name in quotes");
      this.tokens.expect("=");
      return this.tokens.expectKind("string", "a label's value in quotes");
    });
    if (labels.length > MAX_LABELS) throw new DqdlError(`a rule can have at most ${MAX_LABELS} labels`, start);
    return {};
  }

  private column(): string {
    return this.filled("a column's name in quotes");
  }

  private filled(expected: string): string {
    if (this.tokens.next.text.trim() === "") this.tokens.unexpected(expected);
    return this.tokens.expectKind("string", expected).text;
  }

  private sql(expected: string): string {
    const { start } = this.tokens.next;
    const sql = this.filled(expected);
    const problem = sqlProblem(sql);
    if (problem) throw new DqdlError(`this SQL ${problem}`, start);
    return sql;
  }

  private query(): string {
    const { start } = this.tokens.next;
    const query = this.sql("a query in quotes");
    if (isSelect(query)) return query;
    throw new DqdlError("CustomSql takes a SELECT from primary", start);
  }

  private sparkType(): string {
    this.tokens.expect("=");
    const type = this.tokens.next.kind === "string" && SPARK_TYPES.get(this.tokens.next.text.toLowerCase());
    if (!type) return this.tokens.unexpected(`one of the types ${[...SPARK_TYPES.keys()].join(", ")}, in quotes`);
    this.tokens.take();
    return type;
  }

  /** Parses `"a" "db.table.x"`, or `"a,b" "db.table.{x,y}"`. */
  private reference(): Partial<SimpleCheck> {
    const columns = namesIn(this.column());
    const expected = 'a lake table and its columns, such as "shop.customers.id" or "shop.stores.{city,state}"';
    const { text, start } = this.tokens.expectKind("string", expected);
    const parts = /^(?:(\w+)\.)?([\w-]+)\.(?:\{([^{}]+)\}|([^.{}]+))$/.exec(text);
    if (!parts) throw new DqdlError(`expected ${expected}`, start);
    const [, database = this.database, table, several, one = ""] = parts;
    const reference = { table: `${database}.${table}`.toLowerCase(), columns: namesIn(several ?? one) };
    if (reference.columns.length === columns.length) return { columns, reference };
    throw new DqdlError("both sides must name the same number of columns", start);
  }
}

function namesIn(list: string): string[] {
  return list.split(",").map((name) => name.trim());
}
