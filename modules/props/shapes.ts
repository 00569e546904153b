/** What each prop may be, taken alone. */
import { statSync } from "node:fs";
import { Token } from "cdktf";
import { sourceNameProblem } from "../../lib/lake/names";
import { LONGEST_JOB_DAYS, MOST_RULES } from "../../lifecycle-rules";
import * as is from "./checks";
import { DEFAULTS, JOB_DEFAULTS } from "./defaults";
import { days, lifecycleRule, transitions } from "./lifecycle-shapes";
import type {
  AwsAccount,
  CustomJobProps,
  DataLakeProps,
  JobNetwork,
  JobOutput,
  JobSettings,
  NewNetwork,
  RolePurpose,
  SourceBucket,
} from "./types";

const WORKER_TYPES = ["G.1X", "G.2X", "G.4X", "G.8X", "G.12X", "G.16X", "R.1X", "R.2X", "R.4X", "R.8X"];
/** CloudWatch Logs takes no other retention. */
const RETENTION_DAYS = [
  1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653,
];

export const someText = (example: string) => is.text("text that is not empty", example, /\S/);
export const arn = (service: string, resource: string) =>
  is.text(
    `the ARN of a ${resource}`,
    `${resource}.arn`,
    new RegExp(`^arn:[a-z-]+:${service}:[^:]*:\\w+:${resource}/.`),
  );

/** A wildcard in a principal would admit nobody, and in a resource everybody. */
export const roleArn = is.text(
  "the ARN of a role",
  "arn:aws:iam::111122223333:role/loader",
  /^arn:[a-z-]+:iam::\d{12}:role\/[\w+=,.@/-]+$/,
);
export const role = is.having({ arn: roleArn });
export const region = is.text("a region", "eu-west-1", /^[a-z]+(-[a-z]+)+-\d+$/);
export const accountId = is.text("an account's 12 digits", "111122223333", /^\d{12}$/);
export const account = is.shape<AwsAccount>({
  id: accountId,
  region,
  partition: is.optional(is.text("a partition", "aws-cn", /^aws(-[a-z]+)*$/)),
});

