/** Holds every `aws` command of every runbook against what `grantOperate` gives, and what the buckets deny. */
import { Applied } from "../modules/apply";
import { allows, type RequestContext } from "../modules/policy";
import { synthLake } from "../modules/synth";
import { instructionsOf, PAGES, wordsOf } from "./page";

const lake = new Applied(synthLake({}, (lake) => lake.grantOperate({ name: "operator" })));
const statements = [...lake.statementsOf("operator"), ...lake.denials()];
const bucket = (area: string): string => lake.one("aws_s3_bucket", { bucket: RegExp(area) }).bucket;
const arn = (service: string, resource: string) => `arn:aws:${service}:eu-west-1:123456789012:${resource}`;
const key = lake.one("aws_kms_key").arn;
const machine = lake.one("aws_sfn_state_machine").arn;

/** What a reader of a page could set each variable to. A command must work with every one of them. */
const VALUES: Record<string, string[]> = {
  BUCKET: ["cleanse", "consume", "control"].map(bucket),
  COLLECT_BUCKET: [bucket("collect")],
  CONTROL_BUCKET: [bucket("control")],
  EXECUTION_ARN: [`${machine.replace(":stateMachine:", ":execution:")}:3f2a`],
  FILE: ["orders.csv"],
  GLUE_JOB: [lake.one("aws_glue_job", { name: /-build$/ }).name],
  KEY: ["Retail/Orders/2026/01/15/orders.csv"],
  KEY_ID: [key],
  QUEUE_URL: [lake.one("aws_sqs_queue").url],
  RUN: ["r1"],
  SECRET_ARN: [arn("secretsmanager", "secret:lake/salt-Ab12Cd")],
  STATE_MACHINE_ARN: [machine],
  VERSION: ["v1"],
};
const RECORDS = ["locks/", "journal/", "marks/", "adopted/", "workflow/"].map((folder) => `${folder}a.json`);

function valuesOf(page: string, command: string, name: string): string[] {
  if (page === "off-bookmarks" && name === "GLUE_JOB") return ["a-job-of-your-own"];
  if (page !== "damaged-record" || name !== "KEY") return VALUES[name] ?? [];
  // The page has another command for deleting a run's record.
  return command.includes("delete-object") ? RECORDS : [...RECORDS, "records/r1.json"];
}

type Need = [action: string, resource: string, context?: RequestContext];
type Options = Record<string, string>;

const through = (service: string) => ({ "kms:ViaService": `${service}.eu-west-1.amazonaws.com` });
const s3 = (...path: (string | undefined)[]) => `arn:aws:s3:::${path.join("/")}`;
const queue = (options: Options) => arn("sqs", options["queue-url"]!.split("/").at(-1)!);
const read = (object: string, isVersion: unknown): Need[] => [
  [isVersion ? "s3:GetObjectVersion" : "s3:GetObject", object],
  ["kms:Decrypt", key, through("s3")],
];

/** From AWS's reference of each operation. */
const NEEDS: Record<string, (options: Options) => Need[]> = {
  "s3api list-object-versions": (o) => [["s3:ListBucketVersions", s3(o.bucket), { "s3:prefix": o.prefix! }]],
  "s3api get-object": (o) => read(s3(o.bucket, o.key), o["version-id"]),
  "s3api copy-object": (o) => {
    const [source, version] = o["copy-source"]!.split("?");
    return [
      ...read(s3(source), version),
      ["s3:PutObject", s3(o.bucket, o.key)],
      ["kms:GenerateDataKey", key, through("s3")],
    ];
  },
  "s3api delete-object": (o) => [[o["version-id"] ? "s3:DeleteObjectVersion" : "s3:DeleteObject", s3(o.bucket, o.key)]],
  "s3api restore-object": (o) => [["s3:RestoreObject", s3(o.bucket, o.key)]],
  "s3api get-bucket-lifecycle-configuration": (o) => [["s3:GetLifecycleConfiguration", s3(o.bucket)]],
  "sqs receive-message": (o) => [
    ["sqs:ReceiveMessage", queue(o)],
    ["kms:Decrypt", key, through("sqs")],
  ],
  "sqs purge-queue": (o) => [["sqs:PurgeQueue", queue(o)]],
  "stepfunctions stop-execution": (o) => [["states:StopExecution", o["execution-arn"]!]],
  "stepfunctions list-executions": (o) => [["states:ListExecutions", o["state-machine-arn"]!]],
  "glue get-job": (o) => [["glue:GetJob", arn("glue", `job/${o["job-name"]}`)]],
  "glue get-job-runs": (o) => [["glue:GetJobRuns", arn("glue", `job/${o["job-name"]}`)]],
  "kms cancel-key-deletion": (o) => [["kms:CancelKeyDeletion", o["key-id"]!]],
  "secretsmanager restore-secret": (o) => [["secretsmanager:RestoreSecret", o["secret-id"]!]],
  "secretsmanager list-secret-version-ids": (o) => [["secretsmanager:ListSecretVersionIds", o["secret-id"]!]],
  "kms enable-key": (o) => [["kms:EnableKey", o["key-id"]!]],
};

function needsOf([, service, operation, ...rest]: string[]): Need[] {
  const needs = NEEDS[`${service} ${operation}`];
  if (!needs) throw new Error(`say here which permissions aws ${service} ${operation} needs`);
  const options = rest.flatMap((word, index) => (word.startsWith("--") ? [[word.slice(2), rest[index + 1]]] : []));
  return needs(Object.fromEntries(options));
}

/** Each permission that the operator lacks for the command, with any of the variables' values. */
function refusedIn(page: string, command: string): string[] {
  let settings: Options[] = [{}];
  for (const name of new Set(command.match(/(?<=\$)\w+/g))) {
    const values = valuesOf(page, command, name);
    if (values.length === 0) throw new Error(`say here what a reader would set ${name} to`);
    settings = settings.flatMap((setting) => values.map((value) => ({ ...setting, [name]: value })));
  }
  return settings
    .flatMap((variables) => needsOf(wordsOf(command, variables)))
    .filter(([action, resource, context]) => !allows(statements, action, resource, "", context))
    .map(([action, resource]) => `${action} on ${resource}`);
}

describe.each(PAGES)("%s", (page) => {
  const commands = instructionsOf(page).filter(({ text }) => text.startsWith("aws "));
  const [privileged, ordinary] = [true, false].map((wanted) =>
    commands.filter(({ needsAdministrator }) => needsAdministrator === wanted).map(({ text }) => text),
  );

  if (ordinary!.length > 0) {
    test.each(ordinary!)("an operator may run %s", (command) => expect(refusedIn(page, command)).toEqual([]));
  }
  if (privileged!.length > 0) {
    test("calls for an administrator because an operator would be refused", () => {
      expect(privileged!.flatMap((command) => refusedIn(page, command))).not.toEqual([]);
    });
  }
});

test("a damaged manifest is replaced, since a plain apply would not see the damage", () => {
  expect(instructionsOf("damaged-record").map(({ text }) => text)).toContain(
    'terraform plan -replace="$MANIFEST_ADDRESS" -out=plan.bin',
  );
});
