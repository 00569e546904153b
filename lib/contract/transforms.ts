/** The parameters of each transform, as a user writes them. Their defaults are the job's, in `glue_lake/transforms/`. */
import { z } from "zod";
import { COMPREHEND_KINDS, SHAPE_KINDS, unknownKind } from "./free-text";
import { secretReferenceShape } from "./secrets";

function entries<Shape extends z.ZodRawShape>(shape: Shape) {
  return z.array(z.strictObject(shape));
}

function namesOr<Shape extends z.ZodRawShape>(options: Shape) {
  return z.array(z.union([name, z.strictObject({ field: name, ...options })]));
}

function hasEmptyObject(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  const parts = Object.values(value);
  return (parts.length === 0 && !Array.isArray(value)) || parts.some(hasEmptyObject);
}

const name = z.string().min(1, "must not be empty");
const names = z.array(name).min(1, "must name at least one column");
const flag = z.boolean().optional();
export const scalar = z.union([z.string(), z.number(), z.boolean(), z.null()], "must be text, a number, true or false");
const constant = z.unknown().refine((value) => !hasEmptyObject(value), "a table cannot hold an empty object");
const wholeNumber = z.union([z.int().min(0).max(38), z.string().regex(/^\d\d?$/)], "must be a whole number, 0 to 38");
const FRACTION = "must be a number from 0 to 1";
const freeTextKind = z.enum([...SHAPE_KINDS, ...COMPREHEND_KINDS], { error: ({ input }) => unknownKind(input) });

const output = { field: name };
const fromSource = { field: name, source: name.optional() };
const term = { policy_effective_date: name, policy_expiration_date: name };

/** The kinds of text that have a syntax of their own. `lib/config` passes in checks for them; a recipe needs none. */
type TextKind = "sql" | "decimal" | "timePattern" | "sparkType" | "structType" | "extractingRegex";

export function transformParameters(checked: Partial<Record<TextKind, z.ZodString>> = {}) {
  const text = z.string();
  const {
    sql = text,
    decimal = text,
    timePattern = text,
    sparkType = text,
    structType = text,
    extractingRegex = text,
  } = checked;
  const time = { ...fromSource, format: timePattern, first_year: z.int().min(1).max(9900).optional() };
  return {
    changetype: z.record(name, sparkType).describe("Casts each column to a Spark type, or to json."),
    date: entries(time).describe("Parses text as a date."),
    timestamp: entries(time).describe("Parses a timestamp."),
    implieddecimal: entries({ ...fromSource, format: decimal, num_implied: wholeNumber.optional() }).describe(
      "Puts a decimal point before the last digits.",
    ),
    currency: entries({
      ...fromSource,
      format: decimal.optional(),
      euro: flag,
      decimal_mark: z.enum([".", ","]).optional(),
    }).describe("Reads an amount of money."),
    titlecase: z.array(name).describe("Capitalises each word."),
    columnfromcolumn: entries({ ...fromSource, pattern: extractingRegex }).describe(
      "Extracts a pattern's first group.",
    ),
    columnreplace: entries({ ...fromSource, pattern: z.string(), replacement: z.string() }).describe(
      "Replaces every match of a pattern.",
    ),
    combinecolumns: entries({ ...output, format: z.string(), source_columns: z.array(name) }).describe(
      "Joins columns with a Python format string.",
    ),
    literal: z.record(name, constant).describe("Adds constant columns."),
    filename: entries({ ...output, pattern: extractingRegex, required: flag }).describe(
      "Takes part of the file's name.",
    ),
    hash: namesOr({ salt: secretReferenceShape.optional() }).describe("Replaces values with their SHA-256."),
    tokenize: namesOr({ salt: secretReferenceShape.optional() }).describe(
      "Hashes values, and keeps them in the vault.",
    ),
    redact: z.record(name, constant).describe("Replaces every value with a constant."),
    redacttext: namesOr({
      detector: z.enum(["shapes", "comprehend"]).optional(),
      kinds: z.array(freeTextKind).min(1).optional(),
      threshold: z.number(FRACTION).min(0, FRACTION).max(1, FRACTION).optional(),
      language: z.enum(["en", "es"], 'must be "en" or "es": Comprehend finds personal data in no other').optional(),
    }).describe("Masks personal data inside free text."),
    encrypt: z
      .array(z.strictObject({ ...output, key: secretReferenceShape }))
      .describe("Encrypts values with AES-256-GCM."),
    addcolumns: entries({ ...output, source_columns: names }).describe("Adds columns, with null as 0."),
    multiplycolumns: entries({ ...output, source_columns: names, empty_value: z.number().optional() }).describe(
      "Multiplies columns.",
    ),
    flipsign: entries(fromSource).describe("Negates a number."),
    enddate: entries({
      ...output,
      start_date: sql,
      num_months: z.union([sql, z.int()], "must be a column, an SQL expression or a whole number"),
    }).describe("Adds months to a date."),
    policymonths: entries({ ...output, ...term, normalized: flag, exact: flag }).describe("Counts a policy's months."),
    expandpolicymonths: z
      .strictObject({
        ...term,
        policy_month_start_field: name,
        policy_month_end_field: name,
        policy_month_index: name,
        uniqueid_field: name.optional(),
        uniqueid: name.optional(),
      })
      .describe("Gives a policy one row for each calendar month."),
    earnedpremium: entries({
      ...output,
      ...term,
      written_premium_list: names,
      period_start_date: name,
      period_end_date: name,
      byday: flag,
      exact: flag,
    }).describe("Computes the premium earned in a period."),
    merge: entries({
      ...output,
      source_list: names,
      default: constant.optional(),
      empty_string_is_null: flag,
    }).describe("Takes the first value that is not null."),
    filldown: entries({ ...output, sort: z.array(name).optional() }).describe("Fills nulls from earlier rows."),
    rownumber: entries({ ...output, partition: z.array(name).optional(), sort: z.array(name).optional() }).describe(
      "Numbers a day's rows from 1.",
    ),
    filterrows: entries({ condition: sql }).describe("Keeps the rows that meet an SQL condition."),
    lookup: entries({
      ...fromSource,
      lookup: name,
      nomatch: scalar.optional(),
      source_system: name.optional(),
    }).describe("Translates values by a set of lookups/<system>.json."),
    multilookup: entries({
      lookup_group: name,
      match_columns: names,
      return_attributes: names,
      nomatch: scalar.optional(),
    }).describe("Adds columns from lookups/<group>.csv."),
    jsonexpandarray: entries({ ...fromSource, index_field: name }).describe("Gives each element of an array a row."),
    jsonexpandmap: entries({ ...fromSource, index_field: name, key_field: name }).describe(
      "Gives each entry of a map or struct a row.",
    ),
    flatten: entries({ ...output, keep_field: flag }).describe("Makes columns of a struct's members."),
    jsonstructured: namesOr({ schema: structType.optional() }).describe("Parses JSON text into a struct."),
    xmlstructured: namesOr({ schema: structType.optional() }).describe("Parses XML text into a struct."),
  };
}

export type TransformName = keyof ReturnType<typeof transformParameters>;

/** The transforms that protect the column of each entry, so that it is never shown in clear. */
export const protectingTransformShape = z.enum([
  "hash",
  "tokenize",
  "redact",
  "redacttext",
  "encrypt",
] satisfies TransformName[]);

/** An entry of a transform from `lib/`. Its other keys are the function's keyword arguments. */
export const customEntryShape = z.looseObject({ ...fromSource, source_columns: z.array(name).optional() });
