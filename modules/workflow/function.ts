import { existsSync, readFileSync } from "node:fs";
import { LambdaFunction } from "@cdktf/provider-aws/lib/lambda-function";
import type { TerraformResource } from "cdktf";
import { Construct } from "constructs";
import { LakeError } from "../../lib/lake/errors";
import { packagePath } from "../../util/package-root";
import { KEY, LOGS } from "../access/actions";
import { ASK_LAKE_FORMATION, findDefault } from "../access/granted";
import { keyThrough } from "../access/keys";
import { type LakeResources, publishSelftest, rebuildStatements, uses } from "../access/rebuild";
import { Role } from "../access/role";
import { allow } from "../access/statement";
import { Asset, stableZip } from "../deployment/asset";
import { logGroup } from "../monitoring";
import { FUNCTION_TIMEOUT_SECONDS } from "./definition";

/** The function that takes a rebuild's steps, with its role and its log. */
export class WorkflowFunction extends Construct {
  readonly resource: LambdaFunction;
  /** The function, and its policies. */
  readonly resources: readonly TerraformResource[];
  readonly role: Role;
  /** Built from the name, so that the policy which holds it can be reviewed before the function exists. */
  readonly arn: string;

  constructor(scope: Construct, id: string, parts: LakeResources) {
    super(scope, id);
    const { context } = parts;
    const name = context.nameOf("workflow");
    const logName = `/aws/lambda/${name}`;
    const logs = logGroup(this, "logs", context, logName);
    const role = new Role(this, "identity", {
      context,
      purpose: "function",
      service: "lambda",
      supplied: context.props.roles.function,
    });
    const writeLogs = allow(LOGS.write, [context.account.arn("logs", `log-group:${logName}:*`)]);
    const permissions = [
      ...role.permit([...rebuildStatements(parts), writeLogs]),
      ...role.permit([keyThrough("logs", context, KEY.encryptLogs)], "log-key"),
      ...role.permit([publishSelftest(parts)], "selftest"),
      ...permitInLakeFormation(role, parts),
    ];
    this.role = role;
    this.arn = context.account.arn("lambda", `function:${name}`);
    this.resource = new LambdaFunction(this, "function", {
      functionName: name,
      description: `Takes the steps of rebuilds in the data lake ${context.prefix}.`,
      role: role.arn,
      runtime: "nodejs24.x",
      architectures: ["arm64"],
      handler: "index.handler",
      // The path holds the content's hash, so Terraform sees each change of the code.
      filename: new Asset(this, "code", functionZip(), ".zip").path,
      // This much memory comes with one whole CPU.
      memorySize: 1769,
      timeout: FUNCTION_TIMEOUT_SECONDS,
      tags: context.tags,
      dependsOn: [logs, ...permissions],
    });
    this.resources = [this.resource, ...permissions];
  }
}

function permitInLakeFormation(role: Role, parts: LakeResources): TerraformResource[] {
  const { lakeFormation } = parts;
  if (!lakeFormation) return [];
  const principal = { arn: role.arn, id: "function" };
  const usesAthena = uses(parts, "athena");
  return [
    ...role.permit([ASK_LAKE_FORMATION, ...(usesAthena ? [findDefault(parts)] : [])], "lake-formation"),
    ...lakeFormation.rebuild(principal),
    ...(usesAthena ? [lakeFormation.findDefault(principal)] : []),
  ];
}

let zipped: Uint8Array | undefined;

function functionZip(): Uint8Array {
  const bundle = packagePath("dist", "workflow", "index.js");
  if (!existsSync(bundle)) throw new LakeError(`the workflow's function, ${bundle}, is not built. Run: npm run build`);
  zipped ??= stableZip([["index.js", readFileSync(bundle)]]);
  return zipped;
}
