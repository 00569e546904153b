import { GlueConnection } from "@cdktf/provider-aws/lib/glue-connection";
import { GlueSecurityConfiguration } from "@cdktf/provider-aws/lib/glue-security-configuration";
import { Construct } from "constructs";
import { JOB, KEY, NETWORK } from "../access/actions";
import { earlierKeysThrough } from "../access/keys";
import { allow, type Statement } from "../access/statement";
import type { LakeContext } from "../context";
import type { JobNetwork } from "../props/schema";
import type { Bucket } from "../storage/bucket";

/** What all of a lake's Glue jobs share: their encryption, their control bucket and their network. */
export class JobPlatform extends Construct {
  readonly securityConfiguration: GlueSecurityConfiguration;
  readonly connections: readonly GlueConnection[];

  constructor(
    scope: Construct,
    id: string,
    readonly context: LakeContext,
    readonly control: Bucket,
    private readonly network: JobNetwork | undefined,
  ) {
    super(scope, id);
    const { prefix, keyArn: kmsKeyArn, tags } = context;
    this.securityConfiguration = new GlueSecurityConfiguration(this, "security", {
      name: prefix,
      encryptionConfiguration: {
        s3Encryption: { s3EncryptionMode: "SSE-KMS", kmsKeyArn },
        cloudwatchEncryption: { cloudwatchEncryptionMode: "SSE-KMS", kmsKeyArn },
        jobBookmarksEncryption: { jobBookmarksEncryptionMode: "CSE-KMS", kmsKeyArn },
      },
    });
    const securityGroupIdList = network?.securityGroups.map(({ id }) => id);
    this.connections = (network?.subnets ?? []).map(
      ({ id: subnetId, availabilityZone }, index) =>
        new GlueConnection(this, `subnet-${index}`, {
          name: context.nameOf(`subnet-${index}`),
          connectionType: "NETWORK",
          physicalConnectionRequirements: { subnetId, availabilityZone, securityGroupIdList },
          tags,
        }),
    );
  }

  /** What Glue itself does with a job's role, whatever the script. */
  statements(): Statement[] {
    const metrics = allow(JOB.putMetrics, ["*"], { StringEquals: { "cloudwatch:namespace": ["Glue", "AWS/Glue"] } });
    return [
      allow(KEY.encryptLogs, [this.context.keyArn]),
      earlierKeysThrough("s3", this.context),
      // Neither action takes a resource.
      allow(JOB.readSecurityConfiguration, ["*"]),
      ...(this.context.props.jobMetrics ? [metrics] : []),
      ...this.networkStatements(),
    ];
  }

  private networkStatements(): Statement[] {
    const { network } = this;
    const { account } = this.context;
    if (!network) return [];
    const connections = ["catalog", ...this.connections.map(({ name }) => `connection/${name}`)];
    const connectionArns = connections.map((resource) => account.arn("glue", resource));
    const interfaces = account.arn("ec2", "network-interface/*");
    // A shared subnet belongs to another account.
    const places = [
      ...network.subnets.map(({ id }) => `subnet/${id}`),
      ...network.securityGroups.map(({ id }) => `security-group/${id}`),
    ].map((place) => `arn:${account.partition}:ec2:${account.region}:*:${place}`);
    return [
      allow(NETWORK.readConnection, connectionArns),
      allow(NETWORK.describe, ["*"]),
      allow(NETWORK.attach, [interfaces, ...places]),
      allow(NETWORK.detach, [interfaces]),
      allow(NETWORK.tag, [interfaces], { "ForAllValues:StringEquals": { "aws:TagKeys": "aws-glue-service-resource" } }),
    ];
  }
}
