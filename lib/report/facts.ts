/**
 * All that a report may show. It is passed around, so it holds no value from any row: no message of a failure or of a
 * rule, no statistic, and no partition value but a date.
 */
import type { RunOutcome } from "../lake/records/run-record";
import type { RuleResult, SliceId } from "../lake/slice";
import type { Finding } from "../maintenance/finding";
import type { SliceState } from "../state/slice";
import type { GraphNode } from "../state/status";

/** Rule results are those of this many of a table's latest slices. */
export const RECENT_SLICES = 30;

export interface LakeFacts {
  readonly name: string;
  readonly environment: string;
  readonly madeAt: number;
  /** Problems come first. */
  readonly attention: readonly Concern[];
  /** In build order. */
  readonly tables: readonly TableFacts[];
}

/** A finding about a table or `collect`, with the command to run next. */
export interface Concern extends Finding {
  readonly command: string;
  /** The other tables that it reaches. They get no item of their own for it. */
  readonly affects?: readonly string[];
}

export interface TableFacts extends GraphNode {
  readonly description?: string;
  readonly slices: readonly SliceFacts[];
  readonly columns: readonly ColumnFacts[];
  readonly rules: readonly RuleFacts[];
  /** Newest first. */
  readonly runs: readonly RunFacts[];
}

export interface SliceFacts {
  readonly id: SliceId;
  readonly state: SliceState;
  readonly cause: string;
  /** `rows` and `rejected` are absent while nothing is published. */
  readonly rows?: number;
  readonly rejected?: number;
}

export interface ColumnFacts {
  readonly name: string;
  readonly type: string;
  readonly description?: string;
  readonly isPartitionKey: boolean;
  readonly sources: readonly string[];
  readonly steps: readonly string[];
  /** The steps that protect it. */
  readonly protectedBy: readonly string[];
}

export interface RuleFacts extends Pick<RuleResult, "stage" | "action" | "rule"> {
  /** On how many slices it was checked, and those on which it failed. */
  readonly checked: number;
  readonly failed: readonly SliceId[];
  readonly failedRows: number;
}

export interface RunFacts {
  readonly run: string;
  readonly kind: string;
  readonly outcome: RunOutcome;
  readonly startedAt: number;
  readonly endedAt: number;
  readonly published: number;
  readonly failed: number;
  readonly rows: number;
  readonly rejected: number;
}
