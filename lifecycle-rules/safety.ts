/** Checks a rule by its prefix alone, before the keys that it will match exist. */
import { SERVICE_FOLDERS } from "./buckets";
import { effectOf, isArchive, type LifecycleRule } from "./rule";
import { isStaging } from "./staging";

export interface Contents {
  readonly area: "collect" | "cleanse" | "consume" | "control";
  /** The folders that hold tables, or their databases' folders. If absent, any folder may hold one. */
  readonly folders?: readonly string[];
  /** How long old versions must stay restorable. If absent, that is not checked. Collect always keeps them. */
  readonly undoDays?: number;
}

export type Harm = "expires live files" | "archives live files" | "expires old versions" | "archives old versions";

/** `<db>/<table>/_` of a table partitioned by day: the prefix of `_temporary` and `__magic`, and of no partition. */
const DAILY_SCRATCH: Partial<Record<Contents["area"], RegExp>> = {
  cleanse: /^[^/]+\/[^/]+\/_$/,
  control: /^vault\/[^/]+\/[^/]+\/_$/,
};

/** Whether a key that the lake needs could start with this prefix. */
export function reachesLiveData(prefix: string, { area, folders }: Contents): boolean {
  if (area === "collect") return !/(^|\/)\.|^_/.test(prefix);
  if (isStaging(prefix) || DAILY_SCRATCH[area]?.test(prefix)) return false;
  if (area === "control") return !SERVICE_FOLDERS.some((folder) => prefix.startsWith(folder));
  return folders?.some((folder) => folder.startsWith(prefix) || prefix.startsWith(folder)) ?? true;
}

/** Everything that a rule could do to data that the lake needs. */
export function harmsOf(rule: LifecycleRule, contents: Contents): Harm[] {
  if (!reachesLiveData(rule.prefix, contents)) return [];
  const keepDays = contents.area === "collect" ? Infinity : (contents.undoDays ?? 0);
  const harms: Record<Harm, boolean> = {
    "expires live files": effectOf(rule) === "expire",
    "archives live files": rule.transitions?.some(isArchive) ?? false,
    "expires old versions": (rule.oldVersionDays ?? Infinity) < keepDays,
    "archives old versions": rule.oldVersionTransitions?.some((to) => isArchive(to) && to.days < keepDays) ?? false,
  };
  return (Object.keys(harms) as Harm[]).filter((harm) => harms[harm]);
}
