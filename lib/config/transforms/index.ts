/** Reads `transform_spec`. */
import { z } from "zod";
import { unique } from "../../../util/collections";
import { didYouMean } from "../../../util/text";
import type { SecretReference } from "../../contract/secrets";
import { isBuiltIn, type Step } from "../../contract/steps";
import { customEntryShape, type TransformName } from "../../contract/transforms";
import type { Defaults } from "../core/defaults";
import type { ConfigDocument, KeyPath } from "../core/document";
import { checkOneEntryEach, type Entry, readParameters, verbatim } from "./entries";
import { checkFreeText } from "./free-text";
import { type LookupEntry, type Lookups, lookupValues, type MultiLookupEntry, multiLookupRows } from "./lookups";
import { misleadingPatternProblem } from "./patterns";
import { type DigestEntry, withSalt } from "./salt";
import { ALIASES, IGNORED_KEYS, TRANSFORMS } from "./schemas";

export { usesComprehend } from "./free-text";
export { transformSpecSchema } from "./schemas";

export interface TransformContext {
  /** `<Db>`, the default source system of a lookup. */
  readonly database: string;
  readonly legacyCasts?: boolean;
  readonly lookups: Lookups;
  readonly defaults: Defaults;
  /** The files of `lib/`, by their path below it. */
  readonly library: ReadonlyMap<string, Uint8Array>;
}

export interface Transforms {
  readonly steps: readonly Step[];
  /** Whether a step writes to the token vault. */
  readonly tokenizes: boolean;
  /** The files of `lib/` that the steps need. */
  readonly library: readonly string[];
  readonly secrets: readonly string[];
}

const SECTION = "transform_spec";
/** The keys of an entry whose value becomes a value in the table, so that `1.0` is not `1`. */
const CONSTANT_KEYS = ["default", "nomatch", "empty_value"];

/** The steps in which each entry reads the result of the one before, so that two may sensibly write one column. */
const SEQUENTIAL_STEPS: readonly string[] = [
  ...["filldown", "rownumber", "filterrows", "lookup", "multilookup"],
  ...["jsonexpandarray", "jsonexpandmap", "flatten"],
];

export function readTransforms(spec: ConfigDocument | undefined, context: TransformContext): Transforms {
  spec?.read([SECTION], z.looseObject({}, "must be an object with one key for each step").nullish());
  const read = spec?.keysAt([SECTION]).flatMap((label) => readStep(spec, label, context) ?? []) ?? [];
  const steps = read.filter(({ parameters }) => Object.keys(parameters as object).length > 0);
  return {
    steps,
    tokenizes: steps.some(({ transform }) => transform === "tokenize"),
    // Any file may be imported or opened by another.
    library: steps.some((step) => step.module) ? [...context.library.keys()] : [],
    secrets: unique(steps.flatMap(secretsOf)),
  };
}

function readStep(spec: ConfigDocument, label: string, context: TransformContext): Step | undefined {
  const path = [SECTION, label];
  const written = label.replace(/:.*/s, "");
  const transform = ALIASES.get(written) ?? written;
  if (!isBuiltIn(transform)) return readCustomStep(spec, { label, transform }, context);
  const [shadowed] = customTransforms(context.library).get(written) ?? [];
  if (shadowed) {
    const unused = `transform_${written} in lib/${shadowed}`;
    spec.error(path, `is a built-in transform, so ${unused} would not be used; rename it`);
  }
  const parameters = readParameters(spec, path, TRANSFORMS[transform]);
  if (parameters === undefined) return undefined;
  if (transform === "literal") return { label, transform, parameters: verbatim(spec, path) };
  if (transform === "redact") {
    const constants = spec.keysAt(path).map((name) => [name, verbatim(spec, [...path, name])]);
    return { label, transform, parameters: Object.fromEntries(constants) };
  }
  if (!Array.isArray(parameters)) return { label, transform, parameters };
  if (!SEQUENTIAL_STEPS.includes(transform)) checkOneEntryEach(spec, path, parameters);
  if (transform === "redacttext") checkFreeText(spec, path, parameters);
  const entries = parameters.map((entry, index) => completed(spec, [...path, index], transform, entry, context));
  return { label, transform, parameters: entries };
}

/** An unknown step is never skipped: a misspelt `hash` would publish clear text. */
function readCustomStep(
  spec: ConfigDocument,
  { label, transform }: Omit<Step, "parameters">,
  { library }: TransformContext,
): Step | undefined {
  const path = [SECTION, label];
  const defined = customTransforms(library);
  const [module, otherModule] = defined.get(transform) ?? [];
  if (!module) {
    const hint = spec.homeHint(transform) || didYouMean(transform, [...Object.keys(TRANSFORMS), ...defined.keys()]);
    const advice = ` To add your own, define transform_${transform} in a Python file of lib/`;
    spec.error(path, `there is no transform "${transform}".${hint || advice}`);
    return undefined;
  }
  if (otherModule)
    spec.error(path, `both lib/${module} and lib/${otherModule} define transform_${transform}; rename one`);
  const entries = readParameters(spec, path, z.array(customEntryShape)) as Entry[] | undefined;
  if (entries) checkOneEntryEach(spec, path, entries);
  return entries && { label, transform, module, parameters: entries.map((_, n) => verbatim(spec, [...path, n])) };
}

function completed(
  spec: ConfigDocument,
  path: KeyPath,
  name: TransformName,
  entry: unknown,
  context: TransformContext,
) {
  if (name === "hash" || name === "tokenize") return withSalt(spec, path, entry as DigestEntry, context.defaults);
  if (typeof entry === "string") return entry;
  const result = { ...(entry as Entry) };
  for (const key of Object.keys(IGNORED_KEYS[name] ?? {})) delete result[key];
  for (const key of CONSTANT_KEYS.filter((key) => key in result)) result[key] = verbatim(spec, [...path, key]);
  for (const [key, value] of Object.entries(context.defaults.entries[name]?.(result) ?? {})) result[key] ??= value;
  if (name === "date" || name === "timestamp") {
    const problem = misleadingPatternProblem(String(result.format), result.first_year, context.legacyCasts);
    if (problem) spec.error([...path, "format"], problem);
  }
  if (name === "lookup") result.values = lookupValues(spec, path, entry as LookupEntry, context);
  if (name === "multilookup") result.rows = multiLookupRows(spec, path, entry as MultiLookupEntry, context.lookups);
  return result;
}

function secretsOf({ parameters, module }: Step): string[] {
  if (module || !Array.isArray(parameters)) return [];
  const entries: { salt?: SecretReference; key?: SecretReference }[] = parameters;
  return entries.flatMap(({ salt, key }) => (salt ?? key)?.secret ?? []);
}

/** The transforms that the files of `lib/` define: for each name, the files that have `def transform_<name>(`. */
function customTransforms(library: ReadonlyMap<string, Uint8Array>): Map<string, string[]> {
  const found = new Map<string, string[]>();
  for (const [path, bytes] of library) {
    if (!path.endsWith(".py")) continue;
    for (const [, name = ""] of new TextDecoder().decode(bytes).matchAll(/^def\s+transform_(\w+)\s*\(/gm)) {
      const others = found.get(name)?.filter((other) => other !== path) ?? [];
      found.set(name, [...others, path]);
    }
  }
  return found;
}
