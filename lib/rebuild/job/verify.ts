/** Checks the job's report against the files that are really there, and against the inputs as they are now. */

import { z } from "zod";
import { sum } from "../../../util/collections";
import { parseJson } from "../../../util/text";
import { VERSION } from "../../../util/version";
import type { Target } from "../../config";
import type { BatchReport, JobReport, SliceReport, WrittenPartition } from "../../contract/job";
import { jobReportShape } from "../../contract/job";
import { footerRows } from "../../lake/footers";
import { additionsFolder, dataIn, listFolders, partitionFolder, runFolder, storeOf } from "../../lake/layout";
import { limitFailure } from "../../lake/limits";
import { type OutputRole, placementOf, type TableName } from "../../lake/names";
import type { JobStatus, Ports } from "../../lake/ports";
import type { FileRef, PlannedSlice } from "../../lake/records/publication";
import { fileRefs } from "../../lake/records/publication";
import { namesOf } from "../../lake/schema";
import type { Failure, SliceId } from "../../lake/slice";
import type { Lake } from "../../state/lake";
import type { LakeView } from "../../state/lake-view";
import type { Input } from "../../state/slice";
import { inputsOf } from "../../state/table-state";
import { rangeOf } from "../plan/selection";
import { reportKey } from "./job-plan";

/** A partition that the job wrote, as the store shows it. */
export interface NewPartition extends WrittenPartition {
  readonly role: OutputRole;
  readonly table: TableName;
  readonly location: string;
  readonly files: readonly FileRef[];
}

export interface BuiltSlice {
  readonly report: SliceReport;
  readonly batch: BatchReport;
  readonly partitions: readonly NewPartition[];
  readonly failure?: Failure;
}

/** Returns the slices as the report describes them, without looking at any file. */
function claimedSlices(target: Target, { run, batches }: JobReport): Map<SliceId, BuiltSlice> {
  const slices = batches.flatMap((batch) => batch.slices.map((report) => ({ report, batch })));
  let written = 0;
  return new Map(
    slices.map(({ report, batch }) => {
      written += report.partitions.main?.length ?? 0;
      const failure = report.failure ?? limitFailure("partitions of a table", written);
      return [report.id, { report, batch, partitions: failure ? [] : locate(target, run, batch, report), failure }];
    }),
  );
}

export async function verifyFiles(lake: Lake, target: Target, jobReport: JobReport): Promise<Map<SliceId, BuiltSlice>> {
  const claimed = [...claimedSlices(target, jobReport).values()];
  const written = claimed.flatMap(({ partitions }) => partitions).filter(({ kept }) => !kept);
  const found = new Map<string, { files: FileRef[]; rows: number }>();
  for (const table of Object.values(target.outputs)) {
    const locations = written.filter((partition) => partition.table === table).map(({ location }) => location);
    for (const [location, content] of await inspect(lake, table, locations)) found.set(`${table} ${location}`, content);
  }
  const contentOf = ({ table, location }: { table: string; location: string }) => found.get(`${table} ${location}`);

  return new Map(
    claimed.map(({ report, batch, partitions: claims, failure: claimedFailure }) => {
      const partitions = claims.map((claim) => ({ ...claim, files: contentOf(claim)?.files ?? [] }));
      const wrong = partitions.find((p) => !p.kept && contentOf(p)?.rows !== p.rows);
      const fault = wrong
        ? `the job counted ${wrong.rows} rows in ${wrong.location}, but the files there hold ${contentOf(wrong)?.rows}`
        : (countMismatch(report, partitions) ?? splitAddition(report, partitions));
      const failure =
        claimedFailure ?? (fault ? { message: `verification failed: ${fault}`, runbook: "run-failed" } : undefined);
      return [report.id, { report, batch, partitions, failure }];
    }),
  );
}

function locate(target: Target, run: string, batch: BatchReport, report: SliceReport): NewPartition[] {
  return (Object.entries(target.outputs) as [OutputRole, TableName][]).flatMap(([role, table]) => {
    const schema = batch.schemas[role];
    const keys = namesOf(schema?.partitionKeys ?? []);
    // An unpartitioned table always has its one partition, even when the job had nothing to write to it.
    const implied = schema && keys.length === 0 ? [{ values: [], rows: 0 }] : [];
    const written = report.partitions[role]?.length ? report.partitions[role] : implied;
    const { folder } = placementOf(table);
    const root = report.isAddition && role === "main" ? additionsFolder(table, run) : folder;
    return written.map((p) => {
      const location = root + runFolder(partitionFolder(table, keys, p.values), run).slice(folder.length);
      return { ...p, role, table, location, files: [] };
    });
  });
}

