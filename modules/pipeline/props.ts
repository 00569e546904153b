import * as aws from "../props/aws";
import * as is from "../props/checks";

export const PIPELINE_DEFAULTS = { configDir: "config", terraformVersion: "1.11.4" } as const;

function shortName(example: string, longest: number): is.Schema<string> {
  const tooLong = (name: string) => [is.mismatch(name, `at most ${longest} characters`, "Shorten it.")];
  return is.known(is.refined(aws.namePart(example), (name) => (name.length > longest ? tooLong(name) : [])));
}

const PIPELINE_SOURCE = {
  /** The ARN of a CodeConnections connection that a person has completed in the console. */
  connectionArn: aws.arn("(codeconnections|codestar-connections)", "connection"),
  /** Such as `acme/lake`. */
  repository: is.text("an owner and a repository", "acme/lake", /^[\w.-]+(\/[\w.-]+)+$/),
  /** @default "main" */
  branch: is.text("a branch", "main", /^[\w./-]+$/).optional(),
};

const PIPELINE_ENVIRONMENT = {
  /** The stack's name in the app. */
  name: shortName("prod", 24),
  /** Applies the plan. It may be in any account, and must trust the pipeline's. */
  deployRole: aws.role,
  /** Makes the plan, and need only read. @default - `deployRole` */
  planRole: aws.role.optional(),
  /** Runs `selftest`, and needs `grantOperate`. @default - `deployRole`, and a warning */
  operatorRole: aws.role.optional(),
  /** Runs `diff --config` after the plan, and needs `grantDiff`. @default - no diff is run */
  diffRole: aws.role.optional(),
  /** Whether a person must approve the plan. @default false */
  approval: is.flag.optional(),
  /** @default - the pipeline's region */
  region: aws.region.optional(),
};

const environments = is.refined(is.list<PipelineEnvironment>(is.object(PIPELINE_ENVIRONMENT), 1), (all) =>
  all
    .filter(({ name }, index) => all.findIndex((other) => other.name === name) < index)
    .map(({ name }) => is.mismatch(name, "each environment once", "Remove one.")),
);

const VARIABLE_NAME = /^(?!CODEBUILD_|LAKE_)[A-Za-z_]\w*$/;
const variableName = is.known(is.text("a name that the pipeline does not set", "TF_STATE_BUCKET", VARIABLE_NAME));
const source: is.Schema<PipelineSource> = is.object(PIPELINE_SOURCE);

export const PIPELINE_PROPS = {
  /** Starts the name of every resource, as `<name>-pipeline`. At most 17 characters. */
  name: shortName("acme", 17),
  source,
  /** The environments, in the order of deployment. */
  environments,
  /** The configuration folder, in the repository. @default "config" */
  configDir: is.someText("config").optional(),
  /** Variables for every build, such as `TF_STATE_BUCKET`. They are stored in clear. @default {} */
  environmentVariables: is.record(variableName, is.someText("acme-terraform")).optional(),
  /** The version that each plan and apply downloads. @default "1.11.4" */
  terraformVersion: is.text("a version", PIPELINE_DEFAULTS.terraformVersion, /^\d+\.\d+\.\d+$/).optional(),
  /** An SNS topic that is notified when an approval is needed. */
  approvalTopic: is.having({ arn: is.text("the ARN of a topic", "topic.arn", /^arn:[a-z-]+:sns:/) }).optional(),
  /** This and the next two mean the same as for a lake. */
  account: aws.account.optional(),
  permissionsBoundary: aws.policy.optional(),
  tags: aws.tags.optional(),
};

export interface LakePipelineProps extends is.PropsOf<typeof PIPELINE_PROPS> {}
export interface PipelineSource extends is.PropsOf<typeof PIPELINE_SOURCE> {}
export interface PipelineEnvironment extends is.PropsOf<typeof PIPELINE_ENVIRONMENT> {}