function isNetworkAddress(given: unknown): boolean {
  const [, ...numbers] = (/^(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(0)\/(\d\d)$/.exec(String(given)) ?? []).map(Number);
  const [third = 1, length = 0] = [numbers[2], numbers[4]];
  return length >= 16 && length <= 24 && numbers.every((part) => part < 256) && third % 2 ** (24 - length) === 0;
}

const newNetwork = is.shape<NewNetwork>({
  cidr: is.value("the first address of a block from /16 to /24", "10.20.0.0/22", isNetworkAddress),
  endpoints: is.optional(is.list(is.known(is.text("a service other than s3", "glue", /^(?!s3$)[a-z][a-z0-9.-]*$/)))),
});

const givenNetwork = is.shape<JobNetwork>({
  subnets: is.list(is.having({ id: someText("subnet-0a1b2c3d"), availabilityZone: someText("eu-west-1a") }), 1),
  securityGroups: is.list(is.having({ id: someText("sg-0a1b2c3d") }), 1),
});

function path(kind: "file" | "folder", example: string): is.Check {
  const exists = (given: unknown) => {
    const found = typeof given === "string" ? statSync(given, { throwIfNoEntry: false }) : undefined;
    return (kind === "file" ? found?.isFile() : found?.isDirectory()) ?? false;
  };
  return is.known(is.value(`a ${kind} that exists, absolute or relative to the working directory`, example, exists));
}

export const namePart = (example: string) =>
  is.text("lower-case letters, digits and single hyphens, starting with a letter", example, /^[a-z](-?[a-z0-9])*$/);

const lifecycleRules = is.optional(is.list(lifecycleRule));

const JOB_SETTINGS: Record<keyof JobSettings, is.Check> = {
  workerType: is.optional(is.oneOf(WORKER_TYPES)),
  maxWorkers: is.optional(is.wholeNumber(2, 1000, JOB_DEFAULTS.maxWorkers)),
  timeoutMinutes: is.optional(is.wholeNumber(1, LONGEST_JOB_DAYS * 24 * 60, JOB_DEFAULTS.timeoutMinutes)),
  flex: is.optional(is.flag),
  maxConcurrentRuns: is.optional(is.wholeNumber(1, 2000, JOB_DEFAULTS.maxConcurrentRuns)),
};

const sourceDatabase = is.value(
  "a name of letters, digits and _ that the lake does not keep for itself",
  "sandbox",
  (given) => typeof given === "string" && !sourceNameProblem(given, "table"),
);

const redshift = is.refined<NonNullable<DataLakeProps["redshift"]>>(
  is.shape({
    database: is.text("the name of a Redshift database", "analytics", /^[\w+.@-]{1,64}$/),
    cluster: is.optional(is.having({ clusterIdentifier: namePart("warehouse") })),
    workgroup: is.optional(
      is.having({ workgroupName: someText("warehouse"), arn: arn("redshift-serverless", "workgroup") }),
    ),
  }),
  ({ cluster, workgroup }, at) =>
    !cluster === !workgroup
      ? [`${at}: got ${cluster ? "both" : "neither"}; allowed is a cluster or a workgroup. Give exactly one.`]
      : [],
);

/** AWS allows a resource 50, and the lake adds up to three. */
const MOST_TAGS = 47;
/** All that IAM and CloudWatch Logs take in a tag. */
const TAG_CHARACTER = String.raw`[\p{L}\p{Z}\p{N}_.:/=+\-@]`;
const TAG_CHARACTERS = "letters, digits, spaces and _.:/=+-@";

export const tags = is.refined<object>(
  is.record(
    is.text(
      `1 to 128 ${TAG_CHARACTERS}, not starting with aws: or glue-lake:`,
      "team",
      new RegExp(`^(?!aws:|glue-lake:)${TAG_CHARACTER}{1,128}$`, "iu"),
    ),
    is.text(`up to 256 ${TAG_CHARACTERS}`, "sales and marketing", new RegExp(`^${TAG_CHARACTER}{0,256}$`, "u")),
  ),
  (given, at) => {
    const keys = Object.keys(given);
    if (keys.length > MOST_TAGS) return [is.fault(at, keys.length, `${MOST_TAGS} tags at most`, "Remove some.")];
    const lower = keys.map((key) => key.toLowerCase());
    return keys
      .filter((key, index) => lower.indexOf(key.toLowerCase()) < index)
      .map((key) => is.fault(`a key of ${at}`, key, "each key once, and IAM ignores their case", "Remove one."));
  },
);

export const LAKE_PROPS: Record<keyof DataLakeProps, is.Check> = {
  name: is.refined<string>(namePart("acme"), (name, at) =>
    !Token.isUnresolved(name) && /^(sthree|amzn-s3-demo)(-|$)/.test(name)
      ? [is.fault(at, name, "a start that S3 does not keep for itself", 'Try "acme".')]
      : [],
  ),
  environment: is.known(namePart("prod")),
  configDir: path("folder", "./config"),
  undoDays: is.optional(is.known(days(DEFAULTS.undoDays))),
  graceSeconds: is.optional(is.known(is.wholeNumber(0, 86_400, DEFAULTS.graceSeconds))),
  files: is.optional(is.oneOf(["all", "latest"])),
  protect: is.optional(is.flag),
  encryptionKey: is.optional(is.having({ arn: arn("kms", "key") })),
  earlierEncryptionKeys: is.optional(is.list(is.having({ arn: arn("kms", "key") }))),
  keepOwnKey: is.optional(is.flag),
  generateSecrets: is.optional(
    is.list(is.known(is.text("a name of up to 512 letters, digits and /_+=.@-", "lake/salt", /^[\w/+=.@-]{1,512}$/))),
  ),
  sourceBuckets: is.optional(
    is.record(
      is.known(someText("acme-raw")),
      is.shape<SourceBucket>({
        kmsKey: is.optional(is.having({ arn: arn("kms", "key") })),
        eventsFromAccount: is.optional(is.known(accountId)),
      }),
    ),
  ),
  collectTransitions: is.optional(transitions),
  allowCollectArchive: is.optional(is.flag),
  collectObjectLock: is.optional(is.shape({ mode: is.oneOf(["GOVERNANCE", "COMPLIANCE"]), days: days(365) })),
  lifecycleRules: is.optional(
    is.shape({ collect: lifecycleRules, cleanse: lifecycleRules, consume: lifecycleRules, control: lifecycleRules }),
  ),
  // Two are one table's, which is as many as `selftest` looks for.
  maxStagingRules: is.optional(is.known(is.wholeNumber(2, MOST_RULES, 200))),
  logRetentionDays: is.optional(is.oneOf(RETENTION_DAYS, DEFAULTS.logRetentionDays)),
  databasePrefix: is.optional(
    is.text("up to 32 lower-case letters, digits and _", "prod_", /^([a-z][a-z0-9_]{0,31})?$/),
  ),
  extraDatabases: is.optional(is.list(is.known(sourceDatabase))),
  queryScanLimitGb: is.optional(
    is.known(
      is.value("a number from 0.011 to 1000000", DEFAULTS.queryScanLimitGb, (given) => {
        return typeof given === "number" && given >= 0.011 && given <= 1e6;
      }),
    ),
  ),
  redshift: is.optional(redshift),
  glueVersion: is.optional(is.known(is.oneOf(["6.0", "5.1"]))),
  job: is.optional(is.shape(JOB_SETTINGS)),
  tableJobs: is.optional(is.record(is.known(someText("retail.orders")), is.shape(JOB_SETTINGS))),
  jobMetrics: is.optional(is.flag),
  sparkEventLogs: is.optional(is.flag),
  vpc: is.optional((given, at) => (Object.hasOwn(Object(given), "cidr") ? newNetwork : givenNetwork)(given, at)),
  account: is.optional(account),
  roles: is.optional(
    is.shape<Record<RolePurpose, unknown>>({
      job: is.optional(role),
      diff: is.optional(role),
      function: is.optional(role),
      workflow: is.optional(role),
      events: is.optional(role),
      lakeFormation: is.optional(role),
    }),
  ),
  lakeFormation: is.optional(is.flag),
  wheelsDir: is.optional(path("folder", "./wheels")),
  permissionsBoundary: is.optional(is.having({ arn: arn("iam", "policy") })),
  notificationEmails: is.optional(is.list(is.known(is.text("an email address", "data@example.com", /^\S+@\S+$/)))),
  staleAlarmHours: is.optional(is.known(is.wholeNumber(1, 24 * 365, DEFAULTS.staleAlarmHours))),
  quarantineAlarmPercent: is.optional(is.known(is.wholeNumber(0, 100, DEFAULTS.quarantineAlarmPercent))),
  tags: is.optional(tags),
};

export const CUSTOM_JOB_PROPS: Record<keyof CustomJobProps, is.Check> = {
  ...JOB_SETTINGS,
  role: is.optional(role),
  scriptPath: path("file", "./jobs/export.py"),
  outputs: is.list(
    is.shape<JobOutput>({
      tier: is.known(is.oneOf(["cleanse", "consume"])),
      folder: is.known(
        is.text("a folder of letters, digits and _-.=", "legacy/orders/", /^([a-z0-9][\w.=-]*(\/|$))+$/i),
      ),
    }),
  ),
  arguments: is.optional(
    is.record(
      is.known(is.text("a name that starts with --", "--day", /^--[\w.-]+$/)),
      is.text("text that is not empty", "true", /./s),
    ),
  ),
};
