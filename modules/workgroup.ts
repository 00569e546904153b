import { AthenaWorkgroup } from "@cdktf/provider-aws/lib/athena-workgroup";
import type { Construct } from "constructs";
import { QUERY_RESULTS_FOLDER } from "../lifecycle-rules";
import type { LakeContext } from "./context";
import type { Bucket } from "./storage/bucket";

/** The Athena workgroup of `glue-lake query` and the `athena-` files. No client can override its settings. */
export function lakeWorkgroup(scope: Construct, id: string, context: LakeContext, control: Bucket): AthenaWorkgroup {
  return new AthenaWorkgroup(scope, id, {
    name: context.prefix,
    forceDestroy: !context.props.protect,
    configuration: {
      enforceWorkgroupConfiguration: true,
      publishCloudwatchMetricsEnabled: true,
      bytesScannedCutoffPerQuery: Math.round(context.props.queryScanLimitGb * 1e9),
      engineVersion: { selectedEngineVersion: "Athena engine version 3" },
      resultConfiguration: {
        outputLocation: control.uri(QUERY_RESULTS_FOLDER),
        expectedBucketOwner: context.account.id,
        encryptionConfiguration: { encryptionOption: "SSE_KMS", kmsKeyArn: context.keyArn },
      },
    },
    tags: context.tags,
  });
}
