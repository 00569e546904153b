import { z } from "zod";
import type { Backend } from "../backends/backend";
import type { Target } from "../config";
import { EXIT } from "../lake/errors";
import type { Selection } from "../lake/records/request";
import { type Preview, preview } from "../rebuild/plan/preview";
import type { LakeView } from "../state/lake-view";
import { type Call, checked, unprotectSchema } from "./call";
import { planDocument, type RebuildPlan } from "./rebuild-plan";
import { NO_RUNS, type RunsOutcome, runTables } from "./run-tables";
import { refuseIfNothingSelected, selectionOf, selectorsSchema } from "./selection";

const requestSchema = selectorsSchema.extend({
  /** Default: every table. */
  table: z.string().min(1).optional(),
  /** False leaves the tables that read this one stale. */
  downstream: z.boolean().default(true),
  allowEmpty: z.boolean().default(false),
  unprotect: unprotectSchema,
  /** How long running queries get before the old files go. Default: the lake's setting. */
  graceMs: z.number().nonnegative().optional(),
});

/** It has exactly one of `date`, `from` with `to`, `partition`, `all` and `stale`. */
export type ReprocessRequest = z.input<typeof requestSchema>;

export interface ReprocessResult extends RunsOutcome {
  readonly plan: RebuildPlan;
}

export async function plan(view: LakeView, request: ReprocessRequest): Promise<{ plan: RebuildPlan }> {
  return { plan: planDocument(await previewOf(view, checked(requestSchema, request))) };
}

export async function reprocess(
  lake: Backend,
  given: ReprocessRequest,
  call: Call<RebuildPlan>,
): Promise<ReprocessResult> {
  const request = checked(requestSchema, given);
  const planned = await previewOf(call.view(lake), request);
  const plan = planDocument(planned);
  let outcome = NO_RUNS;
  if (planned.requests.length > 0) {
    await call.confirm(plan);
    const { allowEmpty, downstream, graceMs = lake.settings.graceMs } = request;
    outcome = await runTables(lake, planned.requests, { allowEmpty, downstream, graceMs }, call);
  }
  const statusOfPlan = leavesSomethingOut(planned, selectionOf(request)) ? EXIT.failed : EXIT.done;
  return { plan, ...outcome, exitStatus: outcome.exitStatus || statusOfPlan };
}

async function previewOf(view: LakeView, request: z.output<typeof requestSchema>): Promise<Preview> {
  const { table, downstream, unprotect } = request;
  const selection = selectionOf(request);
  const targets = table ? [await view.target(table)] : await targetsFor(view, selection);
  const found = await preview(view, targets, selection, { downstream, unprotect, isNamed: table !== undefined });
  refuseIfNothingSelected(found, selection, table);
  return table ? found : { ...found, misplaced: [...(await view.collectFolders()).misplaced, ...found.misplaced] };
}

/** With no table named, days mean days of the collect tier. The products follow by cascade. */
async function targetsFor(view: LakeView, selection: Selection): Promise<Target[]> {
  return (await view.targets()).filter(({ collect }) => collect || selection.kind !== "days");
}

/** A misplaced file will never load, and a partition that was asked for by name and must wait is not rebuilt. */
function leavesSomethingOut({ plans, misplaced }: Preview, { kind }: Selection): boolean {
  const isByName = kind === "days" || kind === "partition";
  return isByName ? plans.some(({ waiting }) => waiting.length > 0) : misplaced.length > 0;
}
