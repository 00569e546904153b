/** What changed lifecycle rules, locks and log retention would do to the files that exist. */
import { type Contents, type Harm, harmsOf, isArchive, oldVersionDaysOf, reachesLiveData } from "../../lifecycle-rules";
import { count } from "../../util/text";
import type { Buckets, PlannedBucket } from "./buckets";
import { danger, type Finding, notice, unchecked } from "./finding";
import { at, blocks, type Resource, textAt, UNKNOWN } from "./plan";
import { type PlannedRule, rulesOf } from "./rules";

const CONFIGURATION = "aws_s3_bucket_lifecycle_configuration";

/** These folders are unlikely to hold a table, though only a lake's manifest can say so. */
const SCRATCH_FOLDER = /^(te?mp|scratch|athena-results|spark-logs)\//;

export function reviewLifecycle(resource: Resource, buckets: Buckets): Finding[] {
  if (resource.type === "aws_s3_bucket_intelligent_tiering_configuration") return reviewTiering(resource, buckets);
  if (resource.type !== CONFIGURATION && resource.type !== "aws_s3_bucket") return [];
  // On the bucket itself, the argument is computed unless it is set.
  if (at(resource.after, "lifecycle_rule") === UNKNOWN || resource.action === "forget") return [];
  const bucket = buckets.of(resource);
  if (resource.action === "destroy") {
    const harm = `${bucket.label} would lose its lifecycle rules, so staging files and old versions would pile up.`;
    return resource.type === CONFIGURATION ? [notice(resource, "lifecycle", harm)] : [];
  }
  if (!bucket.contents) return [];

  const isSameBucket = [undefined, textAt(resource.before, "bucket")].includes(textAt(resource.after, "bucket"));
  const before = isSameBucket ? rulesOf(resource, resource.before) : [];
  const after = rulesOf(resource, resource.after);
  const change = { resource, bucket, contents: bucket.contents, before, after };
  return [...after.flatMap((rule) => reviewRule(rule, change)), ...reviewUndoWindow(change)];
}

interface Change {
  readonly resource: Resource;
  readonly bucket: PlannedBucket;
  readonly contents: Contents;
  readonly before: readonly PlannedRule[];
  readonly after: readonly PlannedRule[];
}

function reviewRule(rule: PlannedRule, { resource, bucket, contents, before, after }: Change): Finding[] {
  const subject = `The lifecycle rule "${rule.id}"`;
  const findings: Finding[] = [];
  if (rule.unknown.length > 0 && reachesLiveData(rule.prefix, contents)) {
    const parts = rule.unknown.join(" and ");
    const message = `${subject} may reach live files: its ${parts} is unknown until apply.`;
    findings.push(unchecked(resource, "lifecycle", message));
  }
  const undoDays = oldVersionDaysOf(after, rule.prefix);
  for (const harm of harmsOf(rule, { ...contents, undoDays })) {
    // That is the undo window, which `reviewUndoWindow` compares with what it was.
    if (harm === "expires old versions") continue;
    if (before.some((earlier) => didAsMuch(earlier, rule, harm))) continue;
    const some = rule.narrowedBy ? " that pass its tag or size filter" : "";
    const effect = `${harm.replace("s ", " ")}${some} ${placeOf(rule.prefix, bucket)} after ${count(daysUntil(rule, harm), "day")}`;
    if (!contents.folders && SCRATCH_FOLDER.test(rule.prefix)) {
      findings.push(unchecked(resource, "lifecycle", `${subject} would ${effect}, if a table is stored there.`));
    } else {
      const report = bucket.isNew && !bucket.isLake ? notice : danger;
      findings.push(report(resource, "lifecycle", `${subject} would now ${effect}.`));
    }
  }
  return findings;
}

function reviewUndoWindow({ resource, bucket, contents, before, after }: Change): Finding[] {
  // With no rules before, only a bucket that is known to exist is known to have kept all its old versions.
  const hadNoWindow = bucket.isNew || (resource.before === undefined && !bucket.exists);
  if (hadNoWindow && contents.area !== "collect") return [];
  const everyFile = before.filter(({ narrowedBy }) => !narrowedBy);
  return after.flatMap((rule) => {
    const { prefix, oldVersionDays: days, narrowedBy } = rule;
    if (days === undefined || !reachesLiveData(prefix, contents)) return [];
    const had = oldVersionDaysOf(narrowedBy ? before : everyFile, prefix);
    if (days >= had) return [];
    const harm = `Deleted and replaced files ${placeOf(prefix, bucket)} would be kept for ${shortening(had, days)}`;
    return danger(resource, "undo", `The undo window would be shorter. ${harm}; older ones go at once.`);
  });
}

