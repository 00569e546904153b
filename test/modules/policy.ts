/** Evaluates policies as IAM does: a request needs an Allow, and any Deny beats it. */
import type { PolicyStatement } from "./apply";

/** The values of condition keys. */
export type RequestContext = Readonly<Record<string, string>>;

/** IAM's wildcards: `*` is any text, slashes included, and `?` is one character. */
export function matches(pattern: string, text: string): boolean {
  const source = pattern
    .replace(/[.+^${}()|[\]\\]/g, "\\$&")
    .replaceAll("*", ".*")
    .replaceAll("?", ".");
  return new RegExp(`^${source}$`, "s").test(text);
}

/**
 * `prefix` is that of a listing. A request goes over TLS unless `context` says otherwise. A condition on a key that the
 * request does not give is taken to hold, in an Allow and in a Deny. Principals are not judged.
 */
export function allows(
  statements: readonly PolicyStatement[],
  action: string,
  resource: string,
  prefix = "",
  context: RequestContext = {},
): boolean {
  const request = { "s3:prefix": prefix, "aws:SecureTransport": "true", ...context };
  const effects = statements
    .filter(({ Action, NotAction }) => covers(Action, NotAction, (pattern) => matches(lower(pattern), lower(action))))
    .filter(({ Resource, NotResource }) => covers(Resource, NotResource, (pattern) => matches(pattern, resource)))
    .filter(({ Condition }) => holds(Condition ?? {}, request))
    .map(({ Effect }) => Effect);
  return effects.includes("Allow") && !effects.includes("Deny");
}

type Patterns = string | string[] | undefined;

const lower = (text: string) => text.toLowerCase();

function covers(listed: Patterns, excepted: Patterns, fits: (pattern: string) => boolean): boolean {
  return excepted ? ![excepted].flat().some(fits) : [listed ?? []].flat().some(fits);
}

function holds(condition: Record<string, Record<string, string | string[]>>, request: RequestContext): boolean {
  return Object.entries(condition).every(([operator, tests]) =>
    Object.entries(tests).every(
      ([key, wanted]) => !(key in request) || passes(operator, [wanted].flat(), request[key]!),
    ),
  );
}

function passes(operator: string, wanted: readonly string[], given: string): boolean {
  const [, type, not, test] =
    /^(?:ForAnyValue:)?(String|Arn|Bool)(Not)?(Equals|Like)?(?:IfExists)?$/.exec(operator) ?? [];
  if (!type) throw new Error(`teach the tests' evaluator the operator ${operator}`);
  const fits = (value: string) => (type === "Arn" || test === "Like" ? matches(value, given) : value === given);
  return wanted.some(fits) !== Boolean(not);
}
