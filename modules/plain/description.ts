/** The JSON file that describes a plain module: a lake's props, and what a program would do with its methods. */
import { dirname, resolve } from "node:path";
import { TerraformVariable } from "cdktf";
import { Construct } from "constructs";
import { z } from "zod";
import { UsageError } from "../../lib/lake/errors";
import { AREAS } from "../../lib/lake/names";
import type { BucketStatement } from "../access/callers-statement";
import type { ReadScope } from "../access/granted";
import { DataLake } from "../data-lake";
import { faultsOf, refuse } from "../props/checks";
import { type AwsAccount, type CustomJobProps, type DataLakeProps, jobSettings, LAKE_PROPS } from "../props/schema";
import { flexFaults } from "../props/validate";

/** The lake checks the members of these objects itself. */
const passedOn = <T>() => z.custom<T>((value) => typeof value === "object" && value !== null, "must be an object");

const grantSchema = z
  .strictObject({
    role: z.string().optional(),
    roleArn: z.string().optional(),
    deliver: z.string().optional(),
    read: passedOn<ReadScope>().optional(),
    operate: z.literal(true).optional(),
    diff: z.literal(true).optional(),
  })
  .refine(({ role, roleArn }) => !role !== !roleArn, "needs a role of this account, or the roleArn of another's")
  .refine(
    ({ deliver, read, operate, diff }) => deliver !== undefined || read || operate || diff,
    "needs deliver, read or operate, or diff",
  )
  .refine(
    ({ roleArn, operate, diff }) => !(roleArn && (operate || diff)),
    "cannot let another account operate or diff",
  );

const descriptionSchema = z.looseObject({
  account: z.never("is the module's variables account_id, region and partition").optional(),
  job: z.looseObject({}).default({}),
  grants: z.array(grantSchema).default([]),
  bucketStatements: z.partialRecord(z.enum(AREAS), z.array(passedOn<BucketStatement>())).default({}),
  keyStatements: z.array(passedOn<BucketStatement>()).default([]),
  jobs: z.record(z.string(), passedOn<CustomJobProps>()).default({}),
});

const VARIABLE_NAME = /^(?!(source|version|providers|count|for_each|lifecycle|depends_on|locals)$)[a-z][a-z0-9_]*$/;
const PATH_KEYS = ["configDir", "wheelsDir", "scriptPath"];

const ACCOUNT = [
  ["id", "account_id", "^[0-9]{12}$", "The 12 digits of the provider's account.", undefined],
  ["region", "region", "^[a-z-]+[0-9]+$", "The provider's region.", undefined],
  ["partition", "partition", "^aws[a-z-]*$", "The provider's partition, such as aws-cn.", "aws"],
] as const;

const JOB_VARIABLES = {
  workerType: "worker_type",
  maxWorkers: "max_workers",
  timeoutMinutes: "timeout_minutes",
  maxConcurrentRuns: "max_concurrent_runs",
} as const;

/** Makes the variables and the lake of a description in `scope`. */
export class DescribedLake {
  readonly lake: DataLake;
  /** By role, the policies that roles of other accounts need. */
  readonly sharePolicies: Record<string, string[]> = {};
  /** Each variable's name, by its token. */
  private readonly names = new Map<string, string>();

  constructor(
    private readonly scope: Construct,
    private readonly file: string,
    text: string,
  ) {
    const account = this.accountVariables();
    const { grants, bucketStatements, keyStatements, jobs, ...given } = this.parse(text);
    // Once they are the defaults of variables, the lake cannot see these.
    refuse(file, faultsOf(z.object(LAKE_PROPS).pick({ job: true, logRetentionDays: true }), given));
    refuse(file, flexFaults("job", given.job));
    const job = { ...given.job, ...this.jobVariables(given.job) };
    const logRetentionDays = this.variable(
      "log_retention_days",
      LAKE_PROPS.logRetentionDays.parse(given.logRetentionDays),
    );
    this.lake = new DataLake(scope, "lake", { ...given, account, job, logRetentionDays } as unknown as DataLakeProps);
    for (const [name, props] of Object.entries(jobs)) this.lake.addJob(name, props);
    for (const grant of grants) this.grant(grant);
    for (const area of AREAS) for (const one of bucketStatements[area] ?? []) this.lake.addToBucketPolicy(area, one);
    for (const one of keyStatements) this.lake.addToKeyPolicy(one);
  }

