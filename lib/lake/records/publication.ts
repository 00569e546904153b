/**
 * Everything that a run changes in the catalog, with the entries that it replaces. It is decided once and journalled.
 */

import { z } from "zod";
import { digest } from "../../../util/text";
import { partitionEntryShape, tableEntryShape } from "../entries";
import type { TableName } from "../names";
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
  /** A day of many files lists only its new inputs. For the rest this has their run, last change and hash. */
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
  /** Whether the slice may lose all its rows without `--allow-empty`. */
  mayEmpty: z.boolean().optional(),
  notes: z.array(z.string()).readonly(),
  failure: failureShape.optional(),
});

const outcomeShape = plannedSliceShape.extend({
  /** A published slice can still have a failure: that of a statement that followed it. */
  published: z.boolean(),
  /** Not published because its inputs changed during the run. The next run builds it from the new ones. */
  superseded: z.boolean().optional(),
  /** Set by a rollback, so that no automatic run builds the slice again. */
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
  /** Null means that there is no entry. An unpartitioned table has no changes here, and switches in `tables`. */
  partitions: z.array(
    z.object({
      table: z.string(),
      values: z.array(z.string()).readonly(),
      before: partitionEntryShape.nullable(),
      after: partitionEntryShape.nullable(),
    }),
  ),
});

/** The outcome of an Iceberg commit. `held` means that the table stays at its last snapshot, and keeps those files. */
const icebergOutcomeShape = z.object({
  table: z.string(),
  result: z.enum(["current", "removed", "held"]),
  /** Absent if the commit only waits for other partitions to be rebuilt. */
  failure: failureShape.optional(),
});

export const publicationShape = z.object({
  /** The main table is last, so that it is current only once its companions are. */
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

export function fileRefs(table: TableName, objects: readonly { key: string; size: number }[]): FileRef[] {
  return objects.map(({ key, size }) => ({ table, key, size }));
}

export function unpublished(slice: PlannedSlice, failure: Failure): SliceOutcome {
  return { rules: [], ...slice, failure, published: false, files: [], partitions: [] };
}

/** The hash in `addition.earlier`. */
export function digestOfInputs(inputs: PlannedSlice["inputs"]): string {
  return digest(inputs.map(({ key, etag, size }) => [key, etag, size]));
}
