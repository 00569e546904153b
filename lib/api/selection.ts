/** How a request says which partitions it is for. */
import { z } from "zod";
import { unique } from "../../util/collections";
import { LakeError, UsageError } from "../lake/errors";
import type { Selection } from "../lake/records/request";
import type { Preview } from "../rebuild/plan/preview";
import { isForced } from "../rebuild/plan/selection";
import { daySchema } from "./call";

export const selectorsSchema = z.strictObject({
  date: daySchema.optional(),
  from: daySchema.optional(),
  to: daySchema.optional(),
  /** The partitions with these values, such as `{ year: "2026", month: "01" }`. */
  partition: z
    .record(z.string().toLowerCase(), z.string())
    .refine((values) => Object.keys(values).length > 0, "must name at least one key")
    .optional(),
  all: z.boolean().optional(),
  stale: z.boolean().optional(),
});

const SELECTORS = "--date, --from with --to, --partition, --all or --stale";

export function selectionOf({ date, from, to, partition, all, stale }: z.input<typeof selectorsSchema>): Selection {
  if ([date, from ?? to, partition, all, stale].filter(Boolean).length !== 1) {
    throw new UsageError(`say what to rebuild, with exactly one of ${SELECTORS}`);
  }
  if (date) return { kind: "days", from: date, to: date };
  if (partition) return { kind: "partition", values: partition };
  if (all || stale) return { kind: all ? "all" : "stale" };
  if (!from || !to) throw new UsageError("a range needs both --from and --to");
  if (from > to) throw new UsageError(`--from ${from} is after --to ${to}`);
  return { kind: "days", from, to };
}

export function refuseIfNothingSelected(
  { plans }: Pick<Preview, "plans">,
  selection: Selection,
  table = "the lake",
): void {
  const isByName = isForced(selection) && selection.kind !== "all";
  if (!isByName || plans.some(({ slices, waiting }) => slices.length + waiting.length > 0)) return;
  const sealed = plans.flatMap((plan) => plan.sealed);
  const days = selection.kind === "days" ? unique([selection.from, selection.to]).join(" to ") : "those values";
  if (sealed.length > 0) {
    throw new LakeError(`${table} is sealed for ${days}: files that it was built from have expired`, {
      next: "Nothing was changed. It keeps its rows, and can be rebuilt only if those files are delivered again.",
      runbook: "files-expiring",
    });
  }
  throw new LakeError(`${table} has no source files and no partition for ${days}`, {
    next: "Nothing was changed. `glue-lake status` shows what there is.",
    runbook: "source-missing",
  });
}
