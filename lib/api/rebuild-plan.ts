/** A rebuild's plan as JSON. */
import { sum, unique } from "../../util/collections";
import type { Target } from "../config";
import { leavesUnprotected } from "../config/protected";
import { icebergName } from "../lake/names";
import type { Preview } from "../rebuild/plan/preview";
import { estimateDpuSeconds, inputBytes, type SlicePlan } from "../rebuild/plan/table-plan";

export type RebuildPlan = ReturnType<typeof planDocument>;

function amountOf(files: readonly { size: number }[]) {
  return { files: files.length, bytes: sum(files, ({ size }) => size) };
}

function unnamedColumns({ recipe }: Target, slices: readonly SlicePlan[]): string[] {
  const guarded = unique(slices.flatMap(({ guard }) => Object.keys(guard?.protected ?? {})));
  return guarded.filter((name) => recipe.kind === "cleanse" && leavesUnprotected(recipe, name));
}

export function planDocument({ plans, dependants, deadRuns, misplaced }: Preview) {
  const estimates = plans.flatMap((plan) => estimateDpuSeconds(plan) ?? []);
  return {
    tables: plans.map(
      ({ tableState, slices, waiting, sealed, icebergDue, unsurveyed, runsStatements, redescribed, unprotect }) => ({
        name: tableState.target.name,
        slices: slices.map((slice) => ({
          id: slice.id,
          reasons: slice.reasons,
          /** Whether only the day's new files are read, and their rows added to those that are published. */
          isAddition: slice.addition !== undefined,
          /** Why a published day with other files is no addition. */
          wholeBecause: slice.wholeBecause ?? null,
          inputs: { files: slice.addition?.keys.length ?? slice.files.length, bytes: inputBytes([slice]) },
          replaces: amountOf(slice.addition ? [] : slice.replaces),
          obstacle: slice.obstacle,
        })),
        /** The columns that the command has allowed to be published in clear. */
        unmasks: tableState.target.collect && slices.length > 0 ? unprotect : [],
        /** The other protected columns that the spec no longer names. A day that has one of them fails. */
        refusesToUnmask: unnamedColumns(tableState.target, slices).filter((name) => !unprotect.includes(name)),
        /** The days that were asked for but are sealed, and so stay as they are. Absent if there are none. */
        ...(sealed.length > 0 && { sealed: sealed.map(({ id }) => id) }),
        /** How many published partitions are to be read for the days of their events. Absent if none. */
        ...(unsurveyed.length > 0 && { surveys: unsurveyed.length }),
        /** Present if changed Athena or Redshift statements are to run for what is already built. */
        ...(runsStatements && { runsStatements }),
        /** Present if changed descriptions are to be published. */
        ...(redescribed && { describes: true as const }),
        /** The Iceberg tables to commit or remove, whatever is built. Absent if there are none. */
        ...(icebergDue.length > 0 && {
          iceberg: icebergDue.map(({ table, lag }) => ({ name: icebergName(table.name), reason: lag?.reason })),
        }),
        // A dependant's wait ends within this plan.
        waiting: dependants.some(({ name }) => name === tableState.target.name)
          ? []
          : waiting.map(({ id, waiting }) => ({ id, for: waiting })),
      }),
    ),
    dependants,
    deadRuns,
    misplaced,
    estimatedDpuSeconds: estimates.length > 0 ? Math.round(sum(estimates, (seconds) => seconds)) : null,
  };
}
