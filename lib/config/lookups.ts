import type { TextFile } from "./files";
import type { Problems } from "./problems";

export type Lookups = ReadonlyMap<string, TextFile>;

/** Reads the files of `lookups/`, once for all tables. */
export function readLookups(files: readonly TextFile[], _problems: Problems): Lookups {
  return new Map(files.map((file) => [file.path, file]));
}
