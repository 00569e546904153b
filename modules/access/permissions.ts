import { IamPolicy } from "@cdktf/provider-aws/lib/iam-policy";
import { IamRolePolicy } from "@cdktf/provider-aws/lib/iam-role-policy";
import { IamRolePolicyAttachment } from "@cdktf/provider-aws/lib/iam-role-policy-attachment";
import { type TerraformResource, TerraformStack, Token } from "cdktf";
import { Construct } from "constructs";
import type { LakeContext } from "../context";
import { warn } from "../warn";
import { INLINE_POLICY_SIZE, sizeOf, splitIntoPolicies } from "./policy-size";
import { policyJson, type Statement } from "./statement";

const MANAGED_POLICIES_A_ROLE = 10;

/** An IAM role, such as an `IamRole` or a `DataAwsIamRole`. */
export interface Grantee {
  readonly name: string;
  /** Lake Formation needs it, for a role with a path. */
  readonly arn?: string;
}

/** How much of a role's IAM limits the lakes of one stack have used. */
interface Usage {
  inlineSize: number;
  attachments: number;
}

const usages = new WeakMap<TerraformStack, Map<Grantee | string, Usage>>();

export interface PermissionsProps {
  readonly context: LakeContext;
  readonly role: Grantee;
  /** Names the policies. Unique among those that the lake gives this role. */
  readonly purpose: string;
}

/** Policies of one role. Each method returns the resources that must exist for the role to have the permissions. */
export class Permissions extends Construct {
  private readonly usage: Usage;
  private readonly parts: { policy: IamPolicy; attachment: IamRolePolicyAttachment }[] = [];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: PermissionsProps,
  ) {
    super(scope, id);
    this.usage = usageOf(TerraformStack.of(this), props.role);
  }

  /** The role's name as the caller wrote it, and not as a reference to the role. */
  get roleName(): string {
    return writtenName(this.props.role);
  }

  private get policyName(): string {
    return this.props.context.nameOf(this.props.purpose, 60);
  }

  /** Attaches the statements as one inline policy. Returns undefined if the role's inline policies have no room. */
  inline(statements: readonly Statement[], nameSuffix = ""): TerraformResource[] | undefined {
    const inlineSize = this.usage.inlineSize + sizeOf(statements, this.props.context);
    if (inlineSize > INLINE_POLICY_SIZE) return undefined;
    this.usage.inlineSize = inlineSize;
    const name = this.policyName + nameSuffix;
    return [new IamRolePolicy(this, "inline", { name, role: this.props.role.name, policy: policyJson(statements) })];
  }

  /** Attaches the statements as managed policies. A later call, with more statements, rewrites the same policies. */
  managed(statements: readonly Statement[]): TerraformResource[] {
    return splitIntoPolicies(statements, this.props.context).map((some, index) => {
      this.parts[index] ??= this.addPart(index);
      this.parts[index].policy.policy = policyJson(some);
      return this.parts[index].attachment;
    });
  }

  private addPart(index: number): (typeof this.parts)[number] {
    const { context, role } = this.props;
    const policy = new IamPolicy(this, `part-${index}`, {
      namePrefix: `${this.policyName}-`,
      policy: "",
      tags: context.tags,
    });
    const attachment = new IamRolePolicyAttachment(this, `attachment-${index}`, {
      role: role.name,
      policyArn: policy.arn,
    });
    if (++this.usage.attachments === MANAGED_POLICIES_A_ROLE + 1) {
      const need = `the role needs more managed policies than the ${MANAGED_POLICIES_A_ROLE} that IAM allows`;
      warn(this, `${need}. Raise that quota, grant a tier in place of its databases, or split the lake.`);
    }
    return { policy, attachment };
  }
}

/** A role is known by its name where synth knows that, so that `{ name }` and the construct count as one. */
function usageOf(stack: TerraformStack, role: Grantee): Usage {
  const key = Token.isUnresolved(writtenName(role)) ? role : writtenName(role);
  const byRole = usages.get(stack) ?? new Map<Grantee | string, Usage>();
  const usage = byRole.get(key) ?? { inlineSize: 0, attachments: 0 };
  usages.set(stack, byRole.set(key, usage));
  return usage;
}

function writtenName(role: Grantee): string {
  return (role as { nameInput?: string }).nameInput ?? role.name;
}
