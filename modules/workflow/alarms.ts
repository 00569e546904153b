import { METRIC_DIMENSION, METRIC_NAMESPACE } from "../../lib/lake/aws-names";
import type { MetricName } from "../../lib/workflow/metrics";
import type { LakeContext } from "../context";
import type { Metric, Monitoring } from "../monitoring";

const FIVE_MINUTES = 300;
const HOUR = 3600;

/** The workflow's alarms, and its graphs on the dashboard. */
export function watchWorkflow(
  monitoring: Monitoring,
  { prefix, props }: LakeContext,
  { machineArn, queueName }: { machineArn: string; queueName: string },
): void {
  const ours = (name: MetricName, statistic: Metric["statistic"], periodSeconds: number): Metric => {
    return { namespace: METRIC_NAMESPACE, name, dimensions: { [METRIC_DIMENSION]: prefix }, statistic, periodSeconds };
  };

  monitoring.addAlarm({
    runbook: "run-failed",
    summary: "A run of the workflow failed, in whole or in part. Readers keep the old rows of what it did not publish.",
    // Step Functions counts these itself, so the alarm works even when the function cannot start.
    metric: {
      namespace: "AWS/States",
      name: "ExecutionsFailed",
      dimensions: { StateMachineArn: machineArn },
      statistic: "Sum",
      periodSeconds: FIVE_MINUTES,
    },
    threshold: 0,
  });
  monitoring.addAlarm({
    runbook: "events-undelivered",
    summary: "EventBridge could not start the workflow, so new files may not be loading.",
    metric: {
      namespace: "AWS/SQS",
      name: "ApproximateNumberOfMessagesVisible",
      dimensions: { QueueName: queueName },
      statistic: "Maximum",
      periodSeconds: FIVE_MINUTES,
    },
    threshold: 0,
    // SQS stops reporting on a queue that has been idle for six hours.
    missingData: "ignore",
  });
  monitoring.addAlarm({
    runbook: "partition-stale",
    summary: `A partition has needed a rebuild for more than ${props.staleAlarmHours} hours.`,
    metric: ours("StaleHours", "Maximum", HOUR),
    threshold: props.staleAlarmHours,
    missingData: "ignore",
  });
  monitoring.addAlarm({
    runbook: "rows-in-quarantine",
    summary: `A run put more than ${props.quarantineAlarmPercent}% of its rows in quarantine.`,
    metric: ours("QuarantinedPercent", "Maximum", FIVE_MINUTES),
    threshold: props.quarantineAlarmPercent,
  });
  monitoring.addAlarm({
    runbook: "feed-overdue",
    summary: "A feed has not delivered a day that was due. `glue-lake doctor` names it.",
    metric: ours("OverdueDays", "Maximum", HOUR),
    threshold: 0,
    missingData: "ignore",
  });
  monitoring.addAlarm({
    runbook: "unusual-day",
    summary: "A day of a feed has far fewer or far more rows than usual. `glue-lake doctor` names it.",
    metric: ours("UnusualDays", "Sum", HOUR),
    threshold: 0,
  });
  monitoring.addAlarm({
    runbook: "files-expiring",
    summary: "Delivered files will soon expire, and their day is not built from them. `glue-lake doctor` names it.",
    metric: ours("ExpiringDays", "Maximum", HOUR),
    threshold: 0,
    missingData: "ignore",
  });

  monitoring.addGraph("Rows loaded by the workflow", [
    ours("RowsPublished", "Sum", HOUR),
    ours("RowsQuarantined", "Sum", HOUR),
  ]);
  monitoring.addGraph("DPU-seconds of the workflow's jobs", [ours("DpuSeconds", "Sum", HOUR)]);
}
