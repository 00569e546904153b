/** Sweep and doctor through the AWS backend, against moto. The fake job stands in for Glue's. */

import { CreateDatabaseCommand, CreateJobCommand, DeleteJobCommand } from "@aws-sdk/client-glue";
import {
  CreateMultipartUploadCommand,
  type LifecycleRule,
  PutBucketLifecycleConfigurationCommand,
  PutBucketVersioningCommand,
} from "@aws-sdk/client-s3";
import { CreateTopicCommand, SNSClient, SubscribeCommand } from "@aws-sdk/client-sns";
import { LakeClient } from "../../lib/api/client";
import { openAwsLake } from "../../lib/backends/aws";
import { glueClient, s3Client } from "../../lib/backends/aws/clients";
import { S3Store } from "../../lib/backends/aws/s3-store";
import { processHost } from "../../lib/backends/host";
import { LocalRunner } from "../../lib/backends/local/runner";
import { encodeBundle } from "../../lib/config/bundle";
import { AREAS } from "../../lib/lake/names";
import { main } from "../../scripts/cli";
import { VERSION } from "../../util/version";
import { Endpoint, fault, Reply } from "../backends/endpoint";
import { CONFIRMED, snsFault, subscriptions } from "../selftest/sns";
import { runFakeJob } from "../support/fake-job";
import { Moto } from "../support/moto";

let moto: Moto;
const store = (area: string) => new S3Store(area);
const keysOf = (objects: readonly { key: string }[]) => objects.map(({ key }) => key);

const files = {
  read: async (uri: string) => (await at(uri, (bucket, key) => bucket.get(key)))!.body,
  write: async (uri: string, body: Uint8Array | string) => void (await at(uri, (bucket, key) => bucket.put(key, body))),
};

function at<T>(uri: string, act: (bucket: S3Store, key: string) => T): T {
  const [, bucket, key] = /^s3:\/\/([^/]+)\/(.*)$/.exec(uri)!;
  return act(store(bucket!), key!);
}

async function cli(...args: string[]) {
  let out = "";
  const runner = new LocalRunner({ run: (planUri) => runFakeJob(planUri, files), stop: async () => {} });
  const open = async () => ({ ...(await openAwsLake("control", processHost())), runner });
  const status = await main(
    [...args, "--json", "--lake", "s3://control"],
    { out: (text) => (out += text), err() {}, activity() {} },
    async () => new LakeClient({ open }),
  );
  return { status, ...JSON.parse(out) };
}

async function createJob(option: string) {
  const NonOverridableArguments = { "--job-bookmark-option": option };
  await glueClient().send(
    new CreateJobCommand({ Name: "build", Role: "r", Command: { Name: "glueetl" }, NonOverridableArguments }),
  );
}

function setRules(Bucket: string, ...Rules: Omit<LifecycleRule, "Status">[]) {
  const LifecycleConfiguration = { Rules: Rules.map((rule) => ({ ...rule, Status: "Enabled" as const })) };
  return s3Client().send(new PutBucketLifecycleConfigurationCommand({ Bucket, LifecycleConfiguration }));
}

beforeAll(async () => {
  moto = await Moto.start();
  for (const area of AREAS) await moto.createBucket(area);
  const databases = ["shop", "shop_quarantine"];
  for (const name of databases)
    await glueClient().send(new CreateDatabaseCommand({ DatabaseInput: { Name: `p_${name}` } }));
  await createJob("job-bookmark-disable");
  await store("control").put(
    "config/bundle.json",
    encodeBundle(new Map([["transformation-spec/Shop-Orders.json", Buffer.from("{}")]])),
  );
  const sns = new SNSClient({});
  const { TopicArn } = await sns.send(new CreateTopicCommand({ Name: "acme-prod" }));
  await sns.send(new SubscribeCommand({ TopicArn, Protocol: "email", Endpoint: "data@example.com" }));
  const manifest = {
    topicArn: TopicArn,
    ...{ format: 1, backend: "aws", version: VERSION, name: "acme", region: "eu-west-1", athenaWorkgroup: "w" },
    ...{ configKey: "config/bundle.json", databasePrefix: "p_", databases, jobs: { default: "build", tables: {} } },
    settings: { environment: "prod", graceMs: 0, undoDays: 7, files: "all" },
    buckets: { collect: "collect", cleanse: "cleanse", consume: "consume" },
  };
  await store("control").put("lake.json", JSON.stringify(manifest));
  for (const id of ["first", "second"]) {
    await store("collect").put("Shop/Orders/2026/01/01/a.csv", `id\n${id}\n`);
    expect(await cli("reprocess", "--stale", "--yes")).toMatchObject({ status: 0 });
  }
});
afterAll(() => moto.stop());

