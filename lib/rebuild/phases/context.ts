import type { Journal } from "../../lake/records/journal";
import type { Lock } from "../../lake/records/lock";
import type { Publication } from "../../lake/records/publication";
import type { RebuildRequest } from "../../lake/records/request";
import type { Lake } from "../../state/lake";
import type { LakeView } from "../../state/lake-view";
import type { FinishedBuild } from "../commit/decide";
import type { TablePlan } from "../plan/table-plan";

/** The hooks of a lake that no reader sees, such as a diff's. They may amend each plan, and replace `decide`. */
export interface Rehearsal {
  plan(plan: TablePlan): TablePlan;
  decide(view: LakeView, build: FinishedBuild, request: RebuildRequest): Promise<Publication>;
}

/** What each phase works with. The lock's holder is the journal's own run, or the one that took it over. */
export interface RunContext {
  readonly lake: Lake & { readonly rehearsal?: Rehearsal };
  readonly lock: Lock;
  readonly journal: Journal;
  /** The id of the run that took this one over, if it is dead. */
  readonly successor?: string;
}

export interface Waiting {
  readonly ended: false;
  readonly waitMs: number;
  /** What the run is doing, for progress messages. */
  readonly activity: string;
  /** Set while the run only waits for queries to finish: other work need not wait for it. */
  readonly inGrace?: boolean;
}

export type Progress = Waiting | { readonly ended: true };

export const ENDED: Progress = { ended: true };

export function next(activity: string, waitMs = 0): Waiting {
  return { ended: false, waitMs, activity };
}
