import { CloudwatchEventPermission } from "@cdktf/provider-aws/lib/cloudwatch-event-permission";
import { CloudwatchEventRule, type CloudwatchEventRuleConfig } from "@cdktf/provider-aws/lib/cloudwatch-event-rule";
import {
  CloudwatchEventTarget,
  type CloudwatchEventTargetConfig,
} from "@cdktf/provider-aws/lib/cloudwatch-event-target";
import { SqsQueue } from "@cdktf/provider-aws/lib/sqs-queue";
import { SqsQueuePolicy } from "@cdktf/provider-aws/lib/sqs-queue-policy";
import type { TerraformResource } from "cdktf";
import { Construct } from "constructs";
import { unique } from "../../util/collections";
import { digest } from "../../util/text";
import { QUEUE, WORKFLOW } from "../access/actions";
import { Role } from "../access/role";
import type { SourceTable } from "../access/sources";
import { allow, denyWithoutTls, policyJson } from "../access/statement";
import type { LakeContext } from "../context";
import { literal } from "../literal";

/** The longest that SQS keeps a message. */
const FOURTEEN_DAYS = 14 * 86_400;

export interface TriggersProps {
  readonly context: LakeContext;
  readonly collectBucket: string;
  readonly sources: readonly SourceTable[];
  readonly machineArn: string;
  /** No execution is started before these exist. */
  readonly dependsOn: readonly TerraformResource[];
}

/** What starts executions: each file that lands in collect or in a source, and the clock. */
export class Triggers extends Construct {
  /** Holds the events that started no execution. */
  readonly undelivered: SqsQueue;
  readonly role: Role;

  constructor(scope: Construct, id: string, props: TriggersProps) {
    super(scope, id);
    const { context, collectBucket, sources, machineArn, dependsOn } = props;
    const { account, keyArn, tags } = context;
    const queueName = context.nameOf("undelivered");
    this.undelivered = new SqsQueue(this, "undelivered", {
      name: queueName,
      kmsMasterKeyId: keyArn,
      messageRetentionSeconds: FOURTEEN_DAYS,
      tags,
    });
    const role = new Role(this, "identity", {
      context,
      purpose: "events",
      service: "events",
      supplied: context.props.roles.events,
    });
    this.role = role;
    const permissions = role.permit([allow(WORKFLOW.start, [machineArn])]);

    const add = (purpose: string, when: CloudwatchEventRuleConfig, input: Partial<CloudwatchEventTargetConfig>) => {
      const name = context.nameOf(purpose);
      const rule = new CloudwatchEventRule(this, purpose, { name, ...when, tags });
      new CloudwatchEventTarget(this, `${purpose}-target`, {
        rule: rule.name,
        targetId: "workflow",
        arn: machineArn,
        roleArn: role.arn,
        deadLetterConfig: { arn: this.undelivered.arn },
        ...input,
        dependsOn: [...dependsOn, ...permissions],
      });
      return account.arn("events", `rule/${name}`);
    };
    const eventPattern = objectCreated(collectBucket);
    const schedule = (purpose: "pass" | "sweep", scheduleExpression: string, description: string) =>
      add(purpose, { description, scheduleExpression }, { input: JSON.stringify({ [purpose]: true }) });
    const rules = [
      add("files", { description: "A file has landed in collect.", eventPattern }, { inputPath: "$.detail.object" }),
      schedule("pass", "rate(1 hour)", "Picks up what lost events and dead runs have left."),
      schedule("sweep", "rate(1 day)", "Removes the files that killed jobs have left."),
    ];
    for (const { table, bucket, folder } of sources) {
      const description = `A file has landed in the source of ${table}.`;
      const when = { description, eventPattern: objectCreated(bucket, folder) };
      add(`source-${digest(table).slice(0, 12)}`, when, { input: JSON.stringify({ table }) });
    }
    // A queue's policy has no room for a rule of each of many tables.
    if (sources.length > 0) rules.push(account.arn("events", `rule/${context.nameOf("source")}-????????????`));
    this.admitOwners(context);

    const resources = [account.arn("sqs", queueName)];
    const fromRules = {
      sid: "KeepUndeliveredEvents",
      principal: { Service: "events.amazonaws.com" },
      ...allow(QUEUE.send, resources, { ArnEquals: { "aws:SourceArn": rules } }),
    };
    new SqsQueuePolicy(this, "undelivered-policy", {
      queueUrl: this.undelivered.url,
      policy: policyJson([fromRules, denyWithoutTls(["sqs:*"], resources)]),
    });
  }

  /** The owner of a source turns its events on, and from another account forwards them. The lake only listens. */
  private admitOwners(context: LakeContext): void {
    const accounts = Object.values(context.props.sourceBuckets).flatMap((source) => source.eventsFromAccount ?? []);
    for (const principal of unique(accounts)) {
      new CloudwatchEventPermission(this, `owner-${principal}`, { principal, statementId: context.nameOf(principal) });
    }
  }
}

/** Whether EventBridge gives a key as it is or URL-encoded is not documented, so the pattern takes both. */
function objectCreated(bucket: string, folder = ""): string {
  const encoded = folder.split("/").map(encodeURIComponent).join("/").replaceAll("%20", "+");
  const key = unique([literal(folder), encoded]).map((prefix) => ({ prefix }));
  const detail = { bucket: { name: [bucket] }, ...(folder && { object: { key } }) };
  return JSON.stringify({ source: ["aws.s3"], "detail-type": ["Object Created"], detail });
}
