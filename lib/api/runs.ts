import { z } from "zod";
import { UsageError } from "../lake/errors";
import type { TableName } from "../lake/names";
import type { Ports } from "../lake/ports";
import { findDeadRuns, Journal, listOpenRuns, type OpenRun, type Phase } from "../lake/records/journal";
import { listRunIds, readRun, readRuns } from "../lake/records/run-record";
import { checked } from "./call";
import { type RunDocument, runDocument } from "./run-document";

const requestSchema = z.strictObject({
  /** How many ended runs to list. */
  limit: z.number().min(1).multipleOf(1).default(20),
});

export type RunsRequest = z.input<typeof requestSchema>;

export interface OpenRunSummary {
  readonly run: string;
  readonly table: TableName;
  readonly kind: RunDocument["kind"];
  /** `unfinished` when nobody is driving it. */
  readonly outcome: "running" | "unfinished";
  readonly step: Phase["name"];
  readonly startedBy: string;
  readonly startedAt: string;
}

export interface RunsResult {
  /** The open runs, and then the ended ones, newest first. */
  readonly runs: readonly (OpenRunSummary | Omit<RunDocument, "slices" | "batches">)[];
}

export async function listRuns(lake: Ports, request: RunsRequest): Promise<RunsResult> {
  const { limit } = checked(requestSchema, request);
  const { control } = lake.stores;
  const records = await readRuns(control, (await listRunIds(control)).slice(-limit).reverse());
  const ended = records.map((record) => {
    const { slices, batches, ...summary } = runDocument(lake, record);
    return summary;
  });
  return { runs: [...(await openRuns(lake, await listOpenRuns(control))), ...ended] };
}

export async function showRun(lake: Ports, id: string): Promise<RunDocument | OpenRunSummary> {
  const record = await readRun(lake.stores.control, id);
  if (record) return runDocument(lake, record);
  const named = (await listOpenRuns(lake.stores.control)).filter(({ run }) => run === id);
  const [open] = await openRuns(lake, named);
  if (open) return open;
  throw new UsageError(`the lake has no run ${id}`, { next: "`glue-lake runs` lists the runs." });
}

async function openRuns(lake: Ports, open: readonly OpenRun[]): Promise<OpenRunSummary[]> {
  const dead = new Set((open.length > 0 ? await findDeadRuns(lake) : []).map(({ run }) => run));
  const journals = await Promise.all(open.map((run) => Journal.open(lake.stores.control, run)));
  return journals
    .flatMap((journal) => journal?.entry ?? [])
    .map(({ run, table, request, actor, startedAt, phase }) => ({
      run,
      table,
      kind: request.kind,
      outcome: dead.has(run) ? "unfinished" : "running",
      step: phase.name,
      startedBy: actor,
      startedAt: new Date(startedAt).toISOString(),
    }));
}
