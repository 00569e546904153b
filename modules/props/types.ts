import type { LifecycleRule, Transition } from "../../lifecycle-rules";

export interface DataLakeProps {
  /** Starts the name of every resource. Lower-case letters, digits and `-`; with `environment`, 25 characters. */
  readonly name: string;
  /** `dev` loads tables with no configuration and can be destroyed, but for its delivered files. Every other environment is guarded. */
  readonly environment: string;
  /** The configuration folder, absolute or relative to the working directory. */
  readonly configDir: string;

  /**
   * For how many days deleted files are retained, and so a rebuild can be undone.
   * @default 14
   */
  readonly undoDays?: number;
  /**
   * For how long replaced files outlive their replacement, for running queries.
   * @default 120
   */
  readonly graceSeconds?: number;
  /**
   * Which of a day's files are its input, for tables whose `input_spec` does not say.
   * @default "all"
   */
  readonly files?: "all" | "latest";

  /**
   * Whether Terraform refuses to destroy the buckets, the key, the secrets and the databases. Only a written
   * `false` lets a destroy empty collect, even in `dev`.
   * @default - true, except in `dev`
   */
  readonly protect?: boolean;
  /**
   * Your own KMS key, such as a `KmsKey`. `docs/security.md` says what its policy must allow.
   * @default - a new key that rotates
   */
  readonly encryptionKey?: { readonly arn: string };
  /**
   * Each key that `encryptionKey` has named before. Older files are still under it, so the roles may decrypt with it.
   * @default []
   */
  readonly earlierEncryptionKeys?: readonly { readonly arn: string }[];
  /**
   * Keeps the lake's own key beside `encryptionKey`, for the files that it has encrypted. Set it to false only if the
   * lake has had `encryptionKey` since its first deploy.
   * @default true
   */
  readonly keepOwnKey?: boolean;
  /**
   * Secrets to make in Secrets Manager, by name, each with a random value that never changes. Use one as a salt:
   * `salt: {secret: NAME}`. It needs Terraform 1.11 or later.
   * @default []
   */
  readonly generateSecrets?: readonly string[];
  /**
   * What the lake must know of the buckets that `input_spec.source` names, by name. Most need no entry.
   * @default {}
   */
  readonly sourceBuckets?: Readonly<Record<string, SourceBucket>>;
  /**
   * When collect files move to cheaper storage. `[]` keeps them in S3 Standard.
   * @default [{"days":90,"storageClass":"STANDARD_IA"}]
   */
  readonly collectTransitions?: readonly Transition[];
  /**
   * Lets collect files move to classes from which they must be restored before a rebuild.
   * @default false
   */
  readonly allowCollectArchive?: boolean;
  /**
   * Puts every collect file under S3 Object Lock, which cannot be turned off again.
   * @default - no lock
   */
  readonly collectObjectLock?: ObjectLock;
  /**
   * Your own lifecycle rules, by bucket. One that could reach live data is refused.
   * @default {}
   */
  readonly lifecycleRules?: { readonly [area in Tier | "control"]?: readonly LifecycleRule[] };
  /**
   * The most lifecycle rules for its tables' staging files that a bucket gets. Hundreds of rules make a plan slow.
   * A table without any is left to its next run and to the daily sweep.
   * @default - as many as S3 allows
   */
  readonly maxStagingRules?: number;
  /**
   * For how many days CloudWatch logs and S3 access logs are kept.
   * @default 365
   */
  readonly logRetentionDays?: number;

  /**
   * Put before every database name in the Glue Data Catalog, so that lakes can share an account and region.
   * @default ""
   */
  readonly databasePrefix?: string;
  /**
   * Source databases to make although no configuration file names them, for unconfigured tables in `dev`.
   * @default []
   */
  readonly extraDatabases?: readonly string[];
  /**
   * The most that one query of the lake's Athena workgroup may scan.
   * @default 100
   */
  readonly queryScanLimitGb?: number;
  /**
   * Where the configuration's `redshift-` files run.
   * @default - none
   */
  readonly redshift?: RedshiftTarget;

  /**
   * The Glue version of every job.
   * @default "6.0"
   */
  readonly glueVersion?: GlueVersion;
  /**
   * The settings of every job.
   * @default {}
   */
  readonly job?: JobSettings;
  /**
   * Settings that replace those of `job` for one table, by `database.table`. Such a table gets a Glue job of its own.
   * @default {}
   */
  readonly tableJobs?: Readonly<Record<string, JobSettings>>;
  /**
   * Has Glue send each job run's metrics to CloudWatch, which bills them as custom metrics. No alarm needs them.
   * @default false
   */
  readonly jobMetrics?: boolean;
  /**
   * Keeps each job run's Spark event log for seven days, for the Spark UI. A log can quote values from rows.
   * @default false
   */
  readonly sparkEventLogs?: boolean;
  /**
   * Runs the jobs in your subnets, or in a private VPC that the lake makes.
   * @default - Glue's own network
   */
  readonly vpc?: JobNetwork | NewNetwork;
  /**
   * A folder with a wheel for each line of `glue-scripts/requirements.txt` and of the configuration's
   * `lib/requirements.txt`, for a synth with no network.
   * @default - fetched once with pip, and cached
   */
  readonly wheelsDir?: string;

