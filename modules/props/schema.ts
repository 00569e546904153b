/**
 * The one description of the props. Their types, checks and defaults come from these schemas, and `npm run schemas`
 * writes the tables of docs/props.md from their comments.
 */
import { statSync } from "node:fs";
import { Token } from "cdktf";
import { z } from "zod";
import { sourceNameProblem } from "../../lib/lake/names";
import { LONGEST_JOB_DAYS, MOST_RULES } from "../../lifecycle-rules";
import * as aws from "./aws";
import * as is from "./checks";

const WORKER_TYPES = ["G.1X", "G.2X", "G.4X", "G.8X", "G.12X", "G.16X", "R.1X", "R.2X", "R.4X", "R.8X"] as const;
/** CloudWatch Logs takes no other retention. */
const RETENTION_DAYS = [
  1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653,
];

function existing(kind: "file" | "folder", example: string): is.Schema<string> {
  const exists = (given: unknown) => {
    const found = typeof given === "string" ? statSync(given, { throwIfNoEntry: false }) : undefined;
    return (kind === "file" ? found?.isFile() : found?.isDirectory()) ?? false;
  };
  return is.known(is.value(`a ${kind} that exists, absolute or relative to the working directory`, example, exists));
}

const lakeName = is.refined(aws.namePart("acme"), (name) => {
  const isReserved = !Token.isUnresolved(name) && /^(sthree|amzn-s3-demo)(-|$)/.test(name);
  return isReserved ? [is.mismatch(name, "a start that S3 does not keep for itself", 'Try "acme".')] : [];
});

const role = aws.role.optional();
const roles = is.object({ job: role, diff: role, function: role, workflow: role, events: role, lakeFormation: role });

const GENERAL_PROPS = {
  /** Starts every resource's name. Lower-case letters, digits and `-`; at most 25 together with `environment`. */
  name: lakeName,
  /**
   * A lake in `dev` loads tables that have no configuration, and a destroy removes all of it except its delivered
   * files. Any other environment refuses such tables, and turns `protect` on.
   */
  environment: is.known(aws.namePart("prod")),
  /** The configuration folder, absolute or relative to the working directory. */
  configDir: existing("folder", "./config"),
  /** How long deleted files are retained, and so how long `glue-lake rollback` works. @default 14 */
  undoDays: is.known(aws.days(14)).default(14),
  /** How long a rebuild waits before it deletes replaced files, so that running queries can finish. @default 120 */
  graceSeconds: is.known(is.wholeNumber(0, 86_400, 120)).default(120),
  /** Whether a day is built from `"all"` its files or the `"latest"`, unless its table sets `files`. @default "all" */
  files: is.oneOf(["all", "latest"]).default("all"),
  /**
   * Added to every resource that takes tags. At most 47, counting your provider's default tags. A tag may hold letters,
   * digits, spaces and `_.:/=+-@`. The lake adds `glue-lake:name`, `glue-lake:environment` and, on buckets,
   * `glue-lake:area`.
   * @default {}
   */
  tags: aws.tags.default({}),
  /**
   * `{ id, region, partition }` of the provider; `partition` defaults to `aws`. With it, no resource's name depends on
   * a data source.
   * @default - asked of the provider
   */
  account: aws.account.optional(),
  /** `{ arn }` of roles of your own, in place of the lake's. It outputs what each one needs. @default {} */
  roles: roles.default({}),
  /** `{ arn }` of the permissions boundary for every role that the lake makes. @default - none */
  permissionsBoundary: aws.policy.optional(),
  /**
   * Addresses to subscribe to the SNS topic of outcomes and alarms. Each must confirm its subscription. `[]` says that
   * you subscribe to `lake.topic` yourself.
   * @default - none, and outside `dev` a warning
   */
  notificationEmails: is.list(is.known(is.text("an email address", "data@example.com", /^\S+@\S+$/))).optional(),
  /** The alarm `partition-stale` goes off when a partition has needed a rebuild for longer than this. @default 24 */
  staleAlarmHours: is.known(is.wholeNumber(1, 24 * 365, 24)).default(24),
  /** The alarm `rows-in-quarantine` goes off when a run rejects more than this share of its rows. @default 5 */
  quarantineAlarmPercent: is.known(is.wholeNumber(0, 100, 5)).default(5),
};

const secretName = is.text("a name of up to 512 letters, digits and /_+=.@-", "lake/salt", /^[\w/+=.@-]{1,512}$/);

