import * as is from "../props/checks";
import { account, arn, namePart, region, role, someText, tags } from "../props/shapes";
import type { AwsAccount } from "../props/types";

export interface LakePipelineProps {
  /** Starts the name of every resource, as `<name>-pipeline`. At most 17 characters. */
  readonly name: string;
  readonly source: PipelineSource;
  /** In the order of deployment. */
  readonly environments: readonly PipelineEnvironment[];
  /**
   * The configuration folder, in the repository.
   * @default "config"
   */
  readonly configDir?: string;
  /**
   * For every build, such as `TF_STATE_BUCKET`. They are stored in clear.
   * @default {}
   */
  readonly environmentVariables?: Readonly<Record<string, string>>;
  /**
   * Downloaded for each plan and apply.
   * @default "1.11.4"
   */
  readonly terraformVersion?: string;
  /** An SNS topic that hears of each approval that is waited for. */
  readonly approvalTopic?: { readonly arn: string };
  /** As for a lake. */
  readonly account?: AwsAccount;
  readonly permissionsBoundary?: { readonly arn: string };
  readonly tags?: Readonly<Record<string, string>>;
}

export interface PipelineSource {
  /** Of a CodeConnections connection that a person has completed in the console. */
  readonly connectionArn: string;
  /** Such as `acme/lake`. */
  readonly repository: string;
  /** Absent: `main`. */
  readonly branch?: string;
}

export interface PipelineEnvironment {
  /** The stack's name in the app. */
  readonly name: string;
  /** Applies the plan. It may be in any account, and must trust the pipeline's. */
  readonly deployRole: { readonly arn: string };
  /** Makes the plan, and need only read. Absent: `deployRole`. */
  readonly planRole?: { readonly arn: string };
  /** Runs `selftest`, and needs `grantOperate`. Absent: `deployRole`, and a warning. */
  readonly operatorRole?: { readonly arn: string };
  /** Runs `diff --config` after the plan, and needs `grantDiff`. Absent: there is no diff. */
  readonly diffRole?: { readonly arn: string };
  /** Whether a person must approve the plan. Absent: false. */
  readonly approval?: boolean;
  /** Absent: the pipeline's. */
  readonly region?: string;
}

export const PIPELINE_DEFAULTS = { configDir: "config", terraformVersion: "1.11.4" } as const;

const shortName = (example: string, longest: number) =>
  is.known(
    is.refined<string>(namePart(example), (name, at) =>
      name.length > longest ? [is.fault(at, name, `at most ${longest} characters`, "Shorten it.")] : [],
    ),
  );

const environment = is.shape<PipelineEnvironment>({
  name: shortName("prod", 24),
  deployRole: role,
  planRole: is.optional(role),
  operatorRole: is.optional(role),
  diffRole: is.optional(role),
  approval: is.optional(is.flag),
  region: is.optional(region),
});

export const PIPELINE_PROPS = is.shape<LakePipelineProps>({
  name: shortName("acme", 17),
  source: is.shape<PipelineSource>({
    connectionArn: arn("(codeconnections|codestar-connections)", "connection"),
    repository: is.text("an owner and a repository", "acme/lake", /^[\w.-]+(\/[\w.-]+)+$/),
    branch: is.optional(is.text("a branch", "main", /^[\w./-]+$/)),
  }),
  environments: is.refined<readonly PipelineEnvironment[]>(is.list(environment, 1), (all, at) =>
    all
      .filter(({ name }, index) => all.findIndex((other) => other.name === name) < index)
      .map(({ name }) => is.fault(`a name in ${at}`, name, "each environment once", "Remove one.")),
  ),
  configDir: is.optional(someText("config")),
  environmentVariables: is.optional(
    is.record(
      is.known(
        is.text("a name that the pipeline does not set", "TF_STATE_BUCKET", /^(?!CODEBUILD_|LAKE_)[A-Za-z_]\w*$/),
      ),
      someText("acme-terraform"),
    ),
  ),
  terraformVersion: is.optional(is.text("a version", PIPELINE_DEFAULTS.terraformVersion, /^\d+\.\d+\.\d+$/)),
  approvalTopic: is.optional(is.having({ arn: is.text("the ARN of a topic", "topic.arn", /^arn:[a-z-]+:sns:/) })),
  account: is.optional(account),
  permissionsBoundary: is.optional(is.having({ arn: arn("iam", "policy") })),
  tags: is.optional(tags),
});
