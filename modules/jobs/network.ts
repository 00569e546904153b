/** A private VPC for the jobs. It has no gateway, so they reach only the services that have an endpoint. */
import { DataAwsAvailabilityZones } from "@cdktf/provider-aws/lib/data-aws-availability-zones";
import { DefaultSecurityGroup } from "@cdktf/provider-aws/lib/default-security-group";
import { FlowLog } from "@cdktf/provider-aws/lib/flow-log";
import { RouteTable } from "@cdktf/provider-aws/lib/route-table";
import { RouteTableAssociation } from "@cdktf/provider-aws/lib/route-table-association";
import { SecurityGroup } from "@cdktf/provider-aws/lib/security-group";
import { Subnet } from "@cdktf/provider-aws/lib/subnet";
import { Vpc } from "@cdktf/provider-aws/lib/vpc";
import { VpcEndpoint, type VpcEndpointConfig } from "@cdktf/provider-aws/lib/vpc-endpoint";
import { VpcSecurityGroupEgressRule } from "@cdktf/provider-aws/lib/vpc-security-group-egress-rule";
import { VpcSecurityGroupIngressRule } from "@cdktf/provider-aws/lib/vpc-security-group-ingress-rule";
import { Fn } from "cdktf";
import { Construct } from "constructs";
import type { Config } from "../../lib/config";
import { unique } from "../../util/collections";
import { S3 } from "../access/actions";
import type { LakeContext } from "../context";
import type { JobNetwork, NewNetwork } from "../props/schema";
import type { Bucket } from "../storage/bucket";
import { comprehendTables, inComprehendZones } from "./comprehend";

const FLOW_LOGS_FOLDER = "flow-logs/";

export interface NetworkProps extends NewNetwork {
  readonly context: LakeContext;
  readonly config: Config;
  readonly logs: Bucket;
}

export class Network extends Construct implements JobNetwork {
  readonly vpc: Vpc;
  readonly subnets: readonly Subnet[];
  readonly securityGroups: readonly SecurityGroup[];
  private readonly tags: Record<string, string>;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: NetworkProps,
  ) {
    super(scope, id);
    const { context, cidr } = props;
    const tags = { Name: context.prefix, ...context.tags };
    this.tags = tags;
    // An endpoint's private name needs both.
    this.vpc = new Vpc(this, "vpc", { cidrBlock: cidr, enableDnsSupport: true, enableDnsHostnames: true, tags });
    const vpcId = this.vpc.id;
    // With no rule, the group that every VPC comes with admits nothing.
    new DefaultSecurityGroup(this, "default-group", { vpcId, tags });
    const routes = new RouteTable(this, "routes", { vpcId, tags });
    this.subnets = this.addSubnets(routes);
    const group = this.addGroup(this.addEndpoint("s3", { vpcEndpointType: "Gateway", routeTableIds: [routes.id] }));
    this.securityGroups = [group];
    this.addInterfaceEndpoints(group);
    this.logFlows();
  }

  private addInterfaceEndpoints(group: SecurityGroup): void {
    const { config, endpoints = [] } = this.props;
    const hasSecrets = config.targets.some(({ secrets }) => secrets.length > 0);
    const detects = comprehendTables(config).length > 0;
    const needed = ["kms", ...(hasSecrets ? ["secretsmanager"] : []), ...(detects ? ["comprehend"] : [])];
    for (const service of unique([...needed, ...endpoints])) {
      this.addEndpoint(service, {
        vpcEndpointType: "Interface",
        privateDnsEnabled: true,
        subnetIds: this.subnets.map(({ id }) => id),
        securityGroupIds: [group.id],
        ...(detects && service === "comprehend" && inComprehendZones(this, this.serviceName(service), this.subnets)),
      });
    }
  }

  private addEndpoint(service: string, config: Partial<VpcEndpointConfig>): VpcEndpoint {
    const common = { vpcId: this.vpc.id, serviceName: this.serviceName(service), tags: this.tags };
    return new VpcEndpoint(this, `endpoint-${service}`, { ...common, ...config });
  }

  private serviceName(service: string): string {
    return `com.amazonaws.${this.props.context.account.region}.${service}`;
  }

  private addSubnets(routes: RouteTable): Subnet[] {
    const filter = [{ name: "opt-in-status", values: ["opt-in-not-required"] }];
    const zones = new DataAwsAvailabilityZones(this, "zones", { state: "available", filter });
    return [0, 1].map((index) => {
      const subnet = new Subnet(this, `subnet-${index}`, {
        vpcId: this.vpc.id,
        cidrBlock: Fn.cidrsubnet(this.props.cidr, 1, index),
        availabilityZone: Fn.element(zones.names, index),
        mapPublicIpOnLaunch: false,
        tags: this.tags,
        // The list can change, or be unknown while a plan is made, and neither must replace a subnet.
        lifecycle: { ignoreChanges: ["availability_zone"] },
      });
      new RouteTableAssociation(this, `subnet-${index}-routes`, { subnetId: subnet.id, routeTableId: routes.id });
      return subnet;
    });
  }

  /** Glue demands that its workers reach each other on every TCP port. The interface endpoints share the group. */
  private addGroup(s3: VpcEndpoint): SecurityGroup {
    const { tags } = this;
    const name = this.props.context.nameOf("jobs");
    const group = new SecurityGroup(this, "group", {
      name,
      description: "Glue jobs and their endpoints",
      vpcId: this.vpc.id,
      tags,
    });
    const rule = { securityGroupId: group.id, ipProtocol: "tcp", tags };
    const within = {
      ...rule,
      description: "Within the group",
      referencedSecurityGroupId: group.id,
      fromPort: 0,
      toPort: 65_535,
    };
    new VpcSecurityGroupIngressRule(this, "from-group", within);
    new VpcSecurityGroupEgressRule(this, "to-group", within);
    new VpcSecurityGroupEgressRule(this, "to-s3", {
      ...rule,
      description: "S3",
      prefixListId: s3.prefixListId,
      fromPort: 443,
      toPort: 443,
    });
    return group;
  }

  /** Sends flow logs to the bucket of access logs, which needs no role and has the lake's retention. */
  private logFlows(): void {
    const { context, logs } = this.props;
    const { account } = context;
    const principal = { Service: "delivery.logs.amazonaws.com" };
    const ArnLike = { "aws:SourceArn": account.arn("logs", "*") };
    const fromAccount = { "aws:SourceAccount": account.id };
    // These are in AWS's own form. Where it does not find them, making the flow log rewrites the bucket's policy.
    logs.addToPolicy({
      sid: "AWSLogDeliveryWrite",
      principal,
      actions: S3.put,
      resources: [logs.objects(`${FLOW_LOGS_FOLDER}AWSLogs/${account.id}/`)],
      condition: { ArnLike, StringEquals: { ...fromAccount, "s3:x-amz-acl": "bucket-owner-full-control" } },
    });
    logs.addToPolicy({
      sid: "AWSLogDeliveryAclCheck",
      principal,
      actions: [...S3.readAcl, ...S3.list],
      resources: [logs.arn],
      condition: { ArnLike, StringEquals: fromAccount },
    });
    new FlowLog(this, "flow-logs", {
      vpcId: this.vpc.id,
      trafficType: "ALL",
      logDestinationType: "s3",
      logDestination: `${logs.arn}/${FLOW_LOGS_FOLDER}`,
      tags: this.tags,
      dependsOn: [logs.policy],
    });
  }
}
