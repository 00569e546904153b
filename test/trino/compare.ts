/** Holds Trino's answers about a table against those of the local `query`, which is given the same files. */
import { icebergName } from "../../lib";
import { chunks } from "../../util/collections";
import type { Answer, Trino, TrinoType } from "./trino";

export type LocalQuery = (sql: string) => Promise<Record<string, unknown>[]>;

const EXACT_NUMBERS = /^(tinyint|smallint|integer|bigint|decimal)$/;
const NOT_COMPARED = /^(array|map|row|varbinary)$/;
const quoted = (name: string) => `"${name.replaceAll('"', '""')}"`;

/** Every row, then filters and sums. A filter takes another way through a reader: it is tried on each file's statistics. */
export async function expectSameAnswers(trino: Trino, local: LocalQuery, table: string): Promise<Answer> {
  const all = await expectSameRows(trino, local, `select * from ${table}`);
  const fields = all.columns.flatMap(({ name, typeSignature }, n) =>
    scalarsIn(
      quoted(name),
      typeSignature,
      all.rows.map((row) => row[n]),
    ),
  );
  const counts = fields
    .flatMap(filtersOn)
    .map((filter, n) => `select ${n} as n, count(*) from ${table} where ${filter}`);
  // Trino takes only so many stages in one query.
  for (const some of chunks(counts, 30)) await expectSameRows(trino, local, some.join(" union all "));
  const sums = fields
    .filter(({ type }) => EXACT_NUMBERS.test(type.rawType))
    .map(({ sql }, n) => `sum(${sql}) as s${n}`);
  await expectSameRows(trino, local, `select ${["count(*)", ...sums].join(", ")} from ${table}`);
  return all;
}

/** The same rows, filters and sums from a table's Iceberg table as from the table, both through Trino. */
export function expectSameAsHive(trino: Trino, table: string): Promise<Answer> {
  const fromHive = async (sql: string) => {
    const { columns, rows } = await trino.query(sql.replaceAll(icebergName(table), table));
    return rows.map((row) => Object.fromEntries(columns.map(({ name }, n) => [name, row[n]])));
  };
  return expectSameAnswers(trino, fromHive, icebergName(table));
}

async function expectSameRows(trino: Trino, local: LocalQuery, sql: string): Promise<Answer> {
  const answer = await trino.query(sql);
  const shown = (rows: readonly unknown[][]) =>
    rows.map((row) => JSON.stringify(answer.columns.map((column, n) => plain(row[n], column.typeSignature)))).sort();
  // Names that look like numbers come first in an object, so the columns are taken by name where they have one.
  const inOrder = (row: Record<string, unknown>) =>
    answer.columns.map(({ name }, n) => (name in row ? row[name] : Object.values(row)[n]));
  const [theirs, ours] = [shown(answer.rows), shown((await local(sql)).map(inOrder))];
  // A long diff is cut to the lines near a change, so each row names its query.
  const named = (rows: readonly string[]) => rows.map((row) => ({ row, sql }));
  expect(named(theirs)).toEqual(named(ours));
  return answer;
}

/** The two engines' JSON for a value, made alike. */
function plain(value: any, { rawType, arguments: parts }: TrinoType): unknown {
  if (value === null) return null;
  if (rawType === "array") return value.map((element: unknown) => plain(element, parts[0]!.value));
  if (rawType === "row") return parts.map((part, n) => plain(memberOf(value, part, n), part.value.typeSignature));
  if (rawType === "map") {
    const entries = Array.isArray(value) ? value.map((entry) => [entry.key, entry.value]) : Object.entries(value);
    return entries.map(([key, item]) => [String(key), plain(item, parts[1]!.value)]).sort();
  }
  if (rawType.startsWith("timestamp")) return Date.parse(`${value.replace(" UTC", "").replace(" ", "T")}Z`);
  if (rawType === "real") return Math.fround(Number(value));
  if (rawType === "decimal") return String(value).replace(/^(-?)\./, "$10.");
  return /^(double|bigint)$/.test(rawType) ? String(Number(value)) : value;
}

function memberOf(row: any, { value }: TrinoType["arguments"][number], position: number): unknown {
  if (Array.isArray(row)) return row[position];
  return Object.entries(row).find(([name]) => name.toLowerCase() === value.fieldName.name)?.[1];
}

interface Field {
  readonly sql: string;
  readonly type: TrinoType;
  readonly values: readonly any[];
}

function scalarsIn(sql: string, type: TrinoType, values: readonly any[]): Field[] {
  const present = values.filter((value) => value !== null);
  if (type.rawType !== "row") return NOT_COMPARED.test(type.rawType) ? [] : [{ sql, type, values: present }];
  return type.arguments.flatMap((part, n) =>
    scalarsIn(
      `${sql}.${quoted(part.value.fieldName.name)}`,
      part.value.typeSignature,
      present.map((row) => memberOf(row, part, n)),
    ),
  );
}

/** By the least value, which is the likeliest to be in an old file. */
function filtersOn({ sql, type, values }: Field): string[] {
  const [least] = values.toSorted((a, b) => Number(a) - Number(b) || String(a).localeCompare(String(b)));
  if (least === undefined) return [`${sql} is null`];
  const digits = type.rawType === "decimal" ? `(${type.arguments.map(({ value }) => value)})` : "";
  const literal = `cast('${String(least).replaceAll("'", "''")}' as ${type.rawType}${digits})`;
  return [`${sql} = ${literal}`, `${sql} > ${literal}`, `${sql} is not null`];
}
