import type { S3Object } from "@cdktf/provider-aws/lib/s3-object";
import { Construct } from "constructs";
import { type Config, type ConfigFiles, configurationDigest } from "../../lib/config";
import { encodeBundle, libraryKey } from "../../lib/config/bundle";
import type { AwsManifest } from "../../lib/lake/records/manifest";
import { digest } from "../../util/text";
import { VERSION } from "../../util/version";
import type { LakeContext } from "../context";
import type { Storage } from "../storage/storage";
import type { Uploads } from "./uploads";

export interface ConfigurationProps {
  readonly uploads: Uploads;
  readonly files: ConfigFiles;
  readonly config: Config;
}

/** The configuration folder in the control bucket, under hashes, so that a deploy cannot change a run midway. */
export class Configuration extends Construct {
  readonly bundle: S3Object;
  readonly library: S3Object[] = [];
  readonly jarUris: string[] = [];

  constructor(scope: Construct, id: string, { uploads, files, config }: ConfigurationProps) {
    super(scope, id);
    const encoded = Buffer.from(encodeBundle(files));
    this.bundle = uploads.file(this, "bundle", `config/${digest(encoded)}/bundle.json`, encoded);

    for (const [path, hash] of config.library) {
      const content = files.get(`lib/${path}`) ?? new Uint8Array();
      const object = uploads.file(this, `lib-${digest(path).slice(0, 12)}`, libraryKey(path, hash), content);
      this.library.push(object);
      if (/\.jar$/i.test(path)) this.jarUris.push(uploads.uriOf(object));
    }

    // Nothing reads this object. It is here so that `review-plan` can see, in a plan, which tables will go stale.
    const digests = config.targets.map((target) => [target.name, configurationDigest(config, target)]);
    uploads.json(this, "digests", "config/digests.json", { format: 1, tables: Object.fromEntries(digests) });
  }
}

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
