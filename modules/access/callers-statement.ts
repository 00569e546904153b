/** A statement that the caller adds to the policy of one of the lake's buckets, or of its key. */

import type { z } from "zod";
import { UsageError } from "../../lib/lake/errors";
import { AREAS, type Area } from "../../lib/lake/names";
import type { LakeContext } from "../context";
import { literal } from "../literal";
import * as is from "../props/checks";
import type { Storage } from "../storage/storage";
import type { Statement } from "./statement";

interface Holder {
  hasStatement(sid: string): boolean;
  addToPolicy(statement: Statement): void;
}

/** IAM takes one value or a list. */
function texts(example: string): is.Schema<string | readonly string[]> {
  const one = is.someText(example);
  return is.either<string | readonly string[]>((given) => (Array.isArray(given) ? is.list(one, 1) : one));
}

const principals = is.record(is.oneOf<string>(["AWS", "Service", "Federated", "CanonicalUser"]), texts("111122223333"));
const conditions = is.record(is.someText("aws:SourceVpc"), texts("vpc-0a1b"));

const STATEMENT = {
  sid: is.someText("OnlyFromOurNetwork").optional(),
  effect: is.oneOf(["Allow", "Deny"]),
  /** `"*"`, or such as `{ AWS: role.arn }` or `{ Service: "inventory.s3.amazonaws.com" }`. */
  principal: is.either<"*" | z.input<typeof principals>>((given) => (given === "*" ? is.oneOf(["*"]) : principals)),
  actions: is.list(is.text("an action of S3", "s3:GetObject", /^(s3:[\w*?]+|\*)$/), 1),
  /** ARNs. @default - the bucket and every object in it, or the key */
  resources: is.list(is.text("an ARN", "arn:aws:s3:::bucket/folder/*", /^arn:/), 1).optional(),
  /** By operator and then by key, as in IAM. */
  condition: is.record(is.someText("StringEquals"), conditions).optional(),
};

const OF_BUCKET = is.object(STATEMENT);
const OF_KEY = is.object({
  ...STATEMENT,
  actions: is.list(is.text("an action of KMS", "kms:Decrypt", /^kms:[\w*?]+$/), 1),
  resources: is.list(is.oneOf(["*"]), 1).optional(),
});

/** A statement of a bucket's policy, or of the key's. A `${aws:username}` in it reaches S3 as it is written. */
export interface BucketStatement extends is.PropsOf<typeof STATEMENT> {}

export function addToBucketPolicy({ buckets }: Storage, area: Area, given: BucketStatement): void {
  const owner = "addToBucketPolicy";
  is.refuse(owner, [
    ...is.faultsOf(is.known(is.oneOf(AREAS)), area, "bucket"),
    ...is.faultsOf(OF_BUCKET, given, "statement"),
  ]);
  add(owner, buckets[area], given, [buckets[area].arn, buckets[area].objects()]);
}

export function addToKeyPolicy({ ownKey, keyArn }: LakeContext, given: BucketStatement): void {
  const owner = "addToKeyPolicy";
  is.refuse(owner, is.faultsOf(OF_KEY, given, "statement"));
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
