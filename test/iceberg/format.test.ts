/** The corners of bounds and partition values. A bound that is too tight makes an engine lose rows without a word. */
import fc from "fast-check";
import { metricsOf } from "../../lib/iceberg/metrics";
import { NameMapping } from "../../lib/iceberg/name-mapping";
import { PartitionSpec } from "../../lib/iceberg/partitions";
import { ambiguousPath, evolve, icebergType } from "../../lib/iceberg/schema";
import type { ColumnChunk } from "../../lib/iceberg/statistics";
import { partitionValue, twosComplement } from "../../lib/iceberg/values";

type Group = Partial<ColumnChunk>;

function boundsOf(type: string, physicalType: ColumnChunk["physicalType"], ...groups: Group[]) {
  const chunks = groups.map((group) => ({ path: ["v"], physicalType, bytes: 1n, values: 2n, nulls: 0n, ...group }));
  const { fields, lastId } = evolve([{ name: "v", type }], [], 0);
  const { lower_bounds, upper_bounds } = metricsOf(chunks, new NameMapping(fields, lastId));
  return [lower_bounds[0]?.value, upper_bounds[0]?.value];
}

const double = (value: number) => Buffer.from(Float64Array.of(value).buffer);
const doubles = (min: number, max: number): Group => ({ min: double(min), max: double(max) });

test("a text's bounds, however they are cut, are UTF-8 and hold it", () => {
  const unit = fc.constantFrom("a", "é", "\ud7ff", "\ue000", "\uffff", "🙂", "\u{10ffff}");
  fc.assert(
    fc.property(fc.string({ unit, minLength: 14, maxLength: 20 }), (text) => {
      const bytes = Buffer.from(text);
      const [lower, upper = Buffer.of(0xff)] = boundsOf("string", "bytes", { min: bytes, max: bytes });
      expect([lower!.compare(bytes) <= 0, upper.compare(bytes) >= 0]).toEqual([true, true]);
      expect(`${lower}${upper.equals(Buffer.of(0xff)) ? "" : upper}`).not.toContain("\ufffd");
      expect([...String(lower)].length).toBeLessThanOrEqual(16);
    }),
    { seed: 1, numRuns: 500 },
  );
});

test("texts are ordered by code point across row groups, not as JavaScript orders them", () => {
  const [low, high] = ["\uffff", "🙂"].map((text) => Buffer.from(text));
  expect(boundsOf("string", "bytes", { min: high, max: high }, { min: low, max: low })).toEqual([low, high]);
});

test.each([
  ["row groups are joined", [doubles(2, 3), doubles(-1, 1)], [-1, 3]],
  ["a row group of nulls does not count", [doubles(2, 3), { nulls: 2n }], [2, 3]],
  ["a row group without bounds may hold anything", [doubles(2, 3), {}], []],
  ["so may one with NaN for a bound", [doubles(2, 3), doubles(1, Number.NaN)], []],
  ["zero takes in both its signs", [doubles(0, -0)], [-0, 0]],
])("%s", (_, groups, expected) => {
  expect(boundsOf("double", "double", ...groups).flatMap((bound) => bound?.readDoubleLE() ?? [])).toEqual(expected);
});

test("bytes that are not text, and a file of another type than its column, give no bounds", () => {
  const ends = { min: Buffer.of(0xff, 1, 1, 1), max: Buffer.of(0xff, 1, 1, 1) };
  expect([...boundsOf("string", "bytes", ends), ...boundsOf("date", "bytes", ends)]).toEqual(Array(4).fill(undefined));
});

test.each([
  [0n, "00"],
  [127n, "7f"],
  [128n, "0080"],
  [-128n, "80"],
  [-129n, "ff7f"],
])("the decimal %s is %s", (value, hex) => {
  expect(twosComplement(value).toString("hex")).toBe(hex);
});

test.each([
  ["decimal(12,10)", "0E-10", 0n],
  ["decimal(12,10)", "-1.5E-7", -1500n],
  ["decimal(3,1)", "1.25", undefined],
  ["bigint", "9007199254740993", 9007199254740993n],
  ["int", "07", 7],
  ["int", "seven", undefined],
  ["float", "NaN", Number.NaN],
  ["double", "1.0E10", 1e10],
  ["date", "1969-12-31", -1],
  ["date", "+10000-01-01", 2932897],
  ["timestamp", "1969-12-31 23:59:59.999999", -1n],
  ["boolean", "false", false],
  ["string", "__HIVE_DEFAULT_PARTITION__", null],
])("the %s partition %s", (type, text, value) => {
  expect(partitionValue(icebergType(type), text)).toEqual(value);
});

test.each([
  ["smallint", "bigint", true],
  ["float", "double", true],
  ["decimal(4,2)", "decimal(9,2)", true],
  ["array<struct<a:tinyint>>", "array<struct<a:int>>", true],
  ["bigint", "int", false],
  ["int", "string", false],
  ["date", "timestamp", false],
  ["decimal(4,1)", "decimal(9,2)", false],
  ["struct<a:int>", "struct<a:int,b:int>", false],
])("from %s to %s, whether a column keeps its id: %s", (from, to, keeps) => {
  const before = evolve([{ name: "v", type: from }], [], 0);
  const { fields } = evolve([{ name: "v", type: to }], before.fields, before.lastId);
  expect(fields[0]!.id).toBe(keeps ? 1 : before.lastId + 1);
});

test("a column with the name of another's member is found before a reader trips on it", () => {
  const columns = [
    { name: "a.b", type: "int" },
    { name: "a", type: "struct<B:int>" },
  ];
  expect([ambiguousPath(columns), ambiguousPath(columns.slice(1))]).toEqual(["a.B", undefined]);
});

test("keys whose names Avro does not allow never share a field", () => {
  const keys = ["a b", "a_x20b", "_0", "9"].map((name) => ({ name, type: "string" }));
  expect(Object.keys(new PartitionSpec(evolve(keys, [], 0).fields).record(["w", "x", "y", "z"]))).toEqual([
    "_0",
    "a_x20b",
    "_2",
    "_3",
  ]);
});
