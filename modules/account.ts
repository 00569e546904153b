import { DataAwsCallerIdentity } from "@cdktf/provider-aws/lib/data-aws-caller-identity";
import { DataAwsPartition } from "@cdktf/provider-aws/lib/data-aws-partition";
import { DataAwsRegion } from "@cdktf/provider-aws/lib/data-aws-region";
import { Construct } from "constructs";
import type { AwsAccount } from "./props/schema";

/** The account and region that the provider deploys to. Terraform looks them up unless the caller gives them. */
export class Account extends Construct {
  readonly id: string;
  readonly region: string;
  readonly partition: string;

  constructor(scope: Construct, id: string, given?: AwsAccount) {
    super(scope, id);
    this.id = given?.id ?? new DataAwsCallerIdentity(this, "identity").accountId;
    this.region = given?.region ?? new DataAwsRegion(this, "region").region;
    this.partition = given ? (given.partition ?? "aws") : new DataAwsPartition(this, "partition").partition;
  }

  /** The ARN of a resource in this account and region. */
  arn(service: string, resource: string): string {
    return `arn:${this.partition}:${service}:${this.region}:${this.id}:${resource}`;
  }

  /** Secrets Manager ends each ARN with six random characters, which a name or a partial ARN lacks. */
  secretArns(secret: string): string[] {
    if (secret.startsWith("arn:")) return [secret, `${secret}-??????`];
    return [this.arn("secretsmanager", `secret:${secret}-??????`)];
  }

  /** The ARN of a role of this account that has no path. */
  roleArn(name: string): string {
    return `arn:${this.partition}:iam::${this.id}:role/${name}`;
  }
}
