/** What a rebuild would do to a table, from the report of a job that built it aside. Reads only. */
import { unique } from "../../../util/collections";
import type { Comparison } from "../../contract/job";
import type { SliceOutcome } from "../../lake/records/publication";
import type { Column, SchemaChangeMode } from "../../lake/schema";
import type { Failure, SliceId } from "../../lake/slice";
import type { LakeView } from "../../state/lake-view";
import type { PublishedTable } from "../../state/published";
import { describeDifferences } from "../../state/schema-change";
import { type FinishedBuild, outcomesOf } from "../commit/decide";
import { claimedSlices } from "../job/verify";

const MASK = "[protected]";

export interface SliceFailure extends Failure {
  readonly id: SliceId;
}

export interface Difference extends Comparison {
  /** The slices that were compared. */
  readonly slices: readonly SliceId[];
  readonly schema: {
    readonly before: readonly Column[];
    readonly after: readonly Column[];
    readonly changes: readonly string[];
  };
  /** The columns that were protected and would be in clear. The samples do not show them. */
  readonly unmasks: readonly string[];
  /** The slices that could not be built, and so were not compared. */
  readonly failures: readonly SliceFailure[];
  /** The slices that were compared, but that a rebuild would not publish. */
  readonly refusals: readonly SliceFailure[];
}

export const NO_ROWS: Comparison = {
  rows: { added: 0, removed: 0, changed: 0 },
  columns: {},
  ignored: [],
  samples: [],
};

export async function differenceOf(view: LakeView, build: FinishedBuild): Promise<Difference> {
  const { target, report, phase } = build;
  const table = await view.published(target.name);
  const asConfigured = rehearsal(build, table, phase.schemaChange, false);
  // With no other day to clash with, the columns are those that were built.
  const built = new Set<string | undefined>(phase.slices.map(({ id }) => id));
  const clashes = asConfigured.outcomes.some(({ failure }) => failure?.retypes);
  const alone = { ...table, partitions: table.partitions.filter(({ period }) => !clashes || built.has(period)) };
  const { outcomes, after } = rehearsal(build, alone, "permissive", true);
  const failed = new Set(unbuilt(build));
  const faults = (some: SliceOutcome[]) => some.flatMap(({ id, failure }) => (failure ? { id, ...failure } : []));
  const refusals = faults(asConfigured.outcomes).filter(({ id }) => !failed.has(id));
  const [before, columns] = [table.entry?.columns ?? [], refusals.length > 0 ? after : asConfigured.after];
  const unmasks = unique(report.batches.flatMap(({ unprotected = [] }) => unprotected.map(({ column }) => column)));
  const { samples, ...comparison } = report.comparison ?? NO_ROWS;
  return {
    slices: phase.slices.map(({ id }) => id).filter((id) => !failed.has(id)),
    ...comparison,
    schema: { before, after: columns, changes: describeDifferences(before, columns) },
    samples: samples.map((sample) => ({ ...sample, after: sample.after && masked(sample.after, unmasks) })),
    unmasks,
    failures: faults(outcomes).filter(({ id }) => failed.has(id)),
    refusals,
  };
}

/** Decides as a rebuild would, about files that are not in the table. */
function rehearsal(build: FinishedBuild, table: PublishedTable, schemaChange: SchemaChangeMode, allowEmpty: boolean) {
  const phase = { ...build.phase, schemaChange };
  const context = { ...build, phase, allowEmpty, tables: [table] };
  const { builder, outcomes } = outcomesOf(context, claimedSlices(build.target, build.report));
  return { outcomes, after: builder.tableChanges(outcomes).at(-1)?.after?.columns ?? [] };
}

function unbuilt({ phase, report }: FinishedBuild): SliceId[] {
  const reported = [...phase.slices, ...report.batches.flatMap(({ slices }) => slices)];
  return [...Object.keys(report.failures), ...reported.flatMap(({ id, failure }) => (failure ? id : []))];
}

function masked(row: Record<string, string | null>, columns: readonly string[]): Record<string, string | null> {
  return Object.fromEntries(
    Object.entries(row).map(([name, value]) => [name, value !== null && columns.includes(name) ? MASK : value]),
  );
}