test("doctor finds staging files that the rules miss, and sweep removes the lake's own", async () => {
  expect(await cli("doctor")).toMatchObject({ status: 0, findings: [] });
  const clean = keysOf(await store("cleanse").list(""));
  await setRules("cleanse", { ID: "root", Filter: { Prefix: ".spark-staging" }, Expiration: { Days: 1 } });
  for (const table of ["shop/orders", "theirs/table"]) await store("cleanse").put(`${table}/.spark-staging-1/x`, "x");
  await s3Client().send(new CreateMultipartUploadCommand({ Bucket: "cleanse", Key: "shop/orders/big" }));
  expect((await cli("doctor")).findings).toContainEqual(
    expect.objectContaining({ message: "the lifecycle rules miss 2 staging files" }),
  );

  expect(await cli("sweep", "--yes")).toMatchObject({ status: 0, removed: { files: 1, uploads: 1 } });
  expect(keysOf(await store("cleanse").list(""))).toEqual([...clean, "theirs/table/.spark-staging-1/x"]);
  await store("cleanse").delete(["theirs/table/.spark-staging-1/x"]);
});

test("a dropped table is registered again", async () => {
  const before = await cli("status");
  await (await openAwsLake("control", processHost())).catalog.dropTable("shop.orders");
  expect((await cli("doctor")).status).toBe(1);
  expect((await cli("doctor", "--register", "--yes")).status).toBe(0);
  expect(await cli("status")).toEqual(before);
});

test("--erase leaves only current versions", async () => {
  const versions = () => store("cleanse").listVersions("shop/");
  expect((await versions()).length).toBeGreaterThan(1);
  expect((await cli("sweep", "--erase", "shop.orders", "--yes")).status).toBe(0);
  expect(await versions()).toMatchObject([{ current: true }]);
});

test("doctor finds where Lake Formation's enforcement and the lake's prop disagree", async () => {
  const glue = await Endpoint.start({ variable: "AWS_ENDPOINT_URL_GLUE", fallback: process.env.AWS_ENDPOINT_URL });
  const findingsWhen = async (reply: object) => {
    glue.follow(({ operation }) => (operation === "GetDatabase" ? reply : undefined));
    return (await cli("doctor")).findings.filter(({ subject }: any) => subject === "catalog");
  };
  const giving = (...names: string[]) => ({
    Database: {
      CreateTableDefaultPermissions: names.map((name) => ({ Principal: { DataLakePrincipalIdentifier: name } })),
    },
  });
  const message = "Insufficient Lake Formation permission(s) on p_shop";
  const manifest = Buffer.from(await files.read("s3://control/lake.json")).toString();
  try {
    expect(await findingsWhen(giving("IAM_ALLOWED_PRINCIPALS"))).toEqual([]);
    expect(await findingsWhen(fault("AccessDeniedException"))).toEqual([]);
    expect(await findingsWhen(giving())).toMatchObject([{ level: "warning", examples: ["shop", "shop_quarantine"] }]);
    expect(
      await findingsWhen(new Reply(400, JSON.stringify({ __type: "AccessDeniedException", message }))),
    ).toMatchObject([{ level: "problem", message: expect.stringContaining("without lakeFormation: true") }]);
    await store("control").put("lake.json", JSON.stringify({ ...JSON.parse(manifest), lakeFormation: true }));
    expect(await findingsWhen(giving())).toEqual([]);
    expect(await findingsWhen(giving("IAM_ALLOWED_PRINCIPALS"))).toMatchObject([
      { level: "problem", message: expect.stringContaining("have no effect in 2 databases") },
    ]);
  } finally {
    await store("control").put("lake.json", manifest);
    await glue.stop();
  }
});

