/** What Terraform leaves in the control bucket: the manifest, and the configuration that it names. */
import { z } from "zod";
import { type Config, loadConfig } from "../../config";
import { unpackConfig } from "../../config/bundle";
import { LakeError, UsageError } from "../../lake/errors";
import type { ObjectStore } from "../../lake/ports";
import { readRecord } from "../../lake/records/envelope";
import { type AwsManifest, MANIFEST_KEY } from "../../lake/records/manifest";
import { s3Client } from "./clients";
import { AwsError } from "./errors";
import { S3Store } from "./s3-store";

const FIND_THE_LAKE = "Pass the control bucket of a deployed lake; `terraform output` shows it.";

const manifestShape: z.ZodType<AwsManifest> = z.object({
  format: z.literal(1),
  backend: z.literal("aws"),
  version: z.string().optional(),
  name: z.string(),
  region: z.string(),
  settings: z.object({
    environment: z.string(),
    graceMs: z.number(),
    undoDays: z.number(),
    files: z.enum(["all", "latest"]),
  }),
  buckets: z.object({ collect: z.string(), cleanse: z.string(), consume: z.string() }),
  configKey: z.string(),
  databasePrefix: z.string(),
  databases: z.array(z.string()),
  jobs: z.object({
    default: z.string(),
    tables: z.record(z.string(), z.string()),
    diff: z.string().optional(),
    queued: z.array(z.string()).optional(),
  }),
  athenaWorkgroup: z.string(),
  topicArn: z.string().optional(),
  lakeFormation: z.boolean().optional(),
  redshift: z
    .object({ database: z.string(), clusterId: z.string().optional(), workgroupName: z.string().optional() })
    .optional(),
});

export async function readManifest(controlBucket: string): Promise<AwsManifest> {
  // The manifest says where the lake is. Until then any region will do, since S3 redirects to the right one.
  const region = await s3Client()
    .config.region()
    .catch(() => "us-east-1");
  const client = s3Client(region);
  try {
    const stored = await readRecord(new S3Store(controlBucket, client), MANIFEST_KEY, manifestShape);
    if (stored) return stored.value;
    throw new UsageError(`s3://${controlBucket} is not a lake: it has no ${MANIFEST_KEY}`, { next: FIND_THE_LAKE });
  } catch (error) {
    if (!(error instanceof AwsError && /^(NoSuchBucket|InvalidBucketName)$/.test(error.code))) throw error;
    throw new UsageError(`the bucket s3://${controlBucket} does not exist`, { next: FIND_THE_LAKE, cause: error });
  } finally {
    client.destroy();
  }
}

/** Of the latest deploy, which names its configuration in the manifest. */
export async function readDeployedConfig(control: ObjectStore): Promise<Config> {
  const manifest = (await readRecord(control, MANIFEST_KEY, manifestShape))?.value;
  if (!manifest) throw new LakeError(`${control.uri(MANIFEST_KEY)} has gone`, { next: "Deploy again." });
  return deployedConfig(control, manifest, await control.get(manifest.configKey));
}

export function deployedConfig(
  control: ObjectStore,
  { configKey, settings }: AwsManifest,
  bundle?: { body: Uint8Array },
): Config {
  if (bundle) return loadConfig(unpackConfig(bundle.body), settings.environment);
  throw new LakeError(`the lake's configuration, ${control.uri(configKey)}, is missing`, {
    next: "If a deploy is under way, wait for it. Otherwise deploy again, which uploads the configuration.",
  });
}
