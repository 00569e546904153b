/** Whether delivered files expire as `keep_files_days` says, and only once they are loaded. */

import { DAY_MS } from "../../util/days";
import { count } from "../../util/text";
import type { LakeView } from "../state/lake-view";
import { expiringDays, firstWriteOf } from "../state/retention";
import type { TableState } from "../state/table-state";
import type { Deployment } from "./check-deployment";
import { type Finding, findingAbout } from "./finding";

/** S3 rounds a file's time up to midnight, and removes it some time after that. */
const DAYS_TO_REMOVE = 3;

export function checkExpiring(tableState: TableState, now: number): Finding[] {
  return findingAbout(
    expiringDays(tableState, now).map(({ day, expires }) => `${day}: its files start to expire on ${expires}`),
    "day",
    (n) => `the files of ${n} will expire before the table is built from them`,
    { level: "problem", subject: tableState.target.name, runbook: "files-expiring" },
  );
}

/** Nothing deletes the files of a local lake, and those of a source are its owner's to delete. */
export function checkOverstaying({ target: { name, retention }, slices }: TableState, now: number): Finding[] {
  if (!retention) return [];
  const overstaying = slices.filter(
    ({ files }) => firstWriteOf(files) + (retention.days + DAYS_TO_REMOVE) * DAY_MS < now,
  );
  return findingAbout(
    overstaying.map(({ id }) => id),
    "day",
    (n) => `files that are over ${count(retention.days, "day")} old are still there, for ${n}`,
    { level: "warning", subject: name, runbook: "files-expiring" },
  );
}

export async function checkRetentionRules(view: LakeView, deployment: Deployment): Promise<Finding[]> {
  const { rules } = await deployment.bucket("collect");
  const findings: Finding[] = [];
  for (const { name, retention } of view.lake.config.targets) {
    if (!retention?.folder) continue;
    const expiring = rules.filter(
      ({ expireDays = Infinity, oldVersionDays }) => expireDays <= retention.days && oldVersionDays,
    );
    const missed = (await view.foldersOf(name)).filter((one) => !expiring.some(({ prefix }) => one.startsWith(prefix)));
    const says = (n: string) => `no lifecycle rule applies keep_files_days to ${n} of collect. S3's rules heed case`;
    findings.push(
      ...findingAbout(missed, "folder", says, { level: "problem", subject: name, runbook: "files-expiring" }),
    );
  }
  return findings;
}
