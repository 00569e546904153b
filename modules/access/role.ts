import { IamRole } from "@cdktf/provider-aws/lib/iam-role";
import { Fn, Lazy, TerraformOutput, type TerraformResource, Token } from "cdktf";
import { Construct } from "constructs";
import { UsageError } from "../../lib/lake/errors";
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
  /** The caller's own role. The lake then makes none and attaches nothing, and outputs what that role needs. */
  readonly supplied?: { readonly arn: string };
}

/** What a role of the caller's needs, as JSON documents. */
export interface RoleNeeds {
  readonly trustPolicy: string;
  readonly policy: string;
}

/** A role for one service of the lake. It starts with no permission and takes no AWS-managed policy. */
export class Role extends Construct {
  readonly arn: string;
  readonly name: string;
  readonly needs: RoleNeeds;
  readonly supplied: RoleProps["supplied"];
  private readonly own?: IamRole;
  private readonly statements: Statement[] = [];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: RoleProps,
  ) {
    super(scope, id);
    const { context, purpose, service, supplied } = props;
    const trust = {
      principal: { Service: `${service}.amazonaws.com` },
      actions: ["sts:AssumeRole"],
      // Not every service says on whose behalf it assumes a role.
      condition: { StringEqualsIfExists: { "aws:SourceAccount": context.account.id } },
    };
    const policy = Lazy.stringValue({ produce: () => policyJson(this.statements) });
    this.needs = { trustPolicy: policyJson([trust]), policy };
    this.supplied = supplied;
    if (supplied) {
      this.arn = supplied.arn;
      this.name = Token.isUnresolved(this.arn) ? Fn.basename(this.arn) : this.arn.replace(/.*\//, "");
      const value = { trust_policy: this.needs.trustPolicy, policy };
      new TerraformOutput(this, `${purpose}-role-needs`, { value, description: `What your ${purpose} role needs` });
      return;
    }
    this.own = new IamRole(this, "role", {
      // IAM's names are global, and one lake may be deployed to several regions.
      name: `${context.nameOf(purpose, LONGEST_PURPOSE)}-${context.account.region}`,
      assumeRolePolicy: this.needs.trustPolicy,
      permissionsBoundary: context.props.permissionsBoundary?.arn,
      tags: context.tags,
    });
    this.arn = this.own.arn;
    this.name = this.own.name;
  }

  get resource(): IamRole {
    if (this.own) return this.own;
    throw new UsageError(`the lake makes no ${this.props.purpose} role, since you have supplied one. Use your own.`);
  }

  /**
   * Attaches the statements, and returns the resources to depend on. They become one inline policy, or managed ones if
   * they are too large. Statements that a release adds need a `part` of their own, so that no deployed policy moves.
   */
  permit(statements: readonly Statement[], part?: string): TerraformResource[] {
    this.statements.push(...statements);
    if (!this.own) return [];
    const purpose = part ? `${this.props.purpose}-${part}` : this.props.purpose;
    const props = { context: this.props.context, purpose, role: this.own };
    const permissions = new Permissions(this, part ?? "permissions", props);
    return permissions.inline(statements) ?? permissions.managed(statements);
  }
}