  /**
   * The provider's account and region. Given them, the lake reads no data source that its names depend on.
   * @default - asked of the provider
   */
  readonly account?: AwsAccount;
  /**
   * Roles of your own, in place of those that the lake would make. It outputs what each needs.
   * @default {}
   */
  readonly roles?: { readonly [purpose in RolePurpose]?: { readonly arn: string } };
  /**
   * For an account in which Lake Formation is enforced: registers the curated buckets, and makes its grants.
   * @default false
   */
  readonly lakeFormation?: boolean;
  /**
   * The permissions boundary of every role, such as an `IamPolicy`.
   * @default - none
   */
  readonly permissionsBoundary?: { readonly arn: string };
  /**
   * Addresses to subscribe to the topic of outcomes and alarms. `[]` says that you subscribe to `lake.topic` yourself.
   * @default - none, and outside `dev` a warning
   */
  readonly notificationEmails?: readonly string[];
  /**
   * The alarm `partition-stale` goes off when a partition has needed a rebuild for longer than this.
   * @default 24
   */
  readonly staleAlarmHours?: number;
  /**
   * The alarm `rows-in-quarantine` goes off when a run rejects more than this share of its rows.
   * @default 5
   */
  readonly quarantineAlarmPercent?: number;
  /**
   * Added to every resource that takes tags.
   * @default {}
   */
  readonly tags?: Readonly<Record<string, string>>;
}

export interface AwsAccount {
  readonly id: string;
  readonly region: string;
  /** Absent: `aws`. */
  readonly partition?: string;
}

/** The build job, the workflow's function, its state machine, its EventBridge rules, and Lake Formation. */
export type RolePurpose = "job" | "diff" | "function" | "workflow" | "events" | "lakeFormation";

export interface SourceBucket {
  /**
   * The KMS key of its objects, which the job may then decrypt with.
   * @default - S3's own keys
   */
  readonly kmsKey?: { readonly arn: string };
  /**
   * The id of the other account that owns it, which may then send its events to this account's default bus.
   * @default - no other account may
   */
  readonly eventsFromAccount?: string;
}

export type Tier = "collect" | "cleanse" | "consume";

export type GlueVersion = "6.0" | "5.1";

export type WorkerType = `G.${1 | 2 | 4 | 8 | 12 | 16}X` | `R.${1 | 2 | 4 | 8}X`;

export interface JobSettings {
  /**
   * The size of each worker.
   * @default "G.1X"
   */
  readonly workerType?: WorkerType;
  /**
   * The ceiling of autoscaling.
   * @default 10
   */
  readonly maxWorkers?: number;
  /**
   * After this long Glue stops a run.
   * @default 120
   */
  readonly timeoutMinutes?: number;
  /**
   * Runs on spare capacity, which costs less and may start late. Only for `G.1X` and `G.2X`.
   * @default false
   */
  readonly flex?: boolean;
  /**
   * How many runs of the job may be under way at once. Further ones wait in Glue's queue.
   * @default 20
   */
  readonly maxConcurrentRuns?: number;
}

export interface ObjectLock {
  /** In `COMPLIANCE` mode nobody can shorten the retention, not even the account's root user. */
  readonly mode: "GOVERNANCE" | "COMPLIANCE";
  readonly days: number;
}

/** A statement of a bucket's policy, or of the key's. A `${aws:username}` in it reaches S3 as it is written. */
export interface BucketStatement {
  readonly sid?: string;
  readonly effect: "Allow" | "Deny";
  /** `"*"`, or such as `{ AWS: role.arn }` or `{ Service: "inventory.s3.amazonaws.com" }`. */
  readonly principal: "*" | Readonly<Record<string, string | readonly string[]>>;
  readonly actions: readonly string[];
  /** ARNs. Absent: the bucket and every object in it, or the key. */
  readonly resources?: readonly string[];
  /** By operator and then by key, as in IAM. */
  readonly condition?: Readonly<Record<string, Readonly<Record<string, string | readonly string[]>>>>;
}

export interface JobNetwork {
  /** Such as `Subnet`s. Glue uses the first that is healthy. Each needs a route to S3 and to KMS. */
  readonly subnets: readonly { readonly id: string; readonly availabilityZone: string }[];
  /** Such as `SecurityGroup`s. One must allow all TCP from itself. */
  readonly securityGroups: readonly { readonly id: string }[];
}

/** A VPC with no route to the internet. */
export interface NewNetwork {
  /** From `/16` to `/24`, such as `10.20.0.0/22`. It is split between two zones, and each worker takes an address. */
  readonly cidr: string;
  /** More interface endpoints, such as `glue`, for what your own jobs and transforms call. */
  readonly endpoints?: readonly string[];
}

/** Give a cluster or a serverless workgroup, not both. */
export interface RedshiftTarget {
  readonly database: string;
  /** Such as a `RedshiftCluster`. */
  readonly cluster?: { readonly clusterIdentifier: string };
  /** Such as a `RedshiftserverlessWorkgroup`. */
  readonly workgroup?: { readonly workgroupName: string; readonly arn: string };
}

/** A Glue job with a script of your own. Its settings default to those of the lake's `job`. */
export interface CustomJobProps extends JobSettings {
  /** The PySpark script, absolute or relative to the working directory. */
  readonly scriptPath: string;
  /** The folders that the job passes to Spark's writer. It may write only there, and each gets staging rules. */
  readonly outputs: readonly JobOutput[];
  /**
   * Default arguments, each with its `--`. Those that the lake sets are refused.
   * @default {}
   */
  readonly arguments?: Readonly<Record<string, string>>;
  /**
   * A role of your own for the job. The lake outputs what it needs.
   * @default - a new role
   */
  readonly role?: { readonly arn: string };
}

export interface JobOutput {
  readonly tier: "cleanse" | "consume";
  /** Such as `legacy/orders/`. */
  readonly folder: string;
}
