import { IamRole } from "@cdktf/provider-aws/lib/iam-role";
import { Construct } from "constructs";
import type { LakeContext } from "../context";
import { Permissions } from "./permissions";
import { policyJson, type Statement } from "./statement";

/** A role's name has 64 characters, of which the lake's prefix, the region and the hyphens take up to 43. */
const LONGEST_PURPOSE = 21;

export interface RoleProps {
  readonly context: LakeContext;
  /** Goes into the role's name: `job`, `function`. */
  readonly purpose: string;
  /** The service that assumes the role: `glue`, `lambda`, `states`. */
  readonly service: string;
}

/** A role for one service of the lake. It starts with no permission and takes no AWS-managed policy. */
export class Role extends Construct {
  readonly resource: IamRole;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: RoleProps,
  ) {
    super(scope, id);
    const { context, purpose, service } = props;
    const trust = {
      principal: { Service: `${service}.amazonaws.com` },
      actions: ["sts:AssumeRole"],
      // Not every service says on whose behalf it assumes a role.
      condition: { StringEqualsIfExists: { "aws:SourceAccount": context.account.id } },
    };
    this.resource = new IamRole(this, "role", {
      // IAM's names are global, and one lake may be deployed to several regions.
      name: `${context.nameOf(purpose, LONGEST_PURPOSE)}-${context.account.region}`,
      assumeRolePolicy: policyJson([trust]),
      permissionsBoundary: context.props.permissionsBoundary?.arn,
      tags: context.tags,
    });
  }

  /** Call it once, with everything that the role may do. */
  permit(statements: readonly Statement[]): Permissions {
    const { context, purpose } = this.props;
    return new Permissions(this, "permissions", { context, purpose, roleName: this.resource.name, statements });
  }
}
