/** Gives each entry of `hash` and `tokenize` its salt. */
import { z } from "zod";
import type { Recipe } from "../../contract/recipes";
import { type SecretReference, secretReferenceShape } from "../../contract/secrets";
import { type Defaults, fillVariables, type LakeVariables } from "../core/defaults";
import type { ConfigDocument, KeyPath } from "../core/document";

const CHOICES = 'must be {"secret": NAME}, or false for a digest that anyone can test a guess against';

/** The secret's name is checked once its variables are filled in. */
export const saltSchema = z.union([secretReferenceShape.extend({ secret: z.string() }), z.literal(false)], CHOICES);

export type DigestEntry = string | { readonly field: string; readonly salt?: z.infer<typeof saltSchema> };

/** Returns the entry as the job gets it. `salt: false` gives the plain column name, which keeps its fingerprint. */
export function withSalt(spec: ConfigDocument, path: KeyPath, entry: DigestEntry, defaults: Defaults): DigestEntry {
  const { field, salt: own } = typeof entry === "string" ? { field: entry, salt: undefined } : entry;
  const salt = own ? filledSalt(spec, [...path, "salt"], own, defaults.variables) : (own ?? defaults.salt);
  if (salt) return { field, salt };
  if (salt === undefined) {
    spec.error(
      path,
      `needs a salt, or anyone could find a value of "${field}" by guessing. In defaults.yml, write ` +
        '"salt: {secret: NAME}", or "salt: false" to keep digests that have none. An entry may also have its own salt',
    );
  }
  return own === false ? field : entry;
}

export function saltsIn(recipe: Recipe): SecretReference[] {
  const steps = recipe.kind === "cleanse" ? recipe.steps : [];
  const digests = steps.filter(({ transform }) => transform === "hash" || transform === "tokenize");
  const entries = digests.flatMap(({ parameters }) => parameters as DigestEntry[]);
  return entries.flatMap((entry) => (typeof entry === "object" && entry.salt) || []);
}

export function filledSalt(
  document: ConfigDocument,
  path: KeyPath,
  salt: SecretReference,
  variables: LakeVariables,
): SecretReference {
  const refuse = (message: string) => document.error([...path, "secret"], message);
  const secret = fillVariables(salt.secret, variables, refuse);
  if (secret === undefined) return salt;
  for (const { message } of secretReferenceShape.shape.secret.safeParse(secret).error?.issues ?? []) refuse(message);
  return { ...salt, secret };
}
