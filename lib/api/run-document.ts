/** A run's record as JSON. */
import type { Ports } from "../lake/ports";
import { readBuildRecord } from "../lake/records/build-record";
import type { SliceOutcome } from "../lake/records/publication";
import { outcomeOf, type RunRecord, totalCounts, undoableUntil } from "../lake/records/run-record";
import { WHOLE } from "../lake/slice";

const instant = (time: number | undefined) => (time === undefined ? null : new Date(time).toISOString());

export type RunDocument = ReturnType<typeof runDocument>;

export function runDocument(lake: Ports, record: RunRecord) {
  const { run, table, request, actor, failure, notes, batches, job, deleted, undeleted } = record;
  return {
    run,
    table,
    kind: request.kind,
    outcome: outcomeOf(record),
    startedBy: actor,
    /** The run that finished or discarded this one after it had died. */
    endedBy: record.endedBy ?? null,
    undoes: request.kind === "rollback" ? request.undoes : null,
    causes: request.kind === "rebuild" ? request.causes : [],
    /** The run whose failed slices this one tried again. */
    retries: (request.kind === "rebuild" && request.retries) || null,
    startedAt: instant(record.startedAt),
    endedAt: instant(record.endedAt),
    undoableUntil: instant(undoableUntil(lake, record)),
    rows: totalCounts(record),
    /** The rows of a whole table that were still right, and so were not written again. */
    keptRows: keptRows(record),
    slices: record.slices.map(sliceDocument),
    failure: failure ?? null,
    notes,
    /** Present if the table has an Iceberg table. */
    ...(record.iceberg && { iceberg: record.iceberg }),
    /** Present if changed statements failed for slices that the run did not build. */
    ...(record.statements?.failure && { statements: { failure: record.statements.failure } }),
    batches,
    job: job ?? null,
    deleted,
    undeleted,
  };
}

function keptRows({ tables, slices: [slice] }: RunRecord): number {
  if (slice?.id !== WHOLE || !slice.published || !slice.counts) return 0;
  const build = readBuildRecord(tables.at(-1)?.after?.parameters ?? {});
  return build ? build.rows - slice.counts.published : 0;
}

function sliceDocument(slice: SliceOutcome) {
  const { id, published, reasons, fingerprint, inputs, addition, counts, rules, notes, failure } = slice;
  return {
    id,
    published,
    reasons,
    fingerprint,
    inputs,
    /** For an addition, or its undoing: the keys of the inputs that it added. The counts are of those alone. */
    added: addition?.keys ?? null,
    counts: counts ?? null,
    rules,
    notes,
    failure: failure ?? null,
  };
}
