import { CodebuildProject } from "@cdktf/provider-aws/lib/codebuild-project";
import { Construct } from "constructs";
import { KEY, LOGS, PIPELINE, S3 } from "../access/actions";
import { keyThrough } from "../access/keys";
import { Role } from "../access/role";
import { allow, type Statement } from "../access/statement";
import type { LakeContext } from "../context";
import { literal } from "../literal";
import { logGroup } from "../monitoring";
import type { Bucket } from "../storage/bucket";
import { type BuildAction, buildspecOf } from "./commands";

const TIMEOUT_MINUTES = 120;

export interface ProjectProps {
  readonly context: LakeContext;
  readonly artifacts: Bucket;
  readonly step: BuildAction;
  readonly variables: Readonly<Record<string, string>>;
  /** The one role that the project's role may assume. */
  readonly assumes?: string;
}

/** A CodeBuild project with a role of its own, so that the build that runs the tests reaches no account. */
export class Project extends Construct {
  readonly resource: CodebuildProject;
  /** Built from the name, so that the policy which holds it can be reviewed before the project exists. */
  readonly arn: string;

  constructor(scope: Construct, id: string, { context, artifacts, step, variables, assumes }: ProjectProps) {
    super(scope, id);
    const name = context.nameOf(id);
    const logName = `/aws/codebuild/${name}`;
    const logs = logGroup(this, "logs", context, logName);
    const role = new Role(this, "identity", { context, purpose: id, service: "codebuild" });
    const permissions = role.permit([
      allow(LOGS.write, [context.account.arn("logs", `log-group:${logName}:*`)]),
      keyThrough("logs", context, KEY.encryptLogs),
      ...useArtifacts(context, artifacts),
      allow(PIPELINE.assumeRole, assumes ? [assumes] : []),
    ]);
    this.arn = context.account.arn("codebuild", `project/${name}`);
    this.resource = new CodebuildProject(this, "project", {
      name,
      serviceRole: role.arn,
      encryptionKey: context.keyArn,
      buildTimeout: TIMEOUT_MINUTES,
      source: { type: "CODEPIPELINE", buildspec: literal(buildspecOf(step)) },
      artifacts: { type: "CODEPIPELINE" },
      environment: {
        type: "LINUX_CONTAINER",
        image: "aws/codebuild/standard:7.0",
        // Spark needs more memory than the smallest has.
        computeType: step === "build" ? "BUILD_GENERAL1_MEDIUM" : "BUILD_GENERAL1_SMALL",
        environmentVariable: Object.entries(variables).map(([name, value]) => ({ name, value: literal(value) })),
      },
      logsConfig: { cloudwatchLogs: { groupName: logs.name } },
      tags: context.tags,
      dependsOn: permissions,
    });
  }
}

export function useArtifacts({ keyArn }: LakeContext, artifacts: Bucket): Statement[] {
  return [
    allow([...S3.read, ...S3.readVersions, ...S3.upload], [artifacts.objects()]),
    allow(PIPELINE.inspectBucket, [artifacts.arn]),
    allow(KEY.write, [keyArn]),
  ];
}
