import { z } from "zod";
import { readCsv } from "../core/csv-file";
import { ConfigDocument } from "../core/document";
import type { TextFile } from "../core/files";
import type { Problems } from "../core/problems";

/** A multi-lookup: its first columns are keys, and the others attributes. */
export interface LookupGroup {
  readonly path: string;
  readonly header: readonly string[];
  /** Each as long as the header. */
  readonly rows: readonly (readonly string[])[];
  /** The line of each row. */
  readonly lines: readonly number[];
}

/** By file name, in lower case and without the extension. A file that could not be read has no value. */
export interface Lookups {
  readonly systems: ReadonlyMap<string, ConfigDocument | undefined>;
  readonly groups: ReadonlyMap<string, LookupGroup | undefined>;
}

const lookupSets = z.record(
  z.string(),
  z.record(z.string(), z.unknown(), "must be an object of keys and their values"),
);

/** Reads the files of `lookups/`, once for all tables. */
export function readLookups(files: readonly TextFile[], problems: Problems): Lookups {
  const lookups = { systems: new Map(), groups: new Map() };
  for (const file of files) {
    const name = file.path.replace(/^lookups\/|\.\w+$/gi, "").toLowerCase();
    if (/\.json$/i.test(file.path)) lookups.systems.set(name, readSystem(file, problems));
    else lookups.groups.set(name, readGroup(file, problems));
  }
  return lookups;
}

function readSystem(file: TextFile, problems: Problems): ConfigDocument | undefined {
  const json = ConfigDocument.parse(file, problems);
  return json?.read([], lookupSets) && json;
}

function readGroup(file: TextFile, problems: Problems): LookupGroup | undefined {
  const csv = readCsv(file, problems);
  if (!csv) return undefined;
  const header = csv.header.cells.map((heading) => heading.trim());
  const repeated = header.find((name, position) => name && header.indexOf(name) < position);
  if (repeated)
    problems.error({ file: file.path, line: csv.header.line }, `the heading "${repeated}" occurs twice; rename one`);
  return {
    path: file.path,
    header,
    rows: csv.rows.map(({ cells }) => header.map((_, position) => cells[position] ?? "")),
    lines: csv.rows.map(({ line }) => line),
  };
}
