/** The record of each ended run: what it read, what it changed, and what that replaced. */

import pMap from "p-map";
import { z } from "zod";
import { sum } from "../../../util/collections";
import { DAY_MS } from "../../../util/days";
import { RULE_RESULTS_TABLE, RUNS_TABLE } from "../audit";
import { CONCURRENCY } from "../layout";
import type { ObjectStore, Ports } from "../ports";
import type { Failure, RowCounts, SliceId } from "../slice";
import { failureShape } from "../slice";
import { RECORD_FORMAT, readRecord, writeRecord } from "./envelope";
import { type Publication, publicationShape } from "./publication";
import { requestShape } from "./request";

export const RECORDS_FOLDER = "records/";

const recordShape = publicationShape.extend({
  run: z.string(),
  table: z.string(),
  actor: z.string(),
  request: requestShape,
  startedAt: z.number(),
  /** Absent if the run was discarded. */
  publishedAt: z.number().optional(),
  endedAt: z.number(),
  /** Why the run was discarded. */
  failure: failureShape.optional(),
  /** The run that finished or discarded this one after it had died. */
  endedBy: z.string().optional(),
  /** Set once `sweep --erase` has taken every value out of the record. The run cannot be undone then. */
  isErased: z.boolean().optional(),
  deleted: z.object({ files: z.number(), bytes: z.number() }),
  undeleted: z.array(z.object({ table: z.string(), key: z.string(), reason: z.string() })),
});

export type RunRecord = z.infer<typeof recordShape>;
/** What a run was asked for and has published. Its journal has this before there is a record. */
export type RunResult = Pick<RunRecord, "run" | "request" | "tables" | "slices">;
export type RunOutcome = "succeeded" | "partly failed" | "failed" | "superseded" | "discarded";

export const runRecordKey = (run: string) => `${RECORDS_FOLDER}${run}.json`;

export async function readRun(control: ObjectStore, run: string): Promise<RunRecord | undefined> {
  return /^[\w-]+$/.test(run) ? (await readRecord(control, runRecordKey(run), recordShape))?.value : undefined;
}

export async function readRuns(control: ObjectStore, runs: readonly string[]): Promise<RunRecord[]> {
  const records = await pMap(runs, (run) => readRun(control, run), { concurrency: CONCURRENCY });
  return records.filter((record) => record !== undefined);
}

/** Lists the ended runs, oldest first, since a run's id starts with its time. */
export async function listRunIds(control: ObjectStore): Promise<string[]> {
  return (await control.list(RECORDS_FOLDER)).flatMap(({ key }) => /^records\/([\w-]+)\.json$/.exec(key)?.[1] ?? []);
}

/** Writes the audit rows and then the record. Once the record exists, the run has ended. */
export async function writeRun(control: ObjectStore, record: RunRecord): Promise<void> {
  const lines = (rows: readonly object[]) =>
    rows.map((row) => `${JSON.stringify({ format: RECORD_FORMAT, ...row })}\n`).join("");
  const rules = ruleRows(record);
  await control.put(`${RUNS_TABLE.folder}${record.run}.jsonl`, lines([runRow(record)]));
  if (rules.length > 0) await control.put(`${RULE_RESULTS_TABLE.folder}${record.run}.jsonl`, lines(rules));
  await writeRecord(control, runRecordKey(record.run), record);
}

export function outcomeOf(record: RunRecord): RunOutcome {
  const { failure, slices, undeleted } = record;
  if (failure) return "discarded";
  const faults = slices.filter((slice) => slice.failure);
  const isRestDone = undeleted.length + tableFailures(record).length === 0;
  if (isRestDone && faults.length === 0) return "succeeded";
  if (isRestDone && faults.every(({ superseded }) => superseded)) return "superseded";
  return slices.some(({ published }) => published) ? "partly failed" : "failed";
}

/** A run that had no slice to build says nothing about the table's rows, so its failure blocks no dependant. */
export function hasFailedToBuild(record: RunRecord): boolean {
  return outcomeOf(record) !== "succeeded" && (record.slices.length > 0 || record.failure !== undefined);
}

export function publishedBy({ slices }: RunResult): SliceId[] {
  return slices.filter(({ published }) => published).map(({ id }) => id);
}

/** Returns the failures that belong to the table and not to a slice. */
export function tableFailures({ iceberg = [], statements }: Pick<Publication, "iceberg" | "statements">): Failure[] {
  return [...iceberg, statements].flatMap((one) => one?.failure ?? []);
}

/** Adds up the row counts of the published slices. */
export function totalCounts({ slices }: RunRecord): RowCounts {
  const total = (kind: keyof RowCounts) => sum(slices, ({ published, counts }) => (published && counts?.[kind]) || 0);
  return {
    read: total("read"),
    added: total("added"),
    filtered: total("filtered"),
    quarantined: total("quarantined"),
    published: total("published"),
  };
}

/** This is false for a drop that found only files and no entry, although that counts as published. */
export function hasChangedCatalog({ tables, slices }: RunRecord): boolean {
  return slices.some(({ published }) => published) && tables.some(({ before, after }) => before ?? after);
}

/** Returns the time until which the files that the run replaced are retained, or undefined if it cannot be undone. */
export function undoableUntil(lake: Ports, record: RunRecord): number | undefined {
  const { publishedAt } = record;
  if (publishedAt === undefined || !hasChangedCatalog(record) || record.isErased) return undefined;
  return publishedAt + lake.settings.undoDays * DAY_MS;
}

function runRow(record: RunRecord): object {
  const failure = record.failure ?? record.slices.find((slice) => slice.failure)?.failure ?? tableFailures(record)[0];
  return {
    run_id: record.run,
    kind: record.request.kind,
    table_name: record.table,
    outcome: outcomeOf(record),
    started_by: record.actor,
    started_at: new Date(record.startedAt).toISOString(),
    ended_at: new Date(record.endedAt).toISOString(),
    slices_published: record.slices.filter(({ published }) => published).length,
    slices_failed: record.slices.filter(({ failure }) => failure).length,
    ...Object.fromEntries(Object.entries(totalCounts(record)).map(([kind, rows]) => [`rows_${kind}`, rows])),
    dpu_seconds: record.job?.dpuSeconds ?? null,
    error: failure?.message ?? null,
  };
}

function ruleRows({ run, table, slices }: RunRecord): object[] {
  return slices.flatMap(({ id, rules }) =>
    rules.map(({ failedRows, ...rule }) => ({
      run_id: run,
      table_name: table,
      slice: id,
      ...rule,
      failed_rows: failedRows,
    })),
  );
}
