import { DataAwsCallerIdentity } from "@cdktf/provider-aws/lib/data-aws-caller-identity";
import { DataAwsPartition } from "@cdktf/provider-aws/lib/data-aws-partition";
import { DataAwsRegion } from "@cdktf/provider-aws/lib/data-aws-region";
import { Construct } from "constructs";

/** Where the provider deploys. Terraform finds it out, so nothing assumes an account, a region or a partition. */
export class Account extends Construct {
  readonly id = new DataAwsCallerIdentity(this, "identity").accountId;
  readonly region = new DataAwsRegion(this, "region").region;
  readonly partition = new DataAwsPartition(this, "partition").partition;

  /** The ARN of a resource in this account and region. */
  arn(service: string, resource: string): string {
    return `arn:${this.partition}:${service}:${this.region}:${this.id}:${resource}`;
  }
}