function reviewTiering(resource: Resource, buckets: Buckets): Finding[] {
  const bucket = buckets.of(resource);
  const prefix = textAt(resource.after, "filter", "prefix") ?? "";
  const isOn = at(resource.after, "status") !== "Disabled" && blocks(at(resource.after, "tiering")).length > 0;
  if (!isOn || !bucket.contents || !reachesLiveData(prefix, bucket.contents)) return [];
  return [danger(resource, "lifecycle", `Intelligent-Tiering would archive live files ${placeOf(prefix, bucket)}.`)];
}

/** Whether an earlier rule already did this harm to the same files, and no later. */
function didAsMuch(earlier: PlannedRule, rule: PlannedRule, harm: Harm): boolean {
  const reachesAsFar = rule.prefix.startsWith(earlier.prefix) && ["", rule.narrowedBy].includes(earlier.narrowedBy);
  return reachesAsFar && daysUntil(earlier, harm) <= daysUntil(rule, harm);
}

function daysUntil(rule: PlannedRule, harm: Harm): number {
  if (harm === "expires live files") return rule.expireDays ?? Infinity;
  const transitions = harm === "archives live files" ? rule.transitions : rule.oldVersionTransitions;
  return Math.min(...(transitions ?? []).filter(isArchive).map(({ days }) => days));
}

function placeOf(prefix: string, { label }: PlannedBucket): string {
  return prefix ? `under ${prefix} in ${label}` : `anywhere in ${label}`;
}

const DAYS_A_YEAR = 365;

/** Reviews the retention that cannot be taken back: a lock that nobody can lift, and logs that expire. */
export function reviewRetention(resource: Resource, buckets: Buckets): Finding[] {
  if (resource.after === undefined) return [];
  switch (resource.type) {
    case "aws_s3_bucket_object_lock_configuration":
      return reviewLock(resource, buckets);
    case "aws_s3_bucket_lifecycle_configuration":
      return reviewLogBucket(resource, buckets);
    case "aws_cloudwatch_log_group":
      return reviewLogGroup(resource);
    default:
      return [];
  }
}

function reviewLock(lock: Resource, buckets: Buckets): Finding[] {
  const isSameBucket = at(lock.before, "bucket") === at(lock.after, "bucket");
  const [had, days] = [isSameBucket ? lock.before : undefined, lock.after].map(complianceDaysOf);
  if (days === undefined) return [unchecked(lock, "versioning", "The Object Lock is unknown until apply.")];
  if (days <= (had ?? 0)) return [];
  const period = `${count(days, "day")}${had ? `, not ${count(had, "day")}` : ""}`;
  const effect = `Each new file in ${buckets.of(lock).label} would be locked in COMPLIANCE mode for ${period}`;
  const harm = "Until then nobody can delete it, even if it holds personal data, and the bucket cannot be destroyed";
  return [danger(lock, "versioning", `${effect}. ${harm}. In GOVERNANCE mode an administrator still could.`)];
}

/** Returns 0 in any other mode, and undefined if it is unknown until apply. */
function complianceDaysOf(lock: unknown): number | undefined {
  const [mode, days, years] = ["mode", "days", "years"].map((name) => at(lock, "rule", "default_retention", name));
  if (mode !== "COMPLIANCE" && mode !== UNKNOWN) return 0;
  if ([mode, days, years].includes(UNKNOWN)) return undefined;
  return Number(days ?? 0) + Number(years ?? 0) * DAYS_A_YEAR;
}

function reviewLogBucket(resource: Resource, buckets: Buckets): Finding[] {
  const { label, contents, exists } = buckets.of(resource);
  if (contents || (resource.before === undefined && !exists)) return [];
  const before = rulesOf(resource, resource.before).filter(({ narrowedBy }) => !narrowedBy);
  return rulesOf(resource, resource.after).flatMap(({ prefix, expireDays = Infinity }) => {
    const earlier = before.filter((rule) => prefix.startsWith(rule.prefix));
    const had = Math.min(...earlier.map((rule) => rule.expireDays ?? Infinity));
    return shorterLogs(resource, prefix ? `${label}/${prefix}` : label, had, expireDays);
  });
}

function reviewLogGroup(group: Resource): Finding[] {
  if (group.action !== "update") return [];
  // 0 means that they never expire.
  const [had, days] = [group.before, group.after].map((values) => at(values, "retention_in_days") || Infinity);
  if (days === UNKNOWN) return [unchecked(group, "lifecycle", "How long the logs are kept is unknown until apply.")];
  return shorterLogs(group, String(at(group.before, "name")), Number(had), Number(days));
}

function shorterLogs(resource: Resource, place: string, had: number, days: number): Finding[] {
  if (days >= had) return [];
  const change = shortening(had, days);
  return [notice(resource, "lifecycle", `The logs in ${place} would be kept for ${change}; older ones go at once.`)];
}

function shortening(had: number, days: number): string {
  return `${count(days, "day")}, not ${had === Infinity ? "indefinitely" : count(had, "day")}`;
}
