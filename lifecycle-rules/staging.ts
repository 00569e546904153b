/** Rules for the scratch files that Spark leaves under a table's folder when a job is killed. */
import { type LifecycleRule, ruleId } from "./rule";

/** Glue stops a job after 7 days at most, so nothing older belongs to a job that is still running. */
export const LONGEST_JOB_DAYS = 7;

/** The folders in which writers stage files. `_temporary_backup` is a person's, and `__magic_word=x` a partition. */
const STAGING_FOLDER = /^((\.spark-staging|\.hive-staging|__magic)[^=]*|_temporary(_\$folder\$)?)$/;

/** Whether a path is a staging folder, or is inside one. Pass the part below the table's folder. */
export function isStaging(path: string): boolean {
  return path.split("/").some((segment) => STAGING_FOLDER.test(segment));
}

/** A folder that a Spark job writes a table to. */
export interface TableFolder {
  /** Ends in a slash. */
  readonly folder: string;
  /**
   * Whether it holds only `year=` folders. Then one rule on `_` covers two committers. Elsewhere that rule could reach
   * a partition such as `_region=EU`, or a table format's `_delta_log`.
   */
  readonly byDay: boolean;
  /**
   * Whether files are staged in `.spark-staging-*` there. Dynamic partition overwrite does that, and so do the lake's
   * additions. A plain append, which is every other write of the lake's, uses only its committer's folder.
   */
  readonly hasSparkStaging: boolean;
}

export function stagingRules({ folder, byDay, hasSparkStaging }: TableFolder): LifecycleRule[] {
  const committers = byDay ? ["_"] : ["_temporary/", "__magic_job-"];
  const starts = hasSparkStaging ? [".spark-staging", ...committers] : committers;
  return starts.map((start) => stagingRule(`${folder}${start}`));
}

/** In a versioned bucket the deleted scratch files outweigh the data, so their old versions go after a day. */
export function stagingRule(prefix: string): LifecycleRule {
  return {
    id: ruleId("staging", prefix),
    prefix,
    expireDays: LONGEST_JOB_DAYS,
    oldVersionDays: 1,
  };
}
