/** Access that a plan would widen. */
import { unique } from "../../util/collections";
import { danger, type Finding, unchecked } from "./finding";
import { at, blocks, type Resource, textAt, UNKNOWN } from "./plan";
import { type Clause, clausesOf, describeClause, isOverbroad, uncovered } from "./policy-document";

const CLAUSES_SHOWN = 3;
const DOCUMENT_ARGUMENTS = ["policy", "assume_role_policy"];

/** The arguments that say whom or what a policy is attached to, and those that name such a thing. */
const HOLDER_ARGUMENTS = ["role", "roles", "user", "users", "group", "groups", "bucket", "key_id", "queue_url"];
const HOLDER_TYPES = /^aws_(iam_(role|user|group)|s3_bucket|kms_key|sns_topic|sqs_queue)$/;
const ATTACHMENT_TYPES = /^aws_iam_((role|user|group)_)?policy_attachment$/;

/** A new one of these shows its policy as unknown although none is set. */
const COMPUTES_POLICY = /^aws_(s3_bucket|sns_topic|sqs_queue|secretsmanager_secret|vpc_endpoint)$/;

export function reviewPolicies(resource: Resource, all: readonly Resource[]): Finding[] {
  if (!resource.type.startsWith("aws_") || resource.action === "forget") return [];
  if (ATTACHMENT_TYPES.test(resource.type)) return reviewAttachment(resource, all);
  // What is destroyed along with its policy gains nothing.
  if (resource.action === "destroy" && HOLDER_TYPES.test(resource.type)) return [];
  const documents = DOCUMENT_ARGUMENTS.flatMap((argument) => reviewDocument(resource, argument, all));
  return resource.type === "aws_iam_role" ? [...documents, ...reviewRoleArguments(resource)] : documents;
}

function reviewDocument(resource: Resource, argument: string, all: readonly Resource[]): Finding[] {
  const [was, willBe] = [at(resource.before, argument), at(resource.after, argument)];
  const isMoved = resource.after !== undefined && holdersOf(resource.type, resource.after).some(isNewTo(resource));
  if (was === willBe && !isMoved) return [];
  if (willBe === UNKNOWN) {
    const isComputed = resource.action === "create" && COMPUTES_POLICY.test(resource.type);
    return isComputed ? [] : [unchecked(resource, "policy", `${argument} is unknown until apply, so it may be wider.`)];
  }
  const [before, after] = [clausesOf(was), clausesOf(willBe)];
  if (!before || !after) return [unchecked(resource, "policy", `${argument} could not be read as a policy.`)];

  const isSecret = resource.sensitive.some((marks) => marks === true || at(marks, argument) === true);
  const startsFromNothing = resource.action === "create" && !hasExistingHolder(resource, all);
  const gained = startsFromNothing ? after.filter(isOverbroad) : uncovered("Allow", after, isMoved ? [] : before);
  return [
    ...widening(resource, "It would now allow", gained, isSecret),
    ...widening(resource, "It would no longer deny", uncovered("Deny", before, after), isSecret),
  ];
}

/** Policies can also be written into the role itself. */
function reviewRoleArguments(role: Resource): Finding[] {
  const inlineClauses = (values: unknown) =>
    blocks(at(values, "inline_policy")).flatMap((inline) => clausesOf(at(inline, "policy")) ?? []);
  const gained = uncovered("Allow", inlineClauses(role.after), inlineClauses(role.before));
  const had = blocks(at(role.before, "managed_policy_arns"));
  const attached = blocks(at(role.after, "managed_policy_arns")).filter((arn) => !had.includes(arn));
  const isNew = role.action === "create";
  const inline = blocks(at(role.after, "inline_policy")).map((one) => at(one, "policy"));
  const isUnknown = [...attached, ...inline].includes(UNKNOWN);
  return [
    ...widening(role, "It would now allow", isNew ? gained.filter(isOverbroad) : gained, false),
    ...attached.flatMap((arn) => (typeof arn === "string" && (!isNew || isBroad(arn)) ? attachment(role, arn) : [])),
    ...(isUnknown && !isNew ? [unchecked(role, "policy", "The role's own policies are unknown until apply.")] : []),
  ];
}

function reviewAttachment(resource: Resource, all: readonly Resource[]): Finding[] {
  const arn = at(resource.after, "policy_arn");
  if (arn === undefined) return [];
  if (arn === at(resource.before, "policy_arn") && !holdersOf(resource.type, resource.after).some(isNewTo(resource)))
    return [];
  const planned = all.find(
    ({ type, address }) => type === "aws_iam_policy" && resource.references.policy.includes(address),
  );
  const policy = typeof arn === "string" ? arn : planned?.address;
  if (hasExistingHolder(resource, all) || (typeof arn === "string" && isBroad(arn)))
    return [attachment(resource, policy)];
  return [unchecked(resource, "policy", `It attaches ${describePolicy(policy)}, whose effect was not checked.`)];
}

function attachment(resource: Resource, policy: string | undefined): Finding {
  const holder = nameOfHolder(resource);
  const effect = `it attaches ${describePolicy(policy)}${holder && ` to ${holder}`}`;
  return danger(resource, "policy", `Access would be wider: ${effect}.`);
}

function describePolicy(policy: string | undefined): string {
  return policy ? `the policy ${policy}` : "a policy that is unknown until apply";
}

/** Returns "" if the plan does not say. */
function nameOfHolder({ type, before, after }: Resource): string {
  const values = after ?? before;
  return type === "aws_iam_role" ? (textAt(values, "name") ?? "") : holdersOf(type, values).join(", ");
}

function isBroad(arn: string): boolean {
  return /:iam::aws:policy\/.*(Administrator|PowerUser|FullAccess|AWSGlueServiceRole)/.test(arn);
}

function holdersOf(type: string, values: unknown): string[] {
  // Elsewhere, `arn` is the resource's own.
  return (type === "aws_sns_topic_policy" ? ["arn"] : HOLDER_ARGUMENTS)
    .flatMap((name) => blocks(at(values, name)))
    .filter((holder) => typeof holder === "string");
}

function isNewTo({ type, before }: Resource): (holder: string) => boolean {
  const had = holdersOf(type, before);
  return (holder) => !HOLDER_TYPES.test(type) && had.length > 0 && !had.includes(holder);
}

/** A first policy for something that the same plan creates widens nobody's access. */
function hasExistingHolder(resource: Resource, all: readonly Resource[]): boolean {
  const created = all.filter(({ type, action }) => action === "create" && HOLDER_TYPES.test(type));
  const names = created.flatMap(({ after }) =>
    ["name", "id", "arn", "url", ...HOLDER_ARGUMENTS].map((name) => textAt(after, name)),
  );
  return holdersOf(resource.type, resource.after).some((holder) => !names.includes(holder));
}

function widening(resource: Resource, lead: string, clauses: readonly Clause[], isSecret: boolean): Finding[] {
  if (clauses.length === 0) return [];
  const described = unique(clauses.map(describeClause));
  const more = described.length > CLAUSES_SHOWN ? `; and ${described.length - CLAUSES_SHOWN} more` : "";
  const detail = isSecret ? "something that is marked sensitive" : described.slice(0, CLAUSES_SHOWN).join("; ") + more;
  const holder = nameOfHolder(resource);
  return [danger(resource, "policy", `The policy${holder && ` of ${holder}`} would be wider. ${lead} ${detail}.`)];
}
