/** Compares IAM policy documents by what they allow, so that reordering or regrouping statements changes nothing. */
import { blocks, isRecord, parseJson } from "./plan";

/** The patterns that an element matches, or with `isNegated` (`NotAction` and so on) those that it does not. */
interface Scope {
  readonly patterns: readonly string[];
  readonly isNegated: boolean;
}

/** One statement, cut down to one action, one resource and one principal. */
export interface Clause {
  readonly effect: "Allow" | "Deny";
  readonly action: Scope;
  readonly resource: Scope;
  readonly principal: Scope;
  /** The accepted values of each test, by operator and key. */
  readonly conditions: ReadonlyMap<string, readonly string[]>;
}

/** Returns undefined if the text is not a policy. No text at all is a policy that allows nothing. */
export function clausesOf(text: unknown): Clause[] | undefined {
  if (text === undefined || text === "") return [];
  const document = parseJson(text);
  if (!isRecord(document)) return undefined;
  const statements = blocks(document.Statement);
  return statements.every(isRecord) ? statements.flatMap(clausesOfStatement) : undefined;
}

/** Returns the clauses with this effect that no clause of `others` includes. */
export function uncovered(effect: Clause["effect"], clauses: readonly Clause[], others: readonly Clause[]): Clause[] {
  const candidates = others.filter((other) => other.effect === effect);
  return clauses.filter((clause) => clause.effect === effect && !candidates.some((other) => covers(other, clause)));
}

/** Whether a clause lets in anyone at all, or allows everything that a service that holds data can do. */
export function isOverbroad({ effect, action, principal, conditions }: Clause): boolean {
  if (effect !== "Allow") return false;
  const [who = ""] = principal.patterns;
  if (principal.isNegated || (who === "*" && conditions.size === 0)) return true;
  return who === "" && (action.isNegated || /^((s3|kms|glue|iam):)?\*$/i.test(action.patterns[0] ?? ""));
}

export function describeClause({ action, resource, principal, conditions }: Clause): string {
  const words = ({ patterns, isNegated }: Scope) => `${isNegated ? "all but " : ""}${patterns.join(", ")}`;
  const parts = [
    words(action),
    words(resource) && `on ${words(resource)}`,
    words(principal) && `for ${words(principal)}`,
  ];
  return [...parts, conditions.size > 0 && "(under a condition)"].filter(Boolean).join(" ");
}

function clausesOfStatement(statement: Record<string, unknown>): Clause[] {
  const effect = statement.Effect === "Deny" ? "Deny" : "Allow";
  const conditions = conditionsOf(statement.Condition);
  return scopesOf(statement, "Action").flatMap((action) =>
    scopesOf(statement, "Resource").flatMap((resource) =>
      scopesOf(statement, "Principal").map(
        (principal): Clause => ({ effect, action, resource, principal, conditions }),
      ),
    ),
  );
}

function scopesOf(statement: Record<string, unknown>, element: string): Scope[] {
  const negated = statement[`Not${element}`];
  if (negated !== undefined) return [{ patterns: patternsOf(negated), isNegated: true }];
  return patternsOf(statement[element] ?? "").map((pattern) => ({ patterns: [pattern], isNegated: false }));
}

/** Principals come by kind: `{"AWS": [...], "Service": ...}`. Their names tell the kinds apart. */
function patternsOf(element: unknown): string[] {
  return (isRecord(element) ? Object.values(element) : [element]).flat().map(String);
}

function conditionsOf(block: unknown): Clause["conditions"] {
  const tests = Object.entries(block ?? {}).flatMap(([operator, keys]) =>
    Object.entries(keys ?? {}).map(
      ([key, values]) => [`${operator} ${key.toLowerCase()}`, patternsOf(values)] as const,
    ),
  );
  return new Map(tests);
}

function covers(wide: Clause, narrow: Clause): boolean {
  return (
    includes(lowerCased(wide.action), lowerCased(narrow.action)) &&
    includes(wide.resource, narrow.resource) &&
    includes(wide.principal, narrow.principal) &&
    [...wide.conditions].every(([test, values]) => isImplied(test, values, narrow.conditions.get(test)))
  );
}

/** Whether a request that passes a test with the values `given` always passes it with the values `wanted`. */
function isImplied(test: string, wanted: readonly string[], given: readonly string[] | undefined): boolean {
  if (!given) return false;
  const [operator = ""] = test.split(" ");
  const [outer, inner] = operator.includes("Not") ? [given, wanted] : [wanted, given];
  return operator.includes("Like") ? matchesAll(outer, inner) : inner.every((value) => outer.includes(value));
}

function includes(wide: Scope, narrow: Scope): boolean {
  if (!wide.isNegated)
    return narrow.isNegated ? wide.patterns.includes("*") : matchesAll(wide.patterns, narrow.patterns);
  if (narrow.isNegated) return matchesAll(narrow.patterns, wide.patterns);
  return narrow.patterns.every((pattern) => wide.patterns.every((excluded) => areDisjoint(pattern, excluded)));
}

function matchesAll(patterns: readonly string[], others: readonly string[]): boolean {
  return others.every((other) => patterns.some((pattern) => pattern === other || toRegExp(pattern).test(other)));
}

/** Two patterns are known to be disjoint only if their literal starts differ. Otherwise they count as overlapping. */
function areDisjoint(left: string, right: string): boolean {
  if (!/[*?]/.test(left + right)) return left !== right;
  const [a = "", b = ""] = [left, right].map((pattern) => pattern.split(/[*?]/)[0]);
  return !a.startsWith(b) && !b.startsWith(a);
}

/** It is matched against other patterns, so `?` must not stand for a `*`. */
function toRegExp(pattern: string): RegExp {
  const escaped = pattern.replace(/[.+^${}()|[\]\\]/g, "\\$&");
  return new RegExp(`^${escaped.replace(/\*+/g, ".*").replaceAll("?", "[^*]")}$`, "s");
}

function lowerCased(scope: Scope): Scope {
  return { ...scope, patterns: scope.patterns.map((pattern) => pattern.toLowerCase()) };
}
