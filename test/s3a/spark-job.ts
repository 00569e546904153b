/** Runs a synthesized Glue job with spark-submit, from the files that Terraform uploaded for it. */
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { promisify } from "node:util";
import type { ObjectStore } from "../../lib/lake/ports";
import { packagePath } from "../../util/package-root";
import type { Call } from "../backends/endpoint";
import type { JobRun } from "../backends/job-runs";
import { folderOf } from "../modules/synth";
import type { DeployedLake } from "../workflow/deployed-lake";
import type { Need } from "../workflow/sdk-calls";

const COMMITTER_PACKAGE = "org.apache.spark.internal.io.cloud";

/** Glue's own default is not documented, so the job must be right under both. */
export const COMMITTERS = {
  classic: {
    "spark.hadoop.fs.s3a.committer.name": "file",
    "spark.sql.sources.commitProtocolClass":
      "org.apache.spark.sql.execution.datasources.SQLHadoopMapReduceCommitProtocol",
    "spark.sql.parquet.output.committer.class": "org.apache.parquet.hadoop.ParquetOutputCommitter",
  },
  magic: {
    "spark.hadoop.fs.s3a.committer.name": "magic",
    "spark.hadoop.mapreduce.outputcommitter.factory.scheme.s3": "org.apache.hadoop.fs.s3a.commit.S3ACommitterFactory",
    "spark.sql.sources.commitProtocolClass": `${COMMITTER_PACKAGE}.PathOutputCommitProtocol`,
    "spark.sql.parquet.output.committer.class": `${COMMITTER_PACKAGE}.BindingParquetOutputCommitter`,
  },
};

/** What Glue provides by itself. The credentials provider is named so that nothing asks for instance metadata. */
export function platformSettings(endpoint: string) {
  return {
    "spark.driver.extraClassPath": process.env.S3A_CLASS_PATH,
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.hadoop.fs.s3.impl": "org.apache.hadoop.fs.s3a.S3AFileSystem",
    "spark.hadoop.fs.s3a.endpoint": endpoint,
    "spark.hadoop.fs.s3a.path.style.access": "true",
    "spark.hadoop.fs.s3a.aws.credentials.provider":
      "software.amazon.awssdk.auth.credentials.EnvironmentVariableCredentialsProvider",
  };
}

export function submit(deployed: DeployedLake, run: JobRun, committer: object, endpoint: string): Promise<void> {
  const job = deployed.applied.one("aws_glue_job", { name: run.JobName });
  const given = { ...job.default_arguments, ...run.Arguments, ...job.non_overridable_arguments, "--idle-seconds": "0" };
  const program = { control: deployed.lake.stores.control, script: job.command.script_location, arguments: given };
  return submitProgram(program, run, committer, endpoint);
}

export interface Program {
  /** Holds the script and the package. */
  readonly control: ObjectStore;
  readonly script: string;
  readonly arguments: Record<string, string>;
}

/** The job's Python libraries are those of .venv: the uploaded wheels are built for Glue's Python. */
export async function submitProgram(program: Program, run: JobRun, committer: object, endpoint: string): Promise<void> {
  const { "--conf": conf, ...given } = program.arguments;
  const cwd = folderOf();
  const fetched = async (uri: string) => {
    const { control } = program;
    writeFileSync(join(cwd, basename(uri)), (await control.get(uri.slice(control.uri("").length)))!.body);
    return basename(uri);
  };
  const settings = Object.entries({ ...platformSettings(endpoint), ...committer }).map((pair) => pair.join("="));
  const words = [
    ...["--master", "local[2]", "--py-files", await fetched(given["--extra-py-files"]!)],
    ...[...settings, ...conf!.split(" --conf ")].flatMap((setting) => ["--conf", setting]),
    await fetched(program.script),
    ...Object.entries<string>({ "--JOB_NAME": run.JobName, "--JOB_RUN_ID": run.Id, ...given }).flat(),
  ];
  const bin = packagePath(".venv", "bin");
  const env = {
    ...process.env,
    PATH: `${bin}:${process.env.PATH}`,
    PYSPARK_PYTHON: join(bin, "python"),
    SPARK_LOCAL_IP: "127.0.0.1",
  };
  await promisify(execFile)(join(bin, "spark-submit"), words, { cwd, env, maxBuffer: 2 ** 28 });
}

/** What IAM would check for one of Hadoop's requests. */
export function needsOfRequest({ operation: method, url, headers, text }: Call): Need[] {
  const path = decodeURIComponent(url.pathname).slice(1);
  const [bucket, ...key] = path.split("/");
  const on = (action: string, resource = path) => ({ action: `s3:${action}`, resource: `arn:aws:s3:::${resource}` });
  const has = (name: string) => url.searchParams.has(name);
  if (has("delete"))
    return [...text.matchAll(/<Key>(.*?)<\/Key>/g)].map(([, each]) => on("DeleteObject", `${bucket}/${each}`));
  if (!key.join("")) return [on(has("uploads") ? "ListBucketMultipartUploads" : "ListBucket", bucket)];
  if (method === "DELETE") return [on(has("uploadId") ? "AbortMultipartUpload" : "DeleteObject")];
  if (method === "GET" || method === "HEAD") return [on(has("uploadId") ? "ListMultipartUploadParts" : "GetObject")];
  const source = headers["x-amz-copy-source"];
  return [on("PutObject"), ...(source ? [on("GetObject", decodeURIComponent(`${source}`).replace(/^\//, ""))] : [])];
}
