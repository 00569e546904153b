/** The plan that the Spark job reads and the report that it writes. `npm run schemas` makes their Python types. */
import { z } from "zod";
import { VERSION } from "../../util/version";
import { OUTPUT_ROLES } from "../lake/names";
import { columnsShape, schemaShape } from "../lake/schema";
import { columnLineageShape, failureShape, rowCountsShape, ruleResultShape } from "../lake/slice";
import { carryoverShape } from "./carryover";
import { recipeShape } from "./recipes";
import { listOf, texts } from "./shapes";
import { stepShape } from "./steps";

/** Each side refuses a document of another release. The key is `format`, which is the one that every release checks. */
export const versionShape = z.literal(VERSION);
export const outputRoleShape = z.enum(OUTPUT_ROLES);

function byRole<Value extends z.ZodType>(value: Value) {
  return z.partialRecord(outputRoleShape, value);
}

export const sliceFileShape = z.object({
  uri: z.string(),
  name: z.string().describe("The path below the day's folder."),
  alias: z.string().nullable().describe("What messages must call it, if its path may hold a protected value."),
  size: z.int(),
});

export const manifestFileShape = sliceFileShape.pick({ uri: true, size: true });

export const additionPlanShape = z
  .object({
    files: listOf(z.int()).describe("The places of the new files among the slice's."),
    hasEveryFile: z
      .boolean()
      .describe("If not, the slice lists only the earlier files that a new one may be a copy of."),
    summary: z.string().describe("From the report of the day's last build."),
    vault: texts.describe("The day's files in the vault."),
    staging: z.string().describe("The folder that takes the main table's place for the new rows."),
  })
  .describe("Set when only a day's new files need be read. The job may still find that it must read all.");

export const sliceReadShape = z
  .object({
    partitions: listOf(z.int()).describe("By their places in the source."),
    first: z.string().describe("The first day whose rows count. A month's partition counts for its first day."),
    last: z.string(),
    byEvent: z.boolean().describe("Whether a row counts for the day of its event, and not that of its partition."),
  })
  .describe("What a period reads of one source.");

export const jobSliceShape = z.object({
  id: z.string().describe("A day, a month, or `all` for a whole table."),
  files: listOf(sliceFileShape).describe("A day's collect files, by name. A product has none."),
  manifests: listOf(manifestFileShape).describe("The files that may list them. The trigger can be one."),
  addition: additionPlanShape.nullable(),
  reads: z.record(z.string(), sliceReadShape).describe("A source that is not here is read whole."),
  today: z.string().nullable().describe("For a whole table that reads the clock: its sources' newest day."),
});

export const sourcePartitionShape = z.object({
  values: texts,
  day: z.string().optional().describe("Set when the source is partitioned by year, month and day."),
  run: z.string().describe("The run that last changed what the job reads of it."),
  rows: z.int().optional(),
  grewFrom: texts.optional().describe("Set once it has additions: the runs that wrote its files."),
  columns: columnsShape.optional().describe("The partition's own columns, where they differ from the table's."),
  lastInput: z.string().optional().describe("The name of the last collect file behind it, for a cleanse partition."),
  files: texts,
});

export const sourceTableShape = schemaShape
  .extend({ partitions: listOf(sourcePartitionShape) })
  .describe("A lake table as the job must read it: exactly these files.");

export const currentTableShape = schemaShape
  .extend({
    carryover: carryoverShape.optional(),
    outputs: byRole(sourceTableShape)
      .optional()
      .describe("What the job may build on: entities' ids, or else a whole table's last result, if that still holds."),
  })
  .describe("The main table as it stands.");

export const libraryFileShape = z.object({
  name: z.string().describe("The path below `lib/`, or that of a product's own file."),
  uri: z.string().nullable().describe("Null for a product's own file, whose text is in the recipe."),
  hash: z.string().describe("The start of the SHA-256 of its bytes."),
});

export const guardShape = z
  .object({
    protected: z.record(z.string(), texts).describe("The columns that were protected, each with its source columns."),
    mapped: texts.nullable().describe("Set once a mapping has gone: the source columns that it let through."),
  })
  .describe("What a cleanse table has kept out of the clear so far.");

export const guardedSlicesShape = z.object({ slices: texts, guard: guardShape });

