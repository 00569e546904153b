/** Synthesizes stacks into temporary folders, which are removed when the test file ends. */
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { AwsProvider } from "@cdktf/provider-aws/lib/provider";
import { App, LocalBackend, TerraformStack } from "cdktf";
import { DataLake, type DataLakeProps } from "../../modules";

const root = mkdtempSync(join(tmpdir(), "glue-lake-terraform-"));
afterAll(() => rmSync(root, { recursive: true, force: true }));

export interface Synthesized {
  /** The stack's folder: `cdk.tf.json` and the files that it uploads. */
  readonly folder: string;
  readonly text: string;
  readonly json: any;
  readonly warnings: string[];
  /** The arguments of every resource of a type, still holding Terraform's references. */
  all(type: string): any[];
}

/** A new folder with these files. An object is written as JSON. */
export function folderOf(files: Record<string, string | object> = {}): string {
  const folder = mkdtempSync(join(root, "files-"));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), typeof content === "string" ? content : JSON.stringify(content));
  }
  return folder;
}

/** A configuration folder that declares these tables, each as `<Db>-<Table>`, and nothing more. */
export function configOf(tables: readonly string[]): string {
  return folderOf(Object.fromEntries(tables.map((table) => [`transformation-spec/${table}.json`, {}])));
}

export function synth(fill: (stack: TerraformStack) => void): Synthesized {
  const outdir = folderOf();
  const app = new App({ outdir, stackTraces: false });
  const stack = new TerraformStack(app, "stack");
  new AwsProvider(stack, "aws");
  new LocalBackend(stack, { path: "terraform.tfstate" });
  const printed = jest.spyOn(console, "warn").mockImplementation(() => {});
  try {
    fill(stack);
    app.synth();
  } finally {
    printed.mockRestore();
  }
  const folder = join(outdir, "stacks", "stack");
  const text = readFileSync(join(folder, "cdk.tf.json"), "utf8");
  const json = JSON.parse(text);
  const warnings = app.manifest.forStack(stack).annotations.map(({ message }) => message);
  return { folder, text, json, warnings, all: (type) => Object.values(json.resource?.[type] ?? {}) };
}

/** One lake: unless the props say otherwise, `acme` in `prod` with the table `retail.orders`. */
export function synthLake(
  props: Partial<DataLakeProps> = {},
  extend?: (lake: DataLake, stack: TerraformStack) => void,
): Synthesized {
  return synth((stack) => {
    const configDir = props.configDir ?? configOf(["Retail-Orders"]);
    const usual = { name: "acme", environment: "prod", notificationEmails: [] };
    const lake = new DataLake(stack, "lake", { ...usual, ...props, configDir });
    extend?.(lake, stack);
  });
}
