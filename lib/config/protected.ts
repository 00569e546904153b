/** What a spec says of protection by name. Which columns are in clear is for the job's gate to say, from the lineage. */
import { digest } from "../../util/text";
import type { CleanseRecipe } from "../contract/recipes";
import type { Step } from "../contract/steps";
import { protectingTransformShape } from "../contract/transforms";
import type { Target } from "./core/target";

export type FileLabeller = (file: { readonly key: string; readonly etag: string }) => string;

/** Whether the recipe may make a column of this name, and no protecting step names it. */
export function leavesUnprotected({ mapping, steps }: CleanseRecipe, column: string): boolean {
  const isMade = mapping.length === 0 || mapping.some(({ dest }) => dest?.toLowerCase() === column);
  return isMade && !steps.some((step) => isProtecting(step) && mentions(step, column));
}

/** The columns that the recipe's protecting steps write, in lower case. */
export function protectedByName({ steps }: Pick<CleanseRecipe, "steps">): string[] {
  const names = steps.filter(isProtecting).flatMap(({ transform, parameters }) => {
    if (transform === "redact") return Object.keys(parameters as object);
    return (parameters as (string | { field: string })[]).map((entry) =>
      typeof entry === "string" ? entry : entry.field,
    );
  });
  return names.map((name) => name.toLowerCase());
}

/**
 * Returns the function that names a delivered file in records and messages. That is its key, unless its path supplies a
 * column that is dropped, or that a step reads in a table with protected columns. `guarded` lists the columns and
 * sources that the table has protected so far, in case the spec has lost its steps.
 */
export function fileLabeller({ recipe, subjects = [] }: Target, guarded: readonly string[]): FileLabeller {
  if (recipe.kind !== "cleanse") return ({ key }) => key;
  const { reader, mapping, steps } = recipe;
  const protects = steps.some(isProtecting);
  const personal = [...guarded, ...subjects.map(({ column }) => column)];
  const isGuarded = (name: string) => personal.some((one) => plain(one) === plain(name));
  const isSecret = (name: string) => {
    const rows = mapping.filter(({ source }) => [name, `folder_${name}`].some((one) => plain(one) === plain(source)));
    const isLeftOut = rows.some(({ dest }) => !dest) || (reader.strictMapping === true && rows.length === 0);
    const names = [name, `folder_${name}`, ...rows.flatMap(({ dest }) => dest ?? [])];
    return (
      isLeftOut || names.some(isGuarded) || (protects && steps.some((step) => names.some((one) => mentions(step, one))))
    );
  };
  const fromName = steps.flatMap(({ transform, parameters }) =>
    transform === "filename" ? (parameters as { field: string }[]) : [],
  );
  const others = steps.filter(({ transform }) => transform !== "filename");
  const isProtected = (field: string) => isGuarded(field) || (protects && others.some((step) => mentions(step, field)));
  const isAlways = reader.pathNames?.some(isSecret) || fromName.some(({ field }) => isProtected(field));
  const known = new Map<string, boolean>();
  const isSecretFolder = (name: string) => known.get(name) ?? known.set(name, isSecret(name)).get(name);
  return ({ key, etag }) => {
    const folders = reader.folderColumns ? (key.match(/[^/=]+(?==[^/]*\/)/g) ?? []) : [];
    // The etag keeps the hash from being found by guessing the value.
    const isHidden = (isAlways || folders.some(isSecretFolder)) && !key.startsWith("[protected ");
    return isHidden ? `[protected ${digest([key, etag]).slice(0, 12)}]` : key;
  };
}

function isProtecting({ transform }: Step): boolean {
  return protectingTransformShape.safeParse(transform).success;
}

function mentions({ parameters }: Step, column: string): boolean {
  const json = JSON.stringify(parameters);
  const [texts, words] = [json.split('"'), json.split(/[^\p{L}\p{N}_]+/u)];
  return [...texts, ...words].some((text) => plain(text) === plain(column));
}

function plain(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
}
