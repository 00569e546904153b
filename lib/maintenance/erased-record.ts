/** Takes out of a run's record whatever can hold a value of a row, and leaves what the lake still needs of it. Pure. */
import type { FileLabeller } from "../config/protected";
import type { PartitionEntry } from "../lake/ports";
import type { SliceOutcome } from "../lake/records/publication";
import type { RunRecord } from "../lake/records/run-record";
import type { Failure } from "../lake/slice";

const ERASED = "erased";

export interface Keeping {
  /** Whether the runs' records say that the table still has a partition there. `doctor --register` needs those. */
  isPublished(table: string, location: string): boolean;
  readonly label: FileLabeller;
}

/** Partition values, paths, sums, measures and messages go. Names, counts and outcomes stay. */
export function erasedRecord(record: RunRecord, keeping: Keeping): RunRecord {
  return {
    ...record,
    isErased: true,
    slices: record.slices.map((slice) => erasedSlice(slice, keeping)),
    batches: record.batches.map(({ lineage }) => ({ lineage, sums: {} })),
    failure: erasedFailure(record.failure),
    iceberg: record.iceberg?.map((one) => ({ ...one, failure: erasedFailure(one.failure) })),
    statements: record.statements && { ...record.statements, failure: erasedFailure(record.statements.failure) },
    notes: [],
    undeleted: record.undeleted.map(({ table }) => ({ table, key: ERASED, reason: ERASED })),
  };
}

function erasedSlice(slice: SliceOutcome, { isPublished, label }: Keeping): SliceOutcome {
  const stays = (table: string, entry: PartitionEntry | null) => entry !== null && isPublished(table, entry.location);
  const inputs = slice.inputs.map((input) => ({ ...input, key: label(input) }));
  const labels = new Map(slice.inputs.map(({ key }, place) => [key, inputs[place]?.key ?? key]));
  const partitions = slice.partitions.filter(({ table, after }) => stays(table, after));
  return {
    ...slice,
    inputs,
    lastInput: undefined,
    addition: slice.addition && {
      ...slice.addition,
      keys: slice.addition.keys.map((key) => labels.get(key) ?? ERASED),
    },
    partitions: partitions.map((change) => ({ ...change, before: null })),
    files: [],
    replaces: [],
    summary: partitions.length > 0 ? slice.summary : undefined,
    rules: slice.rules.map((rule) => ({ ...rule, measure: null, message: ERASED })),
    notes: [],
    failure: erasedFailure(slice.failure),
  };
}

function erasedFailure(failure: Failure | undefined): Failure | undefined {
  return failure && { message: ERASED, runbook: failure.runbook };
}