  /** `{"variable": "x"}` stands for a variable wherever a token can, and paths are relative to the file. */
  private parse(text: string): z.infer<typeof descriptionSchema> {
    const revive = (key: string, value: unknown) => {
      if (typeof value === "string" && PATH_KEYS.includes(key)) return resolve(dirname(this.file), value);
      const { variable, ...rest } = Object(value);
      return typeof variable === "string" && Object.keys(rest).length === 0 ? this.required(variable) : value;
    };
    let document: unknown;
    try {
      document = JSON.parse(text.replace(/^\ufeff/, ""), revive);
    } catch (error) {
      throw error instanceof SyntaxError ? new UsageError(`${this.file} is not JSON: ${error.message}`) : error;
    }
    refuse(this.file, faultsOf(descriptionSchema, document));
    return descriptionSchema.parse(document);
  }

  private grant({ role = "", roleArn, deliver, read, operate, diff }: z.infer<typeof grantSchema>): void {
    const { lake } = this;
    if (roleArn) {
      const policies = this.sharePolicies[roleArn] ?? [];
      if (deliver !== undefined) policies.push(lake.shareDeliver(roleArn, deliver));
      if (read) policies.push(lake.shareRead(roleArn, read));
      this.sharePolicies[roleArn] = policies;
      return;
    }
    const grantee = this.granteeOf(role);
    if (deliver !== undefined) lake.grantDeliver(grantee, deliver);
    if (read) lake.grantRead(grantee, read);
    if (operate) lake.grantOperate(grantee);
    if (diff) lake.grantDiff(grantee);
  }

  /** A grant's address needs something that lasts, which for a variable is a construct of its name. */
  private granteeOf(name: string): { readonly name: string } {
    const id = `role-${this.names.get(name)}`;
    return this.names.has(name)
      ? Object.assign(this.scope.node.tryFindChild(id) ?? new Construct(this.scope, id), { name })
      : { name };
  }

  private accountVariables(): AwsAccount {
    const values = ACCOUNT.map(([key, name, pattern, description, fallback]) => {
      const validation = [{ condition: `\${can(regex("${pattern}", var.${name}))}`, errorMessage: description }];
      return [key, this.declare(name, { type: "string", description, default: fallback, validation })];
    });
    return Object.fromEntries(values);
  }

  private jobVariables(given: object): object {
    const settings = jobSettings(given);
    const keys = Object.keys(JOB_VARIABLES) as (keyof typeof JOB_VARIABLES)[];
    return Object.fromEntries(keys.map((key) => [key, this.variable(JOB_VARIABLES[key], settings[key])]));
  }

  /** Declares a variable whose default is the description's value, unless that is a variable already. */
  private variable(name: string, value: unknown): unknown {
    if (this.names.has(String(value))) return value;
    return this.declare(name, { type: typeof value, default: value, description: "See docs/props.md." });
  }

  private required(name: string): string {
    if (!VARIABLE_NAME.test(name)) {
      throw new UsageError(`${this.file}: "${name}" cannot name a variable`, {
        next: "Use a-z, 0-9 and _, and no word of Terraform's.",
      });
    }
    return this.declare(name, { type: "string" });
  }

  private declare(name: string, config: ConstructorParameters<typeof TerraformVariable>[2]): string {
    const known = [...this.names].find(([, other]) => other === name)?.[0];
    if (known) return known;
    const variable = new TerraformVariable(this.scope, `variable-${name}`, { nullable: false, ...config });
    variable.overrideLogicalId(name);
    const token = variable.stringValue;
    this.names.set(token, name);
    return token;
  }
}
