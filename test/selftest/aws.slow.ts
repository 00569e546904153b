/** The selftest on a synthesized lake in prod, in moto, with its state machine and its function run in this process. */
import { PutBucketLifecycleConfigurationCommand } from "@aws-sdk/client-s3";
import type { SelftestResult } from "../../lib";
import { LakeClient } from "../../lib/api/client";
import { openAwsLake } from "../../lib/backends/aws";
import { s3Client } from "../../lib/backends/aws/clients";
import { S3Store } from "../../lib/backends/aws/s3-store";
import { processHost } from "../../lib/backends/host";
import { Reply, type Script } from "../backends/endpoint";
import { Applied } from "../modules/apply";
import { allows } from "../modules/policy";
import { folderOf, synthLake } from "../modules/synth";
import { caller, DeployedLake, useAws } from "../workflow/deployed-lake";
import { SdkCalls } from "../workflow/sdk-calls";
import { DuckAthena } from "./athena";
import { CONFIRMED, isListingSubscriptions, snsFault, subscriptions } from "./sns";

const aws = useAws();
const configDir = folderOf({
  "transformation-spec/Shop-Orders.json": {},
  "transformation-sql/spark-Shop-Orders.sql": "SELECT * FROM shop.orders",
  "transformation-sql/redshift-Shop-Orders.sql": "REFRESH MATERIALIZED VIEW recent",
});
const redshift = { database: "analytics", cluster: { clusterIdentifier: "warehouse" } };
const applied = new Applied(
  synthLake({ configDir, redshift, databasePrefix: "p_", jobMetrics: true }, (lake) =>
    lake.grantOperate({ name: "operator" }),
  ),
);
const calls = new SdkCalls();
const { put } = S3Store.prototype;
let shop: DeployedLake;

beforeAll(() => calls.record());

interface World {
  /** Answers before the stand-ins do. */
  readonly script?: Script;
  readonly sendsEvents?: boolean;
  readonly hasRules?: boolean;
  readonly sns?: ReturnType<Script>;
}

async function deploy({
  script,
  sendsEvents = true,
  hasRules = true,
  sns = subscriptions([CONFIRMED]),
}: World = {}): Promise<void> {
  shop = await DeployedLake.deploy(aws, applied);
  if (hasRules) await Promise.all(applied.all("aws_s3_bucket_lifecycle_configuration").map(putRules));
  const [athena, rest] = [new DuckAthena(shop.lake), aws.endpoint.script];
  const topic: Script = (call) => (isListingSubscriptions(call) ? sns : undefined);
  aws.endpoint.follow((call) => script?.(call) ?? topic(call) ?? athena.script(call) ?? cloudWatch(call) ?? rest(call));
  jest.spyOn(S3Store.prototype, "put").mockImplementation(async function (this: S3Store, key, ...more) {
    const etag = await put.call(this, key, ...more);
    if (sendsEvents && this.uri("") === shop.lake.stores.collect.uri("")) shop.announce(key.replaceAll(" ", "+"));
    return etag;
  });
}

function putRules({ bucket, rule }: any) {
  const Rules = rule.map(({ id, filter, expiration, noncurrent_version_expiration: old }: any) => ({
    ID: id,
    Status: "Enabled",
    Filter: { Prefix: filter[0].prefix },
    Expiration: expiration?.[0].days && { Days: expiration[0].days },
    NoncurrentVersionExpiration: old && { NoncurrentDays: old[0].noncurrent_days },
  }));
  return s3Client().send(
    new PutBucketLifecycleConfigurationCommand({ Bucket: bucket, LifecycleConfiguration: { Rules } }),
  );
}

/** It has the metrics that the function has logged, and Glue's of each job that has run. */
const cloudWatch: Script = ({ operation, input }) => {
  if (operation !== "GetMetricStatistics") return undefined;
  const { Lake, JobName } = Object.fromEntries(input.Dimensions.map(({ Name, Value }: any) => [Name, Value]));
  const logged = shop.metrics.filter(
    (line) =>
      line._aws.CloudWatchMetrics[0].Namespace === input.Namespace && line.Lake === Lake && input.MetricName in line,
  );
  const jobs = shop.jobs.runs.filter((run) => run.JobName === JobName);
  return { Datapoints: [...logged, ...jobs].map(() => ({ SampleCount: 1 })) };
};

async function selftest(pauseMs: number): Promise<SelftestResult> {
  const real = processHost();
  const host = { ...real, sleep: (ms: number) => real.sleep(Math.min(ms, pauseMs)) };
  const client = new LakeClient({ open: () => openAwsLake(shop.controlBucket, host) });
  return caller.run("operator", () => client.selftest());
}

const outcomesOf = ({ steps }: SelftestResult, wanted: string) => steps.filter(({ outcome }) => outcome === wanted);

