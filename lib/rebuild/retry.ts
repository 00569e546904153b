/**
 * Decides when a run's failures call for a retry. A retry is always a new run, since the next job to commit would move
 * what a failed job left in `_temporary` into that run's folders, and double its rows.
 */
import type { SliceOutcome } from "../lake/records/publication";
import { isForEveryDay, type RebuildRequest, type Selection } from "../lake/records/request";
import type { RunResult } from "../lake/records/run-record";

/**
 * Glue itself waits for capacity before it fails a run. After these retries, the workflow's reconciliation keeps
 * trying.
 */
const PAUSES_MS = [10_000, 30_000, 90_000];

export interface Retry {
  readonly request: RebuildRequest;
  readonly waitMs: number;
}

/** The first attempt is 0. A retry selects every slice that failed, so its outcome replaces that of the earlier run. */
export function retryOf({ run, request, slices }: RunResult, attempt: number): Retry | undefined {
  const waitMs = PAUSES_MS[attempt];
  const failed = slices.filter(({ failure }) => failure);
  if (waitMs === undefined || request.kind !== "rebuild") return undefined;
  const again = (selection: Selection) => ({ ...request, selections: [selection], retries: run });
  if (isForEveryDay(request.selections) && foundNewTypes(failed))
    return { request: again({ kind: "stale" }), waitMs: 0 };
  const theFailed = again({ kind: "stale", slices: failed.map(({ id }) => id) });
  // Each of the worker's builds is tried alone, so the one at fault cannot fail the others again.
  if (!request.isAlone && failed.some(({ failure }) => failure?.exhausted))
    return { request: { ...theFailed, isAlone: true }, waitMs: 0 };
  return failed.some(({ failure }) => failure?.passing) ? { request: theFailed, waitMs } : undefined;
}

/**
 * Whether a new clash of types has made other days stale. If the day had failed before, they were already in this run.
 */
function foundNewTypes(failed: readonly SliceOutcome[]): boolean {
  const clashing = failed.filter(({ failure }) => failure?.retypes);
  return clashing.length > 0 && !clashing.some(({ reasons }) => reasons.includes("failed"));
}
