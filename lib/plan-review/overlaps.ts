/** Two resources that Terraform takes for different things, and that are one thing in AWS. */
import { groupBy } from "../../util/collections";
import { danger, type Finding, type Topic } from "./finding";
import { type Resource, textAt } from "./plan";

/** What a bucket or a topic has only one of. `advice` says how a lake takes the caller's part. */
const SINGLE: Record<string, { noun: string; topic: Topic; advice?: string }> = {
  aws_s3_bucket_policy: { noun: "policy", topic: "policy", advice: "addToBucketPolicy" },
  aws_s3_bucket_lifecycle_configuration: {
    noun: "lifecycle configuration",
    topic: "lifecycle",
    advice: "lifecycleRules",
  },
  aws_s3_bucket_server_side_encryption_configuration: {
    noun: "encryption setting",
    topic: "encryption",
    advice: "encryptionKey",
  },
  aws_s3_bucket_notification: { noun: "notification setting", topic: "destroy" },
  aws_s3_bucket_versioning: { noun: "versioning setting", topic: "versioning" },
  aws_s3_bucket_public_access_block: { noun: "public access block", topic: "policy" },
  aws_sns_topic_policy: { noun: "policy", topic: "policy" },
};

export function reviewOverlaps(resources: readonly Resource[]): Finding[] {
  return [...reviewConflicts(resources), ...reviewDeletedUploads(resources)];
}

function reviewConflicts(resources: readonly Resource[]): Finding[] {
  const ownerOf = (setting: Resource) => ownerIn(resources, setting);
  const settings = resources.filter((resource) => SINGLE[resource.type] && resource.after && ownerOf(resource));
  const groups = [...groupBy(settings, (resource) => `${resource.type} ${ownerOf(resource)}`).values()];
  return groups.flatMap((group) => {
    const changed = group.findLast(({ action }) => action !== "keep");
    const other = group.find((resource) => resource !== changed);
    const single = changed && SINGLE[changed.type];
    if (!changed || !other || !single) return [];
    const clash = `${ownerOf(changed)} has only one ${single.noun}, so this and ${other.address} would erase each other.`;
    const advice = single.advice ? `For a lake, use ${single.advice}.` : "Remove one.";
    return danger(changed, single.topic, `${clash} ${advice}`);
  });
}

/** The name of its bucket or topic. A new bucket's `id` is unknown until apply, but the plan says whose it is. */
function ownerIn(resources: readonly Resource[], { type, after, references }: Resource): string | undefined {
  const name = textAt(after, type === "aws_sns_topic_policy" ? "arn" : "bucket");
  if (name) return name;
  const bucket = resources.find(({ type, address }) => type === "aws_s3_bucket" && references.bucket.includes(address));
  return textAt(bucket?.after, "bucket") ?? bucket?.address;
}

/** Destroying an object deletes every version of its key, and so one that the same apply has just uploaded. */
function reviewDeletedUploads(resources: readonly Resource[]): Finding[] {
  const objects = resources.filter(({ type }) => type === "aws_s3_object" || type === "aws_s3_bucket_object");
  const wanted = new Set(objects.map(({ after }) => uriOf(after)));
  return objects
    .filter(({ action, createsFirst }) => action === "destroy" || (action === "replace" && createsFirst))
    .flatMap((object) => {
      const uri = uriOf(object.before);
      if (!uri || !wanted.has(uri)) return [];
      const harm = `${uri} would be uploaded and then deleted, with all its versions, as the old copy has the same key.`;
      const advice = "Plan without -replace, or apply twice: the second apply uploads it again.";
      return danger(object, "destroy", `${harm} ${advice}`);
    });
}

function uriOf(values: unknown): string | undefined {
  const [bucket, key] = [textAt(values, "bucket"), textAt(values, "key")];
  return bucket && key && `s3://${bucket}/${key}`;
}
