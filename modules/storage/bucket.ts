import { S3Bucket } from "@cdktf/provider-aws/lib/s3-bucket";
import { S3BucketLifecycleConfiguration } from "@cdktf/provider-aws/lib/s3-bucket-lifecycle-configuration";
import { S3BucketLoggingA } from "@cdktf/provider-aws/lib/s3-bucket-logging";
import { S3BucketPolicy } from "@cdktf/provider-aws/lib/s3-bucket-policy";
import { S3BucketPublicAccessBlock } from "@cdktf/provider-aws/lib/s3-bucket-public-access-block";
import { S3BucketServerSideEncryptionConfigurationA } from "@cdktf/provider-aws/lib/s3-bucket-server-side-encryption-configuration";
import { S3BucketVersioningA } from "@cdktf/provider-aws/lib/s3-bucket-versioning";
import { Construct } from "constructs";
import type { Area } from "../../lib/lake/names";
import {
  accessLogRules,
  inStableOrder,
  type LifecycleRule,
  type TableFolder,
  withStagingRules,
} from "../../lifecycle-rules";
import { S3 } from "../access/actions";
import { denyWithoutTls, policyJson, type Statement } from "../access/statement";
import type { LakeContext } from "../context";
import { providerRules } from "./lifecycle";

export interface BucketProps {
  readonly context: LakeContext;
  readonly area: Area | "logs" | "builds";
  readonly rules: readonly LifecycleRule[];
  readonly accessLogs?: Bucket;
}

/** A versioned, encrypted, private bucket that speaks only TLS, with its one lifecycle configuration. */
export class Bucket extends Construct {
  readonly resource: S3Bucket;
  /** Whether a destroy deletes its files. If not, S3 refuses to delete the bucket while it holds any. */
  readonly isEmptiedByDestroy: boolean;
  readonly versioning: S3BucketVersioningA;
  readonly name: string;
  /** Built from the name, so that the policies which hold it can be reviewed before the bucket exists. */
  readonly arn: string;
  readonly policy: S3BucketPolicy;
  private statements: Statement[];
  private rules: readonly LifecycleRule[];

  constructor(scope: Construct, id: string, { context, area, rules, accessLogs }: BucketProps) {
    super(scope, id);
    const { account, props } = context;
    const name = `${context.nameOf(area)}-${account.id}-${account.region}`;
    this.isEmptiedByDestroy = area === "collect" ? props.emptiesCollect : !props.protect;
    this.resource = new S3Bucket(this, "bucket", {
      bucket: name,
      forceDestroy: this.isEmptiedByDestroy,
      tags: { ...context.tags, "glue-lake:area": area },
      lifecycle: props.protect ? { preventDestroy: true } : undefined,
    });
    this.name = this.resource.bucket;
    this.arn = `arn:${account.partition}:s3:::${name}`;
    this.statements = [denyWithoutTls(["s3:*"], [this.arn, this.objects()])];
    this.rules = rules;

    const bucket = this.name;
    // S3 delivers access logs only to a bucket that is encrypted with its own keys.
    this.encrypt(area === "logs" ? undefined : context.keyArn);
    this.versioning = new S3BucketVersioningA(this, "versioning", {
      bucket,
      versioningConfiguration: { status: "Enabled" },
    });
    this.policy = new S3BucketPolicy(this, "policy", {
      bucket,
      policy: policyJson(this.statements),
      dependsOn: [this.blockPublicAccess()],
    });
    new S3BucketLifecycleConfiguration(this, "lifecycle", {
      bucket,
      rule: providerRules(() => inStableOrder(this.rules, rules.length)),
      dependsOn: [this.versioning],
    });
    if (accessLogs) {
      const target = { targetBucket: accessLogs.name, targetPrefix: `${area}/` };
      new S3BucketLoggingA(this, "logging", { bucket, ...target, dependsOn: [accessLogs.policy] });
    }
  }

  /** The ARN of every object whose key starts with `prefix`. */
  readonly objects = (prefix = ""): string => `${this.arn}/${prefix}*`;

  uri(key: string): string {
    return `s3://${this.name}/${key}`;
  }

  hasStatement(sid: string): boolean {
    return this.statements.some((statement) => statement.sid === sid);
  }

  /** It replaces a statement with the same sid. */
  addToPolicy(statement: Statement): void {
    this.statements = [...this.statements.filter(({ sid }) => !sid || sid !== statement.sid), statement];
    this.policy.policy = policyJson(this.statements);
  }

  /** Adds the staging rules of these tables, and returns the tables for which the bucket has no room. */
  addStagingRules<Table extends TableFolder>(tables: readonly Table[]): Table[] {
    const { rules, leftOut } = withStagingRules(this.rules, tables);
    this.rules = rules;
    return leftOut;
  }

  /** With no key, S3 uses its own. */
  private encrypt(keyArn: string | undefined): void {
    const byDefault = { sseAlgorithm: keyArn ? "aws:kms" : "AES256", kmsMasterKeyId: keyArn };
    new S3BucketServerSideEncryptionConfigurationA(this, "encryption", {
      bucket: this.name,
      rule: [
        {
          applyServerSideEncryptionByDefault: byDefault,
          bucketKeyEnabled: keyArn !== undefined,
          // S3 blocks it in a new bucket anyway, and the provider would plan to lift that at every apply.
          blockedEncryptionTypes: ["SSE-C"],
        },
      ],
    });
  }

  private blockPublicAccess(): S3BucketPublicAccessBlock {
    return new S3BucketPublicAccessBlock(this, "public-access", {
      bucket: this.name,
      blockPublicAcls: true,
      blockPublicPolicy: true,
      ignorePublicAcls: true,
      restrictPublicBuckets: true,
    });
  }
}

/** Makes the bucket of access logs, and then the buckets that log to it. */
export function withAccessLogs<Key extends string>(
  scope: Construct,
  context: LakeContext,
  makeBuckets: (accessLogs: Bucket) => Record<Key, Bucket>,
): { logs: Bucket; buckets: Record<Key, Bucket> } {
  const logs = new Bucket(scope, "logs", {
    context,
    area: "logs",
    rules: accessLogRules(context.props.logRetentionDays),
  });
  const buckets = makeBuckets(logs);
  logs.addToPolicy({
    sid: "DeliverAccessLogs",
    principal: { Service: "logging.s3.amazonaws.com" },
    actions: S3.put,
    resources: [logs.objects()],
    condition: {
      ArnEquals: { "aws:SourceArn": Object.values<Bucket>(buckets).map(({ arn }) => arn) },
      StringEquals: { "aws:SourceAccount": context.account.id },
    },
  });
  return { logs, buckets };
}
