/** A quality rule as the job gets it: the tree of its checks. `glue_lake/quality/` evaluates these trees. */
import { z } from "zod";
import { ruleResultShape } from "../lake/slice";
import { listOf, texts } from "./shapes";

export const ruleTypeShape = z.enum([
  "IsComplete",
  "Completeness",
  "IsUnique",
  "IsPrimaryKey",
  "Uniqueness",
  "ColumnValues",
  "ColumnLength",
  "DataFreshness",
  "ColumnDataType",
  "CustomSql",
  "ReferentialIntegrity",
  "RowCount",
  "Sum",
  "Mean",
  "StandardDeviation",
  "Entropy",
  "DistinctValuesCount",
  "UniqueValueRatio",
  "ColumnCorrelation",
  "ColumnCount",
  "ColumnExists",
  "ColumnNamesMatchPattern",
]);

export const operandShape = z.object({
  kind: z.enum(["number", "text", "date", "now", "null", "empty", "blank"]),
  value: z
    .string()
    .optional()
    .describe("A number's digits, a date's YYYY-MM-DD, or seconds: of a duration, or after now. None for a keyword."),
});

export const COMPARISONS = ["<", "<=", ">", ">="] as const;

export const conditionShape = z
  .object({
    operator: z.enum([...COMPARISONS, "in", "not in", "between", "not between", "matches", "not matches"]),
    operands: listOf(operandShape),
  })
  .describe("`=` and `!=` are `in` and `not in` with one operand.");

export const referenceShape = z.object({ table: z.string(), columns: texts });

export const simpleCheckShape = z.object({
  type: ruleTypeShape,
  columns: texts,
  argument: z
    .string()
    .optional()
    .describe("The query of CustomSql, the pattern of ColumnNamesMatchPattern or the Spark type of ColumnDataType."),
  reference: referenceShape.optional(),
  condition: conditionShape.optional(),
  where: z.string().optional(),
  threshold: conditionShape.optional(),
});

export const compositeCheckShape = z.object({
  type: z.enum(["and", "or"]),
  get checks(): z.ZodReadonly<z.ZodArray<typeof checkShape>> {
    return listOf(checkShape);
  },
});

export const checkShape = z.union([simpleCheckShape, compositeCheckShape]);

export const ruleShape = z.object({
  action: ruleResultShape.shape.action,
  text: z.string().describe("As the file has it."),
  check: checkShape,
});

export type RuleType = z.infer<typeof ruleTypeShape>;
export type Operand = z.infer<typeof operandShape>;
export type ComparisonOperator = (typeof COMPARISONS)[number];
export type Condition = z.infer<typeof conditionShape>;
export type SimpleCheck = z.infer<typeof simpleCheckShape>;
export type Check = z.infer<typeof checkShape>;
export type Rule = z.infer<typeof ruleShape>;
