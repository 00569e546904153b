import {
  Codepipeline,
  type CodepipelineStage,
  type CodepipelineStageAction,
} from "@cdktf/provider-aws/lib/codepipeline";
import { Construct } from "constructs";
import { accessLogRules } from "../../lifecycle-rules";
import { PIPELINE, TOPIC } from "../access/actions";
import { Role } from "../access/role";
import { allow } from "../access/statement";
import { LakeContext } from "../context";
import { faultsOf, object, refuse } from "../props/checks";
import { withDefaults } from "../props/schema";
import { Bucket, withAccessLogs } from "../storage/bucket";
import { warn } from "../warn";
import type { BuildAction } from "./commands";
import { Project, useArtifacts } from "./project";
import { type LakePipelineProps, PIPELINE_DEFAULTS, PIPELINE_PROPS, type PipelineEnvironment } from "./props";

/** Well beyond the seven days for which an approval waits. */
const ARTIFACT_DAYS = 30;

/** What a plan must know of the execution, to tell whether its dangers are accepted. */
const EXECUTION = { LAKE_COMMIT: "#{source.CommitId}", LAKE_ACCEPT_DANGERS: "#{variables.ACCEPT_DANGERS}" };

/** Tests a repository's lake, and then plans, reviews, applies and self-tests it in one environment after another. */
export class LakePipeline extends Construct {
  readonly pipeline: Codepipeline;

  private readonly context: LakeContext;
  private readonly artifacts: Bucket;
  private readonly projects: Project[] = [];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: LakePipelineProps,
  ) {
    super(scope, id);
    refuse(`the LakePipeline ${this.node.path}`, faultsOf(object(PIPELINE_PROPS), props));
    const { name, account, permissionsBoundary, tags, environments } = props;
    const shared = { name, environment: "pipeline", configDir: "", protect: false, account, permissionsBoundary, tags };
    const context = new LakeContext(this, "shared", withDefaults(shared));
    this.context = context;
    this.artifacts = withAccessLogs(this, context, (accessLogs) => ({
      builds: new Bucket(this, "builds", { context, area: "builds", rules: accessLogRules(ARTIFACT_DAYS), accessLogs }),
    })).buckets.builds;

    const stage = [this.sourceStage(), this.buildStage(), ...environments.map((one) => this.deployStage(one))];
    const role = new Role(this, "identity", { context, purpose: "stages", service: "codepipeline" });
    this.pipeline = new Codepipeline(this, "pipeline", {
      name: context.prefix,
      roleArn: role.arn,
      pipelineType: "V2",
      // A stage takes one execution at a time, in order, so no plan is overtaken while it waits for approval.
      executionMode: "QUEUED",
      artifactStore: [
        { type: "S3", location: this.artifacts.name, encryptionKey: { type: "KMS", id: context.keyArn } },
      ],
      variable: [{ name: "ACCEPT_DANGERS", defaultValue: "none", description: "The commit whose dangers are meant." }],
      stage,
      tags: context.tags,
      dependsOn: this.permit(role),
    });
  }

  private permit(role: Role) {
    const { source, approvalTopic } = this.props;
    const projects = this.projects.map(({ arn }) => arn);
    return role.permit([
      allow(PIPELINE.useConnection, [source.connectionArn]),
      allow(PIPELINE.build, projects),
      allow(TOPIC.publish, approvalTopic ? [approvalTopic.arn] : []),
      ...useArtifacts(this.context, this.artifacts),
      allow(PIPELINE.storeSource, [this.artifacts.objects()]),
    ]);
  }

  private sourceStage(): CodepipelineStage {
    const { connectionArn, repository, branch = "main" } = this.props.source;
    const configuration = { ConnectionArn: connectionArn, FullRepositoryId: repository, BranchName: branch };
    const action = { ...actionOf("Source", "Source", "CodeStarSourceConnection"), namespace: "source", configuration };
    return { name: "Source", action: [{ ...action, outputArtifacts: ["source"] }] };
  }

  private buildStage(): CodepipelineStage {
    const { configDir = PIPELINE_DEFAULTS.configDir, environmentVariables } = this.props;
    const action = this.run("build", "build", { ...environmentVariables, LAKE_CONFIG: configDir });
    return { name: "Build", action: [{ ...action, inputArtifacts: ["source"], outputArtifacts: ["built"] }] };
  }

  private deployStage(environment: PipelineEnvironment): CodepipelineStage {
    const { name, deployRole, planRole = deployRole, operatorRole = deployRole, diffRole, approval } = environment;
    if (!environment.operatorRole) {
      const cause = `${name} has no operatorRole, so its selftest runs as deployRole, which the deployer's policy does not allow`;
      warn(this, `${cause}. Set operatorRole to a role that the lake has passed to grantOperate.`);
    }
    const { terraformVersion = PIPELINE_DEFAULTS.terraformVersion, environmentVariables } = this.props;
    const { configDir = PIPELINE_DEFAULTS.configDir } = this.props;
    const as = ({ arn }: { arn: string }, step: BuildAction) =>
      this.run(`${step}-${name}`, step, {
        ...environmentVariables,
        LAKE_STACK: name,
        LAKE_ROLE: arn,
        LAKE_REGION: environment.region ?? this.context.account.region,
        LAKE_TERRAFORM: terraformVersion,
        ...(step === "diff" && { LAKE_CONFIG: configDir }),
      });
    const planned = [`planned-${name}`];
    const applied = [`applied-${name}`];
    const actions = [
      { ...as(planRole, "plan"), inputArtifacts: ["built"], outputArtifacts: planned },
      ...(diffRole ? [{ ...as(diffRole, "diff"), inputArtifacts: planned }] : []),
      ...(approval ? [this.approval(name)] : []),
      { ...as(deployRole, "apply"), inputArtifacts: planned, outputArtifacts: applied },
      { ...as(operatorRole, "selftest"), inputArtifacts: applied },
    ];
    return { name: `Deploy-${name}`, action: actions.map((action, index) => ({ ...action, runOrder: index + 1 })) };
  }

  private approval(environment: string): CodepipelineStageAction {
    const { approvalTopic } = this.props;
    const configuration = {
      CustomData: `Apply commit #{source.CommitId} to ${environment}? The plan and its review end the log of the action "plan".`,
      ...(approvalTopic && { NotificationArn: approvalTopic.arn }),
    };
    return { ...actionOf("approve", "Approval", "Manual"), configuration };
  }

  private run(id: string, step: BuildAction, variables: Readonly<Record<string, string>>): CodepipelineStageAction {
    const { context, artifacts } = this;
    const project = new Project(this, id, { context, artifacts, step, variables, assumes: variables.LAKE_ROLE });
    this.projects.push(project);
    const ofExecution = Object.entries(EXECUTION).map(([name, value]) => ({ name, value, type: "PLAINTEXT" }));
    const configuration = {
      ProjectName: project.resource.name,
      ...(step === "plan" && { EnvironmentVariables: JSON.stringify(ofExecution) }),
    };
    return { ...actionOf(step, "Build", "CodeBuild"), configuration };
  }
}

function actionOf(name: string, category: string, provider: string): CodepipelineStageAction {
  return { name, category, provider, owner: "AWS", version: "1" };
}