const SOURCE_BUCKET = {
  /** The KMS key of its objects, which the job may then decrypt with. @default - S3's own keys */
  kmsKey: aws.key.optional(),
  /** The other account that owns it, which may then send its events to this account's default bus. */
  eventsFromAccount: is.known(aws.accountId).optional(),
};

const OBJECT_LOCK = {
  /** In `COMPLIANCE` mode nobody can shorten the retention, not even the account's root user. */
  mode: is.oneOf(["GOVERNANCE", "COMPLIANCE"]),
  days: aws.days(365),
};

const sourceBucket: is.Schema<SourceBucket> = is.object(SOURCE_BUCKET);
const objectLock: is.Schema<ObjectLock> = is.object(OBJECT_LOCK);
const rules = is.list(aws.lifecycleRule).optional();

const STORAGE_PROPS = {
  /**
   * Terraform refuses to destroy the buckets, the key, the secrets and the databases. Only a written `false` lets a
   * destroy empty collect, even in `dev`.
   * @default - true, except in `dev`
   */
  protect: is.flag.optional(),
  /** `{ arn }` of your own KMS key, such as a `KmsKey`. @default - a new key that rotates */
  encryptionKey: aws.key.optional(),
  /** `{ arn }` of each key that `encryptionKey` has named before, which older files still need. @default [] */
  earlierEncryptionKeys: is.list(aws.key).default([]),
  /**
   * Keeps the key that the lake makes, even when `encryptionKey` is set. Set it to false only if the lake has had
   * `encryptionKey` since its first deploy.
   * @default true
   */
  keepOwnKey: is.flag.default(true),
  /**
   * Names of secrets to make in Secrets Manager, each with a random value that never changes, for use as a salt. Needs
   * Terraform 1.11 or later.
   * @default []
   */
  generateSecrets: is.list(is.known(secretName)).default([]),
  /**
   * Settings for the buckets that `input_spec.source` names, by bucket name. `kmsKey` is the `{ arn }` of the bucket's
   * key. `eventsFromAccount` is the owner's account, which may then forward the bucket's events.
   * @default {}
   */
  sourceBuckets: is.record(is.known(is.someText("acme-raw")), sourceBucket).default({}),
  /**
   * When collect files and their old versions move to cheaper storage. `[]` keeps them in S3 Standard.
   * @default [{"days":90,"storageClass":"STANDARD_IA"}]
   */
  collectTransitions: aws.transitions.default([{ days: 90, storageClass: "STANDARD_IA" }]),
  /** Allows `GLACIER` and `DEEP_ARCHIVE` in collect. Such files must be restored before a rebuild. @default false */
  allowCollectArchive: is.flag.default(false),
  /** `{ mode: "GOVERNANCE" or "COMPLIANCE", days }`. S3 cannot turn Object Lock off again. @default - no lock */
  collectObjectLock: objectLock.optional(),
  /** Your own lifecycle rules, by bucket. One that could reach live data is refused. @default {} */
  lifecycleRules: is.object({ collect: rules, cleanse: rules, consume: rules, control: rules }).default({}),
  // The least is one table's two rules, which `selftest` looks for.
  /**
   * The most rules for its tables' staging files that a bucket gets, from 2 to 1,000. At 200 a plan stays quick. The
   * outputs of `addJob` do not count. A table without any is left to its next run and to the daily sweep.
   * @default - as many as S3 allows
   */
  maxStagingRules: is.known(is.wholeNumber(2, MOST_RULES, 200)).optional(),
  /** How long CloudWatch logs and S3 access logs are kept. It must be a period that CloudWatch offers. @default 365 */
  logRetentionDays: is.oneOf<number>(RETENTION_DAYS, 365).default(365),
};

const isDatabase = (given: unknown) => typeof given === "string" && !sourceNameProblem(given, "table");
const database = is.value(
  "a name of letters, digits and _ that the lake does not keep for itself",
  "sandbox",
  isDatabase,
);
const prefix = is.text("up to 32 lower-case letters, digits and _", "prod_", /^([a-z][a-z0-9_]{0,31})?$/);
const isScanLimit = (given: unknown) => typeof given === "number" && given >= 0.011 && given <= 1e6;

const REDSHIFT_TARGET = {
  database: is.text("the name of a Redshift database", "analytics", /^[\w+.@-]{1,64}$/),
  /** Such as a `RedshiftCluster`. */
  cluster: is.having({ clusterIdentifier: aws.namePart("warehouse") }).optional(),
  /** Such as a `RedshiftserverlessWorkgroup`. */
  workgroup: is
    .having({ workgroupName: is.someText("warehouse"), arn: aws.arn("redshift-serverless", "workgroup") })
    .optional(),
};

