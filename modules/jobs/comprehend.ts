/** What the job needs from AWS once a table sends its free text to Amazon Comprehend, and only then. */
import { DataAwsVpcEndpointService } from "@cdktf/provider-aws/lib/data-aws-vpc-endpoint-service";
import type { Subnet } from "@cdktf/provider-aws/lib/subnet";
import type { VpcEndpointConfig } from "@cdktf/provider-aws/lib/vpc-endpoint";
import { Fn, Op, Token } from "cdktf";
import type { Construct } from "constructs";
import type { Config } from "../../lib/config";
import { usesComprehend } from "../../lib/config/transforms";
import type { Account } from "../account";
import { warn } from "../warn";

const REGIONS = [
  ...["us-east-1", "us-east-2", "us-west-2", "us-gov-west-1", "ca-central-1", "eu-central-1", "eu-west-1", "eu-west-2"],
  ...["ap-northeast-1", "ap-northeast-2", "ap-south-1", "ap-southeast-1", "ap-southeast-2"],
];

export function comprehendTables(config: Config): string[] {
  return config.targets.filter(({ recipe }) => usesComprehend(recipe)).map(({ name }) => name);
}

/** This is only a warning, since AWS may add a region. */
export function warnOfComprehendRegion(scope: Construct, { region }: Account, config: Config): void {
  const tables = comprehendTables(config);
  if (tables.length === 0 || Token.isUnresolved(region) || REGIONS.includes(region)) return;
  const risk = `Amazon Comprehend is not known to exist in ${region}, and without it no day of ${tables.join(", ")} loads`;
  warn(scope, `${risk}. Protect the text in another way, or deploy to one of ${REGIONS.join(", ")}.`);
}

/** AWS refuses an endpoint in a zone that lacks the service. An endpoint in either zone serves the whole VPC. */
export function inComprehendZones(
  scope: Construct,
  serviceName: string,
  subnets: readonly Subnet[],
): Pick<VpcEndpointConfig, "subnetIds" | "lifecycle"> {
  const service = new DataAwsVpcEndpointService(scope, "comprehend-zones", { serviceName });
  const [ids, zones] = [subnets.map(({ id }) => id), subnets.map(({ availabilityZone }) => availabilityZone)];
  const subnetIds = Fn.matchkeys(ids, zones, service.availabilityZones);
  // CDKTF writes an operand of 0 as `undefined`.
  const condition = Token.asString(Op.gte(Fn.lengthOf(subnetIds), 1));
  const errorMessage =
    "Amazon Comprehend has no endpoint in either zone of the lake's VPC. Give the prop vpc subnets of your own.";
  return { subnetIds, lifecycle: { precondition: [{ condition, errorMessage }] } };
}
