/** A lake as a platform team might have it, and the pipeline that deploys it. The tests and checkov use both. */
import { AwsProvider } from "@cdktf/provider-aws/lib/provider";
import { App, TerraformOutput, TerraformStack } from "cdktf";
import type { Construct } from "constructs";
import { DataLake, LakePipeline } from "../../modules";
import { packagePath } from "../../util/package-root";

const ACCOUNTS = { dev: "111111111111", test: "222222222222", prod: "333333333333" };
const PARTNER = "arn:aws:iam::444444444444:role/partner";

export function addLake(scope: Construct): DataLake {
  const lake = new DataLake(scope, "lake", {
    name: "acme",
    environment: "prod",
    // Its salt is the secret lake-salt-prod, which this team makes itself. Otherwise, see generateSecrets.
    configDir: packagePath("examples", "retail", "config"),
    vpc: { cidr: "10.20.0.0/22" },
    lakeFormation: true,
  });
  lake.grantRead({ name: "analyst" }, { tier: "consume" });
  lake.grantOperate({ name: "on-call" });
  lake.grantDiff({ name: "lake-diff" });
  new TerraformOutput(scope, "partner_policy", { value: lake.shareDeliver(PARTNER, "Shop/Orders/") });
  return lake;
}

export function addPipeline(scope: Construct): LakePipeline {
  const roleIn = (account: string, name: string) => ({ arn: `arn:aws:iam::${account}:role/${name}` });
  return new LakePipeline(scope, "pipeline", {
    name: "acme",
    source: {
      connectionArn: "arn:aws:codeconnections:eu-west-1:555555555555:connection/0a1b2c3d",
      repository: "acme/lake",
    },
    environmentVariables: { TF_STATE_BUCKET: "acme-terraform", TF_STATE_REGION: "eu-west-1" },
    environments: Object.entries(ACCOUNTS).map(([name, account]) => ({
      name,
      planRole: roleIn(account, "lake-plan"),
      deployRole: roleIn(account, "lake-deploy"),
      operatorRole: roleIn(account, "on-call"),
      diffRole: name === "prod" ? roleIn(account, "lake-diff") : undefined,
      approval: name === "prod",
    })),
  });
}

if (require.main === module) {
  const app = new App({ stackTraces: false });
  for (const [name, add] of Object.entries({ platform: addLake, pipeline: addPipeline })) {
    const stack = new TerraformStack(app, name);
    new AwsProvider(stack, "aws");
    add(stack);
  }
  app.synth();
}
