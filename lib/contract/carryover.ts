/**
 * What a build carries over to the next build of its table. It is kept in the catalog parameter `lake_memo`, and
 * travels in the report and in the plan. A build that gets none works it out again.
 */
import { z } from "zod";
import { parseJson } from "../../util/text";
import { listOf } from "./shapes";

export const mappedColumnShape = z.object({
  name: z.string(),
  source: z.string(),
  type: z
    .union([z.string(), z.record(z.string(), z.unknown())])
    .optional()
    .describe("As Spark writes a type in JSON. Absent for a column that a step types."),
});

export const mappedColumnsShape = z
  .object({ mapped: z.boolean().describe("Whether the table had a mapping."), columns: listOf(mappedColumnShape) })
  .describe("Of a cleanse table: its columns before any transform, which the catalog does not show.");

export const foldedDaysShape = z
  .object({ run: z.string(), folded: z.record(z.string(), z.string()).describe("The run that built each source day.") })
  .describe("Of a current state, or a history of dumps: the days that are folded into what `run` wrote.");

export const periodDigestsShape = z
  .record(z.string(), z.array(z.string()).length(2))
  .describe("Of snapshots: for each period, the digest of its rows and the run that wrote them.");

export const carryoverShape = z.union([mappedColumnsShape, foldedDaysShape, periodDigestsShape]);

export type Carryover = z.infer<typeof carryoverShape>;

export function isMappedColumns(carryover: Carryover | undefined): carryover is z.infer<typeof mappedColumnsShape> {
  return carryover !== undefined && "mapped" in carryover && typeof carryover.mapped === "boolean";
}

/** Returns undefined for a stored value that is damaged, or of a shape that this version does not know. */
export function parseCarryover(stored: string | undefined): Carryover | undefined {
  return carryoverShape.safeParse(parseJson(stored)).data;
}
