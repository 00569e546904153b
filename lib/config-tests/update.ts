/** `--update`: writes what the job gave into a case's expected files. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { compareText } from "../../util/text";
import { LakeError } from "../lake/errors";
import { nestedType } from "../lake/hive";
import type { TableName } from "../lake/names";
import { namesOf } from "../lake/schema";
import type { CaseLake, TableRows } from "./case-lake";
import { filesIn, type TestCase, tableFilesIn } from "./cases";
import { differencesOf } from "./differences";
import { buildProblems, project } from "./expectations";
import { type ExpectedRows, formatExpected, readExpected } from "./expected-file";

/** Returns the files that it wrote. `buildAgain` makes a second lake of the case. */
export async function update(
  testCase: TestCase,
  lake: CaseLake,
  buildAgain: () => Promise<CaseLake>,
): Promise<string[]> {
  // Rows that a failed day left out must not become the expected ones.
  if (buildProblems(testCase, lake).length > 0) return [];
  const isNew = filesIn(testCase.expected).length === 0;
  let secondLake: Promise<CaseLake> | undefined;
  const written: string[] = [];
  for (const { file, table } of isNew ? await filesToStart(testCase, lake) : tableFilesIn(testCase.expected)) {
    const actual = await lake.read(table);
    const expected = isNew ? { columns: [], rows: [] } : readIfValid(file);
    if (!expected || isUpToDate(expected, actual)) continue;
    const listed = expected.columns.filter((name) => !actual || namesOf(actual.columns).includes(name));
    if (listed.length === 0) secondLake ??= buildAgain();
    const source = actual ?? { columns: listed.map((name) => ({ name, type: "string" })), rows: [] };
    const names = listed.length > 0 ? listed : stableColumns(source, await (await secondLake)?.read(table));
    const { columns, rows } = project(source, names);
    mkdirSync(testCase.expected, { recursive: true });
    writeFileSync(file, formatExpected(file, columns, rows.toSorted(byText)));
    written.push(file);
  }
  return written;
}

/** Names a file for each table and quarantine that has rows, unless those are made up. */
async function filesToStart({ expected }: TestCase, lake: CaseLake): Promise<{ file: string; table: TableName }[]> {
  const files = [];
  const tables = lake.states.flatMap(({ target: { outputs } }) => [outputs.main, outputs.quarantine ?? []].flat());
  for (const table of tables) {
    const found = lake.built.has(table) ? await lake.read(table) : undefined;
    const extension = found?.columns.some(({ type }) => nestedType(type)) ? "jsonl" : "csv";
    if (found?.rows.length) files.push({ file: join(expected, `${table}.${extension}`), table });
  }
  return files;
}

/** A file that cannot be read is someone's work, and stays as it is. The comparison then says what is wrong. */
function readIfValid(file: string): ExpectedRows | undefined {
  try {
    return readExpected(file);
  } catch (error) {
    if (error instanceof LakeError) return undefined;
    throw error;
  }
}

/** A file that passes keeps its order and its spelling. */
function isUpToDate(expected: ExpectedRows, actual: TableRows | undefined): boolean {
  if (!actual) return expected.rows.length === 0;
  const { columns, rows } = project(actual, expected.columns);
  const hasColumns = columns.length > 0 && columns.length === expected.columns.length;
  return hasColumns && differencesOf(columns, expected.rows, rows).length === 0;
}

/** Lists the columns on which two builds agree. That leaves out the run's id, and encrypted or random values. */
function stableColumns(table: TableRows, again: TableRows | undefined): string[] {
  return namesOf(table.columns).filter((name) => {
    const { columns, rows } = project(table, [name]);
    const others = again ? project(again, [name]).rows : [];
    const numbered = rows.map((cells, line) => ({ line, cells }));
    return differencesOf(columns, numbered, others).length === 0;
  });
}

function byText(left: unknown, right: unknown): number {
  return compareText(JSON.stringify(left), JSON.stringify(right));
}