const redshift = is.refined<RedshiftTarget>(is.object(REDSHIFT_TARGET), ({ cluster, workgroup }) => {
  if (Boolean(cluster) !== Boolean(workgroup)) return [];
  return [`got ${cluster ? "both" : "neither"}; expected a cluster or a workgroup. Give exactly one.`];
});

const CATALOG_PROPS = {
  /** Put before every database name in the catalog. Needed when lakes share an account and region. @default "" */
  databasePrefix: prefix.default(""),
  /**
   * For an account that enforces Lake Formation: registers cleanse and consume, and makes the grants.
   * @default false
   */
  lakeFormation: is.flag.default(false),
  /** Databases to make although no configuration file names them, for unconfigured tables in `dev`. @default [] */
  extraDatabases: is.list(is.known(database)).default([]),
  /** The most that one query of the lake's Athena workgroup may scan. @default 100 */
  queryScanLimitGb: is.known(is.value("a number from 0.011 to 1000000", 100, isScanLimit)).default(100),
  /**
   * Where the `.redshift.sql` files run: `{ database, cluster: { clusterIdentifier } }` or `{ database, workgroup: {
   * workgroupName, arn } }`.
   * @default - none
   */
  redshift: redshift.optional(),
};

const JOB_SETTINGS = {
  /** The size of each worker: `G.1X` to `G.16X`, or `R.1X` to `R.8X`. @default "G.1X" */
  workerType: is.oneOf(WORKER_TYPES).default("G.1X"),
  /** The ceiling of autoscaling, 2 or more. @default 10 */
  maxWorkers: is.wholeNumber(2, 1000, 10).default(10),
  /** Glue stops a run after this long. At most 10,080. @default 120 */
  timeoutMinutes: is.wholeNumber(1, LONGEST_JOB_DAYS * 24 * 60, 120).default(120),
  /** Runs on Glue's spare capacity, which is cheaper and may start late. Only for `G.1X` and `G.2X`. @default false */
  flex: is.flag.default(false),
  /** How many runs of the job may go at once. Further runs wait in Glue's queue. @default 20 */
  maxConcurrentRuns: is.wholeNumber(1, 2000, 20).default(20),
};

const jobSettingsSchema: is.Schema<JobSettings> = is.object(JOB_SETTINGS);

const JOB_NETWORK = {
  /** Such as `Subnet`s. Glue uses the first that is healthy. Each needs a route to S3 and to KMS. */
  subnets: is.list(is.having({ id: is.someText("subnet-0a1b2c3d"), availabilityZone: is.someText("eu-west-1a") }), 1),
  /** Such as `SecurityGroup`s. One must allow all TCP from itself. */
  securityGroups: is.list(is.having({ id: is.someText("sg-0a1b2c3d") }), 1),
};

const NEW_NETWORK = {
  /** From `/16` to `/24`, such as `10.20.0.0/22`. It is split between two zones, and each worker takes an address. */
  cidr: aws.cidr,
  /** More interface endpoints, such as `glue`, for what your own jobs and transforms call. */
  endpoints: is.list(is.known(is.text("a service other than s3", "glue", /^(?!s3$)[a-z][a-z0-9.-]*$/))).optional(),
};

const network = is.either<JobNetwork | NewNetwork>((given) =>
  "cidr" in Object(given) ? is.object(NEW_NETWORK) : is.object(JOB_NETWORK),
);

const JOB_PROPS = {
  /** The Glue version of every job: `"6.0"` or `"5.1"`. @default "6.0" */
  glueVersion: is.known(is.oneOf(["6.0", "5.1"])).default("6.0"),
  /** The settings of every job. @default {} */
  job: jobSettingsSchema.default({}),
  /** Settings that replace `job`'s for one table, by `database.table`. It gets a Glue job of its own. @default {} */
  tableJobs: is.record(is.known(is.someText("retail.orders")), jobSettingsSchema).default({}),
  /**
   * Has Glue send each job run's metrics to CloudWatch, where they cost about as much as a small run. No alarm or graph
   * of the lake uses them, and auto scaling does not need them.
   * @default false
   */
  jobMetrics: is.flag.default(false),
  /**
   * Keeps each job run's Spark event log in `spark-logs/` of the control bucket for seven days, for the Spark UI. A log
   * can quote values from rows, so no grant is meant for reading it, and `sweep --erase` deletes it.
   * @default false
   */
  sparkEventLogs: is.flag.default(false),
  /**
   * `{ subnets: [{ id, availabilityZone }], securityGroups: [{ id }] }` for your VPC, or `{ cidr }` for one that the
   * lake makes, with no route to the internet.
   * @default - Glue's own network
   */
  vpc: network.optional(),
  /**
   * For a synth with no network: a folder with a wheel for each line of `glue-scripts/requirements.txt` and of the
   * configuration's `lib/requirements.txt`.
   * @default - fetched once with pip, and cached
   */
  wheelsDir: existing("folder", "./wheels").optional(),
};

