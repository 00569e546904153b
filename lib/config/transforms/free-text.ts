/** The checks of `redacttext`'s two detectors, and which tables send text to Amazon Comprehend. */
import { COMPREHEND_KINDS, SHAPE_KINDS } from "../../contract/free-text";
import type { Recipe } from "../../contract/recipes";
import type { JsonFile, JsonPath } from "../core/json-file";

export interface FreeTextEntry {
  readonly field: string;
  readonly detector?: "shapes" | "comprehend";
  readonly kinds?: readonly string[];
  readonly threshold?: number;
  readonly language?: string;
}

const KINDS: Record<NonNullable<FreeTextEntry["detector"]>, readonly string[]> = {
  shapes: SHAPE_KINDS,
  comprehend: COMPREHEND_KINDS,
};
const IN_COMPREHEND: Record<string, string> = {
  card: "credit_debit_number",
  iban: "international_bank_account_number",
};
const NEEDS_COMPREHEND = 'needs "detector": "comprehend", which sends the text to Amazon Comprehend';

export function usesComprehend(recipe: Recipe): boolean {
  if (recipe.kind !== "cleanse") return false;
  const steps = recipe.steps.filter(({ transform }) => transform === "redacttext");
  return steps.some(({ parameters }) => (parameters as (string | FreeTextEntry)[]).some(asksComprehend));
}

/** The entries of one step, each of which fits its schema. */
export function checkFreeText(spec: JsonFile, path: JsonPath, entries: readonly (string | FreeTextEntry)[]): void {
  for (const [index, entry] of entries.entries()) {
    if (typeof entry !== "string") checkOptions(spec, [...path, index], entry);
    const twins = entries.slice(0, index).filter((other) => columnOf(other) === columnOf(entry));
    // Only a column's last entry counts, so what the other would have masked would be published.
    if (twins.length > 0 && [entry, ...twins].some(asksComprehend)) {
      const advice = 'To apply both, put this one in a step of its own, such as "redacttext:names"';
      spec.error([...path, index], `an earlier entry of this step names "${columnOf(entry)}" too. ${advice}`);
    }
  }
}

function checkOptions(spec: JsonFile, path: JsonPath, entry: FreeTextEntry): void {
  const { detector = "shapes", kinds = [] } = entry;
  for (const [index, kind] of kinds.entries()) {
    if (KINDS[detector].includes(kind)) continue;
    const problem = detector === "shapes" ? NEEDS_COMPREHEND : `is a shape; Comprehend's is "${IN_COMPREHEND[kind]}"`;
    spec.error([...path, "kinds", index], `the kind "${kind}" ${problem}`);
  }
  for (const key of ["threshold", "language"] as const) {
    if (detector === "shapes" && key in entry) spec.error([...path, key], NEEDS_COMPREHEND);
  }
}

function asksComprehend(entry: string | FreeTextEntry): boolean {
  return typeof entry !== "string" && entry.detector === "comprehend";
}

function columnOf(entry: string | FreeTextEntry): string {
  return (typeof entry === "string" ? entry : entry.field).toLowerCase();
}
