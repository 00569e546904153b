import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { strFromU8, unzipSync } from "fflate";
import { LEASE_MS } from "../../lib/lake/records/lock";
import { packagePath } from "../../util/package-root";
import { Applied } from "../modules/apply";
import { folderOf, synthLake } from "../modules/synth";
import { DeployedLake, useAws } from "./deployed-lake";

const validate = require("asl-validator");

const aws = useAws();
const stack = synthLake({ staleAlarmHours: 6, quarantineAlarmPercent: 1 });
const lake = new Applied(stack);
const machine = lake.one("aws_sfn_state_machine");
const definition = JSON.parse(machine.definition);
const turns = lake.one("aws_lambda_function");
const grantsOf = (purpose: string) =>
  lake.statementsOf(`acme-prod-${purpose}-eu-west-1`).map(({ Action, Resource }) => [...Action, ...Resource]);

test("the state machine is valid, and may do just what its tasks do", () => {
  expect(validate(definition)).toMatchObject({ isValid: true });
  expect(definition.States["Take a turn"].Resource).toBe(turns.arn);
  expect(grantsOf("workflow")).toEqual([
    ["lambda:InvokeFunction", turns.arn],
    ["states:StartExecution", machine.arn],
    ["sns:Publish", lake.one("aws_sns_topic").arn],
    ["kms:Decrypt", "kms:GenerateDataKey", lake.one("aws_kms_key").arn],
  ]);
});

test("all the retries of a turn fit in the half of a lease that a run may use", () => {
  const seconds = definition.States["Take a turn"].Retry.map(
    ({ IntervalSeconds, MaxAttempts, BackoffRate }: any) => IntervalSeconds * (BackoffRate ** MaxAttempts - 1),
  );
  expect(1000 * (seconds[0] + seconds[1])).toBeLessThan(LEASE_MS / 2);
});

test("every rule starts the state machine, and may leave its event in the queue", () => {
  const queue = lake.one("aws_sqs_queue");
  const rules = lake.all("aws_cloudwatch_event_rule");
  const [fromRules] = JSON.parse(lake.one("aws_sqs_queue_policy").policy).Statement;
  expect(JSON.parse(lake.one("aws_cloudwatch_event_rule", { name: /files$/ }).event_pattern)).toEqual({
    source: ["aws.s3"],
    "detail-type": ["Object Created"],
    detail: { bucket: { name: [lake.one("aws_s3_bucket_notification").bucket] } },
  });
  expect(lake.all("aws_cloudwatch_event_target")).toMatchObject(
    rules.map(({ name }) => ({ rule: name, arn: machine.arn, dead_letter_config: { arn: queue.arn } })),
  );
  expect(fromRules.Condition.ArnEquals["aws:SourceArn"].sort()).toEqual(rules.map(({ arn }) => arn).sort());
  expect(grantsOf("events")).toEqual([["states:StartExecution", machine.arn]]);
});

test.each([
  ["run-failed", { dimensions: { StateMachineArn: machine.arn }, threshold: 0 }],
  ["events-undelivered", { dimensions: { QueueName: "acme-prod-undelivered" }, threshold: 0 }],
  ["partition-stale", { metric_name: "StaleHours", threshold: 6 }],
  ["rows-in-quarantine", { metric_name: "QuarantinedPercent", threshold: 1 }],
  ["feed-overdue", { metric_name: "OverdueDays", threshold: 0 }],
  ["files-expiring", { metric_name: "ExpiringDays", threshold: 0 }],
  ["unusual-day", { metric_name: "UnusualDays", threshold: 0 }],
])("the alarm %s tells the topic and names a runbook that exists", (name, settings) => {
  const alarm = lake.one("aws_cloudwatch_metric_alarm", { alarm_name: `acme-prod-${name}` });
  expect(alarm).toMatchObject({ ...settings, alarm_actions: [lake.one("aws_sns_topic").arn] });
  expect(existsSync(packagePath(/runbooks\/\S+\.md/.exec(alarm.alarm_description)![0]))).toBe(true);
});

describe("the function's bundle", () => {
  test("is the same from any folder, and holds no path of this machine", () => {
    const [first, second] = [packagePath(), folderOf()].map((cwd) => {
      const file = join(folderOf(), "index.js");
      execFileSync(process.execPath, [packagePath("tools", "bundle-workflow.mjs"), file], { cwd });
      return readFileSync(file, "utf8");
    });
    expect(first === second).toBe(true);
    expect(first!.includes(packagePath("node_modules")) || first!.includes(packagePath("lib"))).toBe(false);
  });

  test("takes a turn as uploaded, with no other file beside it", async () => {
    const { controlBucket, lake: open } = await DeployedLake.deploy(aws, lake);
    await open.stores.collect.put("Retail/Orders/2026/01/15/a.csv", "id\n1");
    const code = strFromU8(unzipSync(readFileSync(join(stack.folder, turns.filename)))["index.js"]!);
    const event = JSON.stringify({ controlBucket, execution: "e", work: { pass: true } });
    const script = `require("./index.js").handler(${event}).then((reply) => console.log(JSON.stringify(reply)))`;

    const env = { ...process.env, AWS_ENDPOINT_URL: aws.moto.endpoint };
    const output = execFileSync(process.execPath, ["-e", script], { cwd: folderOf({ "index.js": code }), env });

    const [metrics, reply] = String(output)
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(metrics).toMatchObject({ Lake: "acme-prod", StaleHours: 0 });
    expect(reply.starts).toMatchObject([{ input: { table: "retail.orders" } }]);
  });
});
