/** What a table that uses Amazon Comprehend adds to a lake, and that no other does. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { DataLakeProps } from "../../modules";
import { TestLake } from "../support/lake";
import { Applied } from "./apply";
import { folderOf, type Synthesized, synthLake } from "./synth";

const ACTION = "comprehend:DetectPiiEntities";
const SPEC = "transformation-spec/Shop-Orders.json";
const vpc = { cidr: "10.0.0.0/24" };
const specOf = (detector: string) => ({ transform_spec: { redacttext: [{ field: "notes", detector }] } });
const lakeOf = (detector: string, props: Partial<DataLakeProps> = {}) =>
  synthLake({ configDir: folderOf({ [SPEC]: specOf(detector) }), ...props });

/** As if AWS had answered that the endpoint's service is in these zones. */
function offeredIn(stack: Synthesized, zones: string): Synthesized {
  const answer = `split(\\",\\", \\"${zones}\\")`;
  const text = stack.text.replace(/data\.aws_vpc_endpoint_service\.[\w-]+\.availability_zones/g, answer);
  return { ...stack, json: JSON.parse(text) };
}

test("a lake that uses only shapes has nothing of Comprehend", () => {
  const { text, warnings } = lakeOf("shapes", { vpc, account: { id: "123456789012", region: "eu-north-1" } });
  expect(text).not.toMatch(/comprehend|aws_vpc_endpoint_service/i);
  expect(warnings).toEqual([]);
});

test("only the jobs may call it, through one endpoint in the zones that offer it", () => {
  const stack = lakeOf("comprehend", { vpc: { ...vpc, endpoints: ["comprehend"] } });

  const lake = new Applied(offeredIn(stack, "eu-west-1b,eu-west-1c"));

  const granted = lake
    .all("aws_iam_role")
    .flatMap(({ name }) => lake.statementsOf(name).map((statement) => [name, statement] as const))
    .filter(([, { Action }]) => Action.join().includes("comprehend"));
  const statement = { Effect: "Allow", Action: [ACTION], Resource: ["*"] };
  expect(granted).toEqual(["diff", "build"].map((job) => [`acme-prod-${job}-eu-west-1`, statement]));
  expect(lake.one("aws_vpc_endpoint", { service_name: "com.amazonaws.eu-west-1.comprehend" })).toMatchObject({
    private_dns_enabled: true,
    subnet_ids: [lake.one("aws_subnet", { availability_zone: "eu-west-1b" }).id],
  });
});

test("the deployer may look up the endpoint's zones, and only then", () => {
  const mayLookUp = (detector: string) => {
    let policies = "";
    synthLake({ configDir: folderOf({ [SPEC]: specOf(detector) }), vpc }, (lake) => {
      policies = lake.deployerPolicies({ readOnly: true }).join();
    });
    return policies.includes("ec2:DescribeVpcEndpointServices");
  };
  expect(["comprehend", "shapes"].map(mayLookUp)).toEqual([true, false]);
});

test("plain Terraform tells a supplied role of the action", async () => {
  const roles = { job: { arn: "arn:aws:iam::123456789012:role/job" } };
  const props = { name: "acme", environment: "prod", configDir: "config", roles };
  const root = folderOf({ "lake.json": props, [`config/${SPEC}`]: specOf("comprehend") });

  await new TestLake().ok("terraform", join(root, "lake.json"), "--out", join(root, "module"));

  const { output } = JSON.parse(readFileSync(join(root, "module/main.tf.json"), "utf8"));
  expect(output.build_role_needs.value.policy).toContain(ACTION);
});

test("a region that is not known to have the service gets a warning", () => {
  const warningsIn = (region: string) => lakeOf("comprehend", { account: { id: "123456789012", region } }).warnings;
  expect(warningsIn("eu-north-1")).toEqual([expect.stringMatching(/not known to exist in eu-north-1.* shop\.orders/)]);
  expect(warningsIn("eu-west-2")).toEqual([]);
});
