import type { S3BucketLifecycleConfigurationRule } from "@cdktf/provider-aws/lib/s3-bucket-lifecycle-configuration";
import type { Area } from "../../lib/names";
import { collectRules, controlRules, type LifecycleRule, tierRules } from "../../lifecycle-rules";
import { literal } from "../literal";
import type { ResolvedProps } from "../props/defaults";

export function bucketWideRules(area: Area, { collectTransitions, undoDays }: ResolvedProps): LifecycleRule[] {
  if (area === "collect") return collectRules(collectTransitions);
  return area === "control" ? controlRules(undoDays) : tierRules(undoDays);
}

export function toProviderRule(rule: LifecycleRule): S3BucketLifecycleConfigurationRule {
  const { expireDays, oldVersionDays, abortUploadDays, removeDeleteMarkers } = rule;
  const expiration = expireDays ? { days: expireDays } : { expiredObjectDeleteMarker: true };
  return {
    id: literal(rule.id),
    status: "Enabled",
    filter: [{ prefix: literal(rule.prefix) }],
    expiration: expireDays || removeDeleteMarkers ? [expiration] : undefined,
    transition: rule.transitions?.map(({ days, storageClass }) => ({ days, storageClass })),
    noncurrentVersionExpiration: oldVersionDays ? [{ noncurrentDays: oldVersionDays }] : undefined,
    noncurrentVersionTransition: rule.oldVersionTransitions?.map(({ days, storageClass }) => ({
      noncurrentDays: days,
      storageClass,
    })),
    abortIncompleteMultipartUpload: abortUploadDays ? [{ daysAfterInitiation: abortUploadDays }] : undefined,
  };
}
