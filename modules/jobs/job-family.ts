import { GlueJob } from "@cdktf/provider-aws/lib/glue-job";
import type { TerraformResource } from "cdktf";
import { Construct } from "constructs";
import { SPARK_LOGS_FOLDER } from "../../lifecycle-rules";
import { LOGS, S3 } from "../access/actions";
import { Role } from "../access/role";
import { allow, type Statement } from "../access/statement";
import { logGroup } from "../monitoring";
import { type JobSettings, jobSettings } from "../props/schema";
import type { JobPlatform } from "./platform";

/** The arguments that the lake decides for every job, and that no run can override. */
export const FIXED_ARGUMENTS = [
  "--job-bookmark-option",
  "--job-language",
  "--enable-auto-scaling",
  "--enable-metrics",
  "--custom-logGroup-prefix",
] as const;

export interface JobFamilyProps {
  readonly platform: JobPlatform;
  /** Names the role and the log groups. */
  readonly purpose: string;
  /** What the script needs. What Glue needs is added. */
  readonly statements: readonly Statement[];
  /** The caller's own role. */
  readonly supplied?: { readonly arn: string };
}

export interface SparkJobProps {
  readonly purpose: string;
  readonly description: string;
  readonly scriptUri: string;
  /** These replace the lake-wide settings. */
  readonly settings: JobSettings;
  readonly fixedArguments?: Readonly<Record<string, string>>;
  readonly defaultArguments?: Readonly<Record<string, string>>;
}

/** Glue jobs that share a role and encrypted log groups, and have bookmarks off. */
export class JobFamily extends Construct {
  readonly role: Role;
  private readonly platform: JobPlatform;
  private readonly logPrefix: string;
  private readonly eventLogFolder?: string;
  private readonly prerequisites: TerraformResource[];

  constructor(scope: Construct, id: string, { platform, purpose, statements, supplied }: JobFamilyProps) {
    super(scope, id);
    const { context, securityConfiguration } = platform;
    this.platform = platform;
    this.logPrefix = `/aws-glue/${context.prefix}/${purpose}`;
    this.eventLogFolder = context.props.sparkEventLogs ? `${SPARK_LOGS_FOLDER}${purpose}/` : undefined;
    const role = new Role(this, "identity", { context, purpose, service: "glue", supplied });
    this.role = role;
    // Glue derives these names when logs are encrypted. A group that it made itself would never expire.
    const logFolder = `${this.logPrefix}/${securityConfiguration.name}-role/${this.role.name}`;
    const groups = ["error", "output"].map((kind) => logGroup(this, `${kind}-logs`, context, `${logFolder}/${kind}`));
    const logs = allow(
      [...LOGS.write, ...LOGS.prepare],
      [context.account.arn("logs", `log-group:${this.logPrefix}/*`)],
    );
    const needs = [...statements, logs, ...this.eventLogStatements(), ...platform.statements()];
    this.prerequisites = [...groups, ...role.permit(needs)];
  }

  private eventLogStatements(): Statement[] {
    const { control } = this.platform;
    if (!this.eventLogFolder) return [];
    // AWS does not say which calls Glue makes here. Spark renames a finished log, which takes a copy and a delete.
    return [
      allow([...S3.read, ...S3.upload, ...S3.delete], [control.objects(this.eventLogFolder)]),
      allow(S3.list, [control.arn], { StringLike: { "s3:prefix": `${this.eventLogFolder}*` } }),
    ];
  }

  addJob(id: string, props: SparkJobProps): GlueJob {
    const { context, securityConfiguration, connections, control } = this.platform;
    const settings = jobSettings(context.props.job, props.settings);
    const fixed: Partial<Record<(typeof FIXED_ARGUMENTS)[number], string>> = {
      "--job-bookmark-option": "job-bookmark-disable",
      "--job-language": "python",
      "--enable-auto-scaling": "true",
      ...(context.props.jobMetrics && { "--enable-metrics": "true" }),
      "--custom-logGroup-prefix": this.logPrefix,
    };
    // Left alone, S3A assumes us-east-2, which a job in a VPC cannot reach.
    const region = `spark.hadoop.fs.s3a.endpoint.region=${context.account.region}`;
    const conf = [region, props.defaultArguments?.["--conf"]].filter(Boolean).join(" --conf ");
    const eventLogs = this.eventLogFolder && {
      "--enable-spark-ui": "true",
      "--spark-event-logs-path": control.uri(this.eventLogFolder),
    };
    const pinned = { ...props.fixedArguments, ...fixed };
    return new GlueJob(this, id, {
      name: context.nameOf(props.purpose),
      description: props.description,
      roleArn: this.role.arn,
      glueVersion: context.props.glueVersion,
      command: { name: "glueetl", pythonVersion: "3", scriptLocation: props.scriptUri },
      workerType: settings.workerType,
      numberOfWorkers: settings.maxWorkers,
      timeout: settings.timeoutMinutes,
      executionClass: settings.flex ? "FLEX" : "STANDARD",
      executionProperty: { maxConcurrentRuns: settings.maxConcurrentRuns },
      // Glue does not queue FLEX runs.
      jobRunQueuingEnabled: !settings.flex,
      // Glue's own retry would append the same rows again.
      maxRetries: 0,
      securityConfiguration: securityConfiguration.name,
      connections: connections.length > 0 ? connections.map(({ name }) => name) : undefined,
      // AWS documents only the default arguments as where Glue reads its own, so the pinned ones are in both.
      defaultArguments: { ...eventLogs, ...props.defaultArguments, "--conf": conf, ...pinned },
      nonOverridableArguments: pinned,
      tags: context.tags,
      dependsOn: this.prerequisites,
    });
  }
}
