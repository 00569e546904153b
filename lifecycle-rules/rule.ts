/** An S3 lifecycle rule as plain data, what it does to a key, and the transitions that S3 accepts in one. */
import { createHash } from "node:crypto";

const LONGEST_RULE_ID = 255;

/** The classes whose objects can be read at once. */
export const READABLE_CLASSES = ["STANDARD_IA", "INTELLIGENT_TIERING", "ONEZONE_IA", "GLACIER_IR"] as const;

/** The classes whose objects must be restored before they can be read. */
export const ARCHIVE_CLASSES = ["GLACIER", "DEEP_ARCHIVE"] as const;

export type StorageClass = (typeof READABLE_CLASSES)[number] | (typeof ARCHIVE_CLASSES)[number];

export interface Transition {
  readonly days: number;
  readonly storageClass: StorageClass;
}

export interface LifecycleRule {
  readonly id: string;
  /** A literal start of a key: S3 has no wildcards. `""` matches every key. */
  readonly prefix: string;
  /** Days after which a current object is deleted. */
  readonly expireDays?: number;
  readonly transitions?: readonly Transition[];
  /** Days for which a replaced or deleted version is kept. */
  readonly oldVersionDays?: number;
  readonly oldVersionTransitions?: readonly Transition[];
  /** Days after which an unfinished multipart upload is aborted. */
  readonly abortUploadDays?: number;
  /** Whether to remove a delete marker once its key has no other version. */
  readonly removeDeleteMarkers?: boolean;
}

export function ruleId(purpose: string, prefix: string): string {
  const id = `${purpose}:${prefix}`;
  return id.length <= LONGEST_RULE_ID ? id : `${purpose}:${createHash("sha256").update(prefix).digest("hex")}`;
}

/** What becomes of a current object: it is deleted, made unreadable until restored, or only made cheaper. */
export type Effect = "expire" | "archive" | "move";

export function isArchive({ storageClass }: { readonly storageClass: string }): boolean {
  return ARCHIVE_CLASSES.some((archive) => archive === storageClass);
}

/** The worst that a rule does to the current objects that it matches. */
export function effectOf({ expireDays, transitions = [] }: LifecycleRule): Effect | undefined {
  if (expireDays !== undefined) return "expire";
  if (transitions.some(isArchive)) return "archive";
  return transitions.length > 0 ? "move" : undefined;
}

/** Returns the keys whose current objects the rule would expire or archive. */
export function keysTouched(rule: LifecycleRule, keys: readonly string[]): string[] {
  const effect = effectOf(rule);
  return effect === "expire" || effect === "archive" ? keys.filter((key) => key.startsWith(rule.prefix)) : [];
}

/** For how many days the old versions of a key are kept; `Infinity` if no rule expires them. The shortest rule wins. */
export function oldVersionDaysOf(rules: readonly LifecycleRule[], key: string): number {
  const matching = rules.filter(({ prefix }) => key.startsWith(prefix));
  return Math.min(...matching.map(({ oldVersionDays }) => oldVersionDays ?? Infinity));
}

/** Files move only down this list. */
const ORDER: readonly StorageClass[] = [...READABLE_CLASSES, ...ARCHIVE_CLASSES];

/** The days that a rule must leave a file in a class before it moves it on. */
const SHORTEST_STAY: Partial<Record<StorageClass, number>> = {
  STANDARD_IA: 30,
  ONEZONE_IA: 30,
  GLACIER_IR: 90,
  GLACIER: 90,
};

export interface RefusedTransition {
  readonly from: Transition;
  readonly to: Transition;
  /** The first day on which S3 would take the step. Absent if it never would. */
  readonly earliestDay?: number;
}

/** S3 goes by the days, whatever the order of the list. */
export function refusedTransitions(transitions: readonly Transition[]): RefusedTransition[] {
  const steps = transitions.toSorted((left, right) => left.days - right.days);
  return steps.flatMap((from, index): RefusedTransition[] => {
    const to = steps[index + 1];
    if (!to) return [];
    if (!canFollow(from.storageClass, to.storageClass)) return [{ from, to }];
    const earliestDay = from.days + (SHORTEST_STAY[from.storageClass] ?? 1);
    return to.days < earliestDay ? [{ from, to, earliestDay }] : [];
  });
}

export function classesAfter(from: StorageClass): StorageClass[] {
  return ORDER.filter((to) => canFollow(from, to));
}

function canFollow(from: StorageClass, to: StorageClass): boolean {
  return ORDER.indexOf(from) < ORDER.indexOf(to) && !(from === "ONEZONE_IA" && to === "GLACIER_IR");
}