export const unprotectedShape = z
  .object({
    column: z.string(),
    guard: z
      .string()
      .nullable()
      .describe("The protected column whose values it has. Null if a mapping had left it out."),
  })
  .describe("A column that is in clear only because the run was told to give a protection up.");

export const comparisonPlanShape = z
  .object({
    before: sourceTableShape,
    after: sourceTableShape,
    keys: texts.describe("The columns that name a row. With none, rows are compared whole."),
    ignored: texts.describe("The columns that are encrypted anew at each build."),
  })
  .describe("For a diff: the partitions that it has built, and those that they would replace.");

export const readSetShape = z
  .object({
    key: z.string(),
    columns: texts.nullable().describe("Null for all. It may have names that are no column."),
    hasFileName: z.boolean().describe("Whether the name of a day's last file is read too."),
  })
  .describe("What some other table reads of this one.");

export const eventColumnShape = z
  .object({ key: z.string(), column: z.string(), timeZone: z.string().optional() })
  .describe("A product's `event_time`.");

export const forgottenShape = z
  .object({
    column: z.string(),
    isNumber: z.boolean().describe("Whether a step makes the column a number."),
    daysWithout: texts.describe("The days that are published without the column."),
    key: z.string(),
    digests: z.string().describe("Joined by commas. `lib/lake/records/forgotten.ts` says how they are made."),
  })
  .describe("The forgotten people of one subject.");

export const searchPlanShape = z
  .object({
    tables: byRole(sourceTableShape),
    readsFiles: z
      .boolean()
      .describe("Whether to read the files of every slice, and not only where a subject is masked."),
    hashing: stepShape.nullable().describe("The step that hashes the subject."),
    spellings: z.string().describe("Only for that step: the values, a line each, in base64."),
    similar: z.string().describe("The digests of the values in lower case, joined by commas."),
  })
  .describe("For `forget`: the published days in which to look. The subject that it names is first in `forgotten`.");

const eventDays = z.record(z.string(), texts).describe("For each of `eventColumns`, by its key: its days in order.");

export const jobPlanShape = z.object({
  format: versionShape,
  run: z.string(),
  table: z.string(),
  reportUri: z.string(),
  recipe: recipeShape,
  outputs: byRole(z.string()).describe("The folder of each table that the job writes, ending in a slash."),
  slices: listOf(jobSliceShape).describe("In order."),
  sources: z
    .record(z.string(), sourceTableShape)
    .describe(
      "The lake tables that the recipe reads. A product built by period gets only the partitions that it needs.",
    ),
  current: currentTableShape.nullable(),
  guards: listOf(guardedSlicesShape).describe("A slice that would break its guard fails, unwritten."),
  unprotect: texts.describe("The columns that may be published in clear in spite of their guards."),
  secrets: z.record(z.string(), z.string()).describe("The check value that each salt and key has had, by its secret."),
  comparison: comparisonPlanShape.nullable(),
  subjects: texts.describe("The columns that identify a person."),
  forgotten: listOf(forgottenShape).describe("The people whose rows are left out."),
  search: searchPlanShape.nullable(),
  rewrite: byRole(sourceTableShape).nullable().describe("Published days, to be written again without those people."),
  permissive: z
    .boolean()
    .describe("Whether any change of schema is allowed, so that all days may share a new column's type."),
  allowEmpty: z.boolean().describe("Whether a slice whose rows are all rejected may be published."),
  retyped: texts.describe("The columns for which all days are to share the widest type, in any mode."),
  summarises: z.boolean().describe("Whether each day is to report what an addition would need."),
  furtherKeys: texts.describe("The main table's partition keys after those of its periods."),
  eventColumns: listOf(eventColumnShape).describe("Each slice is to report the days of these."),
  survey: sourceTableShape.nullable().describe("Published partitions for which those days are to be reported too."),
  readSets: listOf(readSetShape),
  previous: sourceTableShape.nullable().describe("What the slices replace, to be compared in each of `readSets`."),
  variables: z.record(z.string(), z.string()).describe("The values of `{name}` in SQL that do not depend on the day."),
  library: listOf(libraryFileShape).describe("The user's own code. Empty only if the plan runs none."),
  requirements: texts.describe("The wheels that this code may import, each as `name==version`."),
});

