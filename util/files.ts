import { readdirSync } from "node:fs";
import { join, relative } from "node:path";

/** The files below a folder, at any depth, by their paths from it and in order. */
export function filesBelow(folder: string): string[] {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries.map(({ parentPath, name }) => relative(folder, join(parentPath, name))).sort();
}
