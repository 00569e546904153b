/** The lakes that the real provider is given. Between them they set every prop. */
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { KmsKey } from "@cdktf/provider-aws/lib/kms-key";
import type { TerraformStack } from "cdktf";
import { unzipSync } from "fflate";
import { DataLake, type DataLakeProps, LakePipeline, type LakePipelineProps } from "../../modules";
import { jobWheels } from "../../modules/deployment/wheels";
import { packagePath } from "../../util/package-root";
import { DEFAULT_PLACE } from "../modules/stand-ins";
import { configOf, folderOf, type Synthesized, synth, synthLake } from "../modules/synth";

const { account: ACCOUNT, region: REGION } = DEFAULT_PLACE;
const PARTNER = "arn:aws:iam::444444444444:role/partner";
const RETAIL = packagePath("examples", "retail", "config");

export const roleOf = (name: string) => ({ arn: `arn:aws:iam::${ACCOUNT}:role/${name}` });
export const keyOf = (id: string) => ({ arn: `arn:aws:kms:${REGION}:${ACCOUNT}:key/${id}` });

export type Extension = (lake: DataLake, stack: TerraformStack) => void;

export interface LakeStack extends Synthesized {
  /** The documents that `deployerPolicies` gives, for each kind of caller. */
  readonly policies: { readonly deployer: string[]; readonly planner: string[] };
}

function lakeStack(props: Partial<DataLakeProps>, extend?: Extension): LakeStack {
  let policies!: LakeStack["policies"];
  const stack = synthLake(props, (lake, stack) => {
    extend?.(lake, stack);
    policies = { deployer: lake.deployerPolicies(), planner: lake.deployerPolicies({ readOnly: true }) };
  });
  return { ...stack, policies };
}

/** The stack `dev` of main.ts, with changes. */
export function retailLake(props: Partial<DataLakeProps> = {}, extend?: Extension): LakeStack {
  const dev = { name: "retail", environment: "dev", configDir: RETAIL, generateSecrets: ["lake-salt-dev"] };
  return lakeStack({ ...dev, ...props }, extend);
}

/** A copy of the retail example's configuration, with files edited or added, or removed by `null`. */
export function retailWith(edits: Record<string, string | null | ((text: string) => string)>): string {
  const folder = folderOf();
  cpSync(RETAIL, folder, { recursive: true });
  for (const [file, edit] of Object.entries(edits)) {
    const path = join(folder, file);
    mkdirSync(dirname(path), { recursive: true });
    if (edit === null) rmSync(path, { recursive: true });
    else writeFileSync(path, typeof edit === "string" ? edit : edit(readFileSync(path, "utf8")));
  }
  return folder;
}

/** These exist before the large lake does. */
export const GRANTEES = ["operator", "sender", "analyst"];
export interface CallersKeys {
  readonly current: { readonly arn: string };
  readonly earlier: { readonly arn: string };
}

/** As much as a lake can make itself. */
export function largeProps({ current, earlier }: CallersKeys): DataLakeProps {
  const configDir = folderOf({
    "defaults.yml": "salt: {secret: lake-salt}\n",
    "transformation-spec/Shop-Orders.json": {
      input_spec: { iceberg: true, keep_files_days: 90, subjects: { customer: "customer" } },
      transform_spec: { hash: ["customer"], redacttext: [{ field: "notes", detector: "comprehend" }] },
    },
    "transformation-spec/Shop-Prices.json": { input_spec: { source: "s3://their-raw/prices/" } },
    "transformation-sql/spark-Shop-Orders.sql": "SELECT * FROM shop.orders",
    "transformation-sql/redshift-Shop-Orders.sql": "REFRESH MATERIALIZED VIEW recent",
  });
  return {
    name: "acme",
    environment: "prod",
    configDir,
    undoDays: 30,
    graceSeconds: 300,
    files: "latest",
    protect: false,
    encryptionKey: current,
    earlierEncryptionKeys: [earlier],
    generateSecrets: ["lake-salt"],
    sourceBuckets: { "their-raw": { kmsKey: keyOf("theirs"), eventsFromAccount: "444444444444" } },
    collectTransitions: [{ days: 400, storageClass: "DEEP_ARCHIVE" }],
    allowCollectArchive: true,
    collectObjectLock: { mode: "GOVERNANCE", days: 365 },
    lifecycleRules: { consume: [{ id: "exports", prefix: "exports/", expireDays: 3 }] },
    maxStagingRules: 200,
    logRetentionDays: 400,
    databasePrefix: "p_",
    queryScanLimitGb: 5,
    redshift: { database: "analytics", cluster: { clusterIdentifier: "warehouse" } },
    job: { maxWorkers: 4, flex: true, maxConcurrentRuns: 5 },
    tableJobs: { "shop.orders": { workerType: "G.4X", flex: false, timeoutMinutes: 600 } },
    jobMetrics: true,
    sparkEventLogs: true,
    vpc: { cidr: "10.20.0.0/22", endpoints: ["glue"] },
    lakeFormation: true,
    permissionsBoundary: { arn: `arn:aws:iam::${ACCOUNT}:policy/boundary` },
    notificationEmails: ["data@example.com"],
    staleAlarmHours: 6,
    quarantineAlarmPercent: 1,
    tags: { team: "data" },
  };
}

