/** The files of a child module, from a description. */
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { AwsProvider } from "@cdktf/provider-aws/lib/provider";
import { App, TerraformOutput, TerraformStack } from "cdktf";
import { filesBelow } from "../../util/files";
import { QUIET } from "../warn";
import { DescribedLake } from "./description";

/** The first key of the main file. It shows that a folder is ours to rewrite. */
export const NOTICE = "Written by `glue-lake terraform`. Change the props file, and run that again.";

/** By type, the argument that names a file of the module. */
const PATH_ARGUMENTS: Readonly<Record<string, string>> = { aws_s3_object: "source", aws_lambda_function: "filename" };

type Blocks = Record<string, Record<string, unknown>>;

interface Stack {
  readonly terraform: { readonly required_providers: { readonly aws: { readonly version: string } } };
  readonly variable: Blocks;
  readonly data?: Record<string, Blocks>;
  readonly ephemeral?: Record<string, Blocks>;
  readonly resource: Record<string, Blocks>;
  readonly output: Blocks;
}

export function synthesizeModule(file: string, text: string): { files: Map<string, Buffer>; warnings: string[] } {
  const outdir = mkdtempSync(join(tmpdir(), "glue-lake-module-"));
  try {
    const app = new App({ outdir, stackTraces: false, hclOutput: false, context: { [QUIET]: true } });
    const stack = new TerraformStack(app, "module");
    new AwsProvider(stack, "aws");
    const described = new DescribedLake(stack, file, text);
    addOutputs(stack, described);
    app.synth();
    const { workingDirectory, annotations } = app.manifest.forStack(stack);
    const read = (path: string) => readFileSync(join(outdir, workingDirectory, path));
    const assets = filesBelow(join(outdir, workingDirectory)).filter((path) => path.startsWith("assets/"));
    const policies = (name: string, readOnly: boolean) =>
      described.lake
        .deployerPolicies({ readOnly })
        .map((one, n) => [`policies/${name}-${n + 1}.json`, asFile(JSON.parse(one))] as const);
    const files = new Map([
      ["main.tf.json", asFile(asChildModule(JSON.parse(String(read("cdk.tf.json")))))],
      ...assets.map((path) => [path, read(path)] as const),
      ...policies("deploy", false),
      ...policies("plan", true),
    ]);
    return { files, warnings: annotations.map(({ message }) => message) };
  } finally {
    rmSync(outdir, { recursive: true, force: true });
  }
}

function addOutputs(stack: TerraformStack, { lake, sharePolicies }: DescribedLake): void {
  const ofBuckets = (member: "bucket" | "arn") =>
    Object.fromEntries(Object.entries(lake.buckets).map(([area, bucket]) => [area, bucket[member]]));
  const tiers = (["collect", "cleanse", "consume"] as const).map((tier) => [tier, lake.readPolicy({ tier })]);
  const values = {
    buckets: ofBuckets("bucket"),
    bucket_arns: ofBuckets("arn"),
    key_arn: lake.keyArn,
    job_role_arn: lake.roleArn("job"),
    function_role_arn: lake.roleArn("function"),
    vpc_id: lake.vpc?.id,
    deliver_policy: lake.deliverPolicy(),
    read_tier_policies: Object.fromEntries(tiers),
    read_database_policies: Object.fromEntries(
      lake.readableDatabases.map((database) => [database, lake.readPolicy({ database })]),
    ),
    operate_policy: lake.operatePolicy(),
    share_policies: Object.keys(sharePolicies).length > 0 ? sharePolicies : undefined,
  };
  for (const [name, value] of Object.entries(values))
    if (value !== undefined) new TerraformOutput(stack, name, { value });
  for (const output of stack.node.findAll().filter(TerraformOutput.isTerraformOutput)) {
    output.overrideLogicalId(output.node.id.replaceAll("-", "_"));
  }
}

/** It has no provider and no backend, which are the caller's, and finds its files from wherever it is called. */
function asChildModule({ terraform, variable, data, ephemeral, resource, output }: Stack): object {
  const { version } = terraform.required_providers.aws;
  const aws = { source: "hashicorp/aws", version: `>= ${version}, < ${Number.parseInt(version, 10) + 1}.0.0` };
  for (const [type, blocks] of [...Object.entries(resource), ...Object.entries(data ?? {})]) {
    for (const block of Object.values(blocks)) {
      const argument = PATH_ARGUMENTS[type];
      if (argument && block[argument]) block[argument] = `\${path.module}/${block[argument]}`;
      delete block["//"];
    }
  }
  return {
    "//": NOTICE,
    terraform: { required_version: ephemeral ? ">= 1.11" : ">= 1.5", required_providers: { aws } },
    variable,
    data,
    ephemeral,
    resource,
    output,
  };
}

function asFile(document: object): Buffer {
  return Buffer.from(`${JSON.stringify(document, null, 2)}\n`);
}
