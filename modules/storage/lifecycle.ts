import {
  type S3BucketLifecycleConfigurationRule,
  s3BucketLifecycleConfigurationRuleToTerraform,
} from "@cdktf/provider-aws/lib/s3-bucket-lifecycle-configuration";
import { type IResolvable, Lazy } from "cdktf";
import type { Area } from "../../lib/lake/names";
import { collectRules, controlRules, type LifecycleRule, retentionRules, tierRules } from "../../lifecycle-rules";
import type { LakeLayout } from "../layout";
import { literal } from "../literal";
import type { ResolvedProps } from "../props/schema";

/** All of the lake's rules but the tables' staging rules, which get whatever room is left. */
export function requiredRules(
  area: Area,
  { collectTransitions, undoDays }: ResolvedProps,
  { retentions }: LakeLayout,
): LifecycleRule[] {
  if (area === "collect")
    return [...collectRules(collectTransitions), ...retentions.flatMap((one) => retentionRules(one, undoDays))];
  return area === "control" ? controlRules(undoDays) : tierRules(undoDays);
}

/**
 * cdktf searches every key of a resource for tokens three times, the many undefined keys of a rule too. With hundreds
 * of rules that takes longer than the rest of synth. What a post-processor gives is searched only in the last pass.
 */
export function providerRules(rules: () => readonly LifecycleRule[]): IResolvable {
  const toJson = (rule: LifecycleRule) => s3BucketLifecycleConfigurationRuleToTerraform(toProviderRule(rule));
  return Lazy.anyValue({
    produce(context) {
      // The first pass looks only for references to other stacks, and finds them in text as well.
      if (context.preparing) return JSON.stringify(rules());
      context.registerPostProcessor({ postProcess: () => JSON.parse(JSON.stringify(rules().map(toJson))) });
      return [];
    },
  });
}

function toProviderRule(rule: LifecycleRule): S3BucketLifecycleConfigurationRule {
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