export function largeLake(keys: CallersKeys, props: Partial<DataLakeProps> = {}, extend?: Extension): LakeStack {
  return lakeStack({ ...largeProps(keys), ...props }, (lake, stack) => {
    lake.grantOperate({ name: "operator" });
    lake.grantDeliver({ name: "sender" }, "Shop/Orders/");
    lake.grantRead({ name: "analyst" }, { tier: "consume" });
    lake.shareDeliver(PARTNER, "Shop/Orders/");
    lake.shareRead(PARTNER, { database: "shop" });
    const scriptPath = join(folderOf({ "export.py": "pass\n" }), "export.py");
    lake.addJob("export", { scriptPath, outputs: [{ tier: "consume", folder: "legacy/orders" }] });
    extend?.(lake, stack);
  });
}

/** As little as a lake can make itself: its roles, its key and its network are the caller's. */
export function suppliedProps(wheelsDir: string): DataLakeProps {
  const purposes = ["job", "diff", "function", "workflow", "events", "lakeFormation"];
  const workgroup = { workgroupName: "bi", arn: `arn:aws:redshift-serverless:${REGION}:${ACCOUNT}:workgroup/0a1b` };
  return {
    name: "acme",
    environment: "test",
    configDir: configOf(["Shop-Orders"]),
    account: { id: ACCOUNT, region: REGION },
    roles: Object.fromEntries(purposes.map((purpose) => [purpose, roleOf(purpose)])),
    lakeFormation: true,
    encryptionKey: keyOf("supplied"),
    keepOwnKey: false,
    vpc: { subnets: [{ id: "subnet-1", availabilityZone: `${REGION}a` }], securityGroups: [{ id: "sg-1" }] },
    redshift: { database: "analytics", workgroup },
    extraDatabases: ["Sandbox"],
    glueVersion: "5.1",
    wheelsDir,
  };
}

export function suppliedLake(): Synthesized {
  const wheelsDir = folderOf();
  const { file } = jobWheels("5.1") as { file: string };
  for (const [path, body] of Object.entries(unzipSync(readFileSync(file)))) {
    writeFileSync(join(wheelsDir, basename(path)), body);
  }
  return synthLake(suppliedProps(wheelsDir));
}

/** In `dev`, collect depends on keys of the same stack, which must make no cycle. */
export function lakeWithKeysOfItsStack(): Synthesized {
  return synth((stack) => {
    const [current, earlier] = ["current", "earlier"].map((id) => new KmsKey(stack, id));
    const props = { name: "acme", environment: "dev", configDir: configOf(["A-B"]) };
    new DataLake(stack, "lake", { ...props, encryptionKey: current, earlierEncryptionKeys: [{ arn: earlier!.arn }] });
  });
}

const PIPELINE_PROPS: Required<LakePipelineProps> = {
  name: "acme",
  source: {
    connectionArn: `arn:aws:codeconnections:${REGION}:${ACCOUNT}:connection/0a1b2c3d`,
    repository: "acme/lake",
    branch: "release",
  },
  environments: [
    {
      name: "prod",
      deployRole: roleOf("deploy"),
      operatorRole: roleOf("on-call"),
      diffRole: roleOf("diff"),
      approval: true,
      region: "us-east-1",
    },
  ],
  configDir: "lake/config",
  environmentVariables: { TF_STATE_BUCKET: "acme-terraform" },
  terraformVersion: "1.11.4",
  approvalTopic: { arn: `arn:aws:sns:${REGION}:${ACCOUNT}:approvals` },
  account: { id: ACCOUNT, region: REGION },
  permissionsBoundary: { arn: `arn:aws:iam::${ACCOUNT}:policy/boundary` },
  tags: { team: "data" },
};

export const largePipeline = () => synth((stack) => new LakePipeline(stack, "pipeline", PIPELINE_PROPS));
