/** Records the SDK's calls, and says what IAM would check for each. */
import { S3Client } from "@aws-sdk/client-s3";
import { AwsError } from "../../lib/backends/aws/errors";
import { DEFAULT_PLACE } from "../modules/stand-ins";
import { caller } from "./deployed-lake";

export interface Need {
  readonly action: string;
  readonly resource: string;
}

export class SdkCalls {
  /** The names of the calls that are refused, and never sent. */
  denied: readonly string[] = [];
  private readonly made: { caller?: string; service: string; name: string; input: any }[] = [];

  /** All clients inherit one `send`. */
  record(): void {
    const base = Object.getPrototypeOf(S3Client.prototype);
    const { send } = base;
    const calls = this;
    jest.spyOn(base, "send").mockImplementation(async function (this: any, command: any, ...rest: unknown[]) {
      const name = command.constructor.name.replace(/Command$/, "");
      if (calls.denied.includes(name)) throw new AwsError(`${name} is denied`, "Denied", 403, {});
      calls.made.push({ caller: caller.getStore(), service: this.config.serviceId, name, input: command.input });
      return send.call(this, command, ...rest);
    });
  }

  needsOf(who: string): Need[] {
    const calls = this.made.filter((call) => call.caller === who);
    const needs = calls.flatMap(({ service, name, input }) => SERVICES[service]!(name, input));
    return [...new Map(needs.map((need) => [JSON.stringify(need), need])).values()];
  }
}

const arn = (service: string, resource: string) =>
  `arn:aws:${service}:${DEFAULT_PLACE.region}:${DEFAULT_PLACE.account}:${resource}`;

const on = (action: string, ...resources: string[]): Need[] => resources.map((resource) => ({ action, resource }));

/** S3's actions are not named after its calls. */
const BUCKET_ACTIONS: Record<string, string> = {
  ListObjectsV2: "s3:ListBucket",
  ListObjectVersions: "s3:ListBucketVersions",
  ListMultipartUploads: "s3:ListBucketMultipartUploads",
  GetBucketVersioning: "s3:GetBucketVersioning",
  GetBucketLifecycleConfiguration: "s3:GetLifecycleConfiguration",
};

function s3Needs(name: string, { Bucket, Key, CopySource, Delete, IfMatch, VersionId }: any): Need[] {
  const object = (key = Key) => `arn:aws:s3:::${Bucket}/${key}`;
  if (BUCKET_ACTIONS[name]) return on(BUCKET_ACTIONS[name], `arn:aws:s3:::${Bucket}`);
  if (name === "GetObject") return [...on("s3:GetObject", object()), ...on("kms:Decrypt", "key")];
  if (name === "DeleteObjects") return on("s3:DeleteObject", ...Delete.Objects.map(({ Key }: any) => object(Key)));
  if (name === "DeleteObject") return on(VersionId ? "s3:DeleteObjectVersion" : "s3:DeleteObject", object());
  if (name === "AbortMultipartUpload") return on("s3:AbortMultipartUpload", object());
  if (!/^(PutObject|CopyObject|UploadPart(Copy)?|(Create|Complete)MultipartUpload)$/.test(name)) {
    throw new Error(`say here which permissions S3's ${name} needs`);
  }
  return [
    ...on("s3:PutObject", object()),
    ...on("kms:GenerateDataKey", "key"),
    ...(IfMatch ? on("s3:GetObject", object()) : []),
    ...(CopySource ? on("s3:GetObjectVersion", `arn:aws:s3:::${decodeURIComponent(CopySource.split("?")[0])}`) : []),
  ];
}

/** Glue checks a call on a table against the catalog, the database and the table. */
function glueNeeds(name: string, { JobName, DatabaseName, TableName, Name, TableInput }: any): Need[] {
  if (JobName) return on(`glue:${name}`, arn("glue", `job/${JobName}`));
  if (name === "GetDatabase") return on(`glue:${name}`, arn("glue", "catalog"), arn("glue", `database/${Name}`));
  const table = `table/${DatabaseName}/${TableName ?? Name ?? TableInput?.Name ?? "any"}`;
  return on(`glue:${name}`, ...["catalog", `database/${DatabaseName}`, table].map((path) => arn("glue", path)));
}

const SERVICES: Record<string, (name: string, input: any) => Need[]> = {
  S3: s3Needs,
  Glue: glueNeeds,
  // A query's later calls are checked against the workgroup that it started in.
  Athena: (name, { WorkGroup = "acme-prod" }) => on(`athena:${name}`, arn("athena", `workgroup/${WorkGroup}`)),
  SNS: (name, { TopicArn }) => on(`sns:${name}`, TopicArn),
  CloudWatch: (name) => on(`cloudwatch:${name}`, "*"),
  "Redshift Data": (name, { ClusterIdentifier: id }) =>
    on(`redshift-data:${name}`, id ? arn("redshift", `cluster:${id}`) : "*"),
};
