/** The names, ARNs, tags and lifecycle rules that AWS accepts. */
import {
  ARCHIVE_CLASSES,
  classesAfter,
  type LifecycleRule,
  LONGEST_JOB_DAYS,
  READABLE_CLASSES,
  type RefusedTransition,
  refusedTransitions,
  type Transition,
} from "../../lifecycle-rules";
import * as is from "./checks";

export function namePart(example: string): is.Schema<string> {
  const expected = "lower-case letters, digits and single hyphens, starting with a letter";
  return is.text(expected, example, /^[a-z](-?[a-z0-9])*$/);
}

export function arn(service: string, resource: string): is.Schema<string> {
  const pattern = new RegExp(`^arn:[a-z-]+:${service}:[^:]*:\\w+:${resource}/.`);
  return is.text(`the ARN of a ${resource}`, `${resource}.arn`, pattern);
}

/** A wildcard in a principal would admit nobody, and in a resource everybody. */
const ROLE_ARN = /^arn:[a-z-]+:iam::\d{12}:role\/[\w+=,.@/-]+$/;

export const roleArn = is.text("the ARN of a role", "arn:aws:iam::111122223333:role/loader", ROLE_ARN);
export const role = is.having({ arn: roleArn });
export const key = is.having({ arn: arn("kms", "key") });
export const policy = is.having({ arn: arn("iam", "policy") });
export const region = is.text("a region", "eu-west-1", /^[a-z]+(-[a-z]+)+-\d+$/);
export const accountId = is.text("an account's 12 digits", "111122223333", /^\d{12}$/);

export const account = is.object({
  id: accountId,
  region,
  /** @default "aws" */
  partition: is.text("a partition", "aws-cn", /^aws(-[a-z]+)*$/).optional(),
});

export const cidr = is.value("the first address of a block from /16 to /24", "10.20.0.0/22", (given) => {
  const [, ...numbers] = (/^(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.0\/(\d\d)$/.exec(String(given)) ?? []).map(Number);
  const [, , third = 1, length = 0] = numbers;
  return length >= 16 && length <= 24 && numbers.every((part) => part < 256) && third % 2 ** (24 - length) === 0;
});

/** AWS allows a resource 50 tags, and the lake adds up to three. */
const MOST_TAGS = 47;
/** These are all the characters that IAM and CloudWatch Logs take in a tag. */
const TAG_CHARACTER = String.raw`[\p{L}\p{Z}\p{N}_.:/=+\-@]`;
const TAG_CHARACTERS = "letters, digits, spaces and _.:/=+-@";
const TAG_KEY = new RegExp(`^(?!aws:|glue-lake:)${TAG_CHARACTER}{1,128}$`, "iu");

const tagKey = is.text(`1 to 128 ${TAG_CHARACTERS}, not starting with aws: or glue-lake:`, "team", TAG_KEY);
const tagValue = is.text(
  `up to 256 ${TAG_CHARACTERS}`,
  "sales and marketing",
  new RegExp(`^${TAG_CHARACTER}{0,256}$`, "u"),
);

export const tags = is.refined(is.record(tagKey, tagValue), (given) => {
  const keys = Object.keys(given);
  if (keys.length > MOST_TAGS) return [is.mismatch(keys.length, `${MOST_TAGS} tags at most`, "Remove some.")];
  const lower = keys.map((name) => name.toLowerCase());
  return keys
    .filter((name, index) => lower.indexOf(name.toLowerCase()) < index)
    .map((name) => is.mismatch(name, "each key once, and IAM ignores their case", "Remove one."));
});

const CENTURY_DAYS = 36_500;

export const days = (example: number) => is.wholeNumber(1, CENTURY_DAYS, example);

const transition = is.object({
  days: is.known(is.wholeNumber(0, CENTURY_DAYS, 90)),
  storageClass: is.known(is.oneOf([...READABLE_CLASSES, ...ARCHIVE_CLASSES])),
});

export const transitions = is.refined(is.list(is.refined(transition, tooEarly, "days")), orderProblems);

const ruleMembers = is.object({
  id: is.known(is.text("1 to 255 characters", "expire-exports", /^.{1,255}$/)),
  prefix: is.known(is.text("the literal start of a key, with no wildcard or leading /", "exports/", /^(?!\/)[^*]*$/)),
  expireDays: is.known(days(30)).optional(),
  transitions: transitions.optional(),
  oldVersionDays: is.known(days(30)).optional(),
  oldVersionTransitions: transitions.optional(),
  abortUploadDays: days(LONGEST_JOB_DAYS).optional(),
  removeDeleteMarkers: is.flag.optional(),
} satisfies Record<keyof LifecycleRule, unknown>);

export const lifecycleRule = is.refined<LifecycleRule>(ruleMembers, ({ id, prefix: _, ...actions }) => {
  if (actions.expireDays && actions.removeDeleteMarkers)
    return [is.mismatch(id, "expireDays or removeDeleteMarkers, not both", "Split it into two rules.")];
  const hasAction = Object.values(actions).flat().some(Boolean);
  if (!hasAction) return [is.mismatch(id, "a rule that does something", "Add an action, such as expireDays.")];
  return [
    ...expiryFaults("expireDays", actions.expireDays, actions.transitions),
    ...expiryFaults("oldVersionDays", actions.oldVersionDays, actions.oldVersionTransitions),
  ];
});

function tooEarly({ days, storageClass }: Transition): string[] {
  if (!storageClass.endsWith("_IA") || days >= 30) return [];
  return [is.mismatch(days, `30 or more for ${storageClass}`, "S3 moves nothing there sooner; try 30.")];
}

function orderProblems(steps: readonly Transition[]): string[] {
  const classes = steps.map(({ storageClass }) => storageClass);
  const hasRepeat = new Set(classes).size < steps.length || new Set(steps.map(({ days }) => days)).size < steps.length;
  if (hasRepeat) return [is.mismatch(classes, "each class and each day once", "Remove the repeated step.")];
  return refusedTransitions(steps).map(describeRefusal);
}

function describeRefusal({ from, to, earliestDay }: RefusedTransition): string {
  if (earliestDay) {
    const cause = `S3 keeps a file in ${from.storageClass} for ${earliestDay - from.days} days.`;
    return is.mismatch(to.days, `day ${earliestDay} or later for ${to.storageClass}`, cause);
  }
  const expected = `${classesAfter(from.storageClass).join(", ") || "no other class"} after ${from.storageClass}`;
  return is.mismatch(to.storageClass, expected, "S3 moves files only one way; reorder the days, or remove a step.");
}

function expiryFaults(name: string, expiry: number | undefined, steps: readonly Transition[] = []): string[] {
  const last = Math.max(...steps.map(({ days }) => days));
  if (expiry === undefined || expiry > last) return [];
  return [is.fault(name, expiry, `a day after the last transition, on day ${last}`, "Raise it, or remove that step.")];
}
