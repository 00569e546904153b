import type { AwsManifest } from "../../lib/lake/records/manifest";
import { VERSION } from "../../util/version";
import type { LakeContext } from "../context";
import type { Storage } from "../storage/storage";

type Deployed = Pick<AwsManifest, "configKey" | "databases" | "jobs" | "athenaWorkgroup" | "topicArn">;

/** The record from which the command line and the workflow find everything else. */
export function manifestOf({ props, account }: LakeContext, { buckets }: Storage, deployed: Deployed): AwsManifest {
  const { name, environment, graceSeconds, undoDays, files, databasePrefix, redshift } = props;
  return {
    format: 1,
    backend: "aws",
    version: VERSION,
    name,
    region: account.region,
    settings: { environment, graceMs: graceSeconds * 1000, undoDays, files },
    buckets: { collect: buckets.collect.name, cleanse: buckets.cleanse.name, consume: buckets.consume.name },
    databasePrefix,
    ...deployed,
    lakeFormation: props.lakeFormation || undefined,
    redshift: redshift && {
      database: redshift.database,
      clusterId: redshift.cluster?.clusterIdentifier,
      workgroupName: redshift.workgroup?.workgroupName,
    },
  };
}
