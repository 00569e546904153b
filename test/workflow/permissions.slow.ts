/** Holds the calls of real rebuilds, and of every command, against the synthesized policies: in both directions. */

import { join } from "node:path";
import { CreateMultipartUploadCommand } from "@aws-sdk/client-s3";
import { CreateTopicCommand, SNSClient, SubscribeCommand } from "@aws-sdk/client-sns";
import { s3Client } from "../../lib/backends/aws/clients";
import { listOpenRuns } from "../../lib/lake/records/journal";
import { readPublished } from "../../lib/state/published";
import { unique } from "../../util/collections";
import { Applied } from "../modules/apply";
import { allows } from "../modules/policy";
import { folderOf, synthLake } from "../modules/synth";
import { DeployedLake, until, useAws } from "./deployed-lake";
import { type Need, SdkCalls } from "./sdk-calls";

const BY_ATHENA = "Athena makes this call with the permissions of whoever started the query";
const PER_PARTITION = "Glue checks a batch call against the action for one partition too";
const WHEN_SLOW = "cancels a statement that outlasts its limit; warehouse.test.ts shows the call";

/** The actions that are granted although no call below needs them, and why. */
const UNSEEN: Record<string, string> = {
  "athena:StopQueryExecution": WHEN_SLOW,
  "redshift-data:CancelStatement": WHEN_SLOW,
  "redshift:GetClusterCredentialsWithIAM": "the Data API signs in with the caller's permissions",
  "glue:CreatePartition": PER_PARTITION,
  "glue:UpdatePartition": PER_PARTITION,
  "glue:DeletePartition": PER_PARTITION,
  "glue:GetDatabases": BY_ATHENA,
  "glue:GetPartition": BY_ATHENA,
  "glue:BatchGetPartition": BY_ATHENA,
  "s3:GetBucketLocation": BY_ATHENA,
  "s3:ListMultipartUploadParts": BY_ATHENA,
};

const because = (reason: string, actions: readonly string[]) =>
  Object.fromEntries(actions.map((name) => [name, reason]));

const BY_HAND = because("a runbook's command; test/runbooks/permissions.test.ts holds those against the policy", [
  "glue:GetJobRuns",
  "s3:RestoreObject",
  "sqs:PurgeQueue",
  "sqs:ReceiveMessage",
  "states:ListExecutions",
  "states:StopExecution",
]);

const ROLES = {
  operator: {
    role: "operator",
    unseen: { ...UNSEEN, ...BY_HAND, "cloudwatch:GetMetricStatistics": "test/selftest/aws.slow.ts shows the call" },
  },
  function: {
    role: "acme-prod-function-eu-west-1",
    unseen: {
      ...UNSEEN,
      "glue:GetDatabase": BY_ATHENA,
      "logs:CreateLogStream": "Lambda writes the function's log with its role",
      "logs:PutLogEvents": "Lambda writes the function's log with its role",
      ...because("the function's log is encrypted", [
        "kms:DescribeKey",
        "kms:Encrypt",
        "kms:GenerateDataKeyWithoutPlaintext",
        "kms:ReEncryptFrom",
        "kms:ReEncryptTo",
      ]),
      "s3:AbortMultipartUpload": "clears away a large copy that failed; s3.test.ts shows the call",
    },
  },
};

const aws = useAws();
const configDir = folderOf({
  "transformation-spec/Shop-Orders.json": {
    input_spec: { iceberg: true, subjects: { customer: "id" } },
    consume_spec: { iceberg: true },
  },
  "transformation-spec/Shop-Prices.json": {},
  "transformation-sql/spark-Shop-Orders.sql": "SELECT * FROM shop.orders",
  "transformation-sql/athena-Shop-Orders.sql": "CREATE OR REPLACE VIEW recent AS SELECT * FROM orders",
  "transformation-sql/redshift-Shop-Orders.sql": "REFRESH MATERIALIZED VIEW recent",
  "transformation-sql/redshift-Shop-Prices.sql": "BEGIN; DELETE FROM prices; COMMIT",
});
const redshift = { database: "analytics", cluster: { clusterIdentifier: "warehouse" } };
const applied = new Applied(
  synthLake({ configDir, redshift, graceSeconds: 0, databasePrefix: "p_" }, (lake) => {
    lake.grantOperate({ name: "operator" });
    lake.grantDiff({ name: "reviewer" });
  }),
);
const calls = new SdkCalls();
let shop: DeployedLake;

