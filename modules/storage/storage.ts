import { S3BucketNotification } from "@cdktf/provider-aws/lib/s3-bucket-notification";
import { S3BucketObjectLockConfigurationA } from "@cdktf/provider-aws/lib/s3-bucket-object-lock-configuration";
import {
  Aspects,
  DefaultTokenResolver,
  dependable,
  Fn,
  StringConcat,
  TerraformResource,
  TerraformStack,
  Token,
  Tokenization,
} from "cdktf";
import { Construct, type IConstruct } from "constructs";
import { AREAS, type Area } from "../../lib/lake/names";
import { MOST_RULES, type TableFolder, tablesThatFit } from "../../lifecycle-rules";
import { count } from "../../util/text";
import type { LakeContext } from "../context";
import type { LakeLayout } from "../layout";
import { warn } from "../warn";
import { Bucket, withAccessLogs } from "./bucket";
import { requiredRules } from "./lifecycle";

/** The lake's four buckets, and a fifth for their access logs. */
export class Storage extends Construct {
  readonly buckets: Readonly<Record<Area, Bucket>>;
  readonly arns: readonly string[];
  readonly logs: Bucket;

  constructor(scope: Construct, id: string, { context, layout }: { context: LakeContext; layout: LakeLayout }) {
    super(scope, id);
    const { props } = context;
    const { logs, buckets } = withAccessLogs(this, context, (accessLogs) => {
      const of = (area: Area) => {
        const rules = [...requiredRules(area, props, layout), ...(props.lifecycleRules[area] ?? [])];
        return new Bucket(this, area, { context, area, rules, accessLogs });
      };
      return { collect: of("collect"), cleanse: of("cleanse"), consume: of("consume"), control: of("control") };
    });
    this.buckets = buckets;
    this.arns = AREAS.map((area) => buckets[area].arn);
    this.logs = logs;
    for (const area of AREAS) {
      this.addStagingRules(area, tablesThatFit(layout.tablesIn(area), props.maxStagingRules ?? Infinity));
      warnOfConflicts(this.buckets[area]);
    }

    const { collect } = this.buckets;
    new S3BucketNotification(collect, "events", { bucket: collect.name, eventbridge: true });
    if (props.collectObjectLock) {
      // The bucket's own `object_lock_enabled` would replace a bucket that exists; this locks it in place.
      new S3BucketObjectLockConfigurationA(collect, "object-lock", {
        bucket: collect.name,
        rule: { defaultRetention: props.collectObjectLock },
        dependsOn: [collect.versioning],
      });
    }
  }

  addStagingRules(area: Area, tables: readonly (TableFolder & { readonly name: string })[]): void {
    const leftOut = this.buckets[area].addStagingRules(tables);
    if (leftOut.length === 0) return;
    const cause = `S3 allows a bucket ${count(MOST_RULES, "lifecycle rule")}, so ${area} has no staging rules`;
    const effect = "left to the bucket-wide rules, to each run's own clean-up and to `glue-lake sweep`";
    const names = leftOut.map(({ name }) => name).join(", ");
    warn(this, `${cause} for ${count(leftOut.length, "table")}. Their scratch files are ${effect}: ${names}`);
  }
}

/**
 * In `dev`, with `protect` left out, a destroy goes ahead and fails only at a collect bucket that holds files.
 * Terraform then spares whatever that bucket depends on. So it depends on the keys that its files need, and on the
 * secrets with which they were hashed.
 */
export function keepWithCollect(collect: Bucket, context: LakeContext, secrets: readonly TerraformResource[]): void {
  const { protect, encryptionKey, earlierEncryptionKeys } = context.props;
  if (protect || collect.isEmptiedByDestroy) return;
  const own = [...(context.ownKey ? [context.ownKey.resource] : []), ...secrets];
  collect.resource.dependsOn = own.map(dependable);

  // Of the caller's keys only the ARNs are known. `depends_on` cannot take those, but a condition depends on what it reads.
  const precondition = [encryptionKey ?? [], earlierEncryptionKeys]
    .flat()
    .filter(({ arn }) => Token.isUnresolved(arn))
    .map(({ arn }) => ({ condition: Fn.startswith(arn, "arn:"), errorMessage: "A key of the lake has no ARN." }));
  if (precondition.length > 0) collect.resource.lifecycle = { precondition };
}

const REMEDIES: Record<string, string> = {
  aws_s3_bucket_policy: "Call the lake's addToBucketPolicy in its place.",
  aws_s3_bucket_lifecycle_configuration: "Use the lake's lifecycleRules in its place.",
  aws_s3_bucket_server_side_encryption_configuration: "Use the lake's encryptionKey in its place.",
  aws_s3_bucket_notification: "Listen to the bucket's events in EventBridge in its place.",
};

/**
 * Warns of a caller's resource that sets what the lake sets: a bucket has one of each setting, and the last wins. The
 * check runs at synth, when every resource exists.
 */
function warnOfConflicts(bucket: Bucket): void {
  Aspects.of(TerraformStack.of(bucket)).add({
    visit(node) {
      if (!isSetting(node) || node.node.scope === bucket || !isOn(node, bucket)) return;
      const type = node.terraformResourceType;
      const ours = bucket.node.children.find((child) => isSetting(child) && child.terraformResourceType === type);
      if (ours) warn(node, `this and ${ours.node.path} would erase each other. ${REMEDIES[type] ?? "Remove it."}`);
    },
  });
}

function isSetting(node: IConstruct): node is TerraformResource & { bucketInput?: string } {
  return TerraformResource.isTerraformResource(node) && node.terraformResourceType.startsWith("aws_s3_bucket_");
}

function isOn(setting: TerraformResource & { bucketInput?: string }, { resource }: Bucket): boolean {
  const resolver = new DefaultTokenResolver(new StringConcat());
  const reference = String(Tokenization.resolve(setting.bucketInput, { scope: setting, resolver, preparing: true }));
  return reference.includes(`aws_s3_bucket.${resource.friendlyUniqueId}.`);
}
