/** Access for a role in another account, which both accounts must allow. */
import { TerraformOutput } from "cdktf";
import { Construct } from "constructs";
import { AREAS } from "../../lib/lake/names";
import { groupBy } from "../../util/collections";
import { digest } from "../../util/text";
import { roleArn as roleArnSchema } from "../props/aws";
import { faultsOf, known, refuse } from "../props/checks";
import { deliverStatements, isGoverned, type ReadScope, readAccessOf, readersPolicy } from "./granted";
import type { LakeResources } from "./rebuild";
import { policyJson, type Statement } from "./statement";

/** Each method admits the role on the lake's side, and returns the policy that it needs in its own account. */
export class Shares extends Construct {
  private readonly admitted = new Set<string>();
  /** The statements for policies that the lake does not own, by the Terraform output that shows them. */
  private readonly outputs = new Map<string, { output: TerraformOutput; statements: Statement[] }>();

  constructor(
    scope: Construct,
    id: string,
    private readonly parts: LakeResources,
  ) {
    super(scope, id);
  }

  deliver(roleArn: string, folder = ""): string {
    check("shareDeliver", roleArn);
    const statements = deliverStatements(this.parts, folder);
    this.admit(roleArn, statements);
    return policyJson(statements);
  }

  read(roleArn: string, scope: ReadScope): string {
    check("shareRead", roleArn);
    const access = readAccessOf(this.parts, scope);
    const statements = readersPolicy(this.parts, access);
    if (!isGoverned(this.parts, access)) {
      this.admit(roleArn, statements);
      return policyJson(statements);
    }
    this.parts.lakeFormation?.read({ arn: roleArn, id: digest(roleArn).slice(0, 12) }, access.databases);
    return policyJson([...statements, ...this.inOwnCatalog(roleArn, statements)]);
  }

  /** The reader queries through resource links in its own catalog, which have the names of the lake's databases. */
  private inOwnCatalog(roleArn: string, statements: readonly Statement[]): Statement[] {
    const { account } = this.parts.context;
    const ours = account.arn("glue", "");
    const theirs = `arn:${account.partition}:glue:${account.region}:${roleArn.split(":")[4]}:`;
    return statements.flatMap(({ resources = [], ...statement }) =>
      resources[0]?.startsWith(ours)
        ? { ...statement, resources: resources.map((arn) => theirs + arn.slice(ours.length)) }
        : [],
    );
  }

  /** Each statement goes into the policy of the resource that it names. */
  private admit(roleArn: string, statements: readonly Statement[]): void {
    const { context, storage } = this.parts;
    const isNew = (one: Statement) => !this.admitted.has(JSON.stringify(one)) && this.admitted.add(JSON.stringify(one));
    const fresh = statements
      .filter(({ resources }) => resources?.length)
      .map((statement) => ({ ...statement, principal: { AWS: roleArn } }))
      .filter(isNew);
    const byService = groupBy(fresh, ({ actions }) => actions[0]?.split(":")[0]);
    for (const statement of byService.get("s3") ?? []) {
      const buckets = AREAS.map((area) => storage.buckets[area]);
      buckets.find(({ arn }) => statement.resources?.[0]?.startsWith(arn))?.addToPolicy(statement);
    }
    for (const { resources = [], ...statement } of byService.get("kms") ?? []) {
      // In a key's own policy, `*` is that key.
      const onKey = { ...statement, resources: ["*"] };
      if (resources.some((arn) => arn === context.ownKey?.arn)) context.ownKey?.addToPolicy(onKey);
      if (resources.some((arn) => arn !== context.ownKey?.arn))
        this.addToOutput("key-statements", "the policy of each key of yours", onKey);
    }
    for (const statement of byService.get("glue") ?? []) {
      this.addToOutput("catalog-statements", "the Glue Data Catalog's resource policy", statement);
    }
  }

  /** An account has one catalog policy in a region, so a lake that owned it would erase everyone else's statements. */
  private addToOutput(id: string, place: string, statement: Statement): void {
    const entry = this.outputs.get(id) ?? {
      output: new TerraformOutput(this, id, { value: "", description: `Add these statements to ${place}` }),
      statements: [],
    };
    this.outputs.set(id, entry);
    entry.statements.push(statement);
    entry.output.value = policyJson(entry.statements);
  }

  get catalogStatements(): string | undefined {
    const statements = this.outputs.get("catalog-statements")?.statements;
    return statements && policyJson(statements);
  }
}

function check(method: string, roleArn: string): void {
  refuse(method, faultsOf(known(roleArnSchema), roleArn, "roleArn"));
}