test("every step passes, with only what the operator and the function are granted", async () => {
  await deploy();
  const result = await selftest(50);
  expect(result.steps.filter(({ outcome }) => outcome !== "passed")).toMatchObject([
    { name: "lake-formation", outcome: "skipped" },
  ]);
  expect(result.steps.find(({ name }) => name === "workflow")!.message).toMatch(/^workflow execution-0 built it/);
  expect(await shop.idle()).toEqual(["succeeded", "succeeded"]);
  expect(aws.endpoint.inputsOf("BatchExecuteStatement")).toHaveLength(1);

  const key = applied.one("aws_kms_key").arn;
  const roles = { operator: "operator", function: "acme-prod-function-eu-west-1", job: "acme-prod-build-eu-west-1" };
  for (const [who, role] of Object.entries(roles)) {
    const statements = [...applied.statementsOf(role), ...applied.denials()];
    const needs = calls.needsOf(who);
    expect(
      needs.filter(({ action, resource }) => !allows(statements, action, resource === "key" ? key : resource)),
    ).toEqual([]);
    expect(needs.filter(({ resource }) => /shop/i.test(resource))).toEqual([]);
  }

  const { collect, cleanse, consume } = shop.lake.stores;
  expect(await Promise.all([collect, cleanse, consume].map((store) => store.list("")))).toEqual([[], [], []]);
  expect(await shop.lake.catalog.listTables(shop.lake.manifest.databases)).toEqual([]);
  expect((await shop.cli("status", "--json")).said).not.toContain("selftest");
});

test("each fault of a deploy fails its own step, with the permission or the runbook, and the others go on", async () => {
  const refusal = (action: string) => {
    const message = `User: operator is not authorized to perform: ${action} on resource: acme-prod`;
    return new Reply(400, JSON.stringify({ __type: "AccessDeniedException", message }));
  };
  const script: Script = ({ operation }) =>
    ({
      StartQueryExecution: refusal("athena:StartQueryExecution"),
      StartJobRun: shop.jobs.runs.length > 0 ? refusal("glue:StartJobRun") : undefined,
      GetMetricStatistics: { Datapoints: [] },
    })[operation];
  await deploy({ script, sendsEvents: false, hasRules: false, sns: subscriptions(["PendingConfirmation"]) });
  const result = await selftest(1);
  expect(result).toMatchObject({ passed: false, exitStatus: 1 });
  expect(outcomesOf(result, "failed")).toMatchObject([
    { name: "workflow", runbook: expect.stringContaining("events-undelivered.md") },
    { name: "query", permission: "athena:StartQueryExecution" },
    { name: "reprocess", permission: "glue:StartJobRun" },
    { name: "products", permission: "glue:StartJobRun" },
    { name: "lifecycle", runbook: expect.stringContaining("staging-files.md") },
    { name: "subscribers", message: expect.stringContaining("1 subscription must still be confirmed") },
    { name: "job-metrics", next: expect.stringContaining("not affected") },
  ]);
  expect(outcomesOf(result, "passed").map(({ name }) => name)).toEqual(expect.arrayContaining(["build", "clear-up"]));
});

test("with lakeFormation on, a database that is still left to IAM fails its step", async () => {
  const everyone = { Principal: { DataLakePrincipalIdentifier: "IAM_ALLOWED_PRINCIPALS" } };
  const script: Script = ({ operation, input }) =>
    operation === "GetDatabase"
      ? { Database: { CreateTableDefaultPermissions: input.Name === "p_shop" ? [everyone] : [] } }
      : undefined;
  await deploy({ script });
  await shop.lake.stores.control.put("lake.json", JSON.stringify({ ...shop.lake.manifest, lakeFormation: true }));
  expect(outcomesOf(await selftest(50), "failed")).toMatchObject([
    { name: "lake-formation", message: expect.stringMatching(/no effect in 1 database.*: shop$/) },
  ]);
  await shop.idle();
});

test("a permission that the job lacks is named by the workflow's step", async () => {
  await deploy();
  shop.jobs.job = () => Promise.reject(new Error("User: build is not authorized to perform: kms:Decrypt on a key"));
  expect(outcomesOf(await selftest(20), "failed").slice(0, 2)).toMatchObject([
    { name: "workflow", permission: "kms:Decrypt" },
    { name: "build", permission: "kms:Decrypt" },
  ]);
  await shop.idle();
});

test("a lake that an earlier release deployed is told to deploy again, and gets no file", async () => {
  await deploy({ sns: snsFault("AuthorizationError", 403) });
  const { manifest, stores } = shop.lake;
  const databases = manifest.databases.filter((name) => !name.includes("selftest"));
  await stores.control.put("lake.json", JSON.stringify({ ...manifest, databases }));
  const result = await selftest(1);
  expect(outcomesOf(result, "failed")).toMatchObject([{ name: "prepare", next: expect.stringContaining("Deploy") }]);
  expect(outcomesOf(result, "skipped")).toContainEqual(
    expect.objectContaining({ name: "subscribers", message: expect.stringContaining("sns:ListSubscriptionsByTopic") }),
  );
  expect(await stores.collect.listVersions("")).toEqual([]);
});
