/** A lake on AWS: S3, the Glue Data Catalog, Glue job runs and Athena. */
import { digest } from "../../../util/text";
import type { Config } from "../../config";
import { libraryKey } from "../../config/bundle";
import { LakeError, messageOf, UsageError } from "../../lake/errors";
import type { Host } from "../../lake/ports";
import type { AwsManifest } from "../../lake/records/manifest";
import { type Backend, type Connector, configOrError, jarsIn, type OpenMode, type UserCode } from "../backend";
import { Athena } from "./athena";
import { glueClient, s3Client } from "./clients";
import { deployedSettings } from "./deployed-settings";
import { deployedConfig, readDeployedConfig, readManifest } from "./deployment";
import { GlueCatalog } from "./glue-catalog";
import { GlueRunner } from "./glue-runner";
import { S3Store } from "./s3-store";
import { AwsWarehouse, Redshift } from "./warehouse";

export interface AwsLake extends Backend {
  readonly manifest: AwsManifest;
}

/** Throws if there is no lake in the bucket. */
export async function awsConnector(controlBucket: string, host: Host): Promise<Connector> {
  await readManifest(controlBucket);
  return { open: (mode) => openAwsLake(controlBucket, host, mode) };
}

export async function openAwsLake(controlBucket: string, host: Host, mode?: OpenMode): Promise<AwsLake> {
  const manifest = await readManifest(controlBucket);
  const { region, buckets, databasePrefix } = manifest;
  const s3 = s3Client(region);
  const stores = {
    collect: new S3Store(buckets.collect, s3),
    cleanse: new S3Store(buckets.cleanse, s3),
    consume: new S3Store(buckets.consume, s3),
    control: new S3Store(controlBucket, s3),
  };
  const bundle = await stores.control.get(manifest.configKey);
  const { config, configError } = configOrError(() => deployedConfig(stores.control, manifest, bundle), mode);
  const glue = glueClient(region);
  const { jobs } = manifest;
  const site = { control: stores.control, deployment: digest(manifest), host, region };
  const runner = new GlueRunner({ ...site, jobs });
  let diffRunner: GlueRunner | undefined;
  const athena = new Athena(manifest.athenaWorkgroup, host, region);
  const redshift = manifest.redshift && new Redshift(manifest.redshift, host, region);
  return {
    manifest,
    version: manifest.version,
    settings: manifest.settings,
    config,
    configError,
    readConfig: () => readDeployedConfig(stores.control),
    stores,
    openSource: ({ bucket, folder }) => {
      if (bucket) return { store: new S3Store(bucket, s3), folder };
      throw new LakeError(`a lake on AWS cannot read the folder ${folder}`, {
        next: "Give input_spec.source as s3://.",
      });
    },
    catalog: new GlueCatalog(databasePrefix, manifest.databases, glue),
    runner,
    diffRunner(code) {
      if (code) checkDiffJob(manifest, config, code);
      diffRunner ??= new GlueRunner({ ...site, jobs: { ...jobs, default: jobs.diff ?? "", tables: {} } });
      return diffRunner;
    },
    warehouse: new AwsWarehouse(databasePrefix, athena, redshift),
    host,
    libraryUri: (path) => stores.control.uri(libraryKey(path, config.library.get(path) ?? "")),
    deployment: deployedSettings({ ...buckets, control: controlBucket }, manifest, { s3, glue }),
    query: (sql, signal) => athena.query(sql, signal).catch((error) => withNamesHint(error, manifest)),
    deliver: (file, key) => stores.collect.upload(file, key),
    async close() {
      s3.destroy();
      glue.destroy();
      for (const service of [runner, diffRunner, athena, redshift]) service?.close();
    },
  };
}

function checkDiffJob({ jobs }: AwsManifest, deployed: Config, { library }: UserCode): void {
  if (!jobs.diff) {
    throw new UsageError("the lake has no job for diffs, since the prop roles has `job` and no `diff`", {
      next: "Supply that role too, as docs/security.md#your-own-roles describes, and deploy.",
    });
  }
  if (digest(jarsIn(library)) === digest(jarsIn(deployed.library))) return;
  throw new UsageError("the jars in lib/ are not those that are deployed, and Glue takes jars only with a deploy", {
    next: "Try the change on a local lake, or deploy the jars first.",
  });
}

/** SQL reaches Athena as it was written, so a name that lacks the lake's prefix gets a hint. */
function withNamesHint(error: unknown, { databasePrefix, databases }: AwsManifest): never {
  if (!databasePrefix || !/(SCHEMA|TABLE)_NOT_FOUND|Insufficient permissions/.test(messageOf(error))) throw error;
  const names = databases.map((database) => databasePrefix + database).join(", ");
  throw new LakeError(messageOf(error), { next: `In Athena this lake's databases are ${names}.`, cause: error });
}
