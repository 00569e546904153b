import type { Construct } from "constructs";
import { accessLogRules } from "../../lifecycle-rules";
import { S3 } from "../access/actions";
import type { LakeContext } from "../context";
import { Bucket } from "./bucket";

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
