import { GetBucketVersioningCommand, type S3Client } from "@aws-sdk/client-s3";
import type { Bucket, ExternalPorts } from "../../external-job/ports";
import { UsageError } from "../../lake/errors";
import { glueClient, glueStarter, s3Client } from "./clients";
import { hasCode } from "./errors";
import { GlueJob } from "./glue-job";
import { S3Store } from "./s3-store";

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
  try {
    const { Status } = await s3.send(new GetBucketVersioningCommand({ Bucket: name }));
    return { store, versioning: Status === "Enabled" ? "on" : "off" };
  } catch (cause) {
    if (hasCode(cause, "AccessDenied")) return { store, versioning: "unknown" };
    if (!hasCode(cause, "NoSuchBucket")) throw cause;
    throw new UsageError(`the bucket ${name} does not exist`, { next: "Check --location, and the account.", cause });
  }
}
