/** Reads `lookups/`, and copies what a step uses into the step, so that exactly that is in the fingerprint. */
import { z } from "zod";
import { unique } from "../../../util/collections";
import { count, didYouMean } from "../../../util/text";
import { readCsv } from "../core/csv-file";
import { ConfigDocument, type KeyPath } from "../core/document";
import type { TextFile } from "../core/files";
import type { Problems } from "../core/problems";
import { verbatim } from "./entries";
import type { TRANSFORMS } from "./schemas";

/** A multi-lookup: its first columns are keys, and the others attributes. */
export interface LookupGroup {
  readonly path: string;
  readonly header: readonly string[];
  /** Each row is as long as the header. */
  readonly rows: readonly (readonly string[])[];
  /** The line of each row. */
  readonly lines: readonly number[];
}

/** The files by name, in lower case and without the extension. One that could not be read maps to undefined. */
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

export type LookupEntry = z.infer<typeof TRANSFORMS.lookup>[number];
export type MultiLookupEntry = z.infer<typeof TRANSFORMS.multilookup>[number];

export function lookupValues(
  spec: ConfigDocument,
  path: KeyPath,
  entry: LookupEntry,
  { database, lookups }: { database: string; lookups: Lookups },
): unknown {
  const system = entry.source_system ?? database;
  const file = lookups.systems.get(system.toLowerCase());
  if (!lookups.systems.has(system.toLowerCase())) {
    const hint = didYouMean(system, [...lookups.systems.keys()]);
    const needed = `the set "${entry.lookup}" of lookups/${system}.json`;
    spec.error([...path, "lookup"], `needs ${needed}, which is missing.${hint}`);
  }
  if (!file) return undefined;
  const sets = file.keysAt([]);
  if (!sets.includes(entry.lookup)) {
    spec.error([...path, "lookup"], `${file.file.path} has no set "${entry.lookup}".${didYouMean(entry.lookup, sets)}`);
    return undefined;
  }
  const values = Object.values(file.valueAt([entry.lookup]) as object).filter((value) => value !== null);
  const [kind = "string", ...otherKinds] = unique(values.map((value) => typeof value));
  if (kind === "object" || otherKinds.length > 0) {
    file.error([entry.lookup], "its values must be all text, all numbers, or all true and false");
  } else if (entry.nomatch != null && typeof entry.nomatch !== kind) {
    spec.error([...path, "nomatch"], `must be a ${kind}, like the values of "${entry.lookup}"`);
  }
  return verbatim(file, [entry.lookup]);
}

/** Each row's keys, and then the attributes that the entry returns. */
export function multiLookupRows(
  spec: ConfigDocument,
  path: KeyPath,
  entry: MultiLookupEntry,
  lookups: Lookups,
): unknown {
  const name = entry.lookup_group;
  const keys = entry.match_columns.length;
  const group = lookups.groups.get(name.toLowerCase());
  const at = [...path, "lookup_group"];
  if (!lookups.groups.has(name.toLowerCase())) {
    spec.error(at, `needs lookups/${name}.csv, which is missing.${didYouMean(name, [...lookups.groups.keys()])}`);
  }
  if (!group) return undefined;
  if (group.rows.length === 0) spec.error(at, `${group.path} has no rows`);
  const attributes = group.header.slice(keys);
  const positions = entry.return_attributes.map((attribute, index) => {
    if (!attributes.includes(attribute)) {
      const problem = `${group.path} has no column "${attribute}" after its ${count(keys, "key column")}`;
      spec.error([...path, "return_attributes", index], `${problem}.${didYouMean(attribute, attributes)}`);
    }
    return keys + attributes.indexOf(attribute);
  });
  const rows = group.rows.map((row) => [...row.slice(0, keys), ...positions.map((position) => row[position])]);
  const [first, second] = conflictingRows(rows, keys).map((index) => group.lines[index]);
  const lines = `lines ${first} and ${second} of ${group.path}`;
  if (second) spec.error(at, `${lines} have the same keys twice, with different values; remove one`);
  return rows;
}

/** Returns the positions of the first two rows that have the same keys and different values. */
function conflictingRows(rows: readonly unknown[][], keys: number): number[] {
  const firsts = new Map<string, number>();
  for (const [index, row] of rows.entries()) {
    const key = JSON.stringify(row.slice(0, keys));
    const first = firsts.get(key) ?? index;
    if (JSON.stringify(rows[first]) !== JSON.stringify(row)) return [first, index];
    firsts.set(key, first);
  }
  return [];
}
