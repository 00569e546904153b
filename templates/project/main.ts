import { AwsProvider } from "@cdktf/provider-aws/lib/provider";
import { App, LocalBackend, S3Backend, TerraformStack } from "cdktf";
import { DataLake } from "cdktf-glue-lake";

// It is in the name of every bucket, so choose it before the first deploy.
const name = "acme";

const app = new App();
const stateBucket = process.env.TF_STATE_BUCKET;
// The bucket's region, if an environment is in another.
const stateRegion = process.env.TF_STATE_REGION;
// The name of a role, in each environment's account, that may run every glue-lake command.
const operatorRole = process.env.OPERATOR_ROLE;
// The name of a role that may try a configuration on prod's data, with glue-lake diff.
const diffRole = process.env.DIFF_ROLE;

for (const environment of ["dev", "test", "prod"]) {
  const stack = new TerraformStack(app, environment);
  // The account and the region are those of the credentials and of AWS_REGION.
  // Give each environment its own account or region, since their databases have the same names.
  new AwsProvider(stack, "aws");
  if (stateBucket) {
    const key = `${name}/${environment}.tfstate`;
    new S3Backend(stack, { bucket: stateBucket, region: stateRegion, key, encrypt: true }).addOverride(
      "use_lockfile",
      true,
    );
  } else {
    new LocalBackend(stack, { path: `../../../terraform.${environment}.tfstate` });
  }
  // config/defaults.yml names this secret as the salt of every digest.
  const generateSecrets = [`lake-salt-${environment}`];
  const lake = new DataLake(stack, "lake", { name, environment, configDir: "config", generateSecrets });
  if (operatorRole) lake.grantOperate({ name: operatorRole });
  if (diffRole && environment === "prod") lake.grantDiff({ name: diffRole });
}

app.synth();
