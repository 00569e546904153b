import { z } from "zod";
import { groupBy, sum } from "../../util/collections";
import type { Backend } from "../backends/backend";
import { findDeadDiffs } from "../diff/scratch-folder";
import { EXIT, throwIfAborted, UsageError } from "../lake/errors";
import { type Area, placementOf, type TableName } from "../lake/names";
import type { StoredObject } from "../lake/ports";
import { type ErasurePlan, erase, planErasure } from "../maintenance/erase";
import { sweep as carryOut, needsSweep, type SweepResult } from "../maintenance/sweep";
import { planSweep, type SweepPlan } from "../maintenance/sweep-plan";
import { byName, type Compaction, compactionsDue } from "../rebuild/plan/compaction";
import { checkVersion, type Lake } from "../state/lake";
import { type Call, checked } from "./call";
import { clearDeadDiffs } from "./diff";
import { NO_RUNS, type RunsOutcome, runTables } from "./run-tables";

const KINDS = { staging: "staging files", unpublished: "dead runs' and pre-run files" };

const requestSchema = z.strictObject({
  /** Also destroy permanently the old versions of this table and of all that is made from it. */
  erase: z.string().optional(),
  dryRun: z.boolean().optional(),
  /** With `erase`: change nothing, and fail while anything is left to erase in the lake, or in collect too. */
  verify: z.enum(["lake", "collect"]).optional(),
});

export type SweepRequest = z.input<typeof requestSchema>;

interface Removal {
  /** A table, or an area. */
  readonly place: string;
  readonly kind: string;
  readonly files: number;
  readonly bytes: number;
}

/** What a sweep is to do. */
export interface SweepOutline {
  readonly remove: readonly Removal[];
  readonly deadRuns: readonly string[];
  /** The tables whose locks are to be freed. */
  readonly deadLocks: readonly TableName[];
  /** The days that additions have left with many files, and that are to be built whole. */
  readonly compact: readonly { readonly table: TableName; readonly days: readonly string[] }[];
  readonly erase?: readonly (ErasurePlan["tables"][number] & { readonly area: Area })[];
  /** With `erase`: how many run records, saved query results and old versions of the control area may hold values. */
  readonly records?: number;
  /** With `erase`: the old versions of the table's delivered files, which only a person destroys. */
  readonly delivered?: readonly { readonly uri: string; readonly version: string }[];
  /** With `erase`: the tables that are not current, whose published files may still hold what is to be erased. */
  readonly outOfDate?: readonly TableName[];
  /** The URIs of files that are left alone. */
  readonly unrecognised: readonly string[];
}

export interface SweepReport extends SweepOutline {
  readonly skipped: SweepResult["skipped"];
  /** Absent, like `refused`, after a dry run or with nothing to do. */
  readonly removed?: Omit<SweepResult, "skipped" | "refused">;
  readonly refused?: SweepResult["refused"];
  /** The runs that compacted, with those of the tables downstream. */
  readonly compacted?: RunsOutcome;
  readonly exitStatus: number;
}

export async function sweep(lake: Backend, given: SweepRequest, call: Call<SweepOutline>): Promise<SweepReport> {
  const request = checked(requestSchema, given);
  if (request.verify && request.erase === undefined) throw new UsageError("--verify goes with --erase");
  call.progress("Looking for leftovers");
  const view = call.view(lake);
  const reading = view.lake;
  const erasure = request.erase === undefined ? undefined : await planErasure(reading, request.erase);
  const plan = await planSweep(reading, { isShared: lake.deployment !== undefined });
  // A compaction would leave new old versions behind an erasure.
  const compactions = erasure ? [] : await compactionsDue(view);
  const compact = compactions.map(({ target, days }) => ({ table: target.name, days }));
  const diffFiles = (await findDeadDiffs(reading)).flatMap(({ files }) => files);
  const outline = { ...outlineOf(lake, plan, erasure, diffFiles), compact };
  const hasWork = erasure || plan.families.some(needsSweep) || outline.remove.length + compact.length > 0;
  if (request.dryRun || request.verify || !hasWork) {
    const skipped = plan.families.flatMap(({ family, skip }) => (skip ? { table: family.name, ...skip } : []));
    const isUnfinished = request.verify && erasure && leavesCopies(erasure, plan, request.verify === "collect");
    return { ...outline, skipped, exitStatus: isUnfinished ? EXIT.failed : exitStatusOf({ skipped, refused: [] }) };
  }
  checkVersion(lake);
  await call.confirm(outline);
  const { skipped, refused, ...removed } = await carryOut(lake, plan, call.signal);
  await clearDeadDiffs(lake);
  removed.files += diffFiles.length;
  removed.bytes += sum(diffFiles, ({ size }) => size);
  if (erasure) {
    throwIfAborted(call.signal);
    removed.oldVersions += await erase(lake, erasure);
  }
  const compacted = compact.length > 0 ? await compacting(lake, compactions, call) : undefined;
  const exitStatus = exitStatusOf({ skipped, refused }) || (compacted ?? NO_RUNS).exitStatus;
  return { ...outline, removed, skipped, refused, compacted, exitStatus };
}

