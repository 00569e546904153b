/** Everything that a run changes in the catalog, with what stood there before. It is decided once and journalled. */

import { z } from "zod";
import { digest } from "../../../util/text";
import { partitionEntryShape, tableEntryShape } from "../entries";

import type { Failure } from "../slice";
import { columnLineageShape, failureShape, rowCountsShape, ruleResultShape } from "../slice";
import { fingerprintShape } from "./build-record";

export const fileRefShape = z.object({ table: z.string(), key: z.string(), size: z.number() });

const inputShape = z.object({
  key: z.string(),
  etag: z.string(),
  size: z.number().optional(),
  modified: z.number().optional(),
});

const additionShape = z.object({
  keys: z.array(z.string()).readonly(),
  /** The size of the inputs of the last whole build. */
  wholeBytes: z.number(),
  /** In a day of many files, this stands for the other inputs: the run that had them, their last change and their hash. */
  earlier: z.object({ run: z.string(), until: z.number(), digest: z.string() }).optional(),
});

export const plannedSliceShape = z.object({
  id: z.string(),
  fingerprint: fingerprintShape,
  reasons: z.array(z.string()).readonly(),
  inputs: z.array(inputShape).readonly(),
  lastInput: z.string().optional(),
  /** Set when only these new inputs are read. */
  addition: additionShape.optional(),
  /** The pre-run files. */
  replaces: z.array(fileRefShape).readonly(),
  /** Whether it may lose all its rows without `--allow-empty`. */
  mayEmpty: z.boolean().optional(),
  notes: z.array(z.string()).readonly(),
  failure: failureShape.optional(),
});

const outcomeShape = plannedSliceShape.extend({
  /** A published slice can still have a failure: that of a statement that followed it. */
  published: z.boolean(),
  /** Not published because its inputs changed during the run. The next run builds it from the new ones. */
  superseded: z.boolean().optional(),
  /** Published by a rollback, and to be left alone. */
  held: z.boolean().optional(),
  /** For a rollback: whether an earlier one was holding the slice already. */
  wasHeld: z.boolean().optional(),
  counts: rowCountsShape.optional(),
  rules: z.array(ruleResultShape).readonly(),
  /** What the job must know of a cleanse day to add to it. */
  summary: z.string().optional(),
  /**
   * The files that the new entries point at, or that an addition copies there. For a rollback, `version` is the old
   * version to bring back.
   */
  files: z.array(fileRefShape.extend({ version: z.string().optional() })),
  /** Null is no entry. An unpartitioned table has none of these: its switch is in `tables`. */
  partitions: z.array(
    z.object({
      table: z.string(),
      values: z.array(z.string()).readonly(),
      before: partitionEntryShape.nullable(),
      after: partitionEntryShape.nullable(),
    }),
  ),
});

/** What became of a table's Iceberg form. One that was `held` keeps its last snapshot, and the files in that. */
const icebergOutcomeShape = z.object({
  table: z.string(),
  result: z.enum(["current", "removed", "held"]),
  /** Absent if it was held only until other partitions are rebuilt. */
  failure: failureShape.optional(),
});

export const publicationShape = z.object({
  /** The main table is last, so that it is current only once the tables beside it are. */
  tables: z.array(
    z.object({ table: z.string(), before: tableEntryShape.nullable(), after: tableEntryShape.nullable() }),
  ),
  slices: z.array(outcomeShape),
  notes: z.array(z.string()),
  /** One for each write that the job made. */
  batches: z.array(
    z.object({
      lineage: z.record(z.string(), columnLineageShape),
      sums: z.record(z.string(), z.string().nullable()),
    }),
  ),
  iceberg: z.array(icebergOutcomeShape).optional(),
  /** `hash` is set if the statements have now run for every slice. `failure` is for slices that were not built. */
  statements: z.object({ hash: z.string().optional(), failure: failureShape.optional() }).optional(),
  job: z.object({ id: z.string().optional(), dpuSeconds: z.number().optional() }).optional(),
});

export type FileRef = z.infer<typeof fileRefShape>;
export type IcebergOutcome = z.infer<typeof icebergOutcomeShape>;
export type PlannedSlice = z.infer<typeof plannedSliceShape>;
export type SliceOutcome = z.infer<typeof outcomeShape>;
export type PartitionChange = SliceOutcome["partitions"][number];
export type Publication = z.infer<typeof publicationShape>;
export type TableChange = Publication["tables"][number];

export const NOTHING_PUBLISHED: Publication = { tables: [], slices: [], notes: [], batches: [] };

export function unpublished(slice: PlannedSlice, failure: Failure): SliceOutcome {
  return { rules: [], ...slice, failure, published: false, files: [], partitions: [] };
}

/** The hash in `addition.earlier`. */
export function digestOfInputs(inputs: PlannedSlice["inputs"]): string {
  return digest(inputs.map(({ key, etag, size }) => [key, etag, size]));
}
