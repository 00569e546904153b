/** What `defaults.yml` says of every table. A table's own setting always wins. */

import { didYouMean } from "../../../util/text";
import type { CleanseRecipe } from "../../contract/recipes";
import type { SecretReference } from "../../contract/secrets";
import type { TransformName } from "../../contract/transforms";

type Entry = Readonly<Record<string, unknown>>;

/** Defaults for options that a spec can also set, each under its name there. */
export interface OptionDefaults {
  /** Without it, each `hash` and `tokenize` entry needs a salt of its own. */
  readonly salt?: SecretReference | false;
  readonly input: {
    readonly files?: "all" | "latest";
    readonly on_bad_value?: CleanseRecipe["onBadValue"];
    readonly legacy_inference?: boolean;
    readonly legacy_casts?: boolean;
    readonly max_rejected_percent?: number;
    readonly allow_identical_files?: boolean;
  };
  readonly consume: { readonly ansi: boolean };
  /** These apply to whichever of `csv`, `tsv` and `pipe` a table has. */
  readonly delimited: { readonly pad_short_rows?: boolean };
  /** For each transform, a function from an entry to the defaults for that entry. */
  readonly entries: Partial<Record<TransformName, (entry: Entry) => Entry>>;
}

export interface Defaults extends OptionDefaults {
  readonly variables: LakeVariables;
  readonly timeZone?: string;
  /** The salt with the variables still in its name, for writing into a feed that serves every environment. */
  readonly writtenSalt?: SecretReference;
}

export interface VariableValue {
  /** The value as the file spells it. */
  readonly text: string;
  /** Whether it is a number, true or false, which SQL takes without quotes. */
  readonly isBare: boolean;
}

export interface LakeVariables {
  readonly environment: string;
  readonly values: ReadonlyMap<string, VariableValue>;
}

/** Fills the variables and `{environment}` into a path or a name. After calling `refuse`, it returns undefined. */
export function fillVariables(
  text: string,
  { environment, values }: LakeVariables,
  refuse: (message: string) => void,
): string | undefined {
  const problems: string[] = [];
  const result = text.replace(/\{\{|\}\}|\{([^{}]*)\}|[{}]/g, (part, name: string | undefined) => {
    if (part.length === 1) problems.push(`a brace that is not part of a variable is written ${part}${part}`);
    if (name === undefined) return part.slice(1);
    const value = name === "environment" ? environment : values.get(name)?.text;
    if (value === undefined) {
      const hint = didYouMean(name, ["environment", ...values.keys()]) || " Give it a value in defaults.yml.";
      problems.push(`${part} is not a variable here.${hint}`);
    }
    return value ?? part;
  });
  for (const problem of problems) refuse(problem);
  return problems.length === 0 ? result : undefined;
}