function leavesCopies(erasure: ErasurePlan, plan: SweepPlan, withCollect: boolean): boolean {
  const reached = plan.families.filter(({ family }) => erasure.families.some(({ name }) => name === family.name));
  const leftovers = sum(reached, (one) => one.strays.length + Number(needsSweep(one) || one.skip !== undefined));
  const versions = sum(erasure.tables, (one) => one.versions) + (withCollect ? erasure.delivered.length : 0);
  return leftovers + versions + erasure.records + erasure.outOfDate.length > 0;
}

function compacting(lake: Lake, compactions: readonly Compaction[], call: Call<SweepOutline>): Promise<RunsOutcome> {
  const requests = compactions.map(({ target, days }) => ({ target, selections: days.map(byName) }));
  return runTables(lake, requests, {}, call);
}

function exitStatusOf({ skipped, refused }: Pick<SweepResult, "skipped" | "refused">): number {
  return refused.length > 0 || skipped.some(({ runbook }) => runbook) ? EXIT.failed : EXIT.done;
}

function outlineOf(
  lake: Lake,
  plan: SweepPlan,
  erasure: ErasurePlan | undefined,
  diffFiles: readonly StoredObject[],
): Omit<SweepOutline, "compact"> {
  return {
    remove: removalsOf(plan, diffFiles),
    deadRuns: plan.families.flatMap(({ deadRuns }) => deadRuns),
    deadLocks: plan.families.filter(({ hasDeadLock }) => hasDeadLock).map(({ family }) => family.name),
    erase: erasure?.tables.map((one) => ({ ...one, area: placementOf(one.table).area })),
    records: erasure?.records,
    delivered: erasure?.delivered.map(({ key, version }) => ({ uri: lake.stores.collect.uri(key), version })),
    outOfDate: erasure?.outOfDate,
    unrecognised: unrecognisedUris(lake, plan),
  };
}

function removalsOf({ families, looseStaging, expired }: SweepPlan, diffFiles: readonly StoredObject[]): Removal[] {
  const items = [
    ...families.flatMap(({ orphans, uploads }) => [
      ...orphans.map(({ table, kind, size }) => ({ place: table, kind: KINDS[kind], size })),
      ...uploads.map(({ table }) => ({ place: table, kind: "unfinished uploads", size: 0 })),
    ]),
    ...looseStaging.map(({ area, size }) => ({ place: area, kind: KINDS.staging, size })),
    ...diffFiles.map(({ size }) => ({ place: "control", kind: "files of killed diffs", size })),
    ...expired.map(({ area, size }) => ({ place: area, kind: "old versions past the undo window", size })),
  ];
  return [...groupBy(items, ({ place }) => place)].flatMap(([place, here]) =>
    [...groupBy(here, ({ kind }) => kind)].map(([kind, files]) => ({
      place,
      kind,
      files: files.length,
      bytes: sum(files, ({ size }) => size),
    })),
  );
}

function unrecognisedUris(lake: Lake, { families, looseStrays }: SweepPlan): string[] {
  return [...families.flatMap(({ strays }) => strays), ...looseStrays].map(({ area, key }) =>
    lake.stores[area].uri(key),
  );
}
