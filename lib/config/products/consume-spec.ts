import { z } from "zod";
import { durationOf } from "../../../util/durations";
import type { ConfigDocument } from "../core/document";
import { buildEverySchema, percentSchema, timeZoneSchema } from "../core/settings";
import type { Target } from "../core/target";

const column = z
  .string()
  .min(1)
  .transform((name) => name.toLowerCase());
const columns = z.array(column).refine((names) => new Set(names).size === names.length, "names a column twice");
const table = z.string().regex(/^[A-Za-z0-9]\w{0,199}$/, "must hold only letters, digits and _, with no database");

const source = z.string().regex(/^\w+\.[\w-]+$/, "must be database.table");
const MOST_DAYS_BEFORE = 3660;
const DAYS = `must be a whole number of days, up to ${MOST_DAYS_BEFORE}`;

export const consumeSpecSchema = z.strictObject({
  partition_by: columns
    .describe("The partition columns of the SQL result; [] for none. Default: year, month and day if it has them.")
    .optional(),
  by_day: z.boolean().describe("Build each day by running the query on that day of its sources.").default(false),
  by_month: z.boolean().describe("Build each month by running the query on that month of its sources.").default(false),
  event_time: column
    .describe("With by_day or by_month: the source's date or timestamp that the query sees as year, month and day.")
    .optional(),
  time_zone: timeZoneSchema
    .describe("The zone of a product's dates, and of the days of event_time and as_of. Default: the lake's, or UTC.")
    .optional(),
  days_before: z
    .record(z.string(), z.int(DAYS).min(0, DAYS).max(MOST_DAYS_BEFORE, DAYS))
    .describe("With by_day or by_month: how many days before its first a period also reads, for each source.")
    .default({}),
  as_of_sources: z
    .array(source)
    .describe("With by_day or by_month: the tables of which a period reads the newest partition up to its last day.")
    .default([]),
  ansi: z.boolean().describe("False lets a number wrap around, and a cast that fails give null.").optional(),
  allow_random: z.boolean().describe("Let the query use rand(), uuid() and the like.").optional(),
  whole_sources: z
    .array(source)
    .describe("The daily tables of which every day is read, where otherwise a period's days, or one dump, would be.")
    .default([]),
  build_every: buildEverySchema,
  iceberg: z.boolean().describe("Also publish each product in <db>_consume_iceberg, over the same files.").optional(),
  current_state: z
    .strictObject({
      table: table.describe("Its name in <db>_consume. Default: <table>_current.").optional(),
      keys: columns.min(1).describe("The columns that identify a row."),
      order_by: columns.describe("The columns by which a greater row is newer.").default([]),
      deleted_when: z.string().min(1).describe("A Spark SQL condition that marks a row as a delete.").optional(),
      max_removed_percent: percentSchema
        .describe("With delivery: full, the share of the keys that one dump may remove. Default: 50.")
        .optional(),
    })
    .describe("The newest row of each key, without deleted keys.")
    .optional(),
  snapshots: z
    .strictObject({
      table: table.describe("Its name in <db>_consume. Default: <table>_snapshots.").optional(),
      every: z.enum(["day", "month"]),
      as_of: column.describe("The column that puts a row in a period. Default: the collect day.").optional(),
    })
    .describe("The current state at the end of each period.")
    .optional(),
  history: z
    .strictObject({
      table: table.describe("Its name in <db>_consume. Default: <table>_history.").optional(),
      track: columns.min(1).describe("The columns in which a change starts a new version. Default: any.").optional(),
    })
    .describe("Each version of each key, with valid_from and valid_to.")
    .optional(),
});

export type ConsumeSpec = z.infer<typeof consumeSpecSchema>;

/** Returns the defaults if there is no spec, or if it has a mistake. */
export function readConsumeSpec(spec: ConfigDocument | undefined): ConsumeSpec {
  return spec?.read(["consume_spec"], consumeSpecSchema.optional()) ?? consumeSpecSchema.parse({});
}

/** The settings that every kind of product has, and that change no row. */
export function publishingOf({ iceberg, build_every = "" }: ConsumeSpec): Pick<Target, "iceberg" | "buildEveryMs"> {
  return { iceberg, buildEveryMs: durationOf(build_every) };
}
