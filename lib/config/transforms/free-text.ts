/** The checks of `redacttext`'s two detectors, and which tables send text to Amazon Comprehend. */
import { COMPREHEND_KINDS, SHAPE_KINDS } from "../../contract/free-text";
import type { Recipe } from "../../contract/recipes";
import type { ConfigDocument, KeyPath } from "../core/document";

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

/** Checks the entries of one step, each of which already fits its schema. */
export function checkFreeText(spec: ConfigDocument, path: KeyPath, entries: readonly (string | FreeTextEntry)[]): void {
  for (const [index, entry] of entries.entries()) {
    if (typeof entry !== "string") checkOptions(spec, [...path, index], entry);
  }
}

function checkOptions(spec: ConfigDocument, path: KeyPath, entry: FreeTextEntry): void {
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