async function command(expected: number, ...args: string[]): Promise<void> {
  const { status, said } = await shop.cli(...args);
  if (status !== expected) throw new Error(`${args.join(" ")} exited ${status}:\n${said}`);
}

async function lastRun(table: string): Promise<string> {
  return (await readPublished(shop.lake, table)).partitions.at(-1)!.build!.run;
}

/** Leaves a run whose worker hangs and whose lease has run out. */
async function leaveDeadRun(): Promise<void> {
  await shop.jobs.settled();
  shop.jobs.job = (run) => until(() => run.JobRunState === "STOPPED");
  const before = shop.jobs.runs.length;
  shop.aroundTurn = async (_, call) => (shop.jobs.runs.length > before ? { failed: false } : call());
  await (await shop.deliver("Shop/Orders/2026/01/17/a.csv", `id\n${before}`)).ended;
  shop.aroundTurn = (_, call) => call();
  shop.jobs.job = (run) => shop.fakeJob(run);
  const { control } = shop.lake.stores;
  const { key } = (await control.list("jobs/")).find((one) => one.key.endsWith("/worker.json"))!;
  await control.put(
    key,
    JSON.stringify({ ...JSON.parse(Buffer.from((await control.get(key))!.body).toString()), at: 0 }),
  );
  shop.jobs.runs[0]!.ExecutionTime = 3600;
  await shop.expireLease("shop.orders");
}

/** Leaves a rollback half done, for the workflow to finish. */
async function leaveDeadRollback(run: string, denied: string): Promise<void> {
  calls.denied = [denied];
  await command(1, "rollback", run, "--yes");
  calls.denied = [];
  await shop.scheduled("pass");
}

async function useTheWorkflow(): Promise<void> {
  await (await shop.deliver("Shop/Prices/2026/01/15/a.csv", "id\n1\nbad")).ended;
  await leaveDeadRollback(await lastRun("shop.prices"), "BatchDeletePartition");
  await (await shop.deliver("Shop/Orders/2026/01/15/a.csv", "id\n2")).ended;
  await leaveDeadRollback(await lastRun("shop_consume.orders"), "DeleteTable");
  await (await shop.deliver("Shop/Orders/2026/01/15/a.csv", "id\n3")).ended;
  await leaveDeadRollback(await lastRun("shop.orders"), "CopyObject");
  await leaveDeadRun();
  await shop.lake.stores.collect.put("Shop/Orders/undated.csv", "id\n4");
  await shop.scheduled("pass");
  await shop.lake.stores.cleanse.put("shop/orders/_temporary/0/part", "x");
  await shop.scheduled("sweep");
}

/** It leaves no file. */
async function tryAChange(): Promise<void> {
  const proposed = folderOf({
    "feeds/shop/orders.yml": "transform_spec: {hash: [id]}",
    "feeds/shop/prices.yml": "{}",
    "products/shop/orders.sql": "SELECT * FROM shop.orders",
    "defaults.yml": "salt: false",
    "lib/unused.py": "",
  });
  const { status, said } = await shop.cliAs("reviewer", "diff", "--config", proposed, "--all");
  expect([status, said]).toEqual([
    0,
    expect.stringMatching(/^shop_consume.orders, whole table: 3 rows added, 3 removed/m),
  ]);
  expect(await shop.lake.stores.control.list("diffs/")).toEqual([]);
}

