/** The column metrics in a manifest, which let an engine skip a file. A metric that is uncertain is left out. */
import { isUtf8 } from "node:buffer";
import { groupBy } from "../../util/collections";
import type { Leaf, NameMapping } from "./name-mapping";
import { decimalOf, type IcebergType } from "./schema";
import type { ColumnChunk } from "./statistics";
import { boundBytes, rangeOf, type Value } from "./values";

/** Iceberg's default. It keeps manifests small. */
const LONGEST_TEXT_BOUND = 16;

/** A metric's value for each field id. */
type Metric<T> = { key: number; value: T }[];

export interface Metrics {
  readonly column_sizes: Metric<bigint>;
  readonly value_counts: Metric<bigint>;
  readonly null_value_counts: Metric<bigint>;
  readonly lower_bounds: Metric<Buffer>;
  readonly upper_bounds: Metric<Buffer>;
}

export function metricsOf(chunks: readonly ColumnChunk[], mapping: NameMapping): Metrics {
  const columns = [...groupBy(chunks, ({ path }) => mapping.resolve(path))].flatMap(([leaf, own]) =>
    leaf && !leaf.isRepeated ? describe(leaf, own) : [],
  );
  const metric = <T>(pick: (column: (typeof columns)[number]) => T | undefined): Metric<T> =>
    columns.flatMap((column) => {
      const value = pick(column);
      return value === undefined ? [] : { key: column.id, value };
    });
  return {
    column_sizes: metric(({ bytes }) => bytes),
    value_counts: metric(({ values }) => values),
    null_value_counts: metric(({ nulls }) => nulls),
    lower_bounds: metric(({ lower }) => lower),
    upper_bounds: metric(({ upper }) => upper),
  };
}

function describe({ id, type }: Leaf, chunks: readonly ColumnChunk[]) {
  const total = (name: "bytes" | "values" | "nulls") => {
    const amounts = chunks.flatMap((chunk) => chunk[name] ?? []);
    return amounts.length === chunks.length ? amounts.reduce((all, amount) => all + amount, 0n) : undefined;
  };
  return { id, bytes: total("bytes"), values: total("values"), nulls: total("nulls"), ...boundsOf(type, chunks) };
}

/** A row group of nulls needs no bounds. Any other that has none, or has NaN for one, may hold anything. */
function boundsOf(type: IcebergType, chunks: readonly ColumnChunk[]): { lower?: Buffer; upper?: Buffer } {
  const ends = chunks
    .filter(({ values, nulls }) => nulls !== values)
    .flatMap(({ physicalType, min, max }) => [min, max].map((end) => end && valueOfBound(type, physicalType, end)));
  const known = ends.filter((end): end is Value => end !== undefined && !Number.isNaN(end));
  const range = known.length === ends.length && rangeOf(known);
  if (!range) return {};
  const [lower, upper] = [boundBytes(type, range.lower), boundBytes(type, range.upper)];
  return type === "string" ? { lower: shortened(lower, "down"), upper: shortened(upper, "up") } : { lower, upper };
}

function valueOfBound(type: IcebergType, physical: ColumnChunk["physicalType"], bytes: Buffer): Value | undefined {
  const is = (...names: string[]) => names.includes(decimalOf(type) ? "decimal" : String(type));
  if (physical === "boolean" && is("boolean")) return bytes[0] === 1;
  if (physical === "int32" && is("int", "long", "date", "decimal")) return bytes.readInt32LE();
  if (physical === "int64" && is("long", "timestamptz", "decimal")) return bytes.readBigInt64LE();
  if (physical === "float" && is("float", "double")) return bytes.readFloatLE();
  if (physical === "double" && is("double")) return bytes.readDoubleLE();
  if (physical === "fixed" && is("decimal"))
    return BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString("hex")}`));
  return physical === "bytes" && is("string") && isUtf8(bytes) ? bytes : undefined;
}

/** Truncates a text bound. A prefix sorts before the whole text, so an upper bound's last character is raised. */
function shortened(text: Buffer, direction: "down" | "up"): Buffer | undefined {
  const points = Array.from(text.toString(), (character) => character.codePointAt(0) ?? 0);
  if (points.length <= LONGEST_TEXT_BOUND) return text;
  const kept = points.slice(0, LONGEST_TEXT_BOUND);
  if (direction === "down") return Buffer.from(String.fromCodePoint(...kept));
  // No character follows U+10FFFF, and a surrogate follows U+D7FF.
  const last = kept.findLastIndex((point) => point !== 0x10ffff && point !== 0xd7ff);
  return last < 0 ? undefined : Buffer.from(String.fromCodePoint(...kept.slice(0, last), (kept[last] ?? 0) + 1));
}
