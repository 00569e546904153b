import { S3BucketNotification } from "@cdktf/provider-aws/lib/s3-bucket-notification";
import { S3BucketObjectLockConfigurationA } from "@cdktf/provider-aws/lib/s3-bucket-object-lock-configuration";
import { Construct } from "constructs";
import { AREAS, type Area } from "../../lib/lake/names";
import { MOST_RULES, type TableFolder, tablesThatFit } from "../../lifecycle-rules";
import { count } from "../../util/text";
import type { LakeContext } from "../context";
import type { LakeLayout } from "../layout";
import { warn } from "../warn";
import { withAccessLogs } from "./access-logs";
import { Bucket } from "./bucket";
import { requiredRules } from "./lifecycle";
import { warnOfRivals } from "./rivals";

/** The lake's four buckets, and a fifth for their access logs. */
export class Storage extends Construct {
  readonly buckets: Readonly<Record<Area, Bucket>>;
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
    this.logs = logs;
    for (const area of AREAS) {
      this.addStagingRules(area, tablesThatFit(layout.tablesIn(area), props.maxStagingRules ?? Infinity));
      warnOfRivals(this.buckets[area]);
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
