/** What the catalog cannot say about a table: which slices failed or are held, and what its jobs have cost. */
import { z } from "zod";
import type { TableName } from "../names";
import type { Ports } from "../ports";
import { failureShape } from "../slice";

import { fingerprintShape } from "./build-record";
import { readRecord, writeRecord } from "./envelope";
import { fileRefShape } from "./publication";

export const TABLE_RECORDS_FOLDER = "marks/";

/** A failure or a rollback, which decides a slice's state in place of its fingerprint. */
const overrideShape = z.object({
  state: z.enum(["failed", "held"]),
  /** The override applies for as long as the slice has this fingerprint. */
  fingerprint: fingerprintShape,
  run: z.string(),
  failure: failureShape.optional(),
});

const tableRecordShape = z.object({
  slices: z.record(z.string(), overrideShape),
  /** The latest jobs, oldest first. */
  costs: z.array(z.object({ bytes: z.number(), dpuSeconds: z.number() })),
  /** The hash of the Athena and Redshift statements, once they have run for every slice. */
  statements: z.string().optional(),
  /** Pre-run files that an Iceberg snapshot still names. A later run deletes them once no snapshot does. */
  pinned: z.array(fileRefShape).optional(),
  /** For each subject: the length of its list when a `forget` last finished with the table, or 0 until one has. */
  forgotten: z.record(z.string(), z.int()).optional(),
});

export type StateOverride = z.infer<typeof overrideShape>;
export type TableRecord = z.infer<typeof tableRecordShape>;

const keyOf = (table: TableName) => `${TABLE_RECORDS_FOLDER}${table}.json`;

export async function readTableRecord(lake: Ports, table: TableName): Promise<TableRecord> {
  return (await readRecord(lake.stores.control, keyOf(table), tableRecordShape))?.value ?? { slices: {}, costs: [] };
}

/** The caller must hold the table's lock. */
export async function writeTableRecord(lake: Ports, table: TableName, tableRecord: TableRecord): Promise<void> {
  await writeRecord(lake.stores.control, keyOf(table), tableRecord);
}
