/** Tests a lake on a table of its own. A step that fails stops only the steps that need it. */
import { runbookPath } from "../../util/package-root";
import type { Backend } from "../backends/backend";
import { describeError, throwIfAborted } from "../lake/errors";
import { clearUp, prepare } from "./clearing";
import { audit, emptyTable, iceberg, partitionValues, query, timestamps } from "./queries";
import { build, deliver, products, reprocess, rollback } from "./rebuilds";
import {
  conditionalWrites,
  functionLog,
  jobMetrics,
  lakeFormation,
  lifecycle,
  redshift,
  staging,
  subscribers,
} from "./services";
import { type StepDefinition, Trial } from "./trial";
import { workflow } from "./workflow";

export { SAMPLE_KEY, TABLES } from "./sample";

/** The metrics come late, when CloudWatch has had the most time. */
const STEPS: readonly StepDefinition[] = [
  prepare,
  conditionalWrites,
  deliver,
  workflow,
  build,
  query,
  timestamps,
  audit,
  reprocess,
  rollback,
  products,
  emptyTable,
  partitionValues,
  iceberg,
  staging,
  lifecycle,
  lakeFormation,
  subscribers,
  redshift,
  functionLog,
  jobMetrics,
  clearUp,
];

export interface StepResult {
  readonly name: string;
  /** `skipped` when the lake has nothing for it to try, it may not look, or a step that it needs has not passed. */
  readonly outcome: "passed" | "failed" | "skipped";
  /** What it saw, why it failed, or why it was skipped. */
  readonly message: string;
  readonly seconds: number;
  /** For a failed step, the IAM action that AWS refused, if that is the cause. */
  readonly permission?: string;
  /** For a failed step, what to do now. */
  readonly next?: string;
  /** For a failed step, its runbook's path in the package. */
  readonly runbook?: string;
}

export async function runSteps(
  lake: Backend,
  { signal, progress }: { signal?: AbortSignal; progress: (message: string) => void },
): Promise<StepResult[]> {
  const results: StepResult[] = [];
  const trial = new Trial(lake, {
    signal,
    onActivity: (activity) => progress(`${STEPS[results.length]?.name}: ${activity}`),
  });
  for (const step of STEPS) {
    const startedAt = lake.host.now();
    const outcome = await take(step, trial);
    throwIfAborted(signal);
    progress(`${step.name}: ${outcome.outcome}`);
    if (outcome.outcome === "passed") trial.passed.add(step.name);
    results.push({ name: step.name, ...outcome, seconds: Math.round((lake.host.now() - startedAt) / 100) / 10 });
  }
  return results;
}

async function take(step: StepDefinition, trial: Trial): Promise<Omit<StepResult, "name" | "seconds">> {
  const lacking = step.needs.filter((name) => !trial.passed.has(name));
  const skipReason = step.unless?.(trial) ?? (lacking.length > 0 && `it needs ${lacking.join(" and ")}`);
  if (skipReason) return { outcome: "skipped", message: skipReason };
  trial.options.onActivity("started");
  try {
    const seen = await step.attempt(trial);
    return typeof seen === "string"
      ? { outcome: "passed", message: seen }
      : { outcome: "skipped", message: seen.skipped };
  } catch (error) {
    const { message, next, runbook = runbookPath(step.runbook ?? "run-failed") } = describeError(error);
    const permission = missingPermission(message);
    return { outcome: "failed", message, ...(permission && { permission }), ...(next && { next }), runbook };
  }
}

const NAMED = /not authorized to perform:? ([a-z0-9-]+:\w+)/i;
const REFUSED = /AccessDenied|Access Denied|Forbidden/;

/** S3's refusals do not always name the action, and its actions are not named after its calls. */
const S3_ACTIONS: readonly (readonly [RegExp, string])[] = [
  [/S3 ListObjectsV2 /, "s3:ListBucket"],
  [/S3 ListObjectVersions /, "s3:ListBucketVersions"],
  [/S3 ListMultipartUploads /, "s3:ListBucketMultipartUploads"],
  [/S3 GetBucketLifecycleConfiguration /, "s3:GetLifecycleConfiguration"],
  [/S3 CopyObject /, "s3:GetObjectVersion"],
  [/S3 DeleteObjects |cannot delete /, "s3:DeleteObject"],
];

/** Finds the IAM action in the text of a refusal. A job's or the workflow's reaches the selftest only as text. */
export function missingPermission(message: string): string | undefined {
  const named = NAMED.exec(message)?.[1];
  if (named || !REFUSED.test(message)) return named;
  const [, service, call] = /\b(S3|Glue|Athena|CloudWatch|Redshift Data) (\w+)(?: on .*?)? failed:/.exec(message) ?? [];
  const byCall = service && `${service.toLowerCase().replace(" ", "-")}:${call}`;
  return S3_ACTIONS.find(([pattern]) => pattern.test(message))?.[1] ?? byCall;
}
