import { SfnStateMachine } from "@cdktf/provider-aws/lib/sfn-state-machine";
import type { TerraformResource } from "cdktf";
import { Construct } from "constructs";
import { KEY, TOPIC, WORKFLOW } from "../access/actions";
import { keyThrough } from "../access/keys";
import type { LakeResources } from "../access/rebuild";
import { Role } from "../access/role";
import { sourceTables } from "../access/sources";
import { allow } from "../access/statement";
import type { Monitoring } from "../monitoring";
import { watchWorkflow } from "./alarms";
import { workflowDefinition } from "./definition";
import { WorkflowFunction } from "./function";
import { Triggers } from "./triggers";

export interface WorkflowProps {
  readonly parts: LakeResources;
  readonly monitoring: Monitoring;
  /** Makes the manifest, which must wait for `after`. The function can open the lake once it exists. */
  readonly addManifest: (after: readonly TerraformResource[]) => TerraformResource;
}

/** Builds new files automatically, through EventBridge, Step Functions, a Lambda function and Glue. */
export class Workflow extends Construct {
  readonly roles: Readonly<Record<"function" | "workflow" | "events", Role>>;

  constructor(scope: Construct, id: string, { parts, monitoring, addManifest }: WorkflowProps) {
    super(scope, id);
    const { context, storage } = parts;
    const { account, prefix, tags, topicArn } = context;
    const turns = new WorkflowFunction(this, "turns", parts);
    const machineArn = account.arn("states", `stateMachine:${prefix}`);

    const role = new Role(this, "identity", {
      context,
      purpose: "workflow",
      service: "states",
      supplied: context.props.roles.workflow,
    });
    const permissions = role.permit([
      allow(WORKFLOW.invoke, [turns.arn]),
      allow(WORKFLOW.start, [machineArn]),
      allow(TOPIC.publish, [topicArn]),
      keyThrough("sns", context, KEY.write),
    ]);
    const definition = workflowDefinition({
      partition: account.partition,
      functionArn: turns.arn,
      topicArn,
      controlBucket: storage.buckets.control.name,
      lake: prefix,
    });
    const machine = new SfnStateMachine(this, "machine", {
      name: prefix,
      roleArn: role.arn,
      definition: JSON.stringify(definition),
      tags,
      dependsOn: [turns.resource, monitoring.topic, ...permissions],
    });

    const collectBucket = storage.buckets.collect.name;
    const triggers = new Triggers(this, "triggers", {
      context,
      collectBucket,
      sources: sourceTables(parts.config),
      machineArn,
      dependsOn: [machine, addManifest(turns.resources)],
    });
    this.roles = { function: turns.role, workflow: role, events: triggers.role };
    watchWorkflow(monitoring, context, { machineArn, queueName: triggers.undelivered.name });
  }
}
