/** The cases in a configuration folder's `tests/`. */
import { readdirSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { didYouMean } from "../../util/text";
import { LakeError, UsageError } from "../lake/errors";
import type { TableName } from "../lake/names";

export const TESTS_FOLDER = "tests";

/** The folder of made-up secrets beside the cases, so that no test depends on a machine's own. */
const SECRETS_FOLDER = "secrets";

const TABLE_FILE = /^([^./]+\.[^./]+)\.(csv|jsonl)$/i;

/** The day of rows that name none. Git keeps no times, so every file also counts as uploaded at its start. */
export const DEFAULT_DAY = "2026-01-01";

export interface TestCase {
  readonly name: string;
  /** The folder of its input files, laid out as the collect tier is. */
  readonly collect: string;
  /** The folder of its made-up rows, a file for each table. */
  readonly given: string;
  /** The folder of its expected files. */
  readonly expected: string;
}

/** The cases with these names, or all. */
export function findCases(configDir: string, names: readonly string[]): TestCase[] {
  const root = join(configDir, TESTS_FOLDER);
  const known = entriesOf(root).filter((name) => name !== SECRETS_FOLDER && isFolder(join(root, name)));
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new UsageError(`there is no case ${unknown}.${didYouMean(unknown, known)}`, {
      next: `The cases are the folders in ${root}.`,
    });
  }
  return known
    .filter((name) => names.length === 0 || names.includes(name))
    .map((name) => {
      const folder = (part: string) => join(root, name, part);
      return { name, collect: folder("collect"), given: folder("given"), expected: folder("expected") };
    });
}

export function nothingToTest(configDir: string): UsageError {
  const root = join(configDir, TESTS_FOLDER);
  return new UsageError(`${root} holds no test case`, {
    next: `Put input files in ${join(root, "CASE/collect/DB/TABLE/2026/01/15/")}, and run this with --update.`,
  });
}

/** The files of rows in a folder, each with its table. */
export function tableFilesIn(folder: string): { file: string; table: TableName }[] {
  return filesIn(folder).flatMap((name) => {
    const table = TABLE_FILE.exec(name)?.[1]?.toLowerCase();
    return table ? { file: join(folder, name), table } : [];
  });
}

export function isNote(name: string): boolean {
  return /\.(md|txt)$/i.test(name);
}

export function problemIn(file: string, error: unknown): string {
  if (error instanceof LakeError) return `${file}: ${error.message}`;
  throw error;
}

export function secretsOf(configDir: string): string {
  return join(configDir, TESTS_FOLDER, SECRETS_FOLDER);
}

/** The files below a folder, by their paths from it. A link counts as what it leads to, so cases can share inputs. */
export function filesIn(folder: string, below = folder): string[] {
  return entriesOf(below).flatMap((name) => {
    const path = join(below, name);
    return isFolder(path) ? filesIn(folder, path) : [relative(folder, path)];
  });
}

/** Lists a folder in order, without the files that editors leave behind. */
function entriesOf(folder: string): string[] {
  return (isFolder(folder) ? readdirSync(folder) : []).filter((name) => !/^\.|^~\$|~$/.test(name)).sort();
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}
