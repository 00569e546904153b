import type { IamRole } from "@cdktf/provider-aws/lib/iam-role";
import type { S3Bucket } from "@cdktf/provider-aws/lib/s3-bucket";
import type { SnsTopic } from "@cdktf/provider-aws/lib/sns-topic";
import type { Vpc } from "@cdktf/provider-aws/lib/vpc";
import { TerraformOutput, type TerraformResource, TerraformStack, Token } from "cdktf";
import { Construct } from "constructs";
import { describeProblem } from "../lib/config";
import { UsageError } from "../lib/lake/errors";
import { AUDIT_DATABASE } from "../lib/lake/names";
import { MANIFEST_KEY } from "../lib/lake/records/manifest";
import { unique } from "../util/collections";
import { addToBucketPolicy, addToKeyPolicy, type BucketStatement } from "./access/callers-statement";
import { deliverStatements, openDatabases, type ReadScope } from "./access/granted";
import { Grants } from "./access/grants";
import { IcebergGuard } from "./access/iceberg-guard";
import { LakeFormation } from "./access/lake-formation";
import type { Grantee } from "./access/permissions";
import type { LakeResources } from "./access/rebuild";
import type { Role, RoleNeeds } from "./access/role";
import { Shares } from "./access/shares";
import { policyJson } from "./access/statement";
import { Catalog, lakeWorkgroup } from "./catalog";
import { LakeContext } from "./context";
import { type DeployerOptions, deployerPolicies } from "./deployer";
import { Configuration, manifestOf } from "./deployment/configuration";
import { Uploads } from "./deployment/uploads";
import { BuildJobs } from "./jobs/build-jobs";
import { type CustomJob, CustomJobs } from "./jobs/custom-jobs";
import { Network } from "./jobs/network";
import { JobPlatform } from "./jobs/platform";
import { addUsageGraphs, Monitoring } from "./monitoring";
import { fault, refuse } from "./props/checks";
import type { CustomJobProps, DataLakeProps, RolePurpose, Tier } from "./props/schema";
import { defineLake } from "./props/validate";
import { GeneratedSecret } from "./secrets";
import { keepWithCollect, Storage } from "./storage/storage";
import { warn } from "./warn";
import { Workflow } from "./workflow";

/** A three-tier data lake on S3, Glue and Athena. The caller owns the stack and the AWS provider. */
export class DataLake extends Construct {
  /** What an operator passes as `--lake`. */
  readonly uri: string;
  readonly buckets: Readonly<Record<Tier | "control", S3Bucket>>;
  readonly keyArn: string;
  /** Receives the outcome of each run, and the alarms. */
  readonly topic: SnsTopic;
  /** The VPC that the lake has made, if `vpc` has a `cidr`. */
  readonly vpc?: Vpc;

  private readonly roles: { readonly job: Role; readonly function: Role } & Partial<Record<RolePurpose, Role>>;
  private readonly shares: Shares;
  private readonly parts: LakeResources;
  private readonly grants: Grants;
  private readonly customJobs: CustomJobs;

