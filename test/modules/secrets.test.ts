/** The prop `generateSecrets`. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DataLake, type DataLakeProps, writeTerraformModule } from "../../modules";
import { allows } from "./policy";
import { configOf, folderOf, synth, synthLake } from "./synth";

const account = { id: "123456789012", region: "eu-west-1" };
const arnOf = (name: string) => `arn:aws:secretsmanager:eu-west-1:123456789012:secret:${name}-Ab12Cd`;
const statementsIn = (...policies: string[]) => policies.flatMap((policy) => JSON.parse(policy).Statement);

function lakeWith(props: Partial<DataLakeProps> = {}) {
  let policies: Record<string, any[]> = {};
  const stack = synthLake({ account, generateSecrets: ["lake/salt"], ...props }, (lake) => {
    policies = {
      operator: statementsIn(lake.operatePolicy()),
      deployer: statementsIn(...lake.deployerPolicies()),
      planner: statementsIn(...lake.deployerPolicies({ readOnly: true })),
    };
  });
  const job = stack.all("aws_iam_role_policy").filter(({ name }) => name.endsWith("-build"));
  policies = { job: statementsIn(...job.map(({ policy }) => policy)), ...policies };
  const whoMay = (action: string, resource = arnOf("lake/salt")) =>
    Object.keys(policies).filter((role) => allows(policies[role]!, `secretsmanager:${action}`, resource));
  return { ...stack, whoMay };
}

const lake = lakeWith();

test("the value is drawn at apply, and goes only to an argument that Terraform does not store", () => {
  const [drawn] = Object.keys(lake.json.ephemeral.aws_secretsmanager_random_password);
  const [version] = lake.all("aws_secretsmanager_secret_version");
  expect(version.secret_string_wo).toBe(`\${ephemeral.aws_secretsmanager_random_password.${drawn}.random_password}`);
  expect(lake.text.match(/\$\{ephemeral\./g)).toHaveLength(1);
  expect(version.secret_string).toBeUndefined();
});

test("a lake with no secret has nothing that an older Terraform would refuse", () => {
  expect(synthLake().text).not.toMatch(/ephemeral|_wo"/);
});

// A secret whose address changes is destroyed, and its digests with it.
test("its addresses are frozen, whatever else is listed", () => {
  const { resource } = lakeWith({ generateSecrets: ["first", "lake/salt", "lake/salt"] }).json;
  expect(Object.keys(resource.aws_secretsmanager_secret)).toHaveLength(2);
  expect(resource.aws_secretsmanager_secret["lake_secret-ca2a0d51df69_secret_4D4E9DE2"].name).toBe("lake/salt");
  expect(resource.aws_secretsmanager_secret_version).toHaveProperty("lake_secret-ca2a0d51df69_version_E41ADB59");
});

test("it is guarded as the key is, against Terraform and against the deployer", () => {
  const guards = ({ all, whoMay }: typeof lake) => [
    ...["secret", "secret_version"].map((type) => all(`aws_secretsmanager_${type}`)[0].lifecycle?.prevent_destroy),
    whoMay("DeleteSecret"),
  ];
  expect(guards(lake)).toEqual([true, true, []]);
  expect(guards(lakeWith({ protect: false }))).toEqual([undefined, undefined, ["deployer"]]);
});

test("the job and Terraform read it, and only the deployer writes it", () => {
  expect(lake.whoMay("GetSecretValue")).toEqual(["job", "deployer", "planner"]);
  expect(lake.whoMay("GetSecretValue", arnOf("lake/salt-other"))).toEqual([]);
  expect(lake.whoMay("PutSecretValue")).toEqual(["deployer"]);
  expect(lake.whoMay("GetRandomPassword", "*")).toEqual(["deployer", "planner"]);
});

test("a deploy takes effect only once the secret has its value", () => {
  const { depends_on } = lake.all("aws_s3_object").find(({ key }) => key === "lake.json");
  expect(depends_on).toContainEqual(expect.stringMatching(/^aws_secretsmanager_secret_version\./));
});

test.each(["", "a salt", "salt*", "${x}", arnOf("salt")])("%j is no name for one", (name) => {
  expect(() => synthLake({ generateSecrets: [name] })).toThrow("generateSecrets[0]");
});

test("two lakes of a stack are warned of a secret that both would make", () => {
  const { warnings } = synth((stack) => {
    for (const name of ["first", "second"]) {
      const props = { name, environment: "dev", databasePrefix: name, generateSecrets: ["salt"] };
      new DataLake(stack, name, { ...props, configDir: configOf(["A-B"]) });
    }
  });
  expect(warnings).toEqual([expect.stringContaining("stack/first also makes the secrets salt")]);
});

test("the plain module has it too", async () => {
  const props = { name: "acme", environment: "prod", configDir: configOf(["A-B"]), generateSecrets: ["lake/salt"] };
  const root = folderOf({ "lake.json": props });
  await writeTerraformModule(join(root, "lake.json"), { out: join(root, "lake") });
  const { terraform, ephemeral } = JSON.parse(readFileSync(join(root, "lake/main.tf.json"), "utf8"));
  expect([terraform.required_version, ephemeral]).toEqual([">= 1.11", lake.json.ephemeral]);
});
