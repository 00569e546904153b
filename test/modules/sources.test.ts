/** What a deployed lake may do with a bucket that is not its own. */
import { Applied } from "./apply";
import { allows } from "./policy";
import { folderOf, synthLake } from "./synth";

const KEY = "arn:aws:kms:eu-west-1:444455556666:key/theirs";
const RAW = "arn:aws:s3:::their-raw";
const configOf = (source: string) => folderOf({ "transformation-spec/Shop-Orders.json": { input_spec: { source } } });

const lake = new Applied(
  synthLake(
    {
      configDir: configOf("s3://their-raw/feed=a b/%{{x}}"),
      sourceBuckets: { "their-raw": { kmsKey: { arn: KEY }, eventsFromAccount: "444455556666" } },
    },
    (made) => made.grantOperate({ name: "operator" }),
  ),
);
const FOLDER = "feed=a b/%{x}/";
const ROLES = ["acme-prod-build-eu-west-1", "acme-prod-function-eu-west-1", "operator"];

test.each(ROLES)("%s may list the source's folder and no other, and can change nothing there", (role) => {
  const statements = lake.statementsOf(role);
  const granted = statements.filter(({ Resource }) => [Resource].flat().some((arn) => arn.startsWith(RAW)));
  const isJob = role === ROLES[0];

  expect(granted.flatMap(({ Action }) => Action)).toEqual(["s3:ListBucket", ...(isJob ? ["s3:GetObject"] : [])]);
  expect([FOLDER, "other/"].map((prefix) => allows(statements, "s3:ListBucket", RAW, prefix))).toEqual([true, false]);
  expect([FOLDER, "other/"].map((at) => allows(statements, "s3:GetObject", `${RAW}/${at}a`))).toEqual([isJob, false]);
  expect(allows(statements, "kms:Decrypt", KEY)).toBe(isJob);
});

test("the source's events start its table, and its owner may send them, but its bucket is left as it is", () => {
  const rule = lake.one("aws_cloudwatch_event_rule", { name: /-source-/ });
  const key = [{ prefix: FOLDER }, { prefix: "feed%3Da+b/%25%7Bx%7D/" }];

  expect(JSON.parse(rule.event_pattern).detail).toEqual({ bucket: { name: ["their-raw"] }, object: { key } });
  expect(lake.one("aws_cloudwatch_event_target", { rule: rule.name }).input).toBe('{"table":"shop.orders"}');
  expect(lake.one("aws_sqs_queue_policy").policy).toContain(rule.arn.replace(/\w{12}$/, "?".repeat(12)));
  expect(lake.one("aws_cloudwatch_event_permission").principal).toBe("444455556666");
  expect(lake.one("aws_s3_bucket_notification").bucket).not.toBe("their-raw");
});

test("a folder as a source, and a bucket that no table reads, are refused at synth", () => {
  expect(() => synthLake({ configDir: configOf("../raw") })).toThrow("Only a local lake reads a folder");
  const misspelt = { configDir: configOf("s3://their-raw/"), sourceBuckets: { "thier-raw": {} } };
  expect(() => synthLake(misspelt)).toThrow(/a key of sourceBuckets.*their-raw/);
});
