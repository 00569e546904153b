/** Checks the settings that Terraform made and that a person can change by hand. A local lake has none. */
import { harmsOf, keepsTo, keysTouched, type LifecycleRule, oldVersionDaysOf } from "../../lifecycle-rules";
import { count } from "../../util/text";

import { BOOKMARKS_OFF } from "../lake/aws-names";
import { AREAS, type Area } from "../lake/names";

import type { Lake } from "../state/lake";
import { type Finding, finding, findingAbout, problem, warning } from "./finding";

export interface Deployment {
  /** The databases that Terraform made, without the lake's prefix. */
  readonly databases: readonly string[];
  /** Whether CloudWatch has a metric from the workflow's function, or from the build job, for a time after `since`. */
  hasMetrics(from: "function" | "job", since: number): Promise<boolean>;
  /** Counts the subscribers of the topic that the alarms go to. */
  subscribers(): Promise<Subscribers>;
  /** Whether the lake was deployed with Lake Formation's grants. */
  readonly hasLakeFormationGrants: boolean;
  /** Leaves out each database for which Glue gives no answer. */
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

/** The keys that exist in each area, which the lifecycle rules are checked against. */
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
  const level = hasLakeFormationGrants || odd.some(({ isDenied }) => isDenied) ? problem : warning;
  const databases = odd.map(({ database }) => database);
  return findingAbout(databases, "database", says, level("catalog", REDEPLOY));
}

/** A lake in dev needs no subscriber, since whoever works on it is watching. */
export function needsSubscriber({ settings }: Lake): boolean {
  return settings.environment !== "dev";
}

/** Reports a problem if the alarms reach nobody, and a warning if that cannot be checked. */
export async function checkSubscribers(deployment: Deployment): Promise<Finding[]> {
  const found = await deployment.subscribers();
  if ("unknown" in found) {
    const message = `whether anybody is subscribed to the alarms was not checked: ${found.unknown}`;
    return [finding(message, warning("alarms", REDEPLOY))];
  }
  if (found.confirmed > 0) return [];
  const remedy =
    found.pending > 0
      ? `${count(found.pending, "subscription")} must still be confirmed`
      : "set the prop notificationEmails, or subscribe to the lake's topic";
  return [finding(`nobody is subscribed, so a failed load would go unseen; ${remedy}`, problem("alarms", REDEPLOY))];
}

export async function checkDeployment(lake: Lake, deployment: Deployment, keys: KeysByArea): Promise<Finding[]> {
  const buckets = await Promise.all(
    AREAS.map(async (area) => checkBucket(lake, area, await deployment.bucket(area), keys[area])),
  );
  const jobs = (await deployment.jobs()).flatMap(({ name, exists, bookmarks = BOOKMARKS_OFF, isPinned }) => {
    if (!exists) return [finding("the Glue job does not exist", problem(name, REDEPLOY))];
    const about = problem(name, "off-bookmarks");
    if (bookmarks !== BOOKMARKS_OFF) return [finding(`job bookmarks were changed to ${bookmarks}`, about)];
    return isPinned ? [] : [finding("job bookmarks are no longer held off by a non-overridable argument", about)];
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
  const about = problem(area, REDEPLOY);
  const tooShort = `less than the undo window of ${count(undoDays, "day")}`;
  return [
    ...(isVersioned ? [] : [finding("versioning is off, so nothing that is deleted can be brought back", about)]),
    ...rules.flatMap((rule) => {
      if (area === "collect" || area === "control") return checkByPrefix(lake, rule, area);
      const says = (n: string) => `the lifecycle rule "${rule.id}" would expire or archive ${n}`;
      return findingAbout(uris(keysTouched(rule, live)), "live file", says, about);
    }),
    ...findingAbout(
      uris(shortLived),
      "file",
      (n) => `lifecycle rules keep old versions of ${n} for ${tooShort}`,
      about,
    ),
    ...findingAbout(
      uris(missed),
      "staging file",
      (n) => `the lifecycle rules miss ${n}`,
      problem(area, "staging-files"),
    ),
  ];
}

/**
 * Nearly everything in collect and control is live. Archiving collect is only a warning, since the module offers it.
 */
function checkByPrefix({ config }: Lake, rule: LifecycleRule, area: Area): Finding[] {
  const retentions = config.targets.flatMap(({ retention }) => retention ?? []);
  const mayExpire = area === "collect" && keepsTo(retentions, rule);
  const harms = harmsOf(rule, { area }).filter((harm) => !(mayExpire && harm.startsWith("expires")));
  return harms.map((harm) => {
    const isOffered = area === "collect" && harm.startsWith("archives");
    const about = isOffered ? warning(area, "source-missing") : problem(area, REDEPLOY);
    return finding(`the lifecycle rule "${rule.id}" ${harm}`, about);
  });
}
