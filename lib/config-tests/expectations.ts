/** Holds a case's lake against its expected files. */
import { join } from "node:path";
import { didYouMean } from "../../util/text";
import { LakeError } from "../lake/errors";
import type { TableName } from "../lake/names";
import { namesOf } from "../lake/schema";
import { WHOLE } from "../lake/slice";
import { failureOf } from "../state/slice";
import type { CaseLake, SliceFailure, TableRows } from "./case-lake";
import { filesIn, type TestCase } from "./cases";
import { differencesOf, type RowDifference } from "./differences";
import { isCsv, readExpected } from "./expected-file";

const FAILURES_FILE = "failures.csv";
const FAILURE_COLUMNS = ["table", "day", "message"];
const TABLE_FILE = /^([^./]+\.[^./]+)\.(csv|jsonl)$/i;

export interface TableDifferences {
  readonly table: TableName;
  readonly file: string;
  readonly rows: readonly RowDifference[];
}

export interface Verdict {
  /** Whatever fails the case, besides rows that differ. */
  readonly problems: readonly string[];
  readonly differences: readonly TableDifferences[];
}

/** The files of expected rows, each with its table. */
export function tableFiles({ expected }: TestCase): { file: string; table: TableName }[] {
  return filesIn(expected).flatMap((name) => {
    const table = TABLE_FILE.exec(name)?.[1]?.toLowerCase();
    return table ? { file: join(expected, name), table } : [];
  });
}

export async function judge(testCase: TestCase, lake: CaseLake): Promise<Verdict> {
  const problems = [...layoutProblems(testCase), ...buildProblems(testCase, lake)];
  const differences: TableDifferences[] = [];
  for (const { file, table } of tableFiles(testCase)) {
    try {
      const rows = await compare(file, table, lake);
      if (rows.length > 0) differences.push({ table, file, rows });
    } catch (error) {
      problems.push(problemIn(file, error));
    }
  }
  return { problems, differences };
}

/** How the build went otherwise than the case says. */
export function buildProblems({ expected }: TestCase, { failures, problems }: CaseLake): string[] {
  const file = join(expected, FAILURES_FILE);
  try {
    const wanted = filesIn(expected).includes(FAILURES_FILE) ? readFailures(file) : [];
    return [...problems, ...failureProblems(wanted, failures)];
  } catch (error) {
    return [...problems, problemIn(file, error)];
  }
}

/** These columns of a table, in this order. */
export function project({ columns, rows }: TableRows, names: readonly string[]): TableRows {
  const indexes = names.map((name) => namesOf(columns).indexOf(name));
  return {
    columns: indexes.flatMap((index) => columns[index] ?? []),
    rows: rows.map((row) => indexes.map((index) => row[index] ?? null)),
  };
}

/** A file that is passed over, or a case that expects nothing, would let anything pass. */
function layoutProblems({ collect, expected }: TestCase): string[] {
  const names = filesIn(expected).filter((name) => !/\.(md|txt)$/i.test(name));
  const strays = names.filter((name) => name !== FAILURES_FILE && !TABLE_FILE.test(name));
  return [
    ...(filesIn(collect).length === 0 ? [`${collect} holds no input file`] : []),
    ...(names.length === 0 ? [`${expected} holds no expected file; --update writes them`] : []),
    ...strays.map(
      (name) => `${join(expected, name)}: name it DB.TABLE.csv, DB.TABLE.jsonl or ${FAILURES_FILE}, or remove it`,
    ),
  ];
}

async function compare(file: string, table: TableName, lake: CaseLake): Promise<RowDifference[]> {
  const expected = readExpected(file);
  if (expected.columns.length === 0 && isCsv(file)) throw new LakeError("it has no header; --update fills it");
  checkWasBuilt(table, lake);
  // A quarantine that has never had a row does not exist, nor a table whose only day failed.
  const actual = (await lake.read(table)) ?? {
    columns: expected.columns.map((name) => ({ name, type: "string" })),
    rows: [],
  };
  const known = namesOf(actual.columns);
  const unknown = expected.columns.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    const hint = didYouMean(unknown, known) || ` It has ${known.join(", ")}.`;
    throw new LakeError(`${table} has no column "${unknown}".${hint}`);
  }
  const { columns, rows } = project(actual, expected.columns.length > 0 ? expected.columns : known);
  return differencesOf(columns, expected.rows, rows);
}

function checkWasBuilt(table: TableName, { states, failures }: CaseLake): void {
  const maker = states.find(({ target }) => Object.values(target.outputs).includes(table));
  if (!maker) {
    const tables = states.flatMap(({ target }) => Object.values(target.outputs));
    throw new LakeError(`there is no table ${table}.${didYouMean(table, tables)}`);
  }
  const waiting = maker.slices.find((slice) => slice.waiting && !failureOf(slice))?.waiting;
  if (failures.length > 0) return;
  if (waiting) throw new LakeError(`${table} was not built: it waits for ${waiting}`);
  if (maker.slices.length === 0) throw new LakeError(`${table} was not built: the case has no input for it`);
}

function readFailures(file: string): SliceFailure[] {
  const { columns, rows } = readExpected(file);
  if (columns.join() !== FAILURE_COLUMNS.join()) throw new LakeError(`its header must be ${FAILURE_COLUMNS.join()}`);
  return rows.map(({ line, cells }) => {
    const [table, day, message] = cells.map((cell) => String(cell ?? "").trim());
    if (!table || !message) throw new LakeError(`line ${line} needs a table, and a part of the message`);
    return { table: table.toLowerCase(), id: day || WHOLE, message };
  });
}

function failureProblems(wanted: readonly SliceFailure[], found: readonly SliceFailure[]): string[] {
  const nameOf = ({ table, id }: SliceFailure) => (id === WHOLE ? table : `${table} ${id}`);
  const unmet = wanted.flatMap((one) => {
    const { message } = found.find((failure) => nameOf(failure) === nameOf(one)) ?? {};
    if (message === undefined) return `${nameOf(one)} should fail, and did not`;
    return message.includes(one.message) ? [] : `${nameOf(one)} should fail with "${one.message}", not: ${message}`;
  });
  const unexpected = found.filter((failure) => !wanted.map(nameOf).includes(nameOf(failure)));
  return [
    ...unmet,
    ...unexpected.map((one) => `${nameOf(one)} failed, and is not in ${FAILURES_FILE}: ${one.message}`),
  ];
}

function problemIn(file: string, error: unknown): string {
  if (error instanceof LakeError) return `${file}: ${error.message}`;
  throw error;
}