async function useEveryCommand(): Promise<void> {
  const file = (content: string) => join(folderOf({ "a.csv": content }), "a.csv");
  const load = (content: string, table = "Shop.Orders") =>
    command(0, "load", file(content), "--table", table, "--date", "2026-01-15");
  await load("id\n1\nbad", "Shop.Prices");
  await command(0, "rollback", await lastRun("shop.prices"), "--yes");
  await load("id\n2");
  await command(0, "rollback", await lastRun("shop_consume.orders"), "--yes");
  await load("id\n3");
  await command(0, "rollback", await lastRun("shop.orders"), "--yes");
  await leaveDeadRun();
  const { bucket: Bucket } = applied.one("aws_s3_bucket", { bucket: /cleanse/ });
  await s3Client().send(new CreateMultipartUploadCommand({ Bucket, Key: "shop/orders/_temporary/part" }));
  await command(0, "sweep", "--yes");
  await shop.lake.stores.collect.put("Shop/Orders/undated.csv", "id\n4");
  await command(0, "reprocess", "--stale", "--yes");
  await tryAChange();
  for (const args of [["diff", "shop.orders", "--all"], ["status"], ["runs"], ["doctor"], ["query", "SELECT 1"]])
    await command(0, ...args);
}

beforeAll(async () => {
  calls.record();
  for (const use of [useTheWorkflow, useEveryCommand]) {
    shop = await DeployedLake.deploy(aws, applied);
    const sns = new SNSClient({});
    const { TopicArn } = await sns.send(new CreateTopicCommand({ Name: shop.applied.one("aws_sns_topic").name }));
    await sns.send(new SubscribeCommand({ TopicArn, Protocol: "email", Endpoint: "data@example.com" }));
    await use();
    expect(await listOpenRuns(shop.lake.stores.control)).toEqual([]);
    expect(shop.notices.filter(({ outcome }) => !/succeeded|discarded/.test(outcome))).toEqual([]);
  }
});

function refusedTo(who: string, role: string) {
  const key = applied.one("aws_kms_key").arn;
  const statements = [...applied.statementsOf(role), ...applied.denials()];
  const caller = {
    "aws:PrincipalArn": applied.one("aws_iam_role", { name: /-build-/ }).arn.replace(/[^/]*$/, role),
    "aws:CalledVia": "",
  };
  return calls
    .needsOf(who)
    .filter(({ action, resource }) => !allows(statements, action, resource === "key" ? key : resource, "", caller));
}

describe.each(Object.entries(ROLES))("the %s", (who, { role, unseen }) => {
  test("may make every call that it made", () => {
    expect(refusedTo(who, role)).toEqual([]);
  });

  test("is granted no action that it never needed, but for those with a reason", () => {
    const needed = calls.needsOf(who).map(({ action }) => action);
    const granted = unique(applied.statementsOf(role).flatMap(({ Action }) => Action));
    expect(granted.filter((action) => !needed.includes(action)).sort()).toEqual(Object.keys(unseen).sort());
  });
});

test("the job may read and write the files that its plans name", () => {
  expect(calls.needsOf("job").map(({ action }) => action)).toContain("s3:PutObject");
  expect(refusedTo("job", "acme-prod-build-eu-west-1")).toEqual([]);
});

test("a diff and its job may make every call that they made, and none of a rebuild's changes", () => {
  for (const [who, role, rebuilder] of [
    ["reviewer", "reviewer", "operator"],
    ["diff job", "acme-prod-diff-eu-west-1", "job"],
  ] as const) {
    expect(calls.needsOf(who).map(({ action }) => action)).toContain("s3:PutObject");
    expect(refusedTo(who, role)).toEqual([]);
    const isChange = ({ action, resource }: Need) =>
      /:(Put|Delete|Create|Update|Start|Batch(?!Get))/.test(action) && !/\/diffs\/|-prod-diff/.test(resource);
    expect(refusedTo(rebuilder, role).filter(isChange)).toEqual(calls.needsOf(rebuilder).filter(isChange));
  }
});

test("the check can fail: the job's role may not do the function's work", () => {
  expect(refusedTo("function", "acme-prod-build-eu-west-1").map(({ action }) => action)).toContain("glue:UpdateTable");
});
