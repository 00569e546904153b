/** Looks for everything that can be wrong with a lake. Read-only. */

import pMap from "p-map";
import { z } from "zod";
import { isStaging } from "../../lifecycle-rules/staging";
import { uniqueBy } from "../../util/collections";
import type { LakeError } from "../lake/errors";
import { CONCURRENCY } from "../lake/layout";
import { LimitError, orOverLimit } from "../lake/limits";
import { AREAS, placementOf } from "../lake/names";
import { orUnreadable, readRecord, UnreadableRecord } from "../lake/records/envelope";
import type { Lake } from "../state/lake";
import { retiredTables } from "../state/lake-view";
import { UnlistedSourceError } from "../state/table-files";
import { readTableState } from "../state/table-state";
import { type Activity, readActivity } from "./activity";
import {
  checkDeployment,
  checkLakeFormation,
  checkSubscribers,
  type Deployment,
  type KeysByArea,
  needsSubscriber,
} from "./check-deployment";
import { checkEntries, checkIceberg, checkLeftovers } from "./check-files";
import {
  checkDumps,
  checkExpiring,
  checkForgotten,
  checkGaps,
  checkProtection,
  checkRetentionRules,
  checkSources,
  checkTimeliness,
  checkUnexpired,
} from "./check-table";
import { type Finding, finding, findingAbout, problem, warning } from "./finding";
import { type Family, Inventory } from "./inventory";
import { planFamily } from "./sweep-plan";
import { dataFilesOf, readContents, type TableContents } from "./table-contents";

const FAMILIES_AT_ONCE = 4;

/** Returns every finding, with problems before warnings. */
export async function diagnose(lake: Lake, deployment?: Deployment): Promise<Finding[]> {
  const governance = deployment ? await checkLakeFormation(deployment) : [];
  // Without its grants, every other check would be refused too, or take a hidden table for a lost one.
  if (!deployment?.hasLakeFormationGrants && governance.some(({ level }) => level === "problem")) return governance;
  const inventory = await Inventory.take(lake);
  const doctor = new Doctor(lake, inventory);
  const findings = [
    ...governance,
    ...(await inventory.history.readAll()).damaged.map(({ error }) => unreadableRecord("control", error)),
    ...(await retiredTables(inventory.view)).map(retired),
    ...(await checkWorkflowRecords(lake)),
    ...(await pMap(inventory.families, (family) => doctor.examine(family), { concurrency: FAMILIES_AT_ONCE })).flat(),
    ...(await doctor.examineOutside()),
    ...(deployment ? await checkDeployment(lake, deployment, doctor.keys) : []),
    ...(deployment ? await checkRetentionRules(inventory.view, deployment) : []),
    ...(deployment && needsSubscriber(lake) ? await checkSubscribers(deployment) : []),
  ];
  return ["problem", "warning"].flatMap((wanted) => findings.filter(({ level }) => level === wanted));
}

class Doctor {
  readonly keys = Object.fromEntries(AREAS.map((area) => [area, { live: [], staging: [] }])) as unknown as KeysByArea;

  constructor(
    private readonly lake: Lake,
    private readonly inventory: Inventory,
  ) {}

  async examine(family: Family): Promise<Finding[]> {
    const before = await readActivity(this.lake, family);
    if (before.isBusy) return [underWay(family, before)];
    const checked = await orOverLimit(orUnreadable(this.examineIdle(family, before)));
    if (checked instanceof LimitError) return [finding(checked.message, problem(family.name, "run-failed"))];
    // If a run has started meanwhile, the files may have changed while they were being checked.
    const after = await readActivity(this.lake, family);
    if (after.lock?.run !== before.lock?.run) return [underWay(family, after)];

    const errors = [...before.unreadable, ...(checked instanceof UnreadableRecord ? [checked.error] : [])];
    const distinct = uniqueBy(errors, ({ message }) => message);
    return [
      ...distinct.map((error) => unreadableRecord(family.name, error)),
      ...checkActivity(family, before),
      ...(checked instanceof UnreadableRecord ? [] : checked),
    ];
  }

