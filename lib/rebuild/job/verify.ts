/** Step 4: holds the job's report against the files that are really there, and against the inputs as they are now. */
import { sum } from "../../../util/collections";
import type { Target } from "../../config";
import type { BatchReport, JobReport, SliceReport, WrittenPartition } from "../../contract/job";
import { isData } from "../../lake/data-files";
import { footerRows } from "../../lake/footers";
import { additionsFolder, listFolders, partitionFolder, runFolder, storeOf } from "../../lake/layout";
import { limitFailure } from "../../lake/limits";
import { type OutputRole, placementOf, type TableName } from "../../lake/names";
import type { FileRef, PlannedSlice } from "../../lake/records/publication";
import { namesOf } from "../../lake/schema";
import type { Failure, SliceId } from "../../lake/slice";
import type { Lake } from "../../state/lake";
import type { LakeView } from "../../state/lake-view";
import type { Input } from "../../state/slice";
import { inputsOf } from "../../state/table-state";
import { rangeOf } from "../plan/selection";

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

/** What the report says, with no file looked at. */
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
        : (imbalance(report, partitions) ?? scatter(report, partitions));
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

async function inspect(lake: Lake, table: TableName, locations: readonly string[]) {
  const store = storeOf(lake, table);
  const listed = [...(await listFolders(store, locations))].map(([location, objects]) => {
    const data = objects.filter(({ key, size }) => isData(key.slice(location.length), size));
    return { location, files: data.map(({ key, size }) => ({ table, key, size })) };
  });
  const allFiles = listed.flatMap(({ files }) => files);
  const rows = await footerRows(store, allFiles);
  return listed.map(
    ({ location, files }) => [location, { files, rows: sum(files, ({ key }) => rows.get(key) ?? 0) }] as const,
  );
}

function imbalance({ counts }: SliceReport, partitions: readonly NewPartition[]): string | undefined {
  const rowsOf = (role: OutputRole) => sum(partitions, (p) => (p.role === role && !p.kept ? p.rows : 0));
  const [published, quarantined] = [rowsOf("main"), rowsOf("quarantine")];
  const agrees = published === counts.published && quarantined === counts.quarantined;
  if (agrees && counts.read + counts.added === published + quarantined + counts.filtered) return undefined;
  return `${counts.read} rows were read and ${counts.added} added, but ${published} were written, ${quarantined} quarantined and ${counts.filtered} filtered`;
}

function scatter({ isAddition }: SliceReport, partitions: readonly NewPartition[]): string | undefined {
  const scattered = isAddition && partitions.find(({ files }) => files.length > 1);
  return scattered
    ? `an addition must be one file, but ${scattered.location} has ${scattered.files.length}`
    : undefined;
}

/**
 * The slices with a planned input that has since been written or has gone: the job may have read either version.
 * An input that was only added does no harm. The slice is published as planned, and is then stale.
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
