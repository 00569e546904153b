/** `glue-lake terraform`, and its module called from HCL. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { filesBelow } from "../../util/files";
import { TestLake, write } from "../support/lake";
import { terraform } from "./cli";
import { DEFAULT_PLACE, withStandIns } from "./stand-ins";
import { folderOf } from "./synth";

const PARTNER = "arn:aws:iam::444444444444:role/partner";
const PROPS = {
  name: "acme",
  environment: "prod",
  configDir: "config",
  notificationEmails: [],
  job: { maxWorkers: 4 },
  vpc: { cidr: { variable: "cidr" } },
  roles: { job: { arn: { variable: "job_role_arn" } } },
  grants: [
    { role: { variable: "analyst" }, read: { tier: "cleanse" } },
    { role: "on-call", operate: true },
    { roleArn: PARTNER, deliver: "", read: { database: "retail" } },
  ],
  bucketStatements: {
    consume: [
      { effect: "Deny", principal: "*", actions: ["s3:PutObject"], resources: ["arn:aws:s3:::b/${aws:username}"] },
    ],
  },
  jobs: { export: { scriptPath: "export.py", outputs: [{ tier: "consume", folder: "exports" }] } },
};

const ROOT = `
variable "release" { default = 1 }
resource "terraform_data" "first" { triggers_replace = var.release }

module "lake" {
  source       = "./modules/lake"
  account_id   = "123456789012"
  region       = "eu-west-1"
  cidr         = "10.1.0.0/24"
  analyst      = "bi"
  job_role_arn = "arn:aws:iam::123456789012:role/data/job"
  worker_type  = "G.2X"
  depends_on   = [terraform_data.first]
}

output "lake" { value = module.lake }
`;

function repository(props: object = PROPS) {
  const files = {
    "lake.json": props,
    "config/transformation-spec/Retail-Orders.json": {},
    "export.py": "pass\n",
    "main.tf": ROOT,
  };
  const root = folderOf(files);
  const module = join(root, "modules/lake");
  const command = (...flags: string[]) =>
    new TestLake().cli("terraform", join(root, "lake.json"), "--out", module, ...flags);
  const contents = () =>
    Object.fromEntries(filesBelow(module).map((path) => [path, readFileSync(join(module, path), "base64")]));
  return {
    root,
    module,
    command,
    contents,
    main: () => JSON.parse(readFileSync(join(module, "main.tf.json"), "utf8")),
  };
}

test("a root module in HCL applies it, and its depends_on replaces nothing", async () => {
  const { root, module, command, main } = repository();
  expect(await command()).toMatchObject({ status: 0, stderr: "" });
  const json = main();
  expect(Object.keys(json)).toEqual(["//", "terraform", "variable", "data", "resource", "output"]);
  expect([Object.keys(json.terraform), Object.keys(json.data)]).toEqual([
    ["required_version", "required_providers"],
    ["aws_availability_zones"],
  ]);

  writeFileSync(join(module, "main.tf.json"), JSON.stringify(withStandIns(json, DEFAULT_PLACE)));
  terraform(root, "init");
  terraform(root, "apply", "-auto-approve");
  const { values } = JSON.parse(terraform(root, "show", "-json"));
  const inputsOf = (type: string) =>
    values.root_module.child_modules[0].resources
      .filter(({ name }: any) => name.startsWith(`${type}__`))
      .map((one: any) => one.values.input);
  const uploads = [
    ...inputsOf("aws_s3_object").flatMap(({ source }: any) => source ?? []),
    inputsOf("aws_lambda_function")[0].filename,
  ];
  expect(uploads.map((path) => existsSync(join(root, path)))).toEqual(Array(6).fill(true));
  expect(inputsOf("aws_glue_job")).toMatchObject(Array(2).fill({ worker_type: "G.2X", number_of_workers: 4 }));
  expect(inputsOf("aws_iam_role_policy").map(({ role }: any) => role)).toContain("bi");
  expect(JSON.stringify(inputsOf("aws_s3_bucket_policy"))).toContain("b/${aws:username}");
  const outputs = values.outputs.lake.value;
  expect(outputs).toMatchObject({
    uri: "s3://acme-prod-control-123456789012-eu-west-1",
    buckets: { collect: "acme-prod-collect-123456789012-eu-west-1" },
    job_role_arn: "arn:aws:iam::123456789012:role/data/job",
    build_role_needs: { trust_policy: expect.stringContaining("glue.amazonaws.com") },
    catalog_statements: expect.stringContaining(PARTNER),
    share_policies: { [PARTNER]: { length: 2 } },
    read_database_policies: { retail: expect.stringContaining("table/retail/*") },
  });
  expect(JSON.parse(outputs.operate_policy).Version).toBe("2012-10-17");
  expect(terraform(root, "plan", "-var=release=2")).toContain("Plan: 1 to add, 0 to change, 1 to destroy.");
});

test("the same input gives the same bytes, --check finds what is out of date, and a user's files stay", async () => {
  const [first, second] = [repository(), repository()];
  expect([(await first.command("--check")).status, existsSync(first.module)]).toEqual([1, false]);
  for (const one of [first, second]) await one.command();
  expect(second.contents()).toEqual(first.contents());
  expect(filesBelow(first.module)).toEqual(expect.arrayContaining(["policies/deploy-1.json", "policies/plan-1.json"]));
  write(join(first.module, "assets/notes.md"), "mine");
  expect(await first.command("--check")).toMatchObject({ status: 0, stdout: expect.stringContaining("is up to date") });

  const before = first.contents();
  write(join(first.root, "config/transformation-spec/Retail-Orders.json"), {
    transform_spec: { hash: [{ field: "id", salt: false }] },
  });
  expect(await first.command("--check")).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("out of date in 3 files"),
  });
  expect(first.contents()).toEqual(before);
  await first.command();
  expect([(await first.command("--check")).status, filesBelow(first.module).length]).toEqual([
    0,
    Object.keys(before).length,
  ]);
});

test("a folder of someone else's is refused", async () => {
  const { module, command } = repository();
  write(join(module, "main.tf.json"), "{}");
  expect(await command()).toMatchObject({ status: 2, stderr: expect.stringContaining("neither empty nor a module") });
  expect(filesBelow(module)).toEqual(["main.tf.json"]);
});

test.each([
  [{ undoDay: 3 }, 'Did you mean "undoDays"?'],
  [{ environment: { variable: "stage" } }, "environment: got a Terraform token"],
  [{ name: { variable: "source" } }, '"source" cannot name a variable'],
  [{ job: { maxWorkers: 1 } }, "job.maxWorkers: got 1"],
  [{ account: { id: "123456789012", region: "eu-west-1" } }, "account: is the module's variables"],
  [{ grants: [{ role: "bi" }] }, "grants[0]: needs deliver, read or operate"],
  [{ grants: [{ roleArn: PARTNER, operate: true }] }, "cannot let another account operate"],
])("%j is refused, and nothing is written", async (change, message) => {
  const { module, command } = repository({ ...PROPS, ...change });
  expect(await command()).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  expect(existsSync(module)).toBe(false);
});
