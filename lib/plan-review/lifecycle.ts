/** What changed lifecycle rules would do to the files that a bucket holds. */
import { type Contents, type Harm, harmsOf, isArchive, oldVersionDaysOf, reachesLiveData } from "../../lifecycle-rules";
import { count } from "../../util/text";
import type { Buckets, PlannedBucket } from "./buckets";
import { danger, type Finding, notice, unchecked } from "./finding";
import { at, blocks, type Resource, textAt, UNKNOWN } from "./plan";
import { type PlannedRule, rulesOf } from "./rules";

const CONFIGURATION = "aws_s3_bucket_lifecycle_configuration";

/** Unlikely to hold a table, though only a lake's manifest can say so. */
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
    findings.push(
      unchecked(resource, "lifecycle", `${subject} may reach live files: its ${parts} is unknown until apply.`),
    );
  }
  const undoDays = oldVersionDaysOf(after, rule.prefix);
  for (const harm of harmsOf(rule, { ...contents, undoDays })) {
    // That is the undo window, which is judged against what it was.
    if (harm === "expires old versions") continue;
    if (before.some((earlier) => didAsMuch(earlier, rule, harm))) continue;
    const some = rule.narrowedBy ? " that pass its tag or size filter" : "";
    const effect = `${harm.replace("s ", " ")}${some} ${placeOf(rule.prefix, bucket)} after ${count(daysUntil(rule, harm), "day")}`;
    if (!contents.folders && SCRATCH_FOLDER.test(rule.prefix)) {
      findings.push(unchecked(resource, "lifecycle", `${subject} would ${effect}, if a table lies there.`));
    } else {
      const report = bucket.isNew && !bucket.isLake ? notice : danger;
      findings.push(report(resource, "lifecycle", `${subject} would now ${effect}.`));
    }
  }
  return findings;
}

function reviewUndoWindow({ resource, bucket, contents, before, after }: Change): Finding[] {
  // With no rules before, only a bucket known to exist is known to have kept its old versions for good.
  const hadNoWindow = bucket.isNew || (resource.before === undefined && !bucket.exists);
  if (hadNoWindow && contents.area !== "collect") return [];
  const everyFile = before.filter(({ narrowedBy }) => !narrowedBy);
  return after.flatMap((rule) => {
    const { prefix, oldVersionDays: days, narrowedBy } = rule;
    if (days === undefined || !reachesLiveData(prefix, contents)) return [];
    const had = oldVersionDaysOf(narrowedBy ? before : everyFile, prefix);
    if (days >= had) return [];
    const change = `${count(days, "day")}, not ${had === Infinity ? "for good" : count(had, "day")}`;
    const harm = `Deleted and replaced files ${placeOf(prefix, bucket)} would be kept for ${change}`;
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
