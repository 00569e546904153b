/** The recipe of entity matching. A compared field is as the user wrote it, with its defaults filled in. */
import { z } from "zod";
import { listOf, texts } from "./shapes";

const STRING_METHODS = [
  "levenshtein",
  "damerau_levenshtein",
  "jaro",
  "jarowinkler",
  "qgram",
  "cosine",
  "smith_waterman",
  "lcs",
] as const;
const NUMERIC_METHODS = ["linear", "step", "squared", "exp", "gauss"] as const;

/** The other spellings that the Python Record Linkage Toolkit takes. */
const METHOD_ALIASES = new Map(
  Object.entries({
    jaro_winkler: "jarowinkler",
    jw: "jarowinkler",
    dameraulevenshtein: "damerau_levenshtein",
    dl: "damerau_levenshtein",
    q_gram: "qgram",
    smithwaterman: "smith_waterman",
    sw: "smith_waterman",
    longest_common_substring: "lcs",
    lin: "linear",
    exponential: "exp",
    gaussian: "gauss",
  }),
);

function method<const T extends readonly [string, ...string[]]>(names: T) {
  return z.preprocess((name) => METHOD_ALIASES.get(String(name)) ?? name, z.enum(names)).prefault(names[0]);
}

export const column = z.string().min(1).toLowerCase();
export const share = z.number().min(0).max(1);
const month = z.int().min(1).max(12);

const anyField = z.strictObject({
  fieldname: column,
  weight: z.number().nonnegative(),
  missing_value: z.number().default(0).describe("The score when either value is null."),
  label: z.string().optional(),
});

export const exactFieldShape = anyField.extend({
  type: z.literal("exact"),
  agree_value: z.number().default(1),
  disagree_value: z.number().default(0),
});

export const stringFieldShape = anyField.extend({
  type: z.literal("string"),
  method: method(STRING_METHODS),
  threshold: share.nullish().describe("Makes the score 1 if the similarity is at least this, else 0."),
});

export const numericFieldShape = anyField.extend({
  type: z.literal("numeric"),
  method: method(NUMERIC_METHODS),
  offset: z.number().nonnegative().default(0).describe("A difference up to this scores 1."),
  scale: z.number().positive().default(1).describe("A difference this far beyond the offset scores 0.5."),
  origin: z.number().default(0).describe("The expected difference, of the later record from the earlier."),
});

export const dateFieldShape = anyField.extend({
  type: z.literal("date"),
  swap_month_day: z.number().nullable().default(0.5).describe("The score when month and day are swapped."),
  swap_months: z
    .union([z.literal("default"), z.array(z.tuple([month, month, z.number()]))])
    .nullable()
    .default("default")
    .describe("Months that get confused, each with its score: [[6, 7, 0.5]]."),
  errors: z.string().optional(),
});

export const matchFieldShape = z.discriminatedUnion("type", [
  exactFieldShape,
  stringFieldShape,
  numericFieldShape,
  dateFieldShape,
]);

export const blockColumnShape = z
  .object({ column: z.string(), start: z.int().describe("From 0."), length: z.int().optional() })
  .describe("The characters of a column on which two records must agree to be compared.");

export const levelShape = z.object({
  id: z.string(),
  blocks: listOf(blockColumnShape),
  fields: listOf(matchFieldShape),
  threshold: share,
});

export const entityRecipeShape = z.object({
  kind: z.literal("entities"),
  idColumn: z.string(),
  keys: texts.describe("The source's primary key and the source system, or nothing."),
  sortColumn: z.string().optional(),
  skipsLargeBlocks: z.boolean(),
  maxBlockSize: z.int(),
  levels: listOf(levelShape),
});

export type BlockColumn = z.infer<typeof blockColumnShape>;
