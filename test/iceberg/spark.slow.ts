/** PyIceberg on what real Spark wrote: every type, changes of schema, and every kind of partition value. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { snapshotOf, usePyIceberg } from "../support/iceberg";
import { spark, TestLake, temporaryFolder } from "../support/lake";

const scan = usePyIceberg();
const on = { consume_spec: { iceberg: true } };

async function parquet(select: string): Promise<Buffer> {
  const file = join(temporaryFolder(), "data.parquet");
  await (await (await DuckDBInstance.create()).connect()).run(`copy (select ${select}) to '${file}'`);
  return readFileSync(file);
}

const FIRST = `1 as id, true as flag, -1::tinyint as tiny, 7::smallint as grown, -3 as n, 0.5::float as f4, -0.25::double as f8,
  -1.28::decimal(9,2) as d9, 0.000128::decimal(18,6) as d18, 12345678901234567890.123456789012345678::decimal(38,18) as d38,
  'Zoë 茶 🙂 is longer than a bound' as words, date '0001-01-01' as first_day, timestamp '2026-01-15 23:59:59.999999' as moment,
  [1, null] as list, {'a': 1, 'Inner': {'c': 'x'}} as members, map {'k': 1.5} as pairs, [{'n': 1}] as lines`;
const SECOND = `2 as id, false as flag, 1::tinyint as tiny, 5000000000 as grown, 4000000000 as n, 1.5::float as f4, 0.25::double as f8,
  1.28::decimal(9,2) as d9, 1::decimal(18,6) as d18, 12345678901234567890.123456789012345679::decimal(38,18) as d38,
  'a' as words, date '2026-01-16' as first_day, timestamp '2026-01-16 00:00:00' as moment,
  [2] as list, {'a': 2, 'Inner': {'c': null::text}} as members, map {'k': 2.5} as pairs, [{'n': 2}] as lines, 'new' as added`;

const KEYS = ["a b", "a/b", "5%", "Köln 🙂", "a=b:c", "o'x", "a+b#?", null];

const lake = new TestLake(
  {
    // A current state makes the job keep a column of its own in the table's files.
    "transformation-spec/Odd-Types.json": {
      input_spec: { iceberg: true, allow_schema_change: "evolve" },
      consume_spec: { iceberg: true, current_state: { keys: ["id"] } },
    },
    // PyIceberg 0.12 decodes a double in a manifest as a float, so 0.1 is left to the test with Trino.
    "transformation-sql/spark-Odd-Keys.sql": `select explode(array(${KEYS.map((key) => JSON.stringify(key))})) as \`the key\`,
      date'2026-01-15' as d, 0 as i, 4000000000 as l, true as b, -1.50 as m, 0.5d as f, timestamp'2026-01-15 09:05:00.25' as t,
      id as Mixed, x'00ff' as bytes from odd.types where id = 1`,
    "transformation-spec/Odd-Keys.json": {
      consume_spec: { ...on.consume_spec, partition_by: ["the key", "d", "i", "l", "b", "m", "f", "t"] },
    },
  },
  spark,
);
const ICEBERG_TABLE = "odd_iceberg.types";
let firstManifest: string;

beforeAll(async () => {
  lake.drop("Odd.Types", "2026-01-15", await parquet(FIRST), "a.parquet");
  await lake.ok("reprocess", "odd.types", "--stale", "--yes", "--no-downstream");
  firstManifest = (await snapshotOf(lake, ICEBERG_TABLE))!.manifests[0]!;
  lake.drop("Odd.Types", "2026-02-16", await parquet(SECOND), "a.parquet");
  await lake.build();
});

test("every type reads back, through an added and a widened column that rewrote no earlier manifest", async () => {
  const { rows, types } = await scan(lake, ICEBERG_TABLE);

  expect(rows.find(({ id }) => id === 1)).toEqual({
    ...{ id: 1, flag: true, tiny: -1, grown: 7, n: -3, f4: 0.5, f8: -0.25 },
    ...{ d9: "-1.28", d18: "0.000128", d38: "12345678901234567890.123456789012345678" },
    ...{
      words: "Zoë 茶 🙂 is longer than a bound",
      first_day: "0001-01-01",
      moment: "2026-01-15 23:59:59.999999+00:00",
    },
    ...{ list: [1, null], members: { a: 1, Inner: { c: "x" } }, pairs: [["k", "1.5"]], lines: [{ n: 1 }] },
    ...{ added: null, execution_id: expect.any(String), year: "2026", month: "01", day: "15" },
  });
  expect(rows.find(({ id }) => id === 2)).toMatchObject({ n: 4000000000, added: "new", month: "02" });
  expect(types).toMatchObject({ tiny: "int", n: "long", moment: "timestamptz", d38: "decimal(38, 18)" });
  expect((await snapshotOf(lake, ICEBERG_TABLE))!.manifests).toContain(firstManifest);
});

test.each([
  ["flag = true", 1],
  ["tiny < 0", 1],
  ["n = -3", 1],
  ["n > 2147483647", 2],
  ["f4 > 1.0", 2],
  ["f8 <= -0.25", 1],
  ["d9 = -1.28", 1],
  ["d9 = 1.28", 2],
  ["d18 = 0.000128", 1],
  ["d38 = 12345678901234567890.123456789012345678", 1],
  ["d38 = 12345678901234567890.123456789012345679", 2],
  ["words = 'Zoë 茶 🙂 is longer than a bound'", 1],
  ["first_day < '1000-01-01'", 1],
  ["moment = '2026-01-15T23:59:59.999999+00:00'", 1],
  ["moment > '2026-01-15T23:59:59.999999+00:00'", 2],
  ["members.a = 2", 2],
  ["members.Inner.c is not null", 1],
  ["month = '02'", 2],
])("%s reads one file of the two, and finds its row", async (filter, id) => {
  expect(await scan(lake, ICEBERG_TABLE, filter)).toMatchObject({ files: 1, rows: [{ id }] });
});

test("Iceberg's vectorized reader, which fails on a smallint under a bigint, is turned off only where there is one", async () => {
  const setting = async (name: string) =>
    (await snapshotOf(lake, name))!.metadata.properties["read.parquet.vectorization.enabled"];
  expect([await setting(ICEBERG_TABLE), await setting("odd_consume_iceberg.types_current")]).toEqual([
    "false",
    undefined,
  ]);
});

test("a filter on the added column finds the rows from before it", async () => {
  expect((await scan(lake, ICEBERG_TABLE, "added is null")).rows).toMatchObject([{ id: 1 }]);
});

test("partition values of every kind come from the manifest, and a column is found in any case", async () => {
  const { rows } = await scan(lake, "odd_consume_iceberg.keys");
  const rest = { d: "2026-01-15", i: 0, l: 4000000000, b: true, m: "-1.50", f: 0.5, mixed: 1, bytes: "00ff" };

  expect(rows).toHaveLength(KEYS.length);
  for (const key of KEYS)
    expect(rows).toContainEqual({ ...rest, t: "2026-01-15 09:05:00.250000+00:00", "the key": key });
  for (const [filter, key] of [
    [`"the key" is null`, null],
    [`"the key" = 'a/b' and m = -1.50 and i = 0`, "a/b"],
  ])
    expect(await scan(lake, "odd_consume_iceberg.keys", filter!)).toMatchObject({
      files: 1,
      rows: [{ "the key": key }],
    });
});

test("a current state has one too, and its own state table has none", async () => {
  expect((await scan(lake, "odd_consume_iceberg.types_current")).rows.map(({ id }) => id).sort()).toEqual([1, 2]);
  expect(lake.icebergTables()).toEqual([
    "odd_consume_iceberg.keys",
    "odd_consume_iceberg.types_current",
    ICEBERG_TABLE,
  ]);
});

test("undoing the widening makes the column a new field, which Iceberg allows", async () => {
  const idOfN = async () =>
    (await snapshotOf(lake, ICEBERG_TABLE))!.metadata.schemas[0].fields.find((f: any) => f.name === "n").id;
  const before = await idOfN();
  lake.unconfigure("transformation-sql/spark-Odd-Keys.sql", "transformation-spec/Odd-Keys.json");
  lake.configure({
    "transformation-spec/Odd-Types.json": { input_spec: { iceberg: true, allow_schema_change: "evolve" } },
  });
  await lake.ok("rollback", (await lake.partitions("odd.types"))["2026-02-16"]!.run!, "--yes");

  expect(await scan(lake, ICEBERG_TABLE, "n = -3")).toMatchObject({ rows: [{ id: 1 }], types: { n: "int" } });
  expect([(await idOfN()) > before, (await scan(lake, ICEBERG_TABLE, "n = 5")).files]).toEqual([true, 0]);
});
