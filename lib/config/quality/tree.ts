/** What each type of rule takes, and what follows from a rule's tree. */
import type { Check, RuleType, SimpleCheck } from "../../contract/rules";

/** What a condition compares with. */
export type OperandKind = "number" | "duration" | "value";

export interface Signature {
  /** The quoted parameters after the type's name. `columns` is one or more. */
  readonly takes: "nothing" | "column" | "two columns" | "columns" | "pattern" | "query" | "reference";
  readonly condition?: OperandKind | "type";
  readonly where?: true;
  readonly threshold?: true;
  /** Whether it identifies the failing rows, so that they can be quarantined. */
  readonly byRow?: true;
}

const STATISTIC = { takes: "column", condition: "number", where: true } as const;
const EACH_VALUE = { takes: "column", where: true, threshold: true, byRow: true } as const;

export const RULE_TYPES = {
  IsComplete: { takes: "column", where: true, byRow: true },
  Completeness: { ...STATISTIC, byRow: true },
  IsUnique: { takes: "columns", where: true, byRow: true },
  IsPrimaryKey: { takes: "columns", where: true, byRow: true },
  Uniqueness: { ...STATISTIC, takes: "columns", byRow: true },
  ColumnValues: { ...EACH_VALUE, condition: "value" },
  ColumnLength: { ...EACH_VALUE, condition: "number" },
  DataFreshness: { ...EACH_VALUE, condition: "duration" },
  ColumnDataType: { ...EACH_VALUE, condition: "type" },
  CustomSql: { takes: "query", condition: "number", threshold: true, byRow: true },
  ReferentialIntegrity: { takes: "reference", condition: "number", byRow: true },
  RowCount: { ...STATISTIC, takes: "nothing" },
  Sum: STATISTIC,
  Mean: STATISTIC,
  StandardDeviation: STATISTIC,
  Entropy: STATISTIC,
  DistinctValuesCount: STATISTIC,
  UniqueValueRatio: STATISTIC,
  ColumnCorrelation: { ...STATISTIC, takes: "two columns" },
  ColumnCount: { takes: "nothing", condition: "number" },
  ColumnExists: { takes: "column" },
  ColumnNamesMatchPattern: { takes: "pattern" },
} as const satisfies Record<RuleType, Signature>;

/** The other rule types of DQDL, by why they cannot be evaluated here. */
export const REFUSED_TYPES: Readonly<Record<string, readonly string[]>> = {
  "it compares two whole datasets": ["DatasetMatch", "RowCountMatch", "SchemaMatch", "AggregateMatch"],
  "it needs the metrics of earlier runs, so a rebuild could give another result": ["DetectAnomalies"],
  "it checks S3 objects, not rows": ["FileFreshness", "FileSize", "FileUniqueness", "FileMatch"],
  "it is an analyzer, which neither passes nor fails": ["AllStatistics", "Distribution"],
};

export function simpleChecks(check: Check): SimpleCheck[] {
  return "checks" in check ? check.checks.flatMap(simpleChecks) : [check];
}

/** Whether the rule can fail single rows. A side that checks the dataset as a whole cannot. */
export function checksRows(check: Check): boolean {
  if ("checks" in check) return check.type === "and" ? check.checks.some(checksRows) : check.checks.every(checksRows);
  const signature: Signature = RULE_TYPES[check.type];
  return Boolean(signature.byRow) && !(check.type === "CustomSql" && check.condition);
}
