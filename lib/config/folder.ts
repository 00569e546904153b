import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { decodeText, didYouMean } from "../../util/text";
import { UsageError } from "../lake/errors";
import { CONFIG_FOLDERS, type ConfigFiles, DEFAULTS_FILE, INSURANCELAKE_FOLDERS } from "./core/files";
import { misplacedProblem } from "./core/misplaced";

/** Deep enough for `etl/transformation-spec/`, and not so deep as the files of a lake or a test case. */
const SEARCH_DEPTH = 3;
/** A larger file outside the configuration's own folders is data. */
const LARGEST_MISPLACED_FILE = 1_000_000;
const LEFTOVERS = /^\.|~$|^~\$|^#.*#$|^__pycache__$/;

/**
 * Reads the configuration files below a folder, leaving out what editors and Python leave behind. Misplaced ones are
 * among them, so that they are reported with every other mistake.
 */
export function readConfigFolder(folder: string): ConfigFiles {
  if (!existsSync(folder) || !statSync(folder).isDirectory()) {
    throw new UsageError(`the configuration folder ${folder} does not exist`, { next: "Check the path." });
  }
  const paths = namesIn(folder).flatMap((name) =>
    name === DEFAULTS_FILE || isConfigFolder(folder, name) ? filesBelow(folder, name) : misplacedBelow(folder, name),
  );
  return new Map(paths.sort().map((path) => [path, readFileSync(join(folder, path))]));
}

/** A misspelt folder is refused, since ignoring it would load its tables with nothing masked. */
function isConfigFolder(parent: string, name: string): boolean {
  if (CONFIG_FOLDERS.includes(name)) return true;
  const suggestion = didYouMean(name, INSURANCELAKE_FOLDERS);
  if (suggestion && statSync(join(parent, name)).isDirectory()) {
    throw new UsageError(`${join(parent, name)} is not one of the configuration folders.${suggestion}`, {
      next: "Rename it, or move it out of the configuration folder.",
    });
  }
  return false;
}

function filesBelow(root: string, path: string): string[] {
  if (!statSync(join(root, path)).isDirectory()) return [path];
  return namesIn(join(root, path)).flatMap((name) => filesBelow(root, `${path}/${name}`));
}

function misplacedBelow(root: string, path: string, depth = 1): string[] {
  const found = statSync(join(root, path), { throwIfNoEntry: false });
  // `etl/feeds/shop/` is one folder deeper.
  const deepest = SEARCH_DEPTH + Number(/\/(feeds|products)\//.test(path));
  if (found?.isDirectory() && depth < deepest && path !== "node_modules") {
    return namesIn(join(root, path)).flatMap((name) => misplacedBelow(root, `${path}/${name}`, depth + 1));
  }
  const text = () => decodeText(readFileSync(join(root, path))).text;
  return found?.isFile() && found.size <= LARGEST_MISPLACED_FILE && misplacedProblem(path, text) ? [path] : [];
}

function namesIn(folder: string): string[] {
  return readdirSync(folder).filter((name) => !LEFTOVERS.test(name));
}
