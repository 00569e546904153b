/** A slice is what is built and fingerprinted as one: a day or month of a table, or a whole table. */
import { z } from "zod";
import type { Period } from "./periods";

/** The id of the one slice of a table that is rebuilt whole. */
export const WHOLE = "all";

export type SliceId = Period | typeof WHOLE;

export const failureShape = z.object({
  message: z.string(),
  runbook: z.string().optional(),
  /**
   * Set for a transient fault of a service, after which the same build may succeed. Records store it under this name.
   */
  passing: z.boolean().optional(),
  /** The worker ended or ran out of memory, which another of its builds may have caused. */
  exhausted: z.boolean().optional(),
  /** The columns whose type in this day clashes with their type in other days. */
  retypes: z.array(z.string()).optional(),
});

/** `read + added = published + quarantined + filtered`. */
export const rowCountsShape = z.object({
  read: z.int(),
  added: z.int(),
  filtered: z.int(),
  quarantined: z.int(),
  published: z.int(),
});

export const ruleResultShape = z.object({
  stage: z.string(),
  action: z.enum(["warn", "quarantine", "halt"]),
  rule: z.string(),
  passed: z.boolean(),
  /** What was measured: a share of rows, a count or a statistic. */
  measure: z.number().nullable(),
  failedRows: z.int().nullable(),
  message: z.string(),
});

const names = z.array(z.string()).readonly();

/** The source columns that a column was made from, and the steps that made it. */
export const columnLineageShape = z.object({
  sources: names,
  steps: names,
  /** If only some of the sources went through a protecting step, this lists them. */
  protected: names.optional(),
});

export type Failure = z.infer<typeof failureShape>;
export type RowCounts = z.infer<typeof rowCountsShape>;
export type RuleResult = z.infer<typeof ruleResultShape>;
