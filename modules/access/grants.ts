import { Token } from "cdktf";
import { Construct } from "constructs";
import { UsageError } from "../../lib/lake/errors";
import { digest } from "../../util/text";
import { role as roleSchema } from "../props/aws";
import { fault, faultsOf, refuse } from "../props/checks";
import { warn } from "../warn";
import { diffStatements } from "./diff";
import {
  deliverStatements,
  isGoverned,
  operateStatements,
  type ReadScope,
  readAccessOf,
  readersExtras,
  readersPolicy,
  readStatements,
} from "./granted";
import type { IcebergGuard } from "./iceberg-guard";
import type { Principal } from "./lake-formation";
import { type Grantee, Permissions } from "./permissions";
import { INLINE_POLICY_SIZE, merged, sizeOf } from "./policy-size";
import type { LakeResources } from "./rebuild";
import { policyJson, type Statement } from "./statement";

/** The caller's role has other inline policies too, so a larger grant becomes managed policies. */
const LARGEST_INLINE_GRANT = 0.3 * INLINE_POLICY_SIZE;

/** What the lake has granted to the caller's roles. Granting the same thing twice changes nothing. */
export class Grants extends Construct {
  /** For each role, the small grants that did not fit inline. They share policies, since a role can have only ten. */
  private readonly overflows = new Map<string, { permissions: Permissions; statements: Statement[] }>();
  private hasOperator = false;

  constructor(
    scope: Construct,
    id: string,
    private readonly parts: LakeResources,
    private readonly guard: IcebergGuard,
  ) {
    super(scope, id);
  }

  deliver(role: Grantee, folder = ""): void {
    const purpose = folder ? `deliver-${digest(folder).slice(0, 8)}` : "deliver";
    this.grant(role, purpose, deliverStatements(this.parts, folder));
  }

  read(role: Grantee, scope: ReadScope): void {
    const access = readAccessOf(this.parts, scope);
    const purpose = "tier" in scope ? `read-tier-${scope.tier}` : `read-${scope.database.toLowerCase()}`;
    this.grant(role, purpose, readStatements(this.parts, access));
    for (const [extra, statement] of Object.entries(readersExtras(this.parts, access)))
      this.grant(role, extra, [statement]);
    if (isGoverned(this.parts, access)) this.parts.lakeFormation?.query(this.principalOf(role), access.databases);
  }

  operate(role: Grantee): void {
    this.grant(role, "operate", operateStatements(this.parts));
    this.parts.lakeFormation?.operate(this.principalOf(role));
    this.guard.admitNamed(role.name);
    this.hasOperator = true;
  }

  diff(role: Grantee): void {
    this.grant(role, "diff", diffStatements(this.parts));
    this.parts.lakeFormation?.describe(this.principalOf(role));
  }

  /** Lake Formation's grants are in no document, so a role that is named gets those. */
  readPolicy(scope: ReadScope, role?: { readonly arn: string }): string {
    const access = readAccessOf(this.parts, scope);
    const principal = externalPrincipal("readPolicy", role);
    if (principal && isGoverned(this.parts, access)) this.parts.lakeFormation?.query(principal, access.databases);
    return policyJson(readersPolicy(this.parts, access));
  }

  diffPolicy(role?: { readonly arn: string }): string {
    const principal = externalPrincipal("diffPolicy", role);
    if (principal) this.parts.lakeFormation?.describe(principal);
    return policyJson(diffStatements(this.parts));
  }

  operatePolicy(role?: { readonly arn: string }): string {
    const principal = externalPrincipal("operatePolicy", role);
    if (principal) {
      this.parts.lakeFormation?.operate(principal);
      this.guard.admit(principal.arn);
      this.hasOperator = true;
    } else if (this.guard.isNeeded && !this.hasOperator) {
      const cause = "The lake has Iceberg tables, whose files only the roles that it knows may delete";
      warn(this, `${cause}. Name each operator's role, with grantOperate or operatePolicy({ arn }).`);
    }
    return policyJson(operateStatements(this.parts));
  }

  private principalOf(role: Grantee): Principal {
    return { arn: role.arn ?? this.parts.context.account.roleArn(role.name), id: identityOf(role) };
  }

  private grant(role: Grantee, purpose: string, statements: readonly Statement[]): void {
    const id = `${purpose}-${identityOf(role)}`;
    if (this.node.tryFindChild(id)) return;
    const { context } = this.parts;
    const permissions = new Permissions(this, id, { context, purpose, role });
    if (sizeOf(statements, context) > LARGEST_INLINE_GRANT) permissions.managed(statements);
    // IAM is global, and an inline policy replaces one of the same name that the lake of another region has put.
    else if (!permissions.inline(statements, `-${context.account.region}`)) this.overflow(role, statements);
  }

  private overflow(role: Grantee, more: readonly Statement[]): void {
    const id = `overflow-${identityOf(role)}`;
    const overflow = this.overflows.get(id) ?? {
      permissions: new Permissions(this, id, { context: this.parts.context, purpose: "overflow", role }),
      statements: [],
    };
    this.overflows.set(id, overflow);
    overflow.statements.push(...more);
    overflow.permissions.managed(merged(overflow.statements));
  }
}

/** Identifies a role in a Terraform address. That must not depend on the order of the grants. */
function identityOf(role: Grantee): string {
  if (Construct.isConstruct(role)) return digest(role.node.path).slice(0, 12);
  if (typeof role?.name === "string" && /^[\w+=,.@-]{1,64}$/.test(role.name)) return digest(role.name).slice(0, 12);
  const got = Token.isUnresolved(role?.name) ? "a name that is a Terraform token" : (role?.name ?? role);
  const allowed = "an IamRole, a DataAwsIamRole or { name } with a literal name";
  throw new UsageError(fault("the role of a grant", got, allowed, "Pass the role itself."));
}

/** Checks a role that is managed elsewhere, and returns it as a principal of Lake Formation. */
function externalPrincipal(method: string, role?: { readonly arn: string }): Principal | undefined {
  refuse(method, faultsOf(roleSchema.optional(), role, "role"));
  if (!role) return undefined;
  const isKnown = Construct.isConstruct(role) || Token.isUnresolved(role.arn);
  return {
    arn: role.arn,
    id: identityOf(isKnown ? (role as unknown as Grantee) : { name: role.arn.replace(/.*\//, "") }),
  };
}
