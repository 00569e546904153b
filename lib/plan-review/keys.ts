/** S3 never re-encrypts a file, so whatever a key has encrypted always needs that key, and the right to use it. */
import { unique } from "../../util/collections";
import { danger, type Finding, unchecked } from "./finding";
import { at, type Resource, textAt, UNKNOWN } from "./plan";
import { clausesOf } from "./policy-document";

const SSE_KEY = ["rule", "apply_server_side_encryption_by_default", "kms_master_key_id"];
const IAM_POLICY = /^aws_iam_((role|user|group)_)?policy$/;

export function reviewKeys(resources: readonly Resource[]): Finding[] {
  return [...resources.flatMap(reviewBucketKey), ...reviewDecryption(resources)];
}

function reviewBucketKey(resource: Resource): Finding[] {
  const path = {
    aws_s3_bucket_server_side_encryption_configuration: SSE_KEY,
    aws_s3_bucket: ["server_side_encryption_configuration", ...SSE_KEY],
  }[resource.type];
  if (!path) return [];
  const [before, after] = [textAt(resource.before, ...path), at(resource.after, ...path)];
  // A bucket's own copy of the setting is unknown whenever it is replaced, which is a danger already.
  if (!before || !after || after === before || (after === UNKNOWN && resource.type === "aws_s3_bucket")) return [];
  const next = after === UNKNOWN ? "a key that is unknown until apply" : String(after);
  const need = "Files that are there stay under the old key, so it must stay enabled, and every role must keep its use";
  const how = "A lake keeps its own key; list any other in earlierEncryptionKeys";
  return [danger(resource, "encryption", `The bucket's key would change from ${before} to ${next}. ${need}. ${how}.`)];
}

/** Looks at all the plan's policies together, since a statement may only have moved from one to another. */
function reviewDecryption(resources: readonly Resource[]): Finding[] {
  const policies = resources.filter(({ type }) => IAM_POLICY.test(type));
  const kept = policies.flatMap(({ after }) => keysOf(after));
  const isUnknown = policies.some(({ after }) => at(after, "policy") === UNKNOWN);
  // A policy that goes altogether was a grant that is no longer wanted.
  const staying = policies.filter(({ after }) => after !== undefined);
  const lost = unique(staying.flatMap(({ before }) => keysOf(before))).filter((key) => !kept.includes(key));
  return lost.flatMap((key) => {
    const holder = staying.find(({ before }) => keysOf(before).includes(key));
    if (!holder) return [];
    if (isUnknown) return unchecked(holder, "encryption", `Whether ${key} stays usable is unknown until apply.`);
    const harm =
      "so files that it has encrypted could not be read. If it was a lake's, list it in earlierEncryptionKeys";
    return danger(holder, "encryption", `No policy would allow decrypting with ${key} any more, ${harm}.`);
  });
}

/** The keys that a policy names, and allows to decrypt with. */
function keysOf(values: unknown): string[] {
  return (clausesOf(at(values, "policy")) ?? [])
    .filter(({ effect, action, resource }) => effect === "Allow" && !action.isNegated && !resource.isNegated)
    .filter(({ action }) => /^(kms:(decrypt\*?|\*)|\*)$/i.test(action.patterns[0] ?? ""))
    .flatMap(({ resource }) => resource.patterns.filter((pattern) => /:key\/[^*]+$/.test(pattern)));
}
