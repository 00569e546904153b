/** The cases in a configuration folder's `tests/`. */
import { readdirSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { didYouMean } from "../../util/text";
import { UsageError } from "../lake/errors";

export const TESTS_FOLDER = "tests";

/** Beside the cases: made-up secrets, so that no test depends on those of a machine. */
const SECRETS_FOLDER = "secrets";

export interface TestCase {
  readonly name: string;
  /** The folder of its input files, laid out as the collect tier is. */
  readonly collect: string;
  /** The folder of its expected files. */
  readonly expected: string;
}

/** The cases with these names, or all. */
export function findCases(configDir: string, names: readonly string[]): TestCase[] {
  const root = join(configDir, TESTS_FOLDER);
  const known = entriesOf(root).filter((name) => name !== SECRETS_FOLDER && isFolder(join(root, name)));
  if (known.length === 0) {
    throw new UsageError(`${root} holds no test case`, {
      next: `Put input files in ${join(root, "CASE/collect/DB/TABLE/2026/01/15/")}, and run this with --update.`,
    });
  }
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new UsageError(`there is no case ${unknown}.${didYouMean(unknown, known)}`, {
      next: `The cases are the folders in ${root}.`,
    });
  }
  return known
    .filter((name) => names.length === 0 || names.includes(name))
    .map((name) => ({ name, collect: join(root, name, "collect"), expected: join(root, name, "expected") }));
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

/** In order, without what editors leave behind. */
function entriesOf(folder: string): string[] {
  return (isFolder(folder) ? readdirSync(folder) : []).filter((name) => !/^\.|^~\$|~$/.test(name)).sort();
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}
