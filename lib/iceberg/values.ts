/** Parses, orders and encodes the single values of partitions and bounds. Pure. */
import { DAY_MS } from "../../util/days";
import { NULL_PARTITION } from "../lake/layout";
import { decimalOf, type IcebergType } from "./schema";

/** A long, a timestamp's microseconds and a decimal's digits are bigints. Text is its UTF-8, which sorts as Iceberg does. */
export type Value = boolean | number | bigint | Buffer;

/** Parses the text that Spark puts in a partition's folder name. Returns undefined if it is not a value of the type. */
export function partitionValue(type: IcebergType, text: string): Value | null | undefined {
  if (text === NULL_PARTITION) return null;
  const decimal = decimalOf(type);
  if (decimal) return digitsOf(text, decimal.scale);
  switch (type) {
    case "string":
    case "binary":
      return Buffer.from(text);
    case "boolean":
      if (text !== "true" && text !== "false") return undefined;
      return text === "true";
    case "long":
      return digitsOf(text, 0);
    case "int":
    case "double":
      return numberOf(text);
    case "float":
      return numberOf(text) && Math.fround(Number(text));
    case "date":
      return finite(millisecondsOf(text, "00:00:00") / DAY_MS);
    case "timestamptz":
      return microsecondsOf(text);
    default:
      return undefined;
  }
}

/** Returns the least and the greatest, leaving out NaN. Iceberg orders -0 before 0, so a bound of zero covers both. */
export function rangeOf(values: readonly Value[]): { lower: Value; upper: Value } | undefined {
  const sorted = values.filter((value) => !Number.isNaN(value)).sort(compare);
  const [lower, upper] = [sorted[0], sorted.at(-1)];
  if (lower === undefined || upper === undefined) return undefined;
  return { lower: lower === 0 ? -0 : lower, upper: upper === 0 ? 0 : upper };
}

export function boundBytes(type: IcebergType, value: Value): Buffer {
  if (Buffer.isBuffer(value)) return value;
  if (typeof value === "boolean") return Buffer.of(Number(value));
  if (decimalOf(type)) return twosComplement(BigInt(value));
  const bytes = Buffer.alloc(8);
  if (type === "float") return bytes.subarray(0, bytes.writeFloatLE(Number(value)));
  if (type === "double") return bytes.subarray(0, bytes.writeDoubleLE(Number(value)));
  if (type === "int" || type === "date") return bytes.subarray(0, bytes.writeInt32LE(Number(value)));
  return bytes.subarray(0, bytes.writeBigInt64LE(BigInt(value)));
}

/** Encodes a value as big-endian, in as few bytes as will hold it, and at least `size`. */
export function twosComplement(value: bigint, size = 1): Buffer {
  if (BigInt.asIntN(8 * size, value) !== value) return twosComplement(value, size + 1);
  const hex = BigInt.asUintN(8 * size, value).toString(16);
  return Buffer.from(hex.padStart(2 * size, "0"), "hex");
}

function compare(left: Value, right: Value): number {
  return Buffer.isBuffer(left) && Buffer.isBuffer(right)
    ? left.compare(right)
    : Number(left > right) - Number(left < right);
}

function finite(value: number): number | undefined {
  return Number.isFinite(value) ? value : undefined;
}

function numberOf(text: string): number | undefined {
  return /^(NaN|-?Infinity)$/.test(text) ? Number(text) : finite(Number(text));
}

/** Java writes a very small decimal with an exponent, such as `0E-10`. */
function digitsOf(text: string, scale: number): bigint | undefined {
  const [, whole, fraction = "", exponent = 0] = /^(-?\d+)(?:\.(\d+))?(?:E([+-]?\d{1,2}))?$/.exec(text) ?? [];
  const shift = scale + Number(exponent) - fraction.length;
  return whole && shift >= 0 ? BigInt(whole + fraction) * 10n ** BigInt(shift) : undefined;
}

/** A year outside 0 to 9999 has a sign, after which JavaScript wants six digits. */
function millisecondsOf(day: string, time: string): number {
  return Date.parse(`${day.replace(/(?<=^[+-])\d+/, (year) => year.padStart(6, "0"))}T${time}Z`);
}

function microsecondsOf(text: string): bigint | undefined {
  const [, day = "", time = "", fraction = ""] = /^(\S+) ([\d:]{8})(?:\.(\d{1,6}))?$/.exec(text) ?? [];
  const milliseconds = finite(millisecondsOf(day, time));
  return milliseconds === undefined ? undefined : BigInt(milliseconds) * 1000n + BigInt(fraction.padEnd(6, "0"));
}
