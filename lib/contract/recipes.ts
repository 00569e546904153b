/**
 * What the job is told to do, for each kind of table.
 *
 * A recipe's JSON is hashed into every fingerprint, key by key and in order. So a new key must be absent unless a
 * configuration uses it, and a recipe is built as it is and never passed through its shape.
 */
import { z } from "zod";
import { entityRecipeShape } from "./entities";
import { ruleShape } from "./rules";
import { secretReferenceShape } from "./secrets";
import { listOf, texts } from "./shapes";
import { stepShape } from "./steps";

export const readerOptionsShape = z
  .object({
    format: z.enum(["fixed", "parquet"]),
    encoding: z.string(),
    skipRows: z.int(),
    skipFooter: z.int(),
    legacyInference: z.boolean(),
    strictMapping: z.boolean(),
    header: z.boolean(),
    delimiter: z.string(),
    quote: z.string(),
    escape: z.string(),
    padShortRows: z.boolean(),
    widthUnit: z.literal("bytes"),
    multiline: z.boolean(),
    rowTag: z.string(),
    sheetNames: texts,
    dataAddress: z.string(),
    sheetHeader: z.boolean(),
    password: z.union([z.string(), secretReferenceShape]),
    nullValues: texts,
    folderColumns: z.boolean(),
    pathNames: texts.describe("The layout's `{name}` parts."),
    pathPattern: z.string().describe("A regular expression for a file's name, with a group for each of `pathNames`."),
    stated: texts.describe("The defaults that are spelt out. That settles a doubt, and is no part of a fingerprint."),
  })
  .partial()
  .describe("How a table's files are read. The defaults are left out: `glue_lake/readers/files/options.py` has them.");

export const mappingRowShape = z.object({
  source: z.string(),
  dest: z.string().nullable().describe("Null drops the column."),
  threshold: z.int().optional().describe("Set on a fuzzy row, with its scorer."),
  scorer: z.string().optional(),
  width: z.int().optional().describe("Set for a fixed-width file."),
});

export const onBadValueShape = z.enum(["quarantine", "null", "fail"]);
export const cdcFormatShape = z.enum(["debezium", "dms"]);

const timeZone = z.string().optional().describe("That of Spark's session. Absent: UTC.");

export const cleanseRecipeShape = z.object({
  kind: z.literal("cleanse"),
  reader: readerOptionsShape,
  cdc: cdcFormatShape.optional(),
  mapping: listOf(mappingRowShape),
  onBadValue: onBadValueShape,
  maxRejectedPercent: z.number().optional().describe("It changes no row, and is no part of a fingerprint."),
  allowIdenticalFiles: z.boolean().optional().describe("It changes no row, and is no part of a fingerprint."),
  timeZone,
  keepClear: texts
    .optional()
    .describe("The columns that are meant to be in clear, although made from a protected one."),
  legacyCasts: z.boolean().optional(),
  beforeTransform: listOf(ruleShape),
  steps: listOf(stepShape),
  afterTransform: listOf(ruleShape),
  keepsOrder: z.boolean().describe("Whether each row's place in its day is kept, for products that break ties by it."),
  deletedWhen: z.string().optional().describe("The current state's, where a rule or a step could lose a delete."),
  keys: texts.optional().describe("The current state's, with `cdc`: an update that changes one deletes the old key."),
});

export const queryTableShape = z.object({ table: z.string() });
export const queryVariableShape = z.object({
  variable: z.string(),
  quote: z.string().describe("The quote that it stands in; empty for none."),
});
export const queryPieceShape = z.union([z.string(), queryTableShape, queryVariableShape]);

const product = {
  partitionBy: texts.optional().describe("Absent: year, month and day if the result has them."),
  daysBefore: z.record(z.string(), z.int()).describe("For each source that a period also reads earlier days of."),
  timeZone,
  readsClock: z.boolean(),
  ansi: z.boolean(),
  eventTime: z.string().optional().describe("The column whose date stands in for a source's year, month and day."),
  rules: listOf(ruleShape),
};

export const sqlRecipeShape = z.object({
  kind: z.literal("sql"),
  query: listOf(queryPieceShape).describe("The SQL, cut at each table and variable that the job supplies."),
  owner: z.string().describe("The table that the file is named after. Its days and files give the variables."),
  ...product,
});

export const pythonRecipeShape = z.object({
  kind: z.literal("python"),
  file: z.string().describe("Its path in the configuration folder, for messages."),
  code: z.string().describe("The file's text, in which the lines of its settings are blank."),
  sources: texts,
  allowsRandom: z.boolean(),
  ...product,
});

const fold = {
  source: z.string(),
  keys: texts,
  orderBy: texts,
  deletedWhen: z.string().optional(),
  timeZone,
  hasEvents: z.boolean().describe("Whether `input_spec.cdc` gives each row its operation and its order."),
  hasDumps: z.boolean().optional().describe("Whether each day of the source is a dump of all its rows."),
  maxRemovedPercent: z.number().optional().describe("It changes no row, and is no part of a fingerprint."),
};

export const currentStateRecipeShape = z.object({ kind: z.literal("currentState"), ...fold });

export const snapshotsRecipeShape = z.object({
  kind: z.literal("snapshots"),
  ...fold,
  every: z.enum(["day", "month"]),
  asOf: z.string().optional(),
});

export const historyRecipeShape = z.object({
  kind: z.literal("history"),
  ...fold,
  track: texts.optional().describe("The columns in which a change starts a version. Absent: any."),
});

export const recipeShape = z.discriminatedUnion("kind", [
  cleanseRecipeShape,
  sqlRecipeShape,
  pythonRecipeShape,
  currentStateRecipeShape,
  snapshotsRecipeShape,
  historyRecipeShape,
  entityRecipeShape,
]);

export type ReaderOptions = z.infer<typeof readerOptionsShape>;
export type MappingRow = z.infer<typeof mappingRowShape>;
export type CleanseRecipe = z.infer<typeof cleanseRecipeShape>;
export type QueryPiece = z.infer<typeof queryPieceShape>;
export type Recipe = z.infer<typeof recipeShape>;
