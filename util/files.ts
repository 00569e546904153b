import { readdirSync } from "node:fs";
import { join, relative } from "node:path";

/** Returns the sorted relative paths of the files below a folder, at any depth. */
export function filesBelow(folder: string): string[] {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries.map(({ parentPath, name }) => relative(folder, join(parentPath, name))).sort();
}
