/** Avro's container files, with every long as a bigint. avsc is loaded only by a lake that has an Iceberg table. */
import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import type { Schema, Type } from "avsc";

type Avsc = typeof import("avsc");

const HEADER: Schema = {
  type: "record",
  name: "header",
  fields: [
    { name: "magic", type: { type: "fixed", name: "magic", size: 4 } },
    { name: "meta", type: { type: "map", values: "string" } },
    { name: "sync", type: { type: "fixed", name: "sync", size: 16 } },
  ],
};

export async function writeAvro(
  schema: object,
  records: readonly object[],
  meta: Record<string, string>,
): Promise<Buffer> {
  const avsc = (await import("avsc")).default;
  const syncMarker = randomBytes(16);
  // The encoder's own header would have the schema without its field ids, which are what Iceberg reads by.
  const header = avsc.Type.forSchema(HEADER).toBuffer({
    magic: Buffer.from("Obj\x01"),
    meta: { ...meta, "avro.schema": JSON.stringify(schema), "avro.codec": "deflate" },
    sync: syncMarker,
  });
  const encoder = new avsc.streams.BlockEncoder(typeOf(avsc, schema), {
    codec: "deflate",
    syncMarker,
    writeHeader: false,
  });
  return Buffer.concat([header, await buffer(Readable.from(records).pipe(encoder))]);
}

/** Rejects if the file is damaged. */
export async function readAvro<T>(file: Uint8Array): Promise<T[]> {
  const avsc = (await import("avsc")).default;
  const decoder = new avsc.streams.BlockDecoder({ parseHook: (schema) => typeOf(avsc, schema) });
  return decoder.end(Buffer.from(file)).toArray();
}

function typeOf({ Type, types }: Avsc, schema: unknown): Type {
  const long = types.LongType.__with({
    fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
    toBuffer(value: bigint) {
      const bytes = Buffer.alloc(8);
      bytes.writeBigInt64LE(value);
      return bytes;
    },
    fromJSON: BigInt,
    toJSON: Number,
    isValid: (value: unknown) => typeof value === "bigint",
    compare: (left: bigint, right: bigint) => Math.sign(Number(left - right)),
  });
  const isLong = (inner: Schema) => inner === "long" || (inner as { type?: unknown }).type === "long";
  return Type.forSchema(schema as Schema, { typeHook: (inner) => (isLong(inner) ? long : undefined) });
}
