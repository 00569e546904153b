import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { shellWord } from "../../util/text";
import { terraform } from "./cli";
import { providerSchema } from "./schema";
import { folderOf } from "./synth";

/**
 * Runs `terraform validate` against a provider that has only the real one's schema. It finds unknown and missing
 * arguments, wrong types, bad references and cycles. It cannot find what the provider's own code checks, such as enums.
 * `folder` is a root module that uses `stack`.
 */
export function validate(stack: any, folder = folderOf({ "main.tf.json": stack })): void {
  const [version] = /\d+\.\d+\.\d+/.exec(stack.terraform.required_providers.aws.version)!;
  const platform = `${process.platform}_${process.arch === "x64" ? "amd64" : process.arch}`;
  const plugin = join(folder, "plugins", "registry.terraform.io", "hashicorp", "aws", version, platform);
  const schema = join(folder, "schema.bin");
  const command = [process.execPath, join(__dirname, "stub-provider.js"), schema].map(shellWord).join(" ");
  mkdirSync(plugin, { recursive: true });
  writeFileSync(schema, providerSchema(stack));
  writeFileSync(join(plugin, `terraform-provider-aws_v${version}`), `#!/bin/sh\nexec ${command}\n`, { mode: 0o755 });
  terraform(folder, "init", "-backend=false", "-plugin-dir=plugins");
  terraform(folder, "validate");
}
