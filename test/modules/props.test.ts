import { readFileSync } from "node:fs";
import { join } from "node:path";
import { KmsKey } from "@cdktf/provider-aws/lib/kms-key";
import { S3BucketNotification } from "@cdktf/provider-aws/lib/s3-bucket-notification";
import { S3BucketPolicy } from "@cdktf/provider-aws/lib/s3-bucket-policy";
import { TerraformVariable } from "cdktf";
import { DataLake } from "../../modules";
import { CUSTOM_JOB_PROPS, LAKE_PROPS } from "../../modules/props/schema";
import { PROPS_PAGE, propsPage } from "../../tools/props-page";
import { configOf, folderOf, synth, synthLake } from "./synth";

const rule = (area: string, rest: object) => ({ lifecycleRules: { [area]: [{ id: "mine", prefix: "", ...rest }] } });
const GLACIER = [{ days: 365, storageClass: "GLACIER" }] as const;
const steps = (days: object) => Object.entries(days).map(([storageClass, days]) => ({ storageClass, days })) as any;
const tagsOf = (length: number) => Object.fromEntries(Array.from({ length }, (_, n) => [`tag-${n}`, ""]));

function refusal(props: object): string {
  try {
    synthLake(props);
  } catch (error) {
    return (error as Error).message;
  }
  throw new Error("the props were accepted");
}

test("bad props fail together, each with the value, what is expected and the fix", () => {
  const lines = refusal({ name: "Acme", undoDays: 0, undoDay: 3, tableJobs: { "retail.order": {} } }).split("\n");
  expect(lines).toEqual([
    "the DataLake stack/lake has 4 problems:",
    '  name: got "Acme"; expected lower-case letters, digits and single hyphens, starting with a letter. Try "acme".',
    "  undoDays: got 0; expected a whole number from 1 to 36500. Try 14.",
    '  undoDay: there is no such prop. Did you mean "undoDays"?',
    '  a key of tableJobs: got "retail.order"; expected a configured table, as database.table. Did you mean "retail.orders"?',
  ]);
});

test("a mistake in the configuration is reported with them", () => {
  const configDir = folderOf({ "transformation-spec/Retail-Orders.json": "{" });
  expect(refusal({ configDir, files: "newest" })).toMatch(/files: got "newest".*\n.*Retail-Orders\.json:1:2: error/);
});

