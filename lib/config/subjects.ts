/** Checks that the column of each of `input_spec.subjects` can be matched, and says how. */
import { didYouMean } from "../../util/text";
import type { CleanseRecipe } from "../contract/recipes";
import type { Step } from "../contract/steps";
import { DAY_KEYS } from "../lake/names";
import type { ConfigDocument } from "./core/document";
import type { Subject } from "./core/target";
import { protectedByName } from "./protected";

const NUMBER = /^\s*(tinyint|smallint|int|integer|bigint|byte|short|long|decimal|numeric|float|double)\b/i;
const TEXT = /^\s*(string|varchar|char)\b/i;

type Recipe = Pick<CleanseRecipe, "mapping" | "steps">;

/** An entry of a step, with the step. */
interface Write {
  readonly step: Step;
  readonly entry: Readonly<Record<string, unknown>>;
}

export function readSubjects(spec: ConfigDocument, named: Readonly<Record<string, string>>, recipe: Recipe): Subject[] {
  return Object.entries(named).map(([name, given]) => {
    const column = given.toLowerCase();
    const writes = recipe.steps.flatMap(writesOf).filter(({ entry }) => outputsOf(entry).includes(column));
    const problem = absenceOf(column, writes, recipe) ?? obstacleAmong(writes, recipe);
    if (problem) spec.error(["input_spec", "subjects", name], `"${given}" cannot be matched: ${problem}`);
    const hashing = writes.find(isDigest);
    return {
      name,
      column,
      isNumber: writes.some(({ step, entry }) => step.transform === "changetype" && NUMBER.test(String(entry.value))),
      isChanged: writes.some(({ step }) => step.transform !== "changetype"),
      hashing: hashing && { ...hashing.step, parameters: [hashing.entry] },
    };
  });
}

function writesOf(step: Step): Write[] {
  const { transform, parameters } = step;
  const entries = ["changetype", "literal", "redact"].includes(transform)
    ? Object.entries(parameters as object).map(([field, value]) => ({ field, value }))
    : [parameters].flat().map((entry) => (typeof entry === "string" ? { field: entry } : entry));
  return entries.map((entry) => ({ step, entry: entry as Write["entry"] }));
}

function outputsOf({ field, key_field, return_attributes }: Write["entry"]): string[] {
  return [field, key_field, return_attributes].flat().map((name) => String(name ?? "").toLowerCase());
}

function isDigest({ step }: Write): boolean {
  return step.transform === "hash" || step.transform === "tokenize";
}

function absenceOf(column: string, writes: readonly Write[], { mapping, steps }: Recipe): string | undefined {
  if ([...DAY_KEYS, "execution_id"].includes(column)) return "the lake adds that column itself";
  const kept = mapping.flatMap(({ dest }) => dest?.toLowerCase() ?? []);
  if (mapping.length === 0 || kept.includes(column) || writes.length > 0) return undefined;
  const row = mapping.find(({ source }) => source.toLowerCase() === column);
  if (row?.dest) return `the mapping renames it. Name "${row.dest}"`;
  if (row) return "the mapping drops it. Keep it, and hash it";
  // Only the files say which columns `flatten` makes.
  if (steps.some(({ transform }) => transform === "flatten")) return undefined;
  return `neither the mapping nor a step makes it.${didYouMean(column, kept)}`;
}

function obstacleAmong(writes: readonly Write[], recipe: Recipe): string | undefined {
  for (const [index, { step, entry }] of writes.entries()) {
    if (["redact", "redacttext", "encrypt", "literal"].includes(step.transform))
      return `${step.label} leaves nothing to compare. Use hash or tokenize, or name another column`;
    if (writes.slice(0, index).some(isDigest)) return `${step.label} changes it after it is hashed. Hash it last`;
    if (step.transform === "changetype" && ![NUMBER, TEXT].some((type) => type.test(String(entry.value))))
      return `${step.label} makes it ${entry.value}. It must be text or a number`;
    const earlier = protectedByName({ steps: recipe.steps.slice(0, recipe.steps.indexOf(step)) });
    if (earlier.includes(String(entry.source).toLowerCase()))
      return `${step.label} makes it from "${entry.source}", which is protected by then. Name that column`;
  }
  return undefined;
}