test("doctor finds that a lake outside dev has nobody subscribed to its alarms", async () => {
  const sns = await Endpoint.start({ variable: "AWS_ENDPOINT_URL_SNS" });
  const manifest = JSON.parse(Buffer.from(await files.read("s3://control/lake.json")).toString());
  const verdictWhen = async (replies: (string | Reply)[], changes = {}) => {
    await store("control").put("lake.json", JSON.stringify({ ...manifest, ...changes }));
    sns.replies(...replies);
    const { status, findings } = await cli("doctor");
    return [status, ...findings.map(({ level, message }: any) => `${level}: ${message}`)].join(" ");
  };
  try {
    expect(await verdictWhen([subscriptions([])])).toMatch(/^1 problem: nobody is subscribed.*notificationEmails/);
    expect(await verdictWhen([subscriptions(["PendingConfirmation", "Deleted"])])).toMatch(/^1 .* 1 subscription must/);
    expect(await verdictWhen([snsFault("NotFound", 404)])).toMatch(/^1 problem: nobody is subscribed/);
    expect(await verdictWhen([subscriptions(["Deleted"], "more"), subscriptions([CONFIRMED])])).toBe("0");
    expect(await verdictWhen([snsFault("AuthorizationError", 403)])).toMatch(
      /^0 warning: .*sns:ListSubscriptionsByTopic/,
    );
    expect(await verdictWhen([], { topicArn: undefined })).toMatch(/^0 warning: .*deploy it again/);
    expect(await verdictWhen([], { settings: { ...manifest.settings, environment: "dev" } })).toBe("0");
  } finally {
    await store("control").put("lake.json", JSON.stringify(manifest));
    await sns.stop();
  }
});

test("doctor holds the rules of collect against keep_files_days, in each spelling of the table's folder", async () => {
  const bundle = await files.read("s3://control/config/bundle.json");
  const feed = Buffer.from("input_spec: {keep_files_days: 30}");
  const findingsWith = async (Prefix: string, Days: number) => {
    const NoncurrentVersionExpiration = { NoncurrentDays: 7 };
    await setRules("collect", { ID: "keep", Filter: { Prefix }, Expiration: { Days }, NoncurrentVersionExpiration });
    return (await cli("doctor")).findings.map(({ message }: any) => message);
  };
  try {
    await store("control").put("config/bundle.json", encodeBundle(new Map([["feeds/shop/orders.yml", feed]])));
    expect(await findingsWith("Shop/Orders/", 30)).toEqual([]);
    expect(await findingsWith("shop/orders/", 30)).toEqual([expect.stringContaining("keep_files_days to 1 folder")]);
    expect(await findingsWith("Shop/Orders/", 29)).toContain('the lifecycle rule "keep" expires live files');
    expect(await findingsWith("Shop/Orders", 30)).toContain('the lifecycle rule "keep" expires live files');
  } finally {
    await store("control").put("config/bundle.json", bundle);
  }
});

test("doctor finds settings that were changed by hand", async () => {
  await glueClient().send(new DeleteJobCommand({ JobName: "build" }));
  await createJob("job-bookmark-enable");
  await s3Client().send(
    new PutBucketVersioningCommand({ Bucket: "consume", VersioningConfiguration: { Status: "Suspended" } }),
  );
  await setRules("collect", { ID: "tidy", Filter: { Prefix: "" }, Expiration: { Days: 400 } });
  await setRules(
    "cleanse",
    { ID: "cold", Filter: { Prefix: "shop/" }, Transitions: [{ Days: 90, StorageClass: "GLACIER" }] },
    { ID: "short", Filter: { Prefix: "" }, NoncurrentVersionExpiration: { NoncurrentDays: 1 } },
    { ID: "tagged", Filter: { Tag: { Key: "a", Value: "b" } }, Expiration: { Days: 1 } },
  );
  expect((await cli("doctor")).findings.map(({ subject, message }: any) => `${subject}: ${message}`)).toEqual([
    'collect: the lifecycle rule "tidy" expires live files',
    'cleanse: the lifecycle rule "cold" would expire or archive 1 live file',
    "cleanse: lifecycle rules keep old versions of 1 file for less than the undo window of 7 days",
    "consume: versioning is off, so nothing that is deleted can be brought back",
    "build: job bookmarks were changed to job-bookmark-enable",
  ]);
});