  // The construct ids below make the resources' addresses. Changing one replaces its resources in every deployed lake.
  constructor(scope: Construct, id: string, given: DataLakeProps) {
    super(scope, id);
    const { props, files, config, layout } = defineLake(`the DataLake ${this.node.path}`, given);
    const context = new LakeContext(this, "shared", props);
    const secrets = unique(props.generateSecrets).map((name) => new GeneratedSecret(this, name, context).version);
    const storage = new Storage(this, "storage", { context, layout });
    const { collect, cleanse, consume, control } = storage.buckets;
    keepWithCollect(collect, context, secrets);
    const catalog = new Catalog(this, "catalog", { context, storage, layout });
    const workgroup = lakeWorkgroup(this, "workgroup", context, control);
    const uploads = new Uploads(context, control);
    const configuration = new Configuration(this, "config", { uploads, files, config });
    const { vpc } = props;
    const network =
      vpc && "cidr" in vpc ? new Network(this, "network", { ...vpc, context, config, logs: storage.logs }) : vpc;
    const platform = new JobPlatform(this, "platform", context, control, network);
    const jobs = new BuildJobs(this, "jobs", { platform, storage, uploads, config, jarUris: configuration.jarUris });
    const manifest = manifestOf(context, storage, {
      configKey: configuration.bundle.key,
      databases: catalog.made,
      jobs: jobs.names,
      athenaWorkgroup: workgroup.name,
      topicArn: context.topicArn,
    });
    // The manifest is what makes a deploy take effect, so it is written once everything that it implies exists.
    const implied = [...configuration.library, ...catalog.resources, ...secrets];
    const addManifest = (after: readonly TerraformResource[]) =>
      uploads.json(this, "manifest", MANIFEST_KEY, manifest, [...implied, ...after]);
    const monitoring = new Monitoring(this, "monitoring", context);
    addUsageGraphs(monitoring, storage, workgroup.name);

    const workgroupArn = context.account.arn("athena", `workgroup/${context.prefix}`);
    const lakeFormation = props.lakeFormation
      ? new LakeFormation(this, "lake-formation", { context, storage, catalog })
      : undefined;
    const { arns: jobArns, diffArns: diffJobArns } = jobs;
    this.parts = { context, config, storage, catalog, jobArns, diffJobArns, workgroupArn, lakeFormation };
    const workflow = new Workflow(this, "workflow", { parts: this.parts, monitoring, addManifest });
    const guard = new IcebergGuard(this.parts);
    for (const { name } of [jobs.role, workflow.roles.function]) guard.admitNamed(name);
    this.grants = new Grants(this, "grants", this.parts, guard);
    this.shares = new Shares(this, "shares", this.parts);
    this.customJobs = new CustomJobs(this, "custom", { platform, storage, uploads, layout });

    this.uri = `s3://${control.name}`;
    this.buckets = {
      collect: collect.resource,
      cleanse: cleanse.resource,
      consume: consume.resource,
      control: control.resource,
    };
    this.keyArn = context.keyArn;
    this.topic = monitoring.topic;
    this.vpc = network instanceof Network ? network.vpc : undefined;
    this.roles = { job: jobs.role, diff: jobs.diffRole, ...workflow.roles, lakeFormation: lakeFormation?.role };
    new TerraformOutput(this, "uri", { value: this.uri, description: "Pass this to glue-lake as --lake" });
    new TerraformOutput(this, "collect", {
      value: collect.uri(""),
      description: "Deliver files to <Db>/<Table>/ here",
    });
    new TerraformOutput(this, "topic", { value: this.topic.arn, description: "Subscribe for outcomes and alarms" });

    this.checkNeighbours();
    this.warnOfConfiguration();
    if (props.environment !== "dev" && !props.notificationEmails) {
      const fix = "Set notificationEmails, or set it to [] if you subscribe to the lake's topic yourself";
      warn(this, `nobody is subscribed to this lake's alarms, so a failed load would go unseen. ${fix}.`);
    }
  }

  /** The role of the job that builds tables. It throws if you have supplied that role. */
  get jobRole(): IamRole {
    return this.roles.job.resource;
  }

  /** The role of the workflow's function, likewise. A source in another account must admit it, and the job's. */
  get functionRole(): IamRole {
    return this.roles.function.resource;
  }

  /** The databases that `grantRead` takes. */
  get readableDatabases(): string[] {
    return openDatabases(this.parts);
  }

  /** The ARN of one of the lake's roles, whether it is made or supplied. */
  roleArn(purpose: RolePurpose): string {
    return this.roleOf(purpose).arn;
  }

  /** The trust policy and the policy to give a role that you supply in `roles`. */
  roleNeeds(purpose: RolePurpose): RoleNeeds {
    return this.roleOf(purpose).needs;
  }

  /** Lets a role put files into collect, or into one folder of it. It can neither read nor delete them. */
  grantDeliver(role: Grantee, folder?: string): void {
    this.grants.deliver(role, folder);
  }

  /** Lets a role read a tier or a database: its files, its catalog entries and the key. Never quarantine or control. */
  grantRead(role: Grantee, scope: ReadScope): void {
    this.grants.read(role, scope);
  }

  /** Lets a role run every `glue-lake` command, and the runbooks. It reads all data, quarantine and vault included. */
  grantOperate(role: Grantee): void {
    this.grants.operate(role);
  }

  /** Lets a role run `glue-lake diff`, and so any code on the delivered files and the tables. It can change neither. */
  grantDiff(role: Grantee): void {
    this.grants.diff(role);
  }

  /** What `grantDeliver` gives, as a policy document for a role that is managed elsewhere. */
  deliverPolicy(folder = ""): string {
    return policyJson(deliverStatements(this.parts, folder));
  }

  /** What `grantRead` gives, as a document. Under Lake Formation, name the role too, and it gets those grants. */
  readPolicy(scope: ReadScope, role?: { readonly arn: string }): string {
    return this.grants.readPolicy(scope, role);
  }

