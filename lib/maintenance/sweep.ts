/** Removes what dead runs and killed jobs left behind. It deletes only what it has shown, and checks that again first. */
import { groupBy, sum } from "../../util/collections";
import { LakeError, LockHeldError, messageOf, throwIfAborted } from "../lake/errors";
import { storeOf } from "../lake/layout";
import type { ObjectStore, RefusedDelete } from "../lake/ports";
import type { Lock } from "../lake/records/lock";
import type { RunRequest } from "../lake/records/request";
import type { RunRecord } from "../lake/records/run-record";
import { deleteUnpublished } from "../rebuild/commit/cleanup";
import { Run } from "../rebuild/run";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";
import { readActivity, withTableLock } from "./activity";
import { type Family, readEntries } from "./inventory";
import { RunHistory } from "./run-history";
import { type FamilySweep, planFamily, type SkipReason, type SweepPlan } from "./sweep-plan";

export interface SweepResult {
  files: number;
  bytes: number;
  uploads: number;
  oldVersions: number;
  readonly endedRuns: string[];
  /** The tables that were left alone. */
  readonly skipped: (SkipReason & { readonly table: string })[];
  readonly refused: { readonly uri: string; readonly reason: string }[];
}

/**
 * Returns the workflow's function for sweeping one family. It never waits, and makes only calls that a rebuild makes.
 */
export function sweepUnattended(lake: Lake): (family: Family) => Promise<SweepResult> {
  const history = new RunHistory(lake.stores.control);
  let entries: ReturnType<typeof readEntries> | undefined;
  return async (family) => {
    const activity = await readActivity(lake, family);
    const plan = (borrowed: string[]) =>
      planFamily(lake, family, activity, { borrowed, history }, { isUnattended: true });
    let planned = await plan([]);
    // Another table may point at what looks unused. Finding that out takes the whole catalog, so it is read only now.
    if (planned.orphans.length > 0 || planned.skip?.runbook) {
      entries ??= readEntries(new LakeView(lake));
      planned = await plan((await entries).borrowed);
    }
    const sweeper = new Sweeper(lake);
    await sweeper.sweepFamily(planned);
    return sweeper.result;
  };
}

/** A failure in one table does not stop the others. */
export async function sweep(lake: Lake, plan: SweepPlan, signal?: AbortSignal): Promise<SweepResult> {
  const sweeper = new Sweeper(lake);
  for (const family of plan.families) {
    throwIfAborted(signal);
    await sweeper.sweepFamily(family);
  }
  await sweeper.sweepAreas(plan);
  return sweeper.result;
}

export function needsSweep({ deadRuns, hasDeadLock, orphans, uploads }: FamilySweep): boolean {
  return hasDeadLock || deadRuns.length + orphans.length + uploads.length > 0;
}

class Sweeper {
  readonly result: SweepResult = {
    files: 0,
    bytes: 0,
    uploads: 0,
    oldVersions: 0,
    endedRuns: [],
    skipped: [],
    refused: [],
  };

  constructor(
    private readonly lake: Lake,
    private readonly history = new RunHistory(lake.stores.control),
  ) {}

  async sweepFamily(planned: FamilySweep): Promise<void> {
    const { family, deadRuns } = planned;
    let { skip } = planned;
    try {
      if (deadRuns.length > 0) this.countRuns(await endDeadRuns(this.lake, family));
      if (needsSweep(planned)) skip = await withTableLock(this.lake, family.name, (lock) => this.clear(planned, lock));
    } catch (error) {
      const runbook = (error instanceof LakeError && error.runbook) || "staging-files";
      skip = error instanceof LockHeldError ? { reason: "a run is under way" } : { reason: messageOf(error), runbook };
    }
    if (skip) this.result.skipped.push({ table: family.name, ...skip });
  }

  async sweepAreas({ looseStaging, expired }: SweepPlan): Promise<void> {
    for (const [area, files] of groupBy(looseStaging, (file) => file.area)) {
      const store = this.lake.stores[area];
      const refused = this.noteRefusals(store, await store.delete(files.map(({ key }) => key)));
      this.countFiles(files.filter(({ key }) => !refused.has(key)));
    }
    for (const [area, versions] of groupBy(expired, (version) => version.area)) {
      const store = this.lake.stores[area];
      const refused = this.noteRefusals(store, await store.purge(versions));
      this.result.oldVersions += versions.filter(({ key }) => !refused.has(key)).length;
    }
  }

  /** The plan may have waited at a prompt, so everything is read again under the lock. */
  private async clear(planned: FamilySweep, lock: Lock): Promise<SkipReason | undefined> {
    const { lake } = this;
    const activity = { ...(await readActivity(lake, planned.family)), isBusy: false };
    if (activity.openRuns.length > 0) return { reason: "a run has not ended" };
    const evidence = { borrowed: [], history: this.history };
    const now = await planFamily(lake, planned.family, activity, evidence, {
      isUnattended: planned.uploads.length === 0,
    });
    if (now.skip) return now.skip;

    const shown = new Set(planned.orphans.map(({ table, key }) => `${table} ${key}`));
    const agreed = now.orphans.filter(({ table, key }) => shown.has(`${table} ${key}`));
    const { deleted, refused } = await deleteUnpublished(lake, lock, agreed);
    this.countFiles(deleted);
    for (const refusal of refused) this.noteRefusals(storeOf(lake, refusal.table), [refusal]);
    for (const upload of planned.uploads) {
      await lock.keep();
      await storeOf(lake, upload.table).abortUpload(upload);
      this.result.uploads++;
    }
    return undefined;
  }

  private countRuns(records: readonly RunRecord[]): void {
    this.result.endedRuns.push(...records.map(({ run }) => run));
    this.result.files += sum(records, ({ deleted }) => deleted.files);
    this.result.bytes += sum(records, ({ deleted }) => deleted.bytes);
  }

  private countFiles(files: readonly { readonly size: number }[]): void {
    this.result.files += files.length;
    this.result.bytes += sum(files, ({ size }) => size);
  }

  /** Adds the refusals to the result, and returns their keys. */
  private noteRefusals(store: ObjectStore, refusals: readonly RefusedDelete[]): Set<string> {
    for (const { key, reason } of refusals) this.result.refused.push({ uri: store.uri(key), reason });
    return new Set(refusals.map(({ key }) => key));
  }
}

/** A run that is asked to build nothing finishes or discards its dead predecessors, and then ends. */
async function endDeadRuns(lake: Lake, family: Family): Promise<readonly RunRecord[]> {
  const target = family.target ?? { name: family.name, outputs: { main: family.name } };
  const request: RunRequest = { kind: "rebuild", selections: [], allowEmpty: false, graceMs: 0, causes: [] };
  const run = await Run.start(lake, target, request);
  try {
    for (;;) {
      const step = await run.step();
      if (step.ended) return step.records;
      await lake.host.sleep(step.waitMs);
    }
  } catch (error) {
    await run.release().catch(() => {});
    throw error;
  }
}