/** The data files in each folder, and the rows that their footers count. */
export async function inspect(lake: Lake, table: TableName, locations: readonly string[]) {
  const store = storeOf(lake, table);
  const listed = [...(await listFolders(store, locations))].map(([location, objects]) => {
    return { location, files: fileRefs(table, dataIn(location, objects)) };
  });
  const allFiles = listed.flatMap(({ files }) => files);
  const rows = await footerRows(store, allFiles);
  return listed.map(
    ({ location, files }) => [location, { files, rows: sum(files, ({ key }) => rows.get(key) ?? 0) }] as const,
  );
}

function countMismatch({ counts }: SliceReport, partitions: readonly NewPartition[]): string | undefined {
  const rowsOf = (role: OutputRole) => sum(partitions, (p) => (p.role === role && !p.kept ? p.rows : 0));
  const [published, quarantined] = [rowsOf("main"), rowsOf("quarantine")];
  const agrees = published === counts.published && quarantined === counts.quarantined;
  if (agrees && counts.read + counts.added === published + quarantined + counts.filtered) return undefined;
  return `${counts.read} rows were read and ${counts.added} added, but ${published} were written, ${quarantined} quarantined and ${counts.filtered} filtered`;
}

function splitAddition({ isAddition }: SliceReport, partitions: readonly NewPartition[]): string | undefined {
  const scattered = isAddition && partitions.find(({ files }) => files.length > 1);
  if (!scattered) return undefined;
  return `an addition must be one file, but ${scattered.location} has ${scattered.files.length}`;
}

/**
 * Returns the slices with a planned input that has since been rewritten or deleted, since the job may have read either
 * version. A new input does no harm: the slice is published as planned, and is then stale.
 */
export async function supersededSlices(
  view: LakeView,
  target: Target,
  slices: readonly PlannedSlice[],
): Promise<Set<SliceId>> {
  const now = await inputsOf(view, target, rangeOf([{ kind: "stale", slices: slices.map(({ id }) => id) }]));
  const identify = ({ key, etag, modified }: Input) => `${etag} ${modified} ${key}`;
  const present = new Set(now.slices.flatMap(({ inputs }) => inputs.map(identify)));
  const changed = slices.filter(({ inputs }) => inputs.some((input) => !present.has(identify(input))));
  return new Set(changed.map(({ id }) => id));
}

const UNREADABLE = "the job left no readable report";

/** Reads and validates the job's report. A job that failed, or left no valid report, has failed every slice. */
export async function readReport(
  lake: Ports,
  run: string,
  slices: readonly { id: SliceId }[],
  job: JobStatus | undefined,
): Promise<JobReport> {
  const failed = (message: string, { passing, exhausted }: Partial<Failure> = {}): JobReport => {
    const failure = { message, runbook: "run-failed", passing, exhausted };
    const failures = Object.fromEntries(slices.map(({ id }) => [id, failure]));
    return { format: VERSION, run, batches: [], failures };
  };
  if (job?.state === "failed") return failed(`the job failed: ${job.message}`, job);
  const found = job?.state === "succeeded" ? await lake.stores.control.get(reportKey(run)) : undefined;
  const document = found && parseJson(Buffer.from(found.body).toString());
  if (!document || typeof document !== "object") return failed(UNREADABLE);
  // A deploy can land while a job runs. The next run's job is then of this version.
  if ("format" in document && document.format !== VERSION)
    return failed(`the job that ran is not of version ${VERSION}`, { passing: true });
  const { data: report, error } = jobReportShape.safeParse(document);
  const [issue] = error?.issues ?? [];
  if (issue) return failed(`${UNREADABLE}: ${z.core.toDotPath(issue.path)}: ${issue.message}`);
  return report?.run === run ? report : failed(`${UNREADABLE}: run: it is that of another run`);
}
