/** What a sweep would remove, and what it would leave and why. Read-only. */
import pMap from "p-map";
import { isStaging } from "../../lifecycle-rules/staging";
import { unique } from "../../util/collections";
import { DAY_MS } from "../../util/days";
import type { LakeError } from "../lake/errors";
import { storeOf } from "../lake/layout";
import { LimitError, orOverLimit } from "../lake/limits";
import { type Area, foldersOf, metadataFolder, placementOf, type TableName } from "../lake/names";
import type { ObjectVersion, Upload } from "../lake/ports";
import { orUnreadable, UnreadableRecord } from "../lake/records/envelope";
import { namedByIceberg } from "../state/iceberg-files";
import type { Lake } from "../state/lake";
import { type Activity, readActivity } from "./activity";
import { type AreaFile, type Family, Inventory } from "./inventory";
import { type OrphanKind, recordedRunsFor, sortFiles, unpublishedFiles } from "./orphan-files";
import type { RunHistory } from "./run-history";
import { readContents, type TableContents } from "./table-contents";

const FAMILIES_AT_ONCE = 4;

export interface OrphanFile {
  readonly table: TableName;
  readonly key: string;
  readonly size: number;
  readonly kind: OrphanKind;
}

/** Why a family is left untouched. If there is no runbook, nothing is wrong. */
export interface SkipReason {
  readonly reason: string;
  readonly runbook?: string;
}

export interface FamilySweep {
  readonly family: Family;
  readonly skip?: SkipReason;
  /** These runs are finished or discarded first. */
  readonly deadRuns: readonly string[];
  /** A dead lock is cleared by taking it and freeing it again. */
  readonly hasDeadLock: boolean;
  readonly orphans: readonly OrphanFile[];
  readonly uploads: readonly (Upload & { readonly table: TableName })[];
  readonly strays: readonly AreaFile[];
}

export interface SweepPlan {
  readonly families: readonly FamilySweep[];
  /** These two are outside every table's folder. */
  readonly looseStaging: readonly AreaFile[];
  readonly looseStrays: readonly AreaFile[];
  /** Old versions past the undo window, in a store that has no lifecycle rules. */
  readonly expired: readonly (ObjectVersion & { readonly area: Area })[];
}

export interface SweepScope {
  /** Whether other jobs may write to the tiers. Their staging files are then left to the lifecycle rules. */
  readonly isShared: boolean;
  /**
   * Set for the workflow's sweep. It leaves dead runs to the next run, and unfinished uploads to the lifecycle rules.
   */
  readonly isUnattended?: boolean;
}

export async function planSweep(lake: Lake, scope: SweepScope): Promise<SweepPlan> {
  const inventory = await Inventory.take(lake);
  const plan = async (family: Family) => planFamily(lake, family, await readActivity(lake, family), inventory, scope);
  const isOurs = (file: AreaFile) => !scope.isShared && isStaging(file.key) && !isBorrowed(lake, inventory, file);
  return {
    families: await pMap(inventory.families, plan, { concurrency: FAMILIES_AT_ONCE }),
    looseStaging: inventory.outside.filter(isOurs),
    looseStrays: inventory.outside.filter((file) => !isOurs(file) && file.size > 0),
    expired: await expiredVersions(lake),
  };
}

export interface Evidence {
  readonly borrowed: readonly string[];
  readonly history: RunHistory;
}

