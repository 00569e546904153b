/**
 * The two tables that make runs and rule results queryable. They are JSON Lines in the control area, one file a run.
 */
import type { Column } from "./schema";

export interface AuditTable {
  /** The table's name in the database `lake_audit`. */
  readonly name: string;
  /** The table's folder in the control area, ending in a slash. */
  readonly folder: string;
  readonly columns: readonly Column[];
}

const columns = (types: Record<string, string>) => Object.entries(types).map(([name, type]) => ({ name, type }));

export const RUNS_TABLE: AuditTable = {
  name: "runs",
  folder: "audit/runs/",
  columns: columns({
    format: "int",
    run_id: "string",
    kind: "string",
    table_name: "string",
    outcome: "string",
    started_by: "string",
    started_at: "string",
    ended_at: "string",
    slices_published: "int",
    slices_failed: "int",
    rows_read: "bigint",
    rows_added: "bigint",
    rows_filtered: "bigint",
    rows_quarantined: "bigint",
    rows_published: "bigint",
    dpu_seconds: "double",
    error: "string",
  }),
};

export const RULE_RESULTS_TABLE: AuditTable = {
  name: "rule_results",
  folder: "audit/rules/",
  columns: columns({
    format: "int",
    run_id: "string",
    table_name: "string",
    slice: "string",
    stage: "string",
    action: "string",
    rule: "string",
    passed: "boolean",
    measure: "double",
    failed_rows: "bigint",
    message: "string",
  }),
};

export const AUDIT_TABLES = [RUNS_TABLE, RULE_RESULTS_TABLE];