  async examineOutside(): Promise<Finding[]> {
    const { outside, view } = this.inventory;
    const { misplaced } = await view.collectFolders();
    for (const { area, key } of outside) if (isStaging(key)) this.keys[area].staging.push(key);
    const strays = outside.filter(({ size }) => size > 0).map(({ area, key }) => this.lake.stores[area].uri(key));
    const places = misplaced.map(({ key, reason }) => `${key}: ${reason}`);
    const areOutside = (n: string) => `${n} outside the folders of the lake's tables`;
    return [
      ...findingAbout(strays, "stray file", areOutside, warning("lake", "staging-files")),
      ...findingAbout(places, "place", (n) => `files will never load from ${n}`, warning("collect", "partition-stale")),
    ];
  }

  private async examineIdle(family: Family, activity: Activity): Promise<Finding[]> {
    const { lake, inventory } = this;
    const findings: Finding[] = [];
    for (const table of family.tables) {
      const contents = await readContents(lake, table);
      this.noteKeys(contents);
      findings.push(...(await checkEntries(lake, contents)), ...(await checkIceberg(lake, contents, !family.target)));
    }
    const leftovers = await planFamily(lake, family, activity, inventory, {});
    const { reason = "", runbook } = leftovers.skip ?? {};
    // Damaged records are reported where they are read.
    if (runbook === "catalog-or-tier-lost") findings.push(finding(reason, problem(family.name, runbook)));
    return [...findings, ...checkLeftovers(lake, leftovers), ...(await this.examineSources(family))];
  }

  private async examineSources({ name, target }: Family): Promise<Finding[]> {
    try {
      const tableState = target && (await orUnreadable(readTableState(this.inventory.view, target)));
      if (!tableState || tableState instanceof UnreadableRecord) return [];
      const now = this.lake.host.now();
      return [
        ...checkSources(tableState),
        ...checkExpiring(tableState, now),
        ...checkUnexpired(tableState, now),
        ...checkTimeliness(tableState, now),
        ...checkGaps(tableState, now),
        ...(await checkDumps(this.lake, tableState)),
        ...(await checkForgotten(this.lake, tableState)),
        ...(await checkProtection(this.inventory.view, tableState)),
      ];
    } catch (error) {
      if (!(error instanceof UnlistedSourceError)) throw error;
      return [finding(error.message, problem(name, "source-missing"))];
    }
  }

  private noteKeys(contents: TableContents): void {
    const { area, folder } = placementOf(contents.table.name);
    const { live, staging } = this.keys[area];
    const entries = contents.table.partitions.map(({ entry }) => entry);
    for (const { key } of [...dataFilesOf(contents, entries).values()].flat()) live.push(key);
    for (const { key } of contents.icebergFiles) live.push(key);
    for (const { key } of contents.files) if (isStaging(key.slice(folder.length))) staging.push(key);
  }
}

/** The workflow's records belong to no table's runs, so only their envelope is checked. */
async function checkWorkflowRecords({ stores: { control } }: Lake): Promise<Finding[]> {
  const read = ({ key }: { key: string }) => orUnreadable(readRecord(control, key, z.object({})));
  const records = await pMap(await control.list("workflow/"), read, { concurrency: CONCURRENCY });
  return records.flatMap((one) => (one instanceof UnreadableRecord ? unreadableRecord("control", one.error) : []));
}

function checkActivity({ name }: Family, { lock, openRuns }: Activity): Finding[] {
  const runs = openRuns.map(({ run, actor, phase }) => `run ${run} (${actor}) stopped while ${phase.name}`);
  const holders = lock && !lock.released ? [`held for run ${lock.run} (${lock.actor})`] : [];
  return [
    ...findingAbout(runs, "unfinished run", (n) => `${n}, which nobody is driving`, problem(name, "run-failed")),
    ...findingAbout(holders, "dead lock", (n) => `${n}, which the next run takes over`, problem(name, "lock-stuck")),
  ];
}

function underWay({ name }: Family, { lock }: Activity): Finding {
  const examples = lock
    ? [`run ${lock.run} (${lock.actor}), whose lease ends at ${new Date(lock.expiresAt).toISOString()}`]
    : [];
  return finding("a run is under way, so the table was not checked", warning(name, "lock-stuck"), examples);
}

function retired(subject: string): Finding {
  const message = "it is retired: nothing declares it any more, so its rows are never brought up to date";
  return finding(message, warning(subject, "retire-table"));
}

function unreadableRecord(subject: string, { message }: LakeError): Finding {
  return finding(message, problem(subject, "damaged-record"));
}
