import { CloudwatchDashboard } from "@cdktf/provider-aws/lib/cloudwatch-dashboard";
import { CloudwatchLogGroup } from "@cdktf/provider-aws/lib/cloudwatch-log-group";
import { CloudwatchMetricAlarm } from "@cdktf/provider-aws/lib/cloudwatch-metric-alarm";
import { SnsTopic } from "@cdktf/provider-aws/lib/sns-topic";
import { SnsTopicPolicy } from "@cdktf/provider-aws/lib/sns-topic-policy";
import { SnsTopicSubscription } from "@cdktf/provider-aws/lib/sns-topic-subscription";
import { Construct } from "constructs";
import { AREAS } from "../lib/lake/names";
import { unique } from "../util/collections";
import { digest } from "../util/text";
import { TOPIC } from "./access/actions";
import { denyWithoutTls, policyJson } from "./access/statement";
import type { LakeContext } from "./context";
import { literal } from "./literal";
import type { Storage } from "./storage/storage";

export interface Metric {
  readonly namespace: string;
  readonly name: string;
  readonly dimensions: Readonly<Record<string, string>>;
  readonly statistic: "Sum" | "Maximum" | "Average";
  readonly periodSeconds: number;
}

export interface AlarmProps {
  /** The page of `runbooks/` that says what to do, without the extension. It also names the alarm. */
  readonly runbook: string;
  /** One sentence for the person who is woken. */
  readonly summary: string;
  readonly metric: Metric;
  /** The alarm goes off above this. */
  readonly threshold: number;
  /** Defaults to `notBreaching`. Choose `breaching` for a metric whose silence is itself a fault. */
  readonly missingData?: "notBreaching" | "breaching" | "ignore";
}

/** The topic that outcomes and alarms go to, the alarms, and a dashboard that shows each of them. */
export class Monitoring extends Construct {
  readonly topic: SnsTopic;
  private readonly dashboard: CloudwatchDashboard;
  private readonly alarmGraphs: object[] = [];
  private readonly graphs: object[] = [];

  constructor(
    scope: Construct,
    id: string,
    private readonly context: LakeContext,
  ) {
    super(scope, id);
    const { prefix, account, keyArn, tags, props } = context;
    this.topic = new SnsTopic(this, "topic", { name: prefix, kmsMasterKeyId: keyArn, tags });
    const resources = [context.topicArn];
    const fromAlarms = {
      sid: "PublishAlarms",
      principal: { Service: "cloudwatch.amazonaws.com" },
      actions: TOPIC.publish,
      resources,
      condition: { ArnLike: { "aws:SourceArn": account.arn("cloudwatch", `alarm:${prefix}-*`) } },
    };
    new SnsTopicPolicy(this, "topic-policy", {
      arn: this.topic.arn,
      policy: policyJson([fromAlarms, denyWithoutTls(TOPIC.publish, resources)]),
    });
    for (const address of unique(props.notificationEmails ?? [])) {
      const subscription = { topicArn: this.topic.arn, protocol: "email", endpoint: literal(address) };
      new SnsTopicSubscription(this, `email-${digest(address).slice(0, 12)}`, subscription);
    }
    this.dashboard = new CloudwatchDashboard(this, "dashboard", {
      // Dashboards are global, and one lake may be deployed to several regions.
      dashboardName: `${prefix}-${account.region}`,
      dashboardBody: this.body(),
    });
  }

  addAlarm({ runbook, summary, metric, threshold, missingData = "notBreaching" }: AlarmProps): CloudwatchMetricAlarm {
    const alarm = new CloudwatchMetricAlarm(this, runbook, {
      alarmName: this.context.nameOf(runbook),
      alarmDescription: `${summary} Runbook: runbooks/${runbook}.md`,
      namespace: metric.namespace,
      metricName: metric.name,
      dimensions: metric.dimensions,
      statistic: metric.statistic,
      period: metric.periodSeconds,
      evaluationPeriods: 1,
      comparisonOperator: "GreaterThanThreshold",
      threshold,
      treatMissingData: missingData,
      alarmActions: [this.topic.arn],
      tags: this.context.tags,
    });
    this.alarmGraphs.push({ title: runbook, annotations: { alarms: [alarm.arn] } });
    this.dashboard.dashboardBody = this.body();
    return alarm;
  }

  addGraph(title: string, metrics: readonly Metric[]): void {
    const lines = metrics.map(({ namespace, name, dimensions, statistic, periodSeconds }) => [
      namespace,
      name,
      ...Object.entries(dimensions).flat(),
      { stat: statistic, period: periodSeconds },
    ]);
    this.graphs.push({ title, metrics: lines });
    this.dashboard.dashboardBody = this.body();
  }

  private body(): string {
    const { region } = this.context.account;
    const widgets = [...this.alarmGraphs, ...this.graphs].map((graph) => ({
      type: "metric",
      width: 12,
      height: 6,
      properties: { view: "timeSeries", region, ...graph },
    }));
    return JSON.stringify({ start: "-P7D", widgets });
  }
}

const HOUR = 3600;

/** What the lake stores and scans, from metrics that S3 and Athena publish. */
export function addUsageGraphs(monitoring: Monitoring, { buckets }: Storage, workgroup: string): void {
  monitoring.addGraph(
    "Bytes in S3 Standard, old versions included",
    AREAS.map((area) => ({
      namespace: "AWS/S3",
      name: "BucketSizeBytes",
      dimensions: { BucketName: buckets[area].name, StorageType: "StandardStorage" },
      statistic: "Average",
      periodSeconds: 24 * HOUR,
    })),
  );
  const dimensions = { WorkGroup: workgroup, QueryState: "SUCCEEDED", QueryType: "DML" };
  monitoring.addGraph("Bytes scanned by queries", [
    { namespace: "AWS/Athena", name: "ProcessedBytes", dimensions, statistic: "Sum", periodSeconds: HOUR },
  ]);
}

/** A log group that is encrypted with the lake's key and kept for its retention. */
export function logGroup(scope: Construct, id: string, context: LakeContext, name: string): CloudwatchLogGroup {
  return new CloudwatchLogGroup(scope, id, {
    name,
    kmsKeyId: context.keyArn,
    retentionInDays: context.props.logRetentionDays,
    tags: context.tags,
  });
}
