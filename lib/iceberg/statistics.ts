/**
 * A Parquet footer's statistics, as they are stored. hyparquet's own reading turns a decimal's bounds into floats,
 * and a bound that is rounded inwards would hide rows. The numbers are those of the fields in `parquet.thrift`.
 */
import { deserializeTCompactProtocol } from "hyparquet/src/thrift.js";

const PHYSICAL_TYPES = ["boolean", "int32", "int64", "int96", "float", "double", "bytes", "fixed"] as const;

/** One column of one row group. */
export interface ColumnChunk {
  readonly path: readonly string[];
  readonly physicalType?: (typeof PHYSICAL_TYPES)[number];
  readonly bytes: bigint;
  readonly values: bigint;
  readonly nulls?: bigint;
  readonly min?: Buffer;
  readonly max?: Buffer;
}

export interface Statistics {
  readonly rows: bigint;
  readonly chunks: readonly ColumnChunk[];
}

interface StoredChunk {
  field_3: {
    field_1: number;
    field_3: Uint8Array[];
    field_5: bigint;
    field_7: bigint;
    field_12?: { field_3?: bigint; field_5?: Uint8Array; field_6?: Uint8Array };
  };
}

/** Returns undefined if the bytes are not a footer. */
export function statisticsIn(footer: Uint8Array): Statistics | undefined {
  try {
    const file = deserializeTCompactProtocol({ view: new DataView(new Uint8Array(footer).buffer), offset: 0 });
    const rowGroups: { field_1: StoredChunk[] }[] = file.field_4;
    return { rows: BigInt(file.field_3), chunks: rowGroups.flatMap((group) => group.field_1.map(chunkOf)) };
  } catch {
    return undefined;
  }
}

function chunkOf({ field_3: column }: StoredChunk): ColumnChunk {
  const { field_3: nulls, field_5: max, field_6: min } = column.field_12 ?? {};
  return {
    path: column.field_3.map((name) => Buffer.from(name).toString()),
    physicalType: PHYSICAL_TYPES[column.field_1],
    bytes: column.field_7,
    values: column.field_5,
    nulls,
    min: min && Buffer.from(min),
    max: max && Buffer.from(max),
  };
}