test.each([
  [{ name: undefined }, /name: got nothing/],
  [{ name: "a-name-that-is-far-too-long" }, /Shorten them by 6/],
  [{ environment: "Prod" }, /environment: got "Prod"/],
  [{ configDir: "no/such/folder" }, /configDir: got "no\/such\/folder"; expected a folder that exists/],
  [{ undoDays: 1.5 }, /undoDays: got 1.5/],
  [{ job: [] }, /job: got \[\]; expected an object/],
  [{ vpc: { cidr: "10.0.1.0/22", subnet: [] } }, /vpc.cidr: got "10.0.1.0\/22".*\n.*vpc.subnet: there is no such prop/],
  [{ collectTransitions: [null] }, /collectTransitions\[0\]: got null/],
  [{ undoDays: null }, /undoDays: got null/],
  [{ protect: "false" }, /protect: got "false"/],
  [{ encryptionKey: { arn: "alias/mine" } }, /encryptionKey.arn: got "alias\/mine"/],
  [{ logRetentionDays: 100 }, /one of 1, 3, 5/],
  [{ databasePrefix: "Prod-" }, /databasePrefix/],
  [{ extraDatabases: ["retail_quarantine"] }, /extraDatabases\[0\]/],
  [{ queryScanLimitGb: 0.001 }, /queryScanLimitGb/],
  [{ redshift: { database: "dev" } }, /redshift: got neither/],
  [{ glueVersion: "4.0" }, /one of "6.0", "5.1"/],
  [{ job: { maxWorkers: 1 } }, /job.maxWorkers: got 1/],
  [{ job: { flex: true }, tableJobs: { "retail.orders": { workerType: "G.8X" } } }, /orders"\].workerType.*flex/],
  [{ tableJobs: { "retail.orders": {}, "Retail.Orders": {} } }, /each table once/],
  [{ vpc: { subnets: [], securityGroups: [{ id: "sg-1" }] } }, /vpc.subnets: got \[\]/],
  [{ tags: { "glue-lake:area": "collect" } }, /a key of tags/],
  [{ collectTransitions: [{ days: 7, storageClass: "STANDARD_IA" }] }, /30 or more/],
  [{ tags: { owner: "sales & marketing" } }, /tags.owner: got "sales & marketing"; expected up to 256 letters/],
  [{ tags: { "a,b": "c" } }, /a key of tags: got "a,b"/],
  [{ tags: { note: "two\nlines" } }, /tags.note/],
  [{ tags: { Team: "a", team: "b" } }, /IAM ignores their case/],
  [{ tags: tagsOf(48) }, /47 tags at most/],
  [{ keepOwnKey: false }, /only beside an encryptionKey/],
  [{ earlierEncryptionKeys: [{ arn: "alias/old" }] }, /earlierEncryptionKeys\[0\].arn/],
  [{ collectTransitions: steps({ STANDARD_IA: 200, GLACIER_IR: 30 }) }, /GLACIER, DEEP_ARCHIVE after GLACIER_IR/],
  [{ collectTransitions: steps({ ONEZONE_IA: 30, GLACIER_IR: 90 }) }, /got "GLACIER_IR"; expected .* after ONEZONE_IA/],
  [{ collectTransitions: steps({ STANDARD_IA: 30, GLACIER_IR: 59 }) }, /day 60 or later for GLACIER_IR/],
  [rule("consume", { prefix: "x/", oldVersionTransitions: steps({ GLACIER: 1, DEEP_ARCHIVE: 90 }) }), /day 91/],
  [rule("consume", { prefix: "x/", transitions: GLACIER, expireDays: 365 }), /expireDays: got 365.*on day 365/],
  [rule("consume", { prefix: "x/", oldVersionTransitions: GLACIER, oldVersionDays: 30 }), /oldVersionDays: got 30/],
  [{ collectTransitions: GLACIER }, /allowCollectArchive/],
  [rule("cleanse", { expireDays: 3650 }), /"mine", which expires live files/],
  [rule("cleanse", { prefix: "retail_q", transitions: GLACIER }), /archives live files/],
  [rule("cleanse", { prefix: "retail/orders/", oldVersionDays: 1 }), /undoDays \(14\)/],
  [{ ...rule("collect", { oldVersionDays: 3650 }), allowCollectArchive: true }, /collect keeps everything/],
  [rule("control", { prefix: "journal/", expireDays: 30 }), /expires live files/],
  [rule("consume", { prefix: "*/tmp/", expireDays: 1 }), /no wildcard/],
  [rule("consume", {}), /a rule that does something/],
  [rule("consume", { id: "undo-window", abortUploadDays: 9 }), /an id that no other rule has/],
  [{ configDir: folderOf({ "lib/a,b.jar": "PK" }) }, /no comma/],
])("refused: %j", (props, message) => {
  expect(refusal(props)).toMatch(message);
});

test("collect can be archived on request, and a harmless rule joins the bucket's one configuration", () => {
  const { all } = synthLake({
    allowCollectArchive: true,
    collectTransitions: GLACIER,
    ...rule("cleanse", { prefix: "scratch/", expireDays: 2 }),
  });
  const configurations = all("aws_s3_bucket_lifecycle_configuration");
  const rules = configurations.flatMap(({ rule }) => rule);
  expect(configurations).toHaveLength(5);
  expect(rules.find(({ id }) => id === "mine").expiration).toEqual([{ days: 2 }]);
  expect(rules.find(({ id }) => id === "cheaper-storage").transition).toEqual([
    { days: 365, storage_class: "GLACIER" },
  ]);
});

test("the most tags and the quickest transitions that AWS takes are accepted, in any order", () => {
  const collectTransitions = steps({
    DEEP_ARCHIVE: 241,
    GLACIER: 151,
    GLACIER_IR: 61,
    INTELLIGENT_TIERING: 60,
    STANDARD_IA: 30,
  });
  const { all } = synthLake({ tags: tagsOf(47), allowCollectArchive: true, collectTransitions });
  expect(Object.keys(all("aws_s3_bucket")[0].tags)).toHaveLength(50);
});

describe("a bucket's one policy", () => {
  const statement = { effect: "Allow", principal: { AWS: "111122223333" }, actions: ["s3:GetObject"] } as const;

  test.each([
    ["logs", statement, /bucket: got "logs"/],
    ["consume", { ...statement, sid: "TlsOnly" }, /no other statement has/],
    ["consume", { ...statement, resources: [] }, /statement.resources: got \[\]/],
    ["consume", { Effect: "Allow" }, /statement.Effect: there is no such prop/],
  ])("of %s refuses %j", (bucket, given, message) => {
    expect(() => synthLake({}, (lake) => lake.addToBucketPolicy(bucket as any, given as any))).toThrow(message);
  });

  test("has no rival that synth does not warn of", () => {
    const { warnings } = synthLake({}, (lake, stack) => {
      new S3BucketPolicy(stack, "mine", { bucket: lake.buckets.consume.id, policy: "{}" });
      new S3BucketPolicy(stack, "elsewhere", { bucket: "another", policy: "{}" });
      new S3BucketNotification(stack, "erases", { bucket: lake.buckets.collect.bucket });
      new S3BucketNotification(stack, "alone", { bucket: lake.buckets.consume.bucket });
    });
    expect(warnings).toEqual([
      expect.stringMatching(/consume\/policy would erase each other.*addToBucketPolicy/),
      expect.stringMatching(/collect\/events would erase each other/),
    ]);
  });
});

test("a prop that only Terraform knows is let through, unless synth must act on it", () => {
  const withVariable = (props: (variable: TerraformVariable) => object) =>
    synth((stack) => {
      const given = props(new TerraformVariable(stack, "v", {}));
      new DataLake(stack, "lake", { name: "acme", environment: "prod", configDir: configOf(["A-B"]), ...given });
    });
  const { all } = withVariable((v) => ({
    name: v.stringValue,
    job: { maxWorkers: v.numberValue },
    tags: { a: v.stringValue },
  }));
  expect(all("aws_glue_job").find(({ name }) => name.endsWith("-build"))).toMatchObject({
    name: "${var.v}-prod-build",
    number_of_workers: "${var.v}",
    tags: { a: "${var.v}" },
  });
  expect(() => withVariable((v) => ({ environment: v.stringValue }))).toThrow(/environment: got a Terraform token/);
});

test("the caller's key is used everywhere, and with keepOwnKey off no other is made", () => {
  const { all, text } = synth((stack) => {
    const encryptionKey = new KmsKey(stack, "mine");
    const keys = { encryptionKey, keepOwnKey: false };
    new DataLake(stack, "lake", { name: "acme", environment: "prod", configDir: configOf(["A-B"]), ...keys });
  });
  expect(all("aws_kms_key")).toHaveLength(1);
  expect(new Set(text.match(/aws_kms_key\.\w+\.\w+/g))).toEqual(new Set(["aws_kms_key.mine.arn"]));
});

test.each([
  [{ environment: "dev" }, false],
  [{ environment: "dev", protect: true }, true],
  [{ environment: "test" }, true],
  [{ environment: "prod", protect: undefined }, true],
  [{ environment: "prod", protect: false }, false],
])("%j is protected from destroy: %s", (props, isProtected) => {
  const { all } = synthLake(props);
  const precious = ["aws_s3_bucket", "aws_kms_key", "aws_glue_catalog_database"].flatMap(all);
  expect(new Set(precious.map(({ lifecycle }) => lifecycle?.prevent_destroy ?? false))).toEqual(new Set([isProtected]));
});

describe("grants", () => {
  test.each([
    [{ database: "retail_quarantine" }, /for operators/],
    [{ database: "lake_audit" }, /expected one of retail/],
    [{ database: "retial" }, /Did you mean "retail"/],
    [{ tier: "control" }, /collect, cleanse or consume/],
    [{ tier: "cleanse", database: "retail" }, /either a tier/],
    [undefined, /got nothing/],
  ])("grantRead refuses %j", (scope, message) => {
    expect(() => synthLake({}, (lake) => lake.grantRead({ name: "reader" }, scope as any))).toThrow(message);
  });

  test("grantDeliver refuses a wildcard, and a role that it could not tell from another", () => {
    expect(() => synthLake({}, (lake) => lake.grantDeliver({ name: "sender" }, "Retail/*"))).toThrow(/no wildcard/);
    expect(() => synthLake({}, (lake) => lake.grantDeliver({ name: lake.jobRole.name }))).toThrow(/the role itself/);
  });

  test("granting twice is granting once, and the order of grants moves no address", () => {
    const granted = (...names: string[]) =>
      synthLake({}, (lake) => {
        for (const name of names) lake.grantDeliver({ name });
      }).json.resource.aws_iam_role_policy;
    expect(granted("a", "b", "a")).toEqual(granted("b", "a"));
  });

  test("with no statement file and no secret, nobody gets Redshift or Secrets Manager", () => {
    const redshift = { database: "dev", cluster: { clusterIdentifier: "warehouse" } };
    const { text } = synthLake({ redshift }, (lake) => lake.grantOperate({ name: "operator" }));
    expect(text).not.toMatch(/redshift-data:|secretsmanager:/);
  });
});

describe("a job of the caller's own", () => {
  const scriptPath = join(folderOf({ "job.py": "pass\n" }), "job.py");
  const add = (job: object, props: object = {}) =>
    synthLake(props, (lake) => lake.addJob("export", { scriptPath, outputs: [], ...job }));

  test("cannot set an argument that the lake sets", () => {
    const { non_overridable_arguments: owned } = add({})
      .all("aws_glue_job")
      .find(({ name }) => name.endsWith("export"));
    expect(Object.keys(owned)).toContain("--job-bookmark-option");
    for (const name of Object.keys(owned)) expect(() => add({ arguments: { [name]: "x" } })).toThrow(name);
  });

  test.each(["retail", "retail/orders/", "retail/orders/extra/", "retail_quarantine/mine/", "", "../x", "a/*"])(
    "cannot write to %j",
    (folder) => {
      expect(() => add({ outputs: [{ tier: "cleanse", folder }] })).toThrow(/outputs/);
    },
  );

  test("cannot write where a rule of the caller's would expire its files", () => {
    const outputs = [{ tier: "consume", folder: "exports/daily/" }];
    expect(() => add({ outputs }, rule("consume", { prefix: "exports/", expireDays: 3 }))).toThrow(
      /expires live files/,
    );
  });
});

describe("the documentation of props", () => {
  const page = readFileSync(PROPS_PAGE, "utf8");
  const rows = new Map([...page.matchAll(/^\| `(\w+)` \| (.*?) \|/gm)].map(([, name, given]) => [name!, given!]));
  const props = { ...LAKE_PROPS, ...CUSTOM_JOB_PROPS };

  test("is current; `npm run schemas` writes it", () => {
    expect(page).toBe(propsPage());
  });

  test("lists exactly the props that the code takes", () => {
    expect([...rows.keys()].sort()).toEqual(Object.keys(props).sort());
  });

  test.each(Object.entries(props))("gives the default that %s has", (name, schema) => {
    const { success, data } = schema.safeParse(undefined);
    if (!success) expect(rows.get(name)).toBe("required");
    else if (data === undefined) expect(rows.get(name)).not.toMatch(/^(required|`.*`)$/);
    else expect(rows.get(name)).toBe(`\`${JSON.stringify(data)}\``);
  });
});
