/** The policy that Terraform itself needs, from the resources that a lake has. */
import { TerraformDataSource, TerraformResource, Token } from "cdktf";
import type { Construct } from "constructs";
import { LakeError } from "../../lib/lake/errors";
import { AREAS, AUDIT_DATABASE } from "../../lib/lake/names";
import { MANIFEST_KEY } from "../../lib/lake/records/manifest";
import { groupBy, unique } from "../../util/collections";
import { KEY } from "../access/actions";
import { Permissions } from "../access/permissions";
import { splitIntoPolicies } from "../access/policy-size";
import type { LakeResources } from "../access/rebuild";
import { Role } from "../access/role";
import { allow, policyJson, type Statement } from "../access/statement";
import { faultsOf, flag, object, refuse } from "../props/checks";
import { NEEDS, type Need, type Scope, TO_DESTROY } from "./needs";

export interface DeployerOptions {
  /** Only what `terraform plan` needs. */
  readonly readOnly?: boolean;
}

const READS = /:(Get|List|Describe|Validate)/;
const NETWORK_TYPES = [
  "vpc",
  "subnet",
  "route-table",
  "security-group",
  "security-group-rule",
  "vpc-endpoint",
  "vpc-flow-log",
];

/** The documents hold no token, since they must exist before the first plan: what only Terraform knows becomes `*`. */
export function deployerPolicies(lake: Construct, parts: LakeResources, options: DeployerOptions): string[] {
  refuse("deployerPolicies", faultsOf(object({ readOnly: flag.optional() }), options, "options"));
  const { context } = parts;
  const types = unique(
    lake.node
      .findAll()
      .filter((one) => TerraformResource.isTerraformResource(one) || isListedDataSource(one))
      .map((one) => one.terraformResourceType),
  );
  const needs = [...types.sort().flatMap(needsOf), ...(context.props.protect ? [] : TO_DESTROY)];
  const resources = resourcesOf(lake, parts);
  const statements = [
    ...[...groupBy(needs, ({ scope }) => scope)].map(([scope, some]) =>
      allow(
        unique(some.flatMap(({ actions }) => actions)).sort(),
        resources[scope],
        scope === "tagged" ? isOurs(parts) : undefined,
      ),
    ),
    ...keyUse(parts),
  ];
  const wanted = statements
    .map((one) => ({ ...one, actions: one.actions.filter((action) => !options.readOnly || READS.test(action)) }))
    .filter(({ actions }) => actions.length > 0);
  const resolved: Statement[] = JSON.parse(JSON.stringify(wanted).replace(/\$\{TfToken\[.*?\]\}/g, "*"));
  return splitIntoPolicies(resolved, context).map(policyJson);
}

/** The other data sources need no permission, or only what their resources need anyway. */
function isListedDataSource(one: Construct): one is TerraformDataSource {
  return TerraformDataSource.isTerraformDataSource(one) && one.terraformResourceType in NEEDS;
}

function needsOf(type: string): readonly Need[] {
  const needs = NEEDS[type];
  if (needs) return needs;
  throw new LakeError(
    `deployerPolicies does not know what ${type} needs. Make that resource outside the lake's construct.`,
  );
}

function isOurs({ context: { props } }: LakeResources): Statement["condition"] {
  return {
    StringLike: {
      "aws:ResourceTag/glue-lake:name": props.name,
      "aws:ResourceTag/glue-lake:environment": props.environment,
    },
  };
}

/** Terraform encrypts what it uploads, and a service may look at a key that it is given. */
function keyUse(parts: LakeResources): Statement[] {
  const { account, props } = parts.context;
  const keys = props.encryptionKey?.arn ?? "*";
  const condition = props.encryptionKey ? undefined : isOurs(parts);
  const throughS3 = {
    StringLike: { ...condition?.StringLike, "kms:ViaService": `s3.${account.region}.amazonaws.com` },
  };
  return [allow(KEY.write, [keys], throughS3), allow(["kms:DescribeKey"], [keys], condition)];
}

/** Most ARNs go by the lake's prefix, so that they also cover a resource that the next change removes. */
function resourcesOf(lake: Construct, { context, storage, catalog }: LakeResources): Record<Scope, string[]> {
  const { account, prefix, props } = context;
  const inRegion = (service: string, ...names: string[]) => names.map((name) => account.arn(service, name));
  const ownRoles = [account.roleArn(`${prefix}-*`)];
  const all = lake.node.findAll();
  const supplied = all.filter((one) => one instanceof Role).flatMap((role) => role.supplied?.arn ?? []);
  const granted = all.filter((one) => one instanceof Permissions).filter(({ node }) => !(node.scope instanceof Role));
  const callers = granted.map(({ roleName }) => roleName);
  const buckets = [...AREAS.map((area) => storage.buckets[area]), storage.logs];
  const { control } = storage.buckets;
  const databases = props.databasePrefix ? ["*"] : [...catalog.made, AUDIT_DATABASE];
  return {
    anything: ["*"],
    tagged: ["*"],
    keys: inRegion("kms", "key/*"),
    alias: inRegion("kms", `alias/${prefix}`),
    secrets: props.generateSecrets.flatMap((name) => account.secretArns(name)),
    buckets: buckets.map(({ arn }) => arn),
    uploads: [`${control.arn}/${MANIFEST_KEY}`, control.objects("config/"), control.objects("code/")],
    files: buckets.filter(({ isEmptiedByDestroy }) => isEmptiedByDestroy).map(({ objects }) => objects()),
    ownRoles,
    passedRoles: [...ownRoles, ...supplied.map((arn) => (Token.isUnresolved(arn) ? account.roleArn("*") : arn))],
    // A role's ARN holds its path, which its name does not give.
    grantees: [
      ...ownRoles,
      ...unique(callers).flatMap((name) => [name, `*/${name}`].map((path) => account.roleArn(path))),
    ],
    policies: [`arn:${account.partition}:iam::${account.id}:policy/${prefix}-*`],
    databases: [
      ...catalog.arnsOf(databases),
      ...inRegion("glue", ...databases.map((name) => `userDefinedFunction/${catalog.nameOf(name)}/*`)),
      ...(props.lakeFormation ? inRegion("glue", "database/default") : []),
    ],
    jobs: inRegion("glue", `job/${prefix}-*`),
    connections: inRegion("glue", "catalog", `connection/${prefix}-*`),
    workgroup: inRegion("athena", `workgroup/${prefix}`),
    logGroups: inRegion("logs", `log-group:/aws-glue/${prefix}/*`, `log-group:/aws/lambda/${prefix}-*`),
    function: inRegion("lambda", `function:${prefix}-*`),
    machine: inRegion("states", `stateMachine:${prefix}`),
    rules: inRegion("events", `rule/${prefix}-*`, "event-bus/default"),
    queue: inRegion("sqs", `${prefix}-*`),
    topic: inRegion("sns", prefix, `${prefix}:*`),
    alarms: inRegion("cloudwatch", `alarm:${prefix}-*`),
    dashboard: [`arn:${account.partition}:cloudwatch::${account.id}:dashboard/${prefix}-*`],
    hostedZones: [`arn:${account.partition}:route53:::hostedzone/*`],
    network: inRegion("ec2", ...NETWORK_TYPES.map((type) => `${type}/*`)),
  };
}
