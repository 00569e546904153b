/** Reads the entries of a step, with the checks that hold for every step. */
import { z } from "zod";
import type { ConfigDocument, KeyPath } from "../core/document";
import { LAKE_COLUMNS } from "../core/settings";

export type Entry = Record<string, unknown>;

const OUTPUT_KEYS = [
  ...["field", "index_field", "key_field", "return_attributes"],
  ...["policy_month_start_field", "policy_month_end_field", "policy_month_index", "uniqueid_field", "uniqueid"],
];

/** Parses a step's parameters. If they do not fit, reports each mistake and returns undefined. */
export function readParameters(spec: ConfigDocument, path: KeyPath, schema: z.ZodType): unknown {
  const element = schema instanceof z.ZodArray ? (schema.element as z.ZodType) : undefined;
  const written = spec.valueAt(path);
  if (!element) return readEntry(spec, path, schema);
  if (!Array.isArray(written)) {
    spec.error(path, "must be a list");
    return undefined;
  }
  const entries = written.map((_, index) => readEntry(spec, [...path, index], element));
  return entries.includes(undefined) ? undefined : entries;
}

/** The job applies only a column's last entry, so what an earlier one would have masked would be published. */
export function checkOneEntryEach(spec: ConfigDocument, path: KeyPath, entries: readonly unknown[]): void {
  const columns = entries.map((entry) =>
    String(typeof entry === "string" ? entry : (entry as Entry).field).toLowerCase(),
  );
  for (const [index, column] of columns.entries()) {
    if (columns.indexOf(column) === index) continue;
    const advice = `To apply both, put this one in a step of its own, such as "${String(path.at(-1))}:2"`;
    spec.error([...path, index], `an earlier entry of this step names "${column}" too. ${advice}`);
  }
}

function readEntry(spec: ConfigDocument, path: KeyPath, either: z.ZodType): unknown {
  // Choosing the option here gives a name or an object its own errors, where the union would say "invalid input".
  const option = typeof spec.valueAt(path) === "object" ? 1 : 0;
  const schema = either instanceof z.ZodUnion ? (either.options[option] as z.ZodType) : either;
  const entry = spec.read(path, schema);
  if (entry !== undefined) checkOutputs(spec, outputsOf(spec, path, schema));
  return entry;
}

/** The columns that an entry writes, each with its place. */
function outputsOf(spec: ConfigDocument, path: KeyPath, schema: z.ZodType): [KeyPath, string][] {
  if (schema instanceof z.ZodRecord) return spec.keysAt(path).map((key) => [[...path, key], key]);
  const keys = schema instanceof z.ZodObject ? OUTPUT_KEYS.filter((key) => key in schema.shape) : undefined;
  return (keys?.map((key) => [...path, key]) ?? [path]).flatMap((at) =>
    [spec.valueAt(at) ?? []].flat().map((name): [KeyPath, string] => [at, String(name)]),
  );
}

function checkOutputs(spec: ConfigDocument, outputs: readonly [KeyPath, string][]): void {
  const seen = new Set<string>();
  for (const [path, name] of outputs) {
    const lower = name.toLowerCase();
    if (LAKE_COLUMNS.includes(lower)) {
      const hint = `A source column of that name is called source_${lower}, unless the mapping names it`;
      spec.error(path, `the lake adds the column "${lower}" itself, so a step cannot write it. ${hint}`);
    } else if (lower.startsWith("_lake_")) spec.error(path, `names that start with _lake_ are the job's own`);
    else if (seen.has(lower) && path.at(-1) !== "uniqueid") {
      spec.error(path, `the column "${name}" is written twice here; names ignore case`);
    }
    seen.add(lower);
  }
}

/**
 * A value for the job to read just as it is written. Where JavaScript would change it (`1.0`, a long number, the order
 * of keys such as `"2024"`), it travels as `{"$json": text}`.
 */
export function verbatim(file: ConfigDocument, path: KeyPath): unknown {
  const value = file.valueAt(path);
  const compact = file
    .textAt(path)
    ?.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|\s+/g, (part) =>
      part.startsWith('"') ? JSON.stringify(JSON.parse(part)) : "",
    );
  return compact === JSON.stringify(value) && !compact?.startsWith('{"$json"') ? value : { $json: compact };
}
