/** Compares a case's lake with its expected files, and says which tables those cover. */
import { join } from "node:path";
import { didYouMean } from "../../util/text";
import { type Config, upstreamOf } from "../config";
import { LakeError } from "../lake/errors";
import type { TableName } from "../lake/names";
import { namesOf } from "../lake/schema";
import { WHOLE } from "../lake/slice";
import { failureOf } from "../state/slice";
import type { CaseLake, SliceFailure, TableRows } from "./case-lake";
import { filesIn, isNote, problemIn, type TestCase, tableFilesIn } from "./cases";
import { differencesOf, type RowDifference } from "./differences";
import { isCsv, readExpected } from "./expected-file";

const FAILURES_FILE = "failures.csv";
const FAILURE_COLUMNS = ["table", "day", "message"];

export interface TableDifferences {
  readonly table: TableName;
  readonly file: string;
  readonly rows: readonly RowDifference[];
}

export interface Comparison {
  /** Whatever fails the case, besides rows that differ. */
  readonly problems: readonly string[];
  readonly differences: readonly TableDifferences[];
}

/** Lists the tables whose rows or failures the case expects. */
function expectedTables({ expected }: TestCase): TableName[] {
  return [...tableFilesIn(expected), ...expectedFailures(expected).wanted].map(({ table }) => table);
}

export async function compareCase(testCase: TestCase, lake: CaseLake): Promise<Comparison> {
  const problems = [...layoutProblems(testCase), ...buildProblems(testCase, lake)];
  const differences: TableDifferences[] = [];
  for (const { file, table } of tableFilesIn(testCase.expected)) {
    try {
      const rows = await compare(file, table, lake);
      if (rows.length > 0) differences.push({ table, file, rows });
    } catch (error) {
      problems.push(problemIn(file, error));
    }
  }
  return { problems, differences };
}

/** Describes how the build differed from what the case expects. */
export function buildProblems({ expected }: TestCase, { failures, problems }: CaseLake): string[] {
  const { wanted, problem } = expectedFailures(expected);
  return [...problems, ...(problem ? [problem] : failureProblems(wanted, failures))];
}

function expectedFailures(folder: string): { wanted: SliceFailure[]; problem?: string } {
  const file = join(folder, FAILURES_FILE);
  try {
    return { wanted: filesIn(folder).includes(FAILURES_FILE) ? readFailures(file) : [] };
  } catch (error) {
    return { wanted: [], problem: problemIn(file, error) };
  }
}

/** Selects these columns of a table, in this order. */
export function project({ columns, rows }: TableRows, names: readonly string[]): TableRows {
  const indexes = names.map((name) => namesOf(columns).indexOf(name));
  return {
    columns: indexes.flatMap((index) => columns[index] ?? []),
    rows: rows.map((row) => indexes.map((index) => row[index] ?? null)),
  };
}

/** An ignored file, or a case that expects nothing, would let anything pass, so both are problems. */
function layoutProblems({ collect, given, expected }: TestCase): string[] {
  const names = filesIn(expected).filter((name) => !isNote(name));
  const read = tableFilesIn(expected).map(({ file }) => file);
  const misnamed = names.filter((name) => name !== FAILURES_FILE && !read.includes(join(expected, name)));
  const hasInput = filesIn(collect).length + filesIn(given).length > 0;
  return [
    ...(hasInput ? [] : [`${collect} holds no input file, and ${given} no rows`]),
    ...(names.length === 0 ? [`${expected} holds no expected file; --update writes them`] : []),
    ...misnamed.map(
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
  const producer = states.find(({ target }) => Object.values(target.outputs).includes(table));
  if (!producer) {
    const tables = states.flatMap(({ target }) => Object.values(target.outputs));
    throw new LakeError(`there is no table ${table}.${didYouMean(table, tables)}`);
  }
  const waiting = producer.slices.find((slice) => slice.waiting && !failureOf(slice))?.waiting;
  if (failures.length > 0) return;
  if (waiting) throw new LakeError(`${table} was not built: it waits for ${waiting}`);
  if (producer.slices.length === 0) throw new LakeError(`${table} was not built: the case has no input for it`);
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

/** Lists the tables that a case has expectations of, and those that they are made from, back to its made-up rows. */
function coveredBy(testCase: TestCase, { targets }: Config): TableName[] {
  const given = tableFilesIn(testCase.given).map(({ table }) => table);
  const needed = new Set(expectedTables(testCase));
  return targets.toReversed().flatMap((target) => {
    if (given.includes(target.name) || !Object.values(target.outputs).some((table) => needed.has(table))) return [];
    for (const table of upstreamOf(target)) needed.add(table);
    return target.name;
  });
}

/** Made-up rows need only the columns that the case is about, so the other products that read them are left out. */
export function narrowedTo(testCase: TestCase, config: Config): Config {
  const given = tableFilesIn(testCase.given).map(({ table }) => table);
  const covered = coveredBy(testCase, config);
  if (given.length === 0 || covered.length === 0) return config;
  const targets = config.targets.filter(({ name, collect }) => collect || [...given, ...covered].includes(name));
  return { ...config, targets };
}

export function uncoveredBy(cases: readonly TestCase[], config: Config): TableName[] {
  const covered = new Set(cases.flatMap((testCase) => coveredBy(testCase, config)));
  return config.targets.map(({ name }) => name).filter((name) => !covered.has(name));
}
