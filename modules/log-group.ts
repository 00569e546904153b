import { CloudwatchLogGroup } from "@cdktf/provider-aws/lib/cloudwatch-log-group";
import type { Construct } from "constructs";
import type { LakeContext } from "./context";

/** A log group that is encrypted with the lake's key and kept for its retention. */
export function logGroup(scope: Construct, id: string, context: LakeContext, name: string): CloudwatchLogGroup {
  return new CloudwatchLogGroup(scope, id, {
    name,
    kmsKeyId: context.keyArn,
    retentionInDays: context.props.logRetentionDays,
    tags: context.tags,
  });
}
