import { readFileSync } from "node:fs";
import type { GlueJob } from "@cdktf/provider-aws/lib/glue-job";
import { Construct } from "constructs";
import type { Config } from "../../lib/config";
import { type AwsManifest, WORKERS_FOLDER } from "../../lib/lake/records/manifest";
import { DIFFS_FOLDER } from "../../lifecycle-rules";
import { unique } from "../../util/collections";
import { packagePath } from "../../util/package-root";
import { JOB, S3 } from "../access/actions";
import { DIFF_PURPOSE } from "../access/diff";
import type { Role } from "../access/role";
import { readSources } from "../access/sources";
import { allow, type Statement } from "../access/statement";
import { type Content, jobPackage } from "../deployment/asset";
import type { Uploads } from "../deployment/uploads";
import { jobWheels } from "../deployment/wheels";
import type { JobSettings } from "../props/schema";
import type { Storage } from "../storage/storage";
import { comprehendTables, warnOfComprehendRegion } from "./comprehend";
import { JobFamily } from "./job-family";
import type { JobPlatform } from "./platform";

const SCRIPT = "build_table.py";

/** What Spark does in a folder that it writes a table to. Its committers rename by copy and delete. */
export const SPARK_WRITE = [...S3.read, ...S3.upload, ...S3.listParts, ...S3.delete];

export interface BuildJobsProps {
  readonly platform: JobPlatform;
  readonly storage: Storage;
  readonly uploads: Uploads;
  readonly config: Config;
  readonly jarUris: readonly string[];
}

/** The job that builds every table, one more for each table with settings of its own, and one for diffs. */
export class BuildJobs extends Construct {
  readonly role: Role;
  readonly names: AwsManifest["jobs"];
  readonly arns: string[] = [];
  /** A caller who supplies the job's role may be unable to make roles, and so has no diffs without supplying this one. */
  readonly diffRole?: Role;
  readonly diffArns: string[] = [];

  constructor(scope: Construct, id: string, props: BuildJobsProps) {
    super(scope, id);
    const { platform, uploads, jarUris } = props;
    const { account, props: lake } = platform.context;
    const upload = (id: string, name: string, content: Content) => uploads.code(this, id, "code/", name, content);
    const scriptUri = upload("script", SCRIPT, readFileSync(packagePath("glue-scripts", SCRIPT)));
    const wheels = jobWheels(lake.glueVersion, lake.wheelsDir, props.config.requirements);
    const fixedArguments = {
      "--extra-py-files": upload("package", "glue_lake.zip", jobPackage()),
      "--additional-python-modules": upload("wheels", "job.gluewheels.zip", wheels),
      // The zip has all that the job imports. polars-avro also asks for polars, which the job does not use.
      "--python-modules-installer-option": "--no-index --no-deps",
      ...(jarUris.length > 0 && { "--extra-jars": jarUris.join(",") }),
    };
    const family = new JobFamily(this, "glue", {
      platform,
      purpose: "build",
      statements: scriptStatements(props),
      supplied: lake.roles.job,
    });
    const queued: string[] = [];
    const add = (purpose: string, description: string, settings: JobSettings): GlueJob => {
      this.arns.push(account.arn("glue", `job/${platform.context.nameOf(purpose)}`));
      const job = family.addJob(purpose, { purpose, description, scriptUri, settings, fixedArguments });
      if (job.jobRunQueuingEnabledInput) queued.push(job.name);
      return job;
    };
    const tables = Object.entries(lake.tableJobs).map(([name, settings]) => {
      const table = name.toLowerCase();
      return [table, add(`build-${table}`, `Builds ${table}. Start it with glue-lake.`, settings).name];
    });
    const shared = add("build", "Builds the partitions that a plan names. Start it with glue-lake.", {});
    this.role = family.role;
    let diff: GlueJob | undefined;
    if (lake.roles.diff || !lake.roles.job) {
      const purpose = DIFF_PURPOSE;
      const statements = diffScriptStatements(props);
      const diffs = new JobFamily(this, purpose, { platform, purpose, statements, supplied: lake.roles.diff });
      const description = "Builds what glue-lake diff compares. It can change no table.";
      diff = diffs.addJob(purpose, { purpose, description, scriptUri, settings: {}, fixedArguments });
      if (diff.jobRunQueuingEnabledInput) queued.push(diff.name);
      this.diffRole = diffs.role;
      this.diffArns.push(account.arn("glue", `job/${platform.context.nameOf(purpose)}`));
    }
    this.names = { default: shared.name, tables: Object.fromEntries(tables), diff: diff?.name, queued };
    warnOfComprehendRegion(this, account, props.config);
  }
}

/** The job has no access to the catalog, and can write neither collect nor its own code. */
function scriptStatements(props: BuildJobsProps): Statement[] {
  const { cleanse, consume, control } = props.storage.buckets;
  // No slash after `vault`: Hadoop looks for an object of each parent folder's name.
  const vault = props.config.targets.some(({ outputs }) => outputs.vault) ? [control.objects("vault")] : [];
  return [
    ...workerStatements(props, "build"),
    allow(S3.read, [`${control.arn}/jobs/*/plan.json`]),
    allow([...S3.read, ...S3.upload], [`${control.arn}/jobs/*/report.json`]),
    allow(S3.put, [`${control.arn}/jobs/*/progress-*.json`]),
    allow(SPARK_WRITE, [cleanse.objects(), consume.objects(), ...vault]),
    allow(S3.listUploads, [cleanse.arn, consume.arn, control.arn]),
  ];
}

/** The diff job runs undeployed code. So it reads the tables but not the vault, and writes only to `diffs/`. */
function diffScriptStatements(props: BuildJobsProps): Statement[] {
  const { cleanse, consume, control } = props.storage.buckets;
  return [
    ...workerStatements(props, DIFF_PURPOSE),
    allow(S3.read, [cleanse.objects(), consume.objects()]),
    allow(SPARK_WRITE, [control.objects(DIFFS_FOLDER.slice(0, -1))]),
    allow(S3.listUploads, [control.arn]),
  ];
}

/** What any build needs: its inputs, its code, its inbox and its secrets. */
function workerStatements({ platform, storage, config }: BuildJobsProps, purpose: string): Statement[] {
  const { collect, control } = storage.buckets;
  const { account, props } = platform.context;
  const secrets = unique([...config.targets.flatMap((target) => target.secrets), ...props.generateSecrets]).sort();
  const secretArns = secrets.flatMap((secret) => account.secretArns(secret));
  return [
    // Hadoop tells a missing object from a forbidden one only if it may list the bucket.
    allow(S3.list, storage.arns),
    allow(S3.read, [collect.objects(), control.objects("code/"), control.objects("config/lib/")]),
    allow([...S3.read, ...S3.delete], [control.objects(`${WORKERS_FOLDER}${platform.context.nameOf(purpose)}`)]),
    ...readSources(platform.context, config),
    allow(JOB.readSecret, secretArns),
    // The action takes no resource.
    allow(JOB.detectPersonalData, comprehendTables(config).length > 0 ? ["*"] : []),
  ];
}
