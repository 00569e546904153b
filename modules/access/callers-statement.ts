/** A statement that the caller adds to the policy of one of the lake's buckets, or of its key. */
import { UsageError } from "../../lib/lake/errors";
import { AREAS, type Area } from "../../lib/lake/names";
import type { LakeContext } from "../context";
import { literal } from "../literal";
import * as is from "../props/checks";
import { someText } from "../props/shapes";
import type { BucketStatement } from "../props/types";
import type { Storage } from "../storage/storage";
import type { Statement } from "./statement";

interface Holder {
  hasStatement(sid: string): boolean;
  addToPolicy(statement: Statement): void;
}

function texts(example: string): is.Check {
  return (given, path) => (Array.isArray(given) ? is.list(someText(example), 1) : someText(example))(given, path);
}

const principals = is.record(is.oneOf(["AWS", "Service", "Federated", "CanonicalUser"]), texts("111122223333"));

function statementOf(action: is.Check, resource: is.Check): is.Check {
  return is.shape<BucketStatement>({
    sid: is.optional(someText("OnlyFromOurNetwork")),
    effect: is.oneOf(["Allow", "Deny"]),
    principal: (given, path) => (given === "*" ? [] : principals(given, path)),
    actions: is.list(action, 1),
    resources: is.optional(is.list(resource, 1)),
    condition: is.optional(
      is.record(someText("StringEquals"), is.record(someText("aws:SourceVpc"), texts("vpc-0a1b"))),
    ),
  });
}

const OF_BUCKET = statementOf(
  is.text("an action of S3", "s3:GetObject", /^(s3:[\w*?]+|\*)$/),
  is.text("an ARN", "arn:aws:s3:::bucket/folder/*", /^arn:/),
);
const OF_KEY = statementOf(is.text("an action of KMS", "kms:Decrypt", /^kms:[\w*?]+$/), is.oneOf(["*"]));

export function addToBucketPolicy({ buckets }: Storage, area: Area, given: BucketStatement): void {
  const owner = "addToBucketPolicy";
  is.refuse(owner, [...is.known(is.oneOf(AREAS))(area, "bucket"), ...OF_BUCKET(given, "statement")]);
  add(owner, buckets[area], given, [buckets[area].arn, buckets[area].objects()]);
}

export function addToKeyPolicy({ ownKey, keyArn }: LakeContext, given: BucketStatement): void {
  const owner = "addToKeyPolicy";
  is.refuse(owner, OF_KEY(given, "statement"));
  if (ownKey?.arn !== keyArn) {
    throw new UsageError(
      `${owner}: the lake encrypts with your encryptionKey. Add the statement to that key's policy.`,
    );
  }
  add(owner, ownKey, given, ["*"]);
}

function add(owner: string, holder: Holder, given: BucketStatement, everything: readonly string[]): void {
  if (given.sid && holder.hasStatement(given.sid)) {
    is.refuse(owner, [is.fault("statement.sid", given.sid, "one that no other statement has", "Rename it.")]);
  }
  const statement: BucketStatement = JSON.parse(literal(JSON.stringify(given)));
  holder.addToPolicy({ ...statement, resources: statement.resources ?? everything });
}
