/** A table's metadata file. It has one snapshot, since the files of the one before are about to be deleted. Pure. */
import { randomInt, randomUUID } from "node:crypto";
import { z } from "zod";
import { sum } from "../../util/collections";
import { descriptionOf } from "../lake/entries";
import type { Descriptions } from "../lake/ports";
import { type Column, namesOf } from "../lake/schema";
import { filesIn, type ManifestFile, type SnapshotId } from "./manifests";
import { mappingShape, NameMapping } from "./name-mapping";
import { PartitionSpec } from "./partitions";
import { evolve, type Field, fieldShape } from "./schema";

const MAPPING = "schema.name-mapping.default";

/** Any whole number will do, and JSON holds these exactly. */
const SNAPSHOT_IDS = 2 ** 48;

const schemaShape = z.object({ type: z.literal("struct"), "schema-id": z.int(), fields: z.array(fieldShape) });

/** The parts of a metadata file that the next commit needs. */
const metadataShape = z.object({
  "table-uuid": z.string(),
  location: z.string(),
  "last-sequence-number": z.int(),
  "last-updated-ms": z.int(),
  "last-column-id": z.int(),
  schemas: z.tuple([schemaShape], schemaShape),
  "partition-specs": z.tuple([z.object({ fields: z.array(z.unknown()) })]),
  properties: z.object({ [MAPPING]: z.preprocess((text) => JSON.parse(String(text)), mappingShape) }),
  snapshots: z.tuple([
    z.object({ "manifest-list": z.string(), summary: z.object({ "total-data-files": z.coerce.number() }) }),
  ]),
});

export type Metadata = z.infer<typeof metadataShape>;
type Schema = z.infer<typeof schemaShape>;

/** Throws if the file is damaged. */
export function parseMetadata(file: Uint8Array): Metadata {
  return metadataShape.parse(JSON.parse(Buffer.from(file).toString()));
}

export interface Definition extends Descriptions {
  /** The table's folder, without a slash at its end. */
  readonly location: string;
  readonly columns: readonly Column[];
  readonly partitionKeys: readonly Column[];
  /** The columns that some partitions have and the table does not show. They keep their ids, in case they come back. */
  readonly hidden: readonly Column[];
  /** Whether some file has a `tinyint` or `smallint` where the table has a `bigint`. */
  readonly widensSmallIntegers: boolean;
}

/** The metadata that follows `earlier`, while its manifests are being written. */
export class NextMetadata {
  readonly snapshot: SnapshotId;
  /** The schema with the hidden columns. It is listed first, as if they had been dropped since. */
  readonly stored: Schema;
  readonly shown: Schema;
  readonly spec: PartitionSpec;
  readonly mapping: NameMapping;
  /** Whether the earlier manifests are still valid. Their metrics are by field id. */
  readonly keepsIds: boolean;
  private readonly earlier?: Metadata;

  constructor(
    private readonly table: Definition,
    previous?: Metadata,
  ) {
    const { columns, partitionKeys, hidden } = table;
    const evolveFrom = (from?: Metadata) => {
      const all = [...columns, ...partitionKeys, ...hidden];
      const { fields: bare, lastId } = evolve(all, from?.schemas[0].fields ?? [], from?.["last-column-id"] ?? 0);
      const fields = bare.map((field) => ({ ...field, doc: descriptionOf(table, field.name) }));
      const spec = new PartitionSpec(fields.filter(({ name }) => namesOf(partitionKeys).includes(name)));
      return { fields, lastId, spec, earlier: from };
    };
    const evolved = evolveFrom(previous);
    // A table with other partition keys starts afresh, under the same name.
    const { fields, lastId, spec, earlier } = same(evolved.spec.fields, previous?.["partition-specs"][0].fields)
      ? evolved
      : evolveFrom();
    const ids = new Map(earlier?.schemas[0].fields.map(({ name, id }) => [name, id]));
    this.earlier = earlier;
    this.spec = spec;
    this.keepsIds = !!earlier && fields.every(({ name, id }) => (ids.get(name) ?? id) === id);
    this.stored = schemaOf(fields, earlier?.schemas ?? []);
    this.shown = schemaOf(fields.slice(0, fields.length - hidden.length), [this.stored, ...(earlier?.schemas ?? [])]);
    this.mapping = new NameMapping(fields, lastId, earlier?.properties[MAPPING]);
    const sequence = (earlier?.["last-sequence-number"] ?? 0) + 1;
    this.snapshot = { id: BigInt(randomInt(1, SNAPSHOT_IDS)), sequence: BigInt(sequence) };
  }

  encode(manifestList: string, manifests: readonly ManifestFile[], run: string, now: number): string {
    const { table, earlier, stored, shown, spec } = this;
    const [id, sequence] = [Number(this.snapshot.id), Number(this.snapshot.sequence)];
    const time = Math.max(Math.floor(now), earlier?.["last-updated-ms"] ?? 0);
    const snapshot = { "snapshot-id": id, "timestamp-ms": time };
    const summary = { operation: "overwrite", ...totalsOf(manifests), "lake-run": run };
    return JSON.stringify({
      "format-version": 2,
      "table-uuid": earlier?.["table-uuid"] ?? randomUUID(),
      location: table.location,
      "last-sequence-number": sequence,
      "last-updated-ms": time,
      "last-column-id": this.mapping.lastId,
      "current-schema-id": shown["schema-id"],
      schemas: shown === stored ? [stored] : [stored, shown],
      "default-spec-id": 0,
      "partition-specs": [{ "spec-id": 0, fields: spec.fields }],
      "last-partition-id": spec.lastId,
      "default-sort-order-id": 0,
      "sort-orders": [{ "order-id": 0, fields: [] }],
      properties: {
        [MAPPING]: JSON.stringify(this.mapping),
        comment: table.description,
        // Iceberg's own library then refuses to delete the table's files.
        "gc.enabled": "false",
        // Its vectorized reader, in 1.11, fails on such a file.
        ...(table.widensSmallIntegers && { "read.parquet.vectorization.enabled": "false" }),
      },
      "current-snapshot-id": id,
      refs: { main: { "snapshot-id": id, type: "branch" } },
      snapshots: [
        {
          ...snapshot,
          "sequence-number": sequence,
          "schema-id": shown["schema-id"],
          "manifest-list": manifestList,
          summary,
        },
      ],
      "snapshot-log": [snapshot],
      "metadata-log": [],
    });
  }
}

function schemaOf(fields: Field[], known: readonly Schema[]): Schema {
  const id = Math.max(-1, ...known.map((schema) => schema["schema-id"])) + 1;
  return known.find((schema) => same(schema.fields, fields)) ?? { type: "struct", "schema-id": id, fields };
}

function same(left: unknown, right: unknown): boolean {
  return JSON.stringify(left) === JSON.stringify(right);
}

/** Engines answer `count(*)` from these, but only if they say that there are no deletes. */
function totalsOf(manifests: readonly ManifestFile[]): Record<string, string> {
  return {
    "total-records": String(sum(manifests, (one) => Number(one.added_rows_count + one.existing_rows_count))),
    "total-data-files": String(sum(manifests, filesIn)),
    "total-delete-files": "0",
    "total-position-deletes": "0",
    "total-equality-deletes": "0",
  };
}
