import { GetBucketVersioningCommand, type S3Client } from "@aws-sdk/client-s3";
import type { Bucket, ExternalPorts } from "../../external-job/ports";
import { UsageError } from "../../lake/errors";
import { inParallel } from "./calls";
import { glueClient, glueStarter, s3Client } from "./clients";
import { hasCode } from "./errors";
import { GlueJob } from "./glue-job";
import { S3Store } from "./s3-store";

const COPIES_AT_ONCE = 8;

export interface Connection extends Pick<ExternalPorts, "job" | "jobNamed" | "bucket"> {
  close(): void;
}

export function connect(jobName: string): Connection {
  const [s3, glue, glueOnce] = [s3Client(), glueClient(), glueStarter()];
  const jobNamed = (name: string) => new GlueJob(name, glue, glueOnce);
  const buckets = new Map<string, Promise<Bucket>>();
  return {
    job: jobNamed(jobName),
    jobNamed,
    bucket(name) {
      const bucket = buckets.get(name) ?? openBucket(name, s3);
      buckets.set(name, bucket);
      return bucket;
    },
    close() {
      for (const client of [s3, glue, glueOnce]) client.destroy();
    },
  };
}

async function openBucket(name: string, s3: S3Client): Promise<Bucket> {
  const store = new S3Store(name, s3);
  return {
    store,
    versioning: await versioningOf(name, s3),
    async copyInto(folder, files) {
      await inParallel(files, COPIES_AT_ONCE, (file) => store.copyCurrent(file, folder + file.key));
    },
  };
}

async function versioningOf(name: string, s3: S3Client): Promise<Bucket["versioning"]> {
  try {
    const { Status } = await s3.send(new GetBucketVersioningCommand({ Bucket: name }));
    return Status === "Enabled" ? "on" : "off";
  } catch (cause) {
    if (hasCode(cause, "AccessDenied")) return "unknown";
    if (!hasCode(cause, "NoSuchBucket")) throw cause;
    throw new UsageError(`the bucket ${name} does not exist`, { next: "Check --location, and the account.", cause });
  }
}