const JOB_OUTPUT = {
  tier: is.known(is.oneOf(["cleanse", "consume"])),
  /** Such as `legacy/orders/`. */
  folder: is.known(is.text("a folder of letters, digits and _-.=", "legacy/orders/", /^([a-z0-9][\w.=-]*(\/|$))+$/i)),
};

const argumentName = is.known(is.text("a name that starts with --", "--day", /^--[\w.-]+$/));

const SCRIPT_PROPS = {
  /** The PySpark script, absolute or relative to the working directory. */
  scriptPath: existing("file", "./jobs/export.py"),
  /** The folders that the script passes to Spark's writer. It may write only there. None may overlap a lake table. */
  outputs: is.list<JobOutput>(is.object(JOB_OUTPUT)),
  /** `{ arn }` of a role of your own. The lake outputs what it needs. @default - a new role */
  role,
  /** The job's default arguments, each with its leading `--`. Those that the lake sets are refused. @default {} */
  arguments: is.record(argumentName, is.text("text that is not empty", "true", /./s)).default({}),
};

export const LAKE_PROPS = { ...GENERAL_PROPS, ...STORAGE_PROPS, ...CATALOG_PROPS, ...JOB_PROPS };
export const CUSTOM_JOB_PROPS = { ...JOB_SETTINGS, ...SCRIPT_PROPS };

// As interfaces, these keep their members' comments in the package's declarations.
export interface DataLakeProps extends is.PropsOf<typeof LAKE_PROPS> {}
export interface JobSettings extends is.PropsOf<typeof JOB_SETTINGS> {}
/** A Glue job with a script of your own. Its settings default to those of the lake's `job`. */
export interface CustomJobProps extends is.PropsOf<typeof CUSTOM_JOB_PROPS> {}

export type AwsAccount = z.input<typeof aws.account>;
export type RolePurpose = keyof z.input<typeof roles>;
export interface SourceBucket extends is.PropsOf<typeof SOURCE_BUCKET> {}
export interface ObjectLock extends is.PropsOf<typeof OBJECT_LOCK> {}
export interface RedshiftTarget extends is.PropsOf<typeof REDSHIFT_TARGET> {}
export interface JobNetwork extends is.PropsOf<typeof JOB_NETWORK> {}
export interface NewNetwork extends is.PropsOf<typeof NEW_NETWORK> {}
export interface JobOutput extends is.PropsOf<typeof JOB_OUTPUT> {}
export type GlueVersion = z.output<typeof JOB_PROPS.glueVersion>;
export type WorkerType = (typeof WORKER_TYPES)[number];
export type Tier = "collect" | "cleanse" | "consume";

export interface ResolvedProps extends Readonly<z.output<z.ZodObject<typeof LAKE_PROPS>>> {
  readonly protect: boolean;
  /** Whether a destroy deletes the delivered files. Nothing can make them again, so no default says yes. */
  readonly emptiesCollect: boolean;
}

const DEFAULTS = z.object(LAKE_PROPS).omit({ name: true, environment: true, configDir: true }).parse({});
const JOB_DEFAULTS = z.object(JOB_SETTINGS).parse({});

export function withDefaults(props: DataLakeProps): ResolvedProps {
  const { environment, protect = environment !== "dev" } = props;
  return { ...DEFAULTS, ...withoutUndefined(props), protect, emptiesCollect: props.protect === false };
}

/** Later settings replace earlier ones. */
export function jobSettings(...layers: readonly JobSettings[]): Required<JobSettings> {
  return Object.assign({}, JOB_DEFAULTS, ...layers.map(withoutUndefined));
}

/** A prop that is set to `undefined` counts as left out. */
function withoutUndefined<Props extends object>(props: Props): Props {
  return Object.fromEntries(Object.entries(props).filter(([, value]) => value !== undefined)) as Props;
}
