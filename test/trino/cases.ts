/** The tables of the database Odd. A delivery is a file's text, or a DuckDB query for a Parquet file. */

export type Delivery = string | { parquet: string };

interface Case {
  /** The second, if any, arrives a day later, once the first is published. */
  readonly days: readonly Delivery[];
  readonly mode?: string;
  /** What the catalog must say at the end. */
  readonly types?: Record<string, string>;
  /** Whether the second day can only be published together with the first. */
  readonly retypes?: boolean;
}

const parquet = (columns: string): Delivery => ({ parquet: `select ${columns}` });
const change = (from: string, to: string, type: string, retypes = true): Case => {
  return { days: [parquet(`${from} as v`), parquet(`${to} as v`)], mode: "evolve", types: { v: type }, retypes };
};

export const CLEANSE_TABLES: Record<string, Case> = {
  Types: {
    days: [
      parquet(`true as flag, 1::tinyint as i1, 2::smallint as i2, 3 as i4, 4000000000 as i8, 0.1::float as f4,
        0.1::double as f8, 1.25::decimal(9,2) as d9, -0.5::decimal(18,6) as d18, 7.5::decimal(38,18) as d38,
        'Zoë 茶 🙂' as words, date '0001-01-01' as first_day, timestamp '2026-01-15 23:59:59.999' as moment,
        [1, null] as list, {'a': 1, 'b': {'c': 'x'}} as members, map {'k': 1.5} as pairs, [{'n': 1}] as lines,
        null::int as nothing`),
    ],
  },
  Headings: { days: ["$path,select,2026,Größe,a-b,100%,it's\n1,2,3,4,5,6,7\n"] },
  Members: {
    days: ['{"s": {"area_m²": 1, "created_timestamp_ntz": 7, "a b": 2, "a.b": 3, "İl": 4, "𠮷": 5, "9": 6, "": 8}}'],
  },
  Room: { days: ['{"v": 1.5}', '{"v": 12.25}'], types: { v: "decimal(18,2)" } },
  Integers: change("1::tinyint", "4000000000", "bigint", false),
  Decimals: change("1.5::decimal(2,1)", "12.25::decimal(4,2)", "decimal(4,2)"),
  Floats: change("0.5::float", "0.1::double", "double"),
  Dates: change("date '2026-01-15'", "timestamp '2026-01-16 09:05:00'", "timestamp"),
  Texts: change("5", "'A7'", "string"),
  Added: { days: ["a,b\n1,x\n", "c,b,a\n2026-01-16,y,2\n"], mode: "evolve" },
  Removed: { days: ["a,b\n1,x\n", "b\ny\n"] },
  Grown: { days: ['{"s": {"b": "x"}}', '{"s": {"a": "new", "b": "y"}}'], retypes: true },
  Events: { days: ["id,kind\n1,a\n2,b\n3,a\n"] },
};

export const PRODUCTS: Record<string, { sql: string; partitionBy?: string[] }> = {
  Nested: {
    sql: `select id, collect_list(named_struct('a-b', id, 'a:b', 1, 'a,b', 2, 'sum(x)', 3, 'a b', 4)) as parts,
          named_struct('a', 1, 'A', 2) as cased, timestamp_ntz'2026-01-15 09:05:00' as wall from odd.events group by id`,
  },
  Keys: {
    sql: `select explode(array('a b', 'a/b', '5%', 'Köln', 'a=b:c', "o'x", null)) as k, date'2026-01-15' as d, 7 as n, id
          from odd.events where id = 1`,
    partitionBy: ["k", "d", "n"],
  },
  Typed: {
    sql: `select id as Mixed, 4000000000 as l, true as b, -1.50 as m, 0.1d as f, timestamp'2026-01-15 09:05:00.25' as t
          from odd.events where id = 1`,
    partitionBy: ["l", "b", "m", "f", "t"],
  },
  Nothing: { sql: "select id, kind from odd.events where id < 0" },
  Kinds: { sql: "select id, kind from odd.events", partitionBy: ["kind"] },
  // The two engines show these differently, so it has a test of its own.
  Unlike: {
    sql: `select timestamp'2026-01-15 23:59:59.999999' as late, x'00ff' as bytes,
          map(named_struct('x-y', 1), 'v') as keyed from odd.events where id = 1`,
  },
};
