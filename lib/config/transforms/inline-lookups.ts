/** Copies what a step uses of a lookup file into the step, so that exactly that counts in the fingerprint. */
import type { z } from "zod";
import { unique } from "../../../util/collections";
import { count, didYouMean } from "../../../util/text";
import type { ConfigDocument, KeyPath } from "../core/document";
import type { Lookups } from "./lookups";
import type { TRANSFORMS } from "./schemas";
import { verbatim } from "./verbatim";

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
    spec.error(
      [...path, "lookup"],
      `needs the set "${entry.lookup}" of lookups/${system}.json, which is missing.${hint}`,
    );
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
  const [name, keys] = [entry.lookup_group, entry.match_columns.length];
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
  const [first, second] = rivalRows(rows, keys).map((index) => group.lines[index]);
  if (second)
    spec.error(
      at,
      `lines ${first} and ${second} of ${group.path} have the same keys twice, with different values; remove one`,
    );
  return rows;
}

/** The first two rows that agree on their keys but not on their values, by their positions. */
function rivalRows(rows: readonly unknown[][], keys: number): number[] {
  const firsts = new Map<string, number>();
  for (const [index, row] of rows.entries()) {
    const key = JSON.stringify(row.slice(0, keys));
    const first = firsts.get(key) ?? index;
    if (JSON.stringify(rows[first]) !== JSON.stringify(row)) return [first, index];
    firsts.set(key, first);
  }
  return [];
}
