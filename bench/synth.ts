/** Synth of a large lake, against an app whose stack has only the provider. */
import { packagePath } from "../util/package-root";
import { measure, sideBySide } from "./measure";
import { emptyFolder, type Figure, ratio, TYPES, writeConfig } from "./workbench";

const TABLES = 100;

export async function synth(rounds: number): Promise<Figure[]> {
  const configDir = emptyFolder("config");
  const spec = { transform_spec: { changetype: TYPES, hash: [{ field: "invoice", salt: false }] } };
  writeConfig(
    configDir,
    Object.fromEntries(
      Array.from({ length: TABLES }, (_, n) => [`transformation-spec/Shop${n % 5}-Table${n}.json`, spec]),
    ),
  );
  const app = (body: string) => () => {
    const script = `
      const { App, TerraformStack } = require(${JSON.stringify(require.resolve("cdktf"))});
      const { AwsProvider } = require(${JSON.stringify(require.resolve("@cdktf/provider-aws/lib/provider"))});
      const app = new App({ outdir: ${JSON.stringify(emptyFolder("synth"))} });
      const stack = new TerraformStack(app, "prod");
      new AwsProvider(stack, "aws", { region: "eu-west-1" });
      ${body}
      app.synth();`;
    return measure(process.execPath, ["-e", script]);
  };
  const props = JSON.stringify({ name: "acme", environment: "prod", configDir });
  const lake = app(`new (require(${JSON.stringify(packagePath("dist/modules"))}).DataLake)(stack, "lake", ${props});`);
  const best = await sideBySide(rounds + 4, { empty: app(""), lake });
  return [ratio(`Synth of ${TABLES} tables, against an app with an empty stack`, best.lake, best.empty)];
}
