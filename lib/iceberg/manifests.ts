/** Manifests and the manifest list, in version 2 of the format. The names and ids are those of its specification. */
import { writeAvro } from "./avro";
import type { Metrics } from "./metrics";
import type { KeySummary, PartitionSpec } from "./partitions";

export const EXISTING = 0;
export const ADDED = 1;
/** The content type of a file or manifest that has rows, and not deletes. */
const DATA = 0;

export interface DataFile extends Metrics {
  readonly file_path: string;
  readonly partition: object;
  readonly record_count: bigint;
  readonly file_size_in_bytes: bigint;
}

export interface ManifestEntry {
  readonly status: typeof EXISTING | typeof ADDED;
  /** These three come from the commit that added the file. */
  readonly snapshot_id: bigint;
  readonly sequence_number: bigint;
  readonly file_sequence_number: bigint;
  readonly data_file: DataFile;
}

/** A manifest's entry in the manifest list. */
export interface ManifestFile {
  readonly manifest_path: string;
  readonly manifest_length: bigint;
  readonly sequence_number: bigint;
  readonly min_sequence_number: bigint;
  readonly added_snapshot_id: bigint;
  readonly added_files_count: number;
  readonly existing_files_count: number;
  readonly added_rows_count: bigint;
  readonly existing_rows_count: bigint;
  readonly partitions: readonly KeySummary[];
}

export interface SnapshotId {
  readonly id: bigint;
  readonly sequence: bigint;
}

const field = (id: number, name: string, type: unknown) => ({ name, type, "field-id": id });
const optional = (id: number, name: string, type: unknown) => ({ ...field(id, name, ["null", type]), default: null });
const record = (name: string, fields: readonly object[]) => ({ type: "record", name, fields });

/** A map by field id is an array of pairs, since Avro's own maps take only text for keys. */
function mapById(keyId: number, values: string): object {
  const pair = record(`k${keyId}_v${keyId + 1}`, [field(keyId, "key", "int"), field(keyId + 1, "value", values)]);
  return { type: "array", logicalType: "map", items: pair };
}

function entrySchema(spec: PartitionSpec): object {
  const dataFile = record("r2", [
    field(134, "content", "int"),
    field(100, "file_path", "string"),
    field(101, "file_format", "string"),
    field(102, "partition", record("r102", spec.avroFields)),
    field(103, "record_count", "long"),
    field(104, "file_size_in_bytes", "long"),
    optional(108, "column_sizes", mapById(117, "long")),
    optional(109, "value_counts", mapById(119, "long")),
    optional(110, "null_value_counts", mapById(121, "long")),
    optional(125, "lower_bounds", mapById(126, "bytes")),
    optional(128, "upper_bounds", mapById(129, "bytes")),
  ]);
  return record("manifest_entry", [
    field(0, "status", "int"),
    optional(1, "snapshot_id", "long"),
    optional(3, "sequence_number", "long"),
    optional(4, "file_sequence_number", "long"),
    field(2, "data_file", dataFile),
  ]);
}

const KEY_SUMMARY = record("r508", [
  field(509, "contains_null", "boolean"),
  optional(518, "contains_nan", "boolean"),
  optional(510, "lower_bound", "bytes"),
  optional(511, "upper_bound", "bytes"),
]);

const LIST_SCHEMA = record("manifest_file", [
  field(500, "manifest_path", "string"),
  field(501, "manifest_length", "long"),
  field(502, "partition_spec_id", "int"),
  field(517, "content", "int"),
  field(515, "sequence_number", "long"),
  field(516, "min_sequence_number", "long"),
  field(503, "added_snapshot_id", "long"),
  field(504, "added_files_count", "int"),
  field(505, "existing_files_count", "int"),
  field(506, "deleted_files_count", "int"),
  field(512, "added_rows_count", "long"),
  field(513, "existing_rows_count", "long"),
  field(514, "deleted_rows_count", "long"),
  optional(507, "partitions", { type: "array", items: KEY_SUMMARY, "element-id": 508 }),
]);

export function encodeManifest(
  entries: readonly ManifestEntry[],
  schema: { readonly "schema-id": number },
  spec: PartitionSpec,
): Promise<Buffer> {
  const records = entries.map((entry) => {
    return { ...entry, data_file: { ...entry.data_file, content: DATA, file_format: "PARQUET" } };
  });
  return writeAvro(entrySchema(spec), records, {
    schema: JSON.stringify(schema),
    "schema-id": String(schema["schema-id"]),
    "partition-spec": JSON.stringify(spec.fields),
    "partition-spec-id": "0",
    "format-version": "2",
    content: "data",
  });
}

export function encodeManifestList(manifests: readonly ManifestFile[], { id, sequence }: SnapshotId): Promise<Buffer> {
  const fixed = { partition_spec_id: 0, content: DATA, deleted_files_count: 0, deleted_rows_count: 0n };
  const records = manifests.map((manifest) => ({ ...manifest, ...fixed }));
  return writeAvro(LIST_SCHEMA, records, {
    "snapshot-id": String(id),
    "parent-snapshot-id": "null",
    "sequence-number": String(sequence),
    "format-version": "2",
  });
}

export function filesIn(manifest: ManifestFile): number {
  return manifest.added_files_count + manifest.existing_files_count;
}

export function rowsIn(entries: readonly ManifestEntry[]): bigint {
  return entries.reduce((rows, { data_file }) => rows + data_file.record_count, 0n);
}

/** Returns the counts that the manifest list needs for a manifest that this snapshot writes. */
export function countsOf(
  entries: readonly ManifestEntry[],
  { id, sequence }: SnapshotId,
): Omit<ManifestFile, "manifest_path" | "manifest_length" | "partitions"> {
  const withStatus = (wanted: number) => entries.filter(({ status }) => status === wanted);
  const [added, existing] = [withStatus(ADDED), withStatus(EXISTING)];
  return {
    added_snapshot_id: id,
    sequence_number: sequence,
    min_sequence_number: existing.map((entry) => entry.sequence_number).sort((a, b) => Number(a - b))[0] ?? sequence,
    added_files_count: added.length,
    existing_files_count: existing.length,
    added_rows_count: rowsIn(added),
    existing_rows_count: rowsIn(existing),
  };
}
