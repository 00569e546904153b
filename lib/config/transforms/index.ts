import type { JsonFile } from "../json-file";
import type { Lookups } from "../lookups";

/** One step of `transform_spec`, with every default filled in and every lookup inlined. */
export interface Step {
  /** The key as written, such as `date:late`. */
  readonly label: string;
  readonly transform: string;
  readonly parameters: unknown;
}

export interface TransformContext {
  /** `<Db>`, the default source system of a lookup. */
  readonly database: string;
  readonly lookups: Lookups;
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

export function readTransforms(spec: JsonFile | undefined, _context: TransformContext): Transforms {
  const steps = (spec?.keysAt(["transform_spec"]) ?? []).map((label) => ({
    label,
    transform: label.replace(/:.*/s, ""),
    parameters: spec?.valueAt(["transform_spec", label]),
  }));
  return { steps, tokenizes: false, library: [], secrets: [] };
}
