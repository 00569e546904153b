/** The lake's partition keys as Iceberg's identity partitions. No file holds them, so readers take them from the manifest. */
import { decimalOf, type Field, type IcebergType } from "./schema";
import { boundBytes, partitionValue, rangeOf, twosComplement, type Value } from "./values";

const FIRST_PARTITION_ID = 1000;

const AVRO_TYPES: Record<string, object | string> = {
  binary: "bytes",
  date: { type: "int", logicalType: "date" },
  timestamptz: { type: "long", logicalType: "timestamp-micros", "adjust-to-utc": true },
};

/** What a manifest list says of one key, so that an engine can skip a whole manifest. */
export interface KeySummary {
  readonly contains_null: boolean;
  readonly contains_nan: boolean;
  readonly lower_bound: Buffer | null;
  readonly upper_bound: Buffer | null;
}

/** The methods take a partition as its values in the catalog. */
export class PartitionSpec {
  constructor(private readonly keys: readonly Field[]) {}

  get lastId(): number {
    return FIRST_PARTITION_ID + this.keys.length - 1;
  }

  /** The fields as the table's metadata lists them. */
  get fields(): object[] {
    return this.keys.map(({ id, name }, n) => {
      return { name, transform: "identity", "source-id": id, "field-id": FIRST_PARTITION_ID + n };
    });
  }

  get avroFields(): object[] {
    return this.keys.map(({ name, type }, n) => ({
      name: avroName(name, n),
      type: ["null", avroType(type, n)],
      default: null,
      "field-id": FIRST_PARTITION_ID + n,
    }));
  }

  record(values: readonly string[]): object {
    const cells = this.keys.map(({ name, type }, n) => [avroName(name, n), avroValue(type, this.valueOf(values, n))]);
    return Object.fromEntries(cells);
  }

  summaries(partitions: readonly (readonly string[])[]): KeySummary[] {
    return this.keys.map(({ type }, n) => {
      const values = partitions.map((partition) => this.valueOf(partition, n));
      const range = rangeOf(values.filter((value) => value !== null));
      return {
        contains_null: values.includes(null),
        contains_nan: values.includes(Number.NaN),
        lower_bound: range ? boundBytes(type, range.lower) : null,
        upper_bound: range ? boundBytes(type, range.upper) : null,
      };
    });
  }

  private valueOf(values: readonly string[], n: number): Value | null {
    const value = partitionValue(this.keys[n]?.type ?? "", values[n] ?? "");
    if (value === undefined) throw new RangeError(`${values[n]} is no value of the key ${this.keys[n]?.name}`);
    return value;
  }
}

/** Readers go by the field's id, so a name that Avro does not allow need only be unlike the others. */
function avroName(name: string, position: number): string {
  return /^[a-z]\w*$/i.test(name) ? name : `_${position}`;
}

function avroType(type: IcebergType, position: number): object | string {
  const decimal = decimalOf(type);
  if (!decimal) return AVRO_TYPES[String(type)] ?? type;
  return { type: "fixed", name: `decimal_${position}`, size: sizeOf(decimal), logicalType: "decimal", ...decimal };
}

function avroValue(type: IcebergType, value: Value | null): Value | string | null {
  const decimal = decimalOf(type);
  if (decimal && typeof value === "bigint") return twosComplement(value, sizeOf(decimal));
  return type === "string" && value ? value.toString() : value;
}

function sizeOf({ precision }: { precision: number }): number {
  return twosComplement(10n ** BigInt(precision) - 1n).length;
}
