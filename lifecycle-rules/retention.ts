/** The rules by which a table's delivered files expire in collect. */
import { type LifecycleRule, ruleId } from "./rule";

export interface Retention {
  readonly days: number;
  /** The table's folder in collect, as its configuration spells it. Absent if its files are in another bucket. */
  readonly folder?: string;
}

/**
 * The lake ignores the case of folders and S3 does not, so each usual spelling gets a rule. In a versioned bucket a file
 * that expires becomes an old version, which stays for the undo window at most.
 */
export function retentionRules({ days, folder }: Retention, undoDays: number): LifecycleRule[] {
  if (!folder) return [];
  const lower = folder.toLowerCase();
  const capitalised = lower.replace(/(?<=^|\/)./g, (first) => first.toUpperCase());
  return [...new Set([folder, lower, capitalised])].map((prefix) => {
    return { id: ruleId("keep-files", prefix), prefix, expireDays: days, oldVersionDays: Math.min(days, undoDays) };
  });
}

/** Whether a rule reaches only the files of one of these tables, in any spelling, and none of them too soon. */
export function keepsTo(retentions: readonly Retention[], { prefix, expireDays = Infinity }: LifecycleRule): boolean {
  return retentions.some(({ days, folder }) => {
    return folder !== undefined && prefix.toLowerCase().startsWith(folder.toLowerCase()) && expireDays >= days;
  });
}
