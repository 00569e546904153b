import { placeAt } from "../core/document";
import type { TextFile } from "../core/files";
import type { Problems } from "../core/problems";
import { SqlError } from "./tokens";

/** Gives nothing, and reports why, when `read` finds a mistake in the file. */
export function readSql<T>(file: TextFile, problems: Problems, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    problems.error(placeAt(file, error.offset), error.message);
    return undefined;
  }
}
