/** Reads what Terraform puts in the control bucket: the manifest, and the configuration that it names. */
import { type Config, loadConfig } from "../../config";
import { decodeBundle } from "../../config/bundle";
import { LakeError, UsageError } from "../../lake/errors";
import type { ObjectStore } from "../../lake/ports";
import { readRecord } from "../../lake/records/envelope";
import { type AwsManifest, awsManifestShape, MANIFEST_KEY } from "../../lake/records/manifest";
import { s3Client } from "./clients";
import { AwsError } from "./errors";
import { S3Store } from "./s3-store";

const FIND_THE_LAKE = "Pass the control bucket of a deployed lake; `terraform output` shows it.";

export async function readManifest(controlBucket: string): Promise<AwsManifest> {
  // The manifest says where the lake is. Until then any region will do, since S3 redirects to the right one.
  const region = await s3Client()
    .config.region()
    .catch(() => "us-east-1");
  const client = s3Client(region);
  try {
    const stored = await readRecord(new S3Store(controlBucket, client), MANIFEST_KEY, awsManifestShape);
    if (stored) return stored.value;
    throw new UsageError(`s3://${controlBucket} is not a lake: it has no ${MANIFEST_KEY}`, { next: FIND_THE_LAKE });
  } catch (error) {
    if (!(error instanceof AwsError && /^(NoSuchBucket|InvalidBucketName)$/.test(error.code))) throw error;
    throw new UsageError(`the bucket s3://${controlBucket} does not exist`, { next: FIND_THE_LAKE, cause: error });
  } finally {
    client.destroy();
  }
}

/** Reads the configuration of the latest deploy, which the manifest names. */
export async function readDeployedConfig(control: ObjectStore): Promise<Config> {
  const manifest = (await readRecord(control, MANIFEST_KEY, awsManifestShape))?.value;
  if (!manifest) throw new LakeError(`${control.uri(MANIFEST_KEY)} has gone`, { next: "Deploy again." });
  return deployedConfig(control, manifest, await control.get(manifest.configKey));
}

export function deployedConfig(
  control: ObjectStore,
  { configKey, settings }: AwsManifest,
  bundle?: { body: Uint8Array },
): Config {
  if (bundle) return loadConfig(decodeBundle(bundle.body), settings.environment);
  throw new LakeError(`the lake's configuration, ${control.uri(configKey)}, is missing`, {
    next: "If a deploy is under way, wait for it. Otherwise deploy again, which uploads the configuration.",
  });
}
