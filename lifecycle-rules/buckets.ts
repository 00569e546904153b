/** The whole lifecycle configuration of each bucket. S3 keeps one a bucket and replaces it on every write. */

import { createHash } from "node:crypto";
import type { LifecycleRule, Transition } from "./rule";
import { LONGEST_JOB_DAYS, stagingRule, stagingRules, type TableFolder } from "./staging";

/** S3's limit for one bucket, which cannot be raised. */
export const MOST_RULES = 1000;

/** Where Athena writes, in the control bucket. */
export const QUERY_RESULTS_FOLDER = "athena-results/";

/** Where Glue writes Spark's event logs, in the control bucket. */
export const SPARK_LOGS_FOLDER = "spark-logs/";

/** Where a diff builds, in the control bucket. */
export const DIFFS_FOLDER = "diffs/";

/** The control bucket's folders that AWS's services and diffs write. They can hold values, and may safely expire. */
export const SERVICE_FOLDERS = [QUERY_RESULTS_FOLDER, SPARK_LOGS_FOLDER, DIFFS_FOLDER];

const SERVICE_FILES = { expireDays: 7, oldVersionDays: 1 };

/** The magic committer keeps its uploads open until the job ends. */
const ABORT_UPLOADS: LifecycleRule = { id: "abort-unfinished-uploads", prefix: "", abortUploadDays: LONGEST_JOB_DAYS };

/** Everything is rebuilt from collect, so these rules expire nothing, not even an old version. */
export function collectRules(transitions: readonly Transition[]): LifecycleRule[] {
  if (transitions.length === 0) return [ABORT_UPLOADS];
  return [ABORT_UPLOADS, { id: "cheaper-storage", prefix: "", transitions, oldVersionTransitions: transitions }];
}

/** The bucket-wide rules of cleanse and consume. Those on the root match only a job that writes to the root itself. */
export function tierRules(undoDays: number): LifecycleRule[] {
  return [ABORT_UPLOADS, undoWindow(undoDays), stagingRule(".spark-staging"), stagingRule("_temporary/")];
}

export function controlRules(undoDays: number): LifecycleRule[] {
  return [
    ABORT_UPLOADS,
    undoWindow(undoDays),
    { id: "query-results", prefix: QUERY_RESULTS_FOLDER, ...SERVICE_FILES },
    { id: "spark-logs", prefix: SPARK_LOGS_FOLDER, ...SERVICE_FILES },
    { id: "diffs", prefix: DIFFS_FOLDER, ...SERVICE_FILES },
  ];
}

export function accessLogRules(retentionDays: number): LifecycleRule[] {
  return [ABORT_UPLOADS, { id: "log-retention", prefix: "", expireDays: retentionDays, oldVersionDays: 1 }];
}

/** Adds each table's staging rules, in the order given, for as long as the bucket has room. */
export function withStagingRules<Table extends TableFolder>(
  bucketRules: readonly LifecycleRule[],
  tables: readonly Table[],
): { rules: LifecycleRule[]; leftOut: Table[] } {
  const fitting = tablesThatFit(tables, MOST_RULES - bucketRules.length);
  return { rules: [...bucketRules, ...fitting.flatMap(stagingRules)], leftOut: tables.slice(fitting.length) };
}

/** Returns as many of the first tables as have at most `room` staging rules together. */
export function tablesThatFit<Table extends TableFolder>(tables: readonly Table[], room: number): Table[] {
  let needed = 0;
  for (const [index, table] of tables.entries()) {
    needed += stagingRules(table).length;
    if (needed > room) return tables.slice(0, index);
  }
  return [...tables];
}

function undoWindow(undoDays: number): LifecycleRule {
  return { id: "undo-window", prefix: "", oldVersionDays: undoDays, removeDeleteMarkers: true };
}

const HASH_BYTES = 4;

/**
 * The order of rules means nothing to S3. But Terraform compares two lists place by place, so in a sorted list one new
 * rule would show every rule after it as edited.
 *
 * This keeps the first `fixed` rules in place, and gives each further place to the remaining rule whose hash for that place
 * is lowest. One rule more or fewer then moves about ln(n) of the others. No order moves none, because a synth does not
 * know which rule is the new one.
 */
export function inStableOrder(rules: readonly LifecycleRule[], fixed: number): LifecycleRule[] {
  const ordered = rules.slice(0, fixed);
  const outputLength = HASH_BYTES * rules.length;
  const waiting = new Set(
    rules.slice(fixed).map((rule) => ({
      rule,
      hashes: createHash("shake256", { outputLength }).update(rule.id).digest(),
    })),
  );
  while (waiting.size > 0) {
    const at = HASH_BYTES * ordered.length;
    const winner = [...waiting].reduce((best, one) =>
      one.hashes.readUInt32BE(at) < best.hashes.readUInt32BE(at) ? one : best,
    );
    waiting.delete(winner);
    ordered.push(winner.rule);
  }
  return ordered;
}