  /** What `grantOperate` gives, as a document. Name the role too under Lake Formation, or with Iceberg tables. */
  operatePolicy(role?: { readonly arn: string }): string {
    return this.grants.operatePolicy(role);
  }

  /** What `grantDiff` gives, as a document. Name the role too under Lake Formation. */
  diffPolicy(role?: { readonly arn: string }): string {
    return this.grants.diffPolicy(role);
  }

  /** Lets a role of another account deliver. Returns the policy that the role needs in its own account. */
  shareDeliver(roleArn: string, folder?: string): string {
    return this.shares.deliver(roleArn, folder);
  }

  /** The same for reading. The lake outputs the statements for the catalog's policy. */
  shareRead(roleArn: string, scope: ReadScope): string {
    return this.shares.read(roleArn, scope);
  }

  /** What the shares so far need in the catalog's one resource policy, which the lake never owns. */
  get catalogStatements(): string | undefined {
    return this.shares.catalogStatements;
  }

  /** What Terraform needs to deploy this lake, as documents that each fit a managed policy. Call it last. */
  deployerPolicies(options: DeployerOptions = {}): string[] {
    return deployerPolicies(this, this.parts, options);
  }

  /** Adds to a bucket's policy. A bucket has only one, so an `S3BucketPolicy` of your own would erase the lake's. */
  addToBucketPolicy(bucket: Tier | "control", statement: BucketStatement): void {
    addToBucketPolicy(this.parts.storage, bucket, statement);
  }

  /** Adds to the policy of the key that the lake makes. */
  addToKeyPolicy(statement: BucketStatement): void {
    addToKeyPolicy(this.parts.context, statement);
  }

  /** Declares a Glue job of your own: bookmarks off, encrypted, logged, and with staging rules for its outputs. */
  addJob(name: string, props: CustomJobProps): CustomJob {
    return this.customJobs.add(name, props);
  }

  private roleOf(purpose: RolePurpose): Role {
    const role = this.roles[purpose];
    if (role) return role;
    throw new UsageError(fault("the purpose of a role", purpose, "one that this lake has", 'Try "job".'));
  }

  private checkNeighbours(): void {
    const { prefix, props } = this.parts.context;
    const lakes = TerraformStack.of(this).node.findAll();
    // A lake whose props were refused has no parts.
    for (const other of lakes.filter((lake): lake is DataLake => lake instanceof DataLake && !!lake.parts)) {
      if (other === this) continue;
      if (other.parts.context.prefix === prefix && !Token.isUnresolved(prefix)) {
        const allowed = `a name and environment that ${other.node.path} does not have`;
        refuse(`the DataLake ${this.node.path}`, [fault("name", props.name, allowed, "Rename one of the lakes.")]);
      }
      const secrets = props.generateSecrets.filter((name) => other.parts.context.props.generateSecrets.includes(name));
      if (secrets.length > 0) {
        const clash = `${other.node.path} also makes the secrets ${secrets.join(", ")}`;
        warn(this, `${clash}, and Terraform will fail to make them twice. List each in one lake's generateSecrets.`);
      }
      const theirs = other.databaseNames();
      const shared = this.databaseNames().filter((name) => theirs.includes(name));
      if (shared.length === 0) continue;
      const clash = `${other.node.path} also makes the databases ${shared.join(", ")}`;
      warn(this, `${clash}, and Terraform will fail to make them twice. Give one lake a databasePrefix.`);
    }
  }

  private databaseNames(): string[] {
    const { catalog } = this.parts;
    return [...catalog.published, AUDIT_DATABASE].map((database) => catalog.nameOf(database));
  }

  private warnOfConfiguration(): void {
    const { config, context, catalog } = this.parts;
    for (const warning of config.warnings) warn(this, describeProblem(warning));
    if (catalog.databases.length === 0) {
      warn(this, "configDir configures no table and extraDatabases is empty, so nothing can be loaded yet.");
    }
    if (context.props.lakeFormation && catalog.icebergTables.length > 0) {
      const doubt =
        "An Iceberg table's files are stored outside its location, where Lake Formation may not let readers go";
      warn(this, `${doubt}. Run glue-lake selftest after the deploy: its step iceberg shows whether it does.`);
    }
    const statements = config.targets.flatMap((target) => target.statements);
    const stranded = context.props.redshift ? [] : statements.filter(({ engine }) => engine === "redshift");
    for (const { file } of stranded) warn(this, `${file} has nowhere to run, and will fail. Set the prop redshift.`);
  }
}