export const writtenPartitionShape = z.object({
  values: texts.describe("Null and empty are `__HIVE_DEFAULT_PARTITION__`, as in the path. Empty if unpartitioned."),
  rows: z.int(),
  kept: z.boolean().optional().describe("The published partition is still right, so the job did not write it."),
  unchanged: texts.optional().describe("The keys of the `readSets` in which it equals the partition that it replaces."),
});

export const sliceReportShape = z.object({
  id: z.string(),
  failure: failureShape.nullish().describe("Set when the slice must not be published, whatever was written for it."),
  counts: rowCountsShape,
  partitions: byRole(listOf(writtenPartitionShape)).describe(
    "A day always has its one main partition. The main rows that are not kept sum to `published`.",
  ),
  rules: listOf(ruleResultShape),
  notes: texts.describe("What was detected or noticed, for people."),
  filled: texts.optional().describe("Set for a day of records: the columns that it has only because other days do."),
  isAddition: z.boolean().optional().describe("Whether only the new files were read, and are counted."),
  summary: z.string().optional().describe("What the next addition must know of the day. It holds no value."),
  events: eventDays.optional(),
  forgotten: z.int().optional().describe("Set if the plan lists forgotten people: how many rows were theirs."),
});

export const batchReportShape = z
  .object({
    schemas: byRole(schemaShape),
    slices: listOf(sliceReportShape),
    lineage: z.record(z.string(), columnLineageShape),
    sums: z
      .record(z.string(), z.string().nullable())
      .describe("The total of each decimal and floating-point column over the published rows, as text."),
    carryover: carryoverShape.nullish(),
    unprotected: listOf(unprotectedShape).optional(),
    secrets: z
      .record(z.string(), z.string())
      .optional()
      .describe("The check value of each salt and key that was used."),
  })
  .describe("Slices that have the same schemas, and so went through one write.");

const rowAsText = z.record(z.string(), z.string().nullable()).nullable();

export const sampleRowShape = z.object({ before: rowAsText, after: rowAsText });
export const rowChangesShape = z.object({ added: z.int(), removed: z.int(), changed: z.int() });

export const comparisonShape = z.object({
  rows: rowChangesShape,
  columns: z.record(z.string(), z.int()).describe("For each column, in how many of the changed rows it differs."),
  ignored: texts.describe("The columns that were not compared, since they are encrypted anew at each build."),
  samples: listOf(sampleRowShape),
});

export const foundRowsShape = z.object({
  main: z.int(),
  quarantine: z.int(),
  unknown: z.int().describe("The rows whose subject is masked or absent, if the day's files were not read."),
  delivered: z.int().describe("The forgotten people's rows in the day's files, if those were read."),
});

export const searchReportShape = z.object({
  days: z.record(z.string(), foundRowsShape),
  tokens: texts.describe("The digests of what the values are once hashed."),
  similar: z.int().describe("If no row was found: those that differ only in case or in leading zeros."),
});

export const rewrittenRowsShape = z.object({ kept: z.int(), removed: z.int() });

export const jobReportShape = z.object({
  format: versionShape,
  run: z.string(),
  batches: listOf(batchReportShape),
  failures: z.record(z.string(), failureShape).describe("Slices that could not be built at all."),
  comparison: comparisonShape.optional(),
  search: searchReportShape.optional(),
  rewritten: z.record(z.string(), byRole(rewrittenRowsShape)).optional().describe("For each day of `rewrite`."),
  surveyed: z.record(z.string(), eventDays).optional().describe("For each period of `survey`."),
});

export type SourceTable = z.infer<typeof sourceTableShape>;
export type Comparison = z.infer<typeof comparisonShape>;
export type ReadSet = z.infer<typeof readSetShape>;
export type EventColumn = z.infer<typeof eventColumnShape>;
export type Guard = z.infer<typeof guardShape>;
export type SearchReport = z.infer<typeof searchReportShape>;
export type JobPlan = z.infer<typeof jobPlanShape>;
export type WrittenPartition = z.infer<typeof writtenPartitionShape>;
export type SliceReport = z.infer<typeof sliceReportShape>;
export type BatchReport = z.infer<typeof batchReportShape>;
export type JobReport = z.infer<typeof jobReportShape>;
