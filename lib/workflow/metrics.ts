/** The workflow's metrics. The function logs them in CloudWatch's embedded format, which needs no permission. */
import { METRIC_DIMENSION, METRIC_NAMESPACE } from "../lake/aws-names";

const UNITS = {
  RowsPublished: "Count",
  RowsQuarantined: "Count",
  QuarantinedPercent: "Percent",
  DpuSeconds: "Seconds",
  StaleHours: "None",
  OverdueDays: "Count",
  UnusualDays: "Count",
  ExpiringDays: "Count",
} as const;

export type MetricName = keyof typeof UNITS;

/** `table` names the table in the log. It is not a dimension, since each of those costs money. */
export type Measures = { readonly table?: string } & Partial<Record<MetricName, number>>;

export function metricLine(lake: string, time: number, measures: Measures): string {
  const Metrics = Object.entries(UNITS)
    .filter(([Name]) => Name in measures)
    .map(([Name, Unit]) => ({ Name, Unit }));
  const directive = { Namespace: METRIC_NAMESPACE, Dimensions: [[METRIC_DIMENSION]], Metrics };
  const metadata = { Timestamp: time, CloudWatchMetrics: [directive] };
  return `${JSON.stringify({ _aws: metadata, [METRIC_DIMENSION]: lake, ...measures })}\n`;
}