export async function planFamily(
  lake: Lake,
  family: Family,
  activity: Activity,
  evidence: Evidence,
  { isUnattended }: Pick<SweepScope, "isUnattended">,
): Promise<FamilySweep> {
  const nothing = { family, deadRuns: [], hasDeadLock: false, orphans: [], uploads: [], strays: [] };
  const skipped = (skip: SkipReason) => ({ ...nothing, skip });
  const { lock, isBusy, openRuns, unreadable } = activity;
  const hasDeadLock = lock?.released === false;
  if (isBusy) return skipped({ reason: "a run is under way" });
  if (unreadable[0]) return skipped(damage(unreadable[0]));
  if (isUnattended && openRuns.length > 0) return skipped({ reason: "a run has not ended" });
  const reading = Promise.all(family.tables.map((table) => readContents(lake, table)));
  const all = await orOverLimit(orUnreadable(reading));
  if (all instanceof LimitError) return skipped({ reason: all.message, runbook: all.runbook });
  if (all instanceof UnreadableRecord) return skipped(damage(all.error));

  const uploads = isUnattended
    ? []
    : await uploadsOf(lake, unique([...family.tables, ...openRuns.flatMap(({ outputs }) => outputs)]));
  const tables = await pMap(all, (contents) => unusedFilesOf(lake, contents, evidence));
  const metadata = tables.flatMap((one) => one.metadata);
  const foreign = tables.flatMap((one) => one.foreign);
  if (uploads.length + openRuns.length === 0 && tables.every(({ candidates }) => candidates.length === 0))
    return { ...nothing, hasDeadLock, orphans: metadata, strays: foreign };

  const sorted = await pMap(tables, async ({ contents, candidates }) => {
    const recorded = await recordedRunsFor(contents, candidates, evidence.history);
    const damaged = recorded.isNeeded ? evidence.history.damageTo(family.name) : undefined;
    return { table: contents.table.name, damaged, ...sortFiles(contents, candidates, recorded, openRuns) };
  });
  const damaged = sorted.find((one) => one.damaged)?.damaged;
  if (damaged) return skipped(damage(damaged));
  const lost = sorted.findLast(({ isCatalogLost }) => isCatalogLost);
  if (lost)
    return skipped({ reason: `the catalog has lost entries of ${lost.table}`, runbook: "catalog-or-tier-lost" });
  const orphans = sorted.flatMap(({ table, orphans }) =>
    orphans.map(({ key, size, kind }) => ({ table, key, size, kind })),
  );
  const strays = sorted.flatMap(({ table, strays }) =>
    strays.map((file) => ({ ...file, area: placementOf(table).area })),
  );
  return {
    family,
    hasDeadLock,
    deadRuns: openRuns.map(({ run }) => run),
    orphans: [...orphans, ...metadata],
    uploads,
    strays: [...strays, ...foreign],
  };
}

/** `candidates` may be orphans. Unused Iceberg `metadata` always is, since it can be made again from the base table. */
async function unusedFilesOf(lake: Lake, contents: TableContents, evidence: Evidence) {
  const { name: table } = contents.table;
  const { area } = placementOf(table);
  const unpublished = unpublishedFiles(contents).filter(({ key }) => !isBorrowed(lake, evidence, { area, key }));
  const icebergFiles = contents.icebergFiles.map((file): AreaFile => ({ ...file, area }));
  const isNamed =
    unpublished.length + icebergFiles.length > 0 ? await namedByIceberg(lake, contents.table) : () => false;
  const isMetadata = ({ key }: AreaFile) => key.startsWith(metadataFolder(table));
  const spare = icebergFiles.filter((file) => isMetadata(file) && !isNamed(file.key));
  return {
    contents,
    candidates: unpublished.filter(({ key }) => !isNamed(key)),
    metadata: spare.map(({ key, size }): OrphanFile => ({ table, key, size, kind: "unpublished" })),
    /** Such as the rows that an engine has written to the Iceberg table. */
    foreign: icebergFiles.filter((file) => !isMetadata(file) && file.size > 0),
  };
}

function isBorrowed(lake: Lake, { borrowed }: Evidence, { area, key }: Pick<AreaFile, "area" | "key">): boolean {
  return borrowed.some((folder) => lake.stores[area].uri(key).startsWith(folder));
}

async function uploadsOf(lake: Lake, tables: readonly TableName[]): Promise<FamilySweep["uploads"]> {
  const list = async (table: TableName) => {
    const uploads = await Promise.all(foldersOf(table).map((folder) => storeOf(lake, table).listUploads(folder)));
    return uploads.flat().map((upload) => ({ ...upload, table }));
  };
  return (await Promise.all(tables.map(list))).flat();
}

/** Leaves out collect, since everything is rebuilt from it. */
async function expiredVersions({ stores, host, settings }: Lake): Promise<SweepPlan["expired"]> {
  const list = async (area: Area) => {
    const versions = await stores[area].listRetiredBefore?.(host.now() - settings.undoDays * DAY_MS);
    return (versions ?? []).map((version) => ({ ...version, area }));
  };
  return (await Promise.all((["cleanse", "consume", "control"] as const).map(list))).flat();
}

function damage({ message }: LakeError): SkipReason {
  return { reason: message, runbook: "damaged-record" };
}
