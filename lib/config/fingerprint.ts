/** Hashes the parts of a table's configuration that decide its rows. */
import { digest } from "../../util/text";
import type { Recipe } from "../contract/recipes";
import type { Target } from "./core/target";

/**
 * For each kind of table, the version of the rules by which the job makes its rows. A release raises it when the one
 * before may have got such a table wrong. Every partition of that kind is then stale, and stays readable.
 */
const SEMANTICS: Readonly<Record<Recipe["kind"], number>> = {
  cleanse: 2,
  sql: 2,
  python: 2,
  currentState: 2,
  snapshots: 2,
  history: 1,
  entities: 2,
};

export function semanticsOf({ recipe }: Target): number {
  return SEMANTICS[recipe.kind];
}

/** A hash of everything in the configuration that decides a table's rows. */
export function configurationDigest(config: { library: ReadonlyMap<string, string> }, target: Target): string {
  const library = target.library.map((path) => [path, config.library.get(path)]);
  const mappings = Object.entries(target.edges ?? {}).map(([source, { mapping }]) => [source, mapping]);
  return digest([semanticsOf(target), hashed(target.recipe), mappings, library]);
}

/** Athena and Redshift statements change no row, so they have a hash of their own. A file's path is no part of it. */
export function statementsDigest({ statements }: Target): string {
  return digest(statements.map(({ file: _, ...rest }) => rest));
}

/** Removes the options that change no row, and only decide whether a day loads. */
function hashed(recipe: Recipe): Recipe {
  // The settings leave blank lines before the code, and a longer description leaves more of them.
  if (recipe.kind === "python") return { ...recipe, file: "", code: recipe.code.trim(), allowsRandom: true };
  if ("maxRemovedPercent" in recipe) return { ...recipe, maxRemovedPercent: undefined };
  if (recipe.kind !== "cleanse") return recipe;
  const reader = { ...recipe.reader, stated: undefined };
  return { ...recipe, reader, maxRejectedPercent: undefined, allowIdenticalFiles: undefined };
}
