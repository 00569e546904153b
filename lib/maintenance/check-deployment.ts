/** The settings that Terraform made and that a person can change by hand. A local lake has none. */
import { harmsOf, keepsTo, keysTouched, type LifecycleRule, oldVersionDaysOf } from "../../lifecycle-rules";
import { count } from "../../util/text";

import { BOOKMARKS_OFF } from "../lake/bookmarks";
import { AREAS, type Area } from "../lake/names";

import type { Lake } from "../state/lake";
import { type Finding, findingAbout } from "./finding";

export interface Deployment {
  /** Those that Terraform made, without the lake's prefix. */
  readonly databases: readonly string[];
  /** Whether CloudWatch has a metric from the workflow's function, or from the build job, for a time after `since`. */
  hasMetrics(from: "function" | "job", since: number): Promise<boolean>;
  /** Of the topic that the alarms go to. */
  subscribers(): Promise<Subscribers>;
  /** Whether the lake was deployed with Lake Formation's grants. */
  readonly hasLakeFormationGrants: boolean;
  /** Leaves out each database of which Glue does not say. */
  enforcement(): Promise<Enforcement[]>;
  /** `rules` are the enabled ones that need no tag, since the lake tags no file. */
  bucket(area: Area): Promise<{ isVersioned: boolean; rules: LifecycleRule[] }>;
  /** `bookmarks` is the job's non-overridable option, or else its default one. */
  jobs(): Promise<{ name: string; exists: boolean; bookmarks?: string; isPinned: boolean; sendsMetrics?: boolean }[]>;
}

/** `unknown` says why they could not be listed. */
export type Subscribers = { readonly confirmed: number; readonly pending: number } | { readonly unknown: string };

export interface Enforcement {
  readonly database: string;
  /** Whether Lake Formation, and not IAM alone, decides who may use its new tables. */
  readonly isEnforced: boolean;
  /** Whether Lake Formation refuses even to describe it to this caller. */
  readonly isDenied: boolean;
}

/** The keys that are really there. */
export type KeysByArea = Record<Area, { live: string[]; staging: string[] }>;

const REDEPLOY = "terraform-destroy";

/** Finds the databases on which the account and the prop `lakeFormation` disagree. */
export async function checkLakeFormation(deployment: Deployment): Promise<Finding[]> {
  const { hasLakeFormationGrants } = deployment;
  const odd = (await deployment.enforcement()).filter(({ isEnforced }) => isEnforced !== hasLakeFormationGrants);
  const says = (n: string) =>
    hasLakeFormationGrants
      ? `Lake Formation's grants and filters have no effect in ${n}, whose new tables go to IAMAllowedPrincipals`
      : `Lake Formation is enforced on ${n}, but the lake was deployed without lakeFormation: true`;
  // While the caller can see the databases, someone may have made the missing grants by hand.
  const level = hasLakeFormationGrants || odd.some(({ isDenied }) => isDenied) ? "problem" : "warning";
  const databases = odd.map(({ database }) => database);
  return findingAbout(databases, "database", says, { level, subject: "catalog", runbook: REDEPLOY });
}

/** A lake in dev is watched by whoever is working on it. */
export function needsSubscriber({ settings }: Lake): boolean {
  return settings.environment !== "dev";
}

/** A problem if the alarms reach nobody, and a warning if that cannot be told. */
export async function checkSubscribers(deployment: Deployment): Promise<Finding[]> {
  const found = await deployment.subscribers();
  if ("unknown" in found) {
    const message = `whether anybody is subscribed to the alarms was not checked: ${found.unknown}`;
    return [{ ...problem("alarms", message, REDEPLOY), level: "warning" }];
  }
  if (found.confirmed > 0) return [];
  const remedy =
    found.pending > 0
      ? `${count(found.pending, "subscription")} must still be confirmed`
      : "set the prop notificationEmails, or subscribe to the lake's topic";
  return [problem("alarms", `nobody is subscribed, so a failed load would go unseen; ${remedy}`, REDEPLOY)];
}

export async function checkDeployment(lake: Lake, deployment: Deployment, keys: KeysByArea): Promise<Finding[]> {
  const buckets = await Promise.all(
    AREAS.map(async (area) => checkBucket(lake, area, await deployment.bucket(area), keys[area])),
  );
  const jobs = (await deployment.jobs()).flatMap(({ name, exists, bookmarks = BOOKMARKS_OFF, isPinned }) => {
    if (!exists) return problem(name, "the Glue job does not exist", REDEPLOY);
    if (bookmarks !== BOOKMARKS_OFF)
      return problem(name, `job bookmarks were changed to ${bookmarks}`, "off-bookmarks");
    return isPinned
      ? []
      : problem(name, "job bookmarks are no longer held off by a non-overridable argument", "off-bookmarks");
  });
  return [...buckets.flat(), ...jobs];
}

function checkBucket(
  lake: Lake,
  area: Area,
  { isVersioned, rules }: Awaited<ReturnType<Deployment["bucket"]>>,
  { live, staging }: KeysByArea[Area],
): Finding[] {
  const uris = (keys: readonly string[]) => keys.map((key) => lake.stores[area].uri(key));
  const expiring = rules.filter(({ expireDays }) => expireDays !== undefined);
  const missed = staging.filter((key) => !expiring.some(({ prefix }) => key.startsWith(prefix)));
  const { undoDays } = lake.settings;
  const shortLived = area === "collect" ? [] : live.filter((key) => oldVersionDaysOf(rules, key) < undoDays);
  const about = { level: "problem", subject: area, runbook: REDEPLOY } as const;
  return [
    ...(isVersioned
      ? []
      : [problem(area, "versioning is off, so nothing that is deleted can be brought back", REDEPLOY)]),
    ...rules.flatMap((rule) => {
      if (area === "collect" || area === "control") return checkByPrefix(lake, rule, area);
      const says = (n: string) => `the lifecycle rule "${rule.id}" would expire or archive ${n}`;
      return findingAbout(uris(keysTouched(rule, live)), "live file", says, about);
    }),
    ...findingAbout(
      uris(shortLived),
      "file",
      (n) => `lifecycle rules keep old versions of ${n} for less than the undo window of ${count(undoDays, "day")}`,
      about,
    ),
    ...findingAbout(uris(missed), "staging file", (n) => `the lifecycle rules miss ${n}`, {
      ...about,
      runbook: "staging-files",
    }),
  ];
}

/** Nearly everything in these two areas is live. Archiving collect is a choice that the module offers. */
function checkByPrefix({ config }: Lake, rule: LifecycleRule, area: Area): Finding[] {
  const retentions = config.targets.flatMap(({ retention }) => retention ?? []);
  const mayExpire = area === "collect" && keepsTo(retentions, rule);
  const harms = harmsOf(rule, { area }).filter((harm) => !(mayExpire && harm.startsWith("expires")));
  return harms.map((harm) => {
    const finding = problem(area, `the lifecycle rule "${rule.id}" ${harm}`, REDEPLOY);
    return area === "collect" && harm.startsWith("archives")
      ? { ...finding, level: "warning", runbook: "source-missing" }
      : finding;
  });
}

function problem(subject: string, message: string, runbook: string): Finding {
  return { level: "problem", subject, message, runbook, examples: [] };
}
