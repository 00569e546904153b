/** What a catalog entry records about the build behind it. It is in the entry's parameters, so one call writes both. */
import { z } from "zod";
import { parseJson } from "../../../util/text";
import { LakeError } from "../errors";
import { dataIn } from "../layout";
import { RECORD_FORMAT } from "./envelope";

export const fingerprintShape = z.object({
  inputs: z.string(),
  /** A hash of what decides which files count: the upload order under `"files": "latest"`, or a trigger's manifest. */
  order: z.string().optional(),
  configuration: z.string(),
  /** The version of the job's rules for this kind of table. Hashes of two versions' configurations never agree. */
  semantics: z.int().default(1),
});

/** A fingerprint has separate parts, so that a plan can say why a partition is stale. */
export type Fingerprint = z.infer<typeof fingerprintShape>;

/** The order counts only where both have one, so that switching `files` is not mistaken for new data. */
export function sameInputs(left: Fingerprint | undefined, right: Fingerprint): boolean {
  return left?.inputs === right.inputs && (!left.order || !right.order || left.order === right.order);
}

export interface BuildRecord extends Fingerprint {
  readonly run: string;
  readonly rows: number;
  readonly quarantined: number;
  readonly files: number;
  readonly builtAt: number;
  /** The name of the last collect file behind a cleanse partition. */
  readonly lastInput?: string;
  /** A hash of the table's own configuration, without what other tables or its files add. */
  readonly recipeHash?: string;
  /** For a day of JSON or XML records: the columns that it has only because other days do. */
  readonly filled?: readonly string[];
  /** The runs that have each added a file to the day since it was last built whole, in order. */
  readonly additions?: readonly string[];
  /** For each `event_time` of a product, by its key: the days that the rows have, as `packDays` gives them. */
  readonly events?: Readonly<Record<string, string>>;
  /** For each set of columns that a reader uses, by its key: the earlier run since which those have not changed. */
  readonly unchanged?: Readonly<Record<string, string>>;
  /** How many partitions its period has, if that is more than one. */
  readonly parts?: number;
  /** How many rows of forgotten people were left out of the day. Absent if it was built before anyone was forgotten. */
  readonly forgotten?: number;
  /** For a day that `forget` has rewritten: the run that built it from its files. */
  readonly origin?: string;
}

type Parameters = Readonly<Record<string, string>>;

/** A table's parameter: what its last build carries over to the next, as JSON. */
export const CARRYOVER_PARAMETER = "lake_memo";

/** A table's parameter: set once a configuration file has governed it. */
export const CONFIGURED_PARAMETER = "lake_configured";

/** A table's parameter: the columns that it has protected, or that its mapping left out, as JSON. */
export const PROTECTION_PARAMETER = "lake_protection";

/** A table's parameter: for how long its delivered files have been kept, as JSON. */
export const RETENTION_PARAMETER = "lake_retention";

const TABLE_PARAMETERS = [CARRYOVER_PARAMETER, CONFIGURED_PARAMETER, PROTECTION_PARAMETER, RETENTION_PARAMETER];

export function buildRecordParameters(build: BuildRecord): Parameters {
  return {
    lake_format: String(RECORD_FORMAT),
    lake_run: build.run,
    lake_inputs: build.inputs,
    ...(build.order && { lake_order: build.order }),
    lake_configuration: build.configuration,
    lake_semantics: String(build.semantics),
    lake_rows: String(build.rows),
    lake_quarantined: String(build.quarantined),
    lake_files: String(build.files),
    lake_built_at: new Date(build.builtAt).toISOString(),
    ...(build.lastInput && { lake_last_input: build.lastInput }),
    ...(build.recipeHash && { lake_recipe: build.recipeHash }),
    ...(build.filled && { lake_filled: build.filled.map(encodeURIComponent).join() || "," }),
    ...(build.additions && { lake_added: build.additions.join() }),
    ...(build.events && { lake_events: JSON.stringify(build.events) }),
    ...(build.unchanged && { lake_unchanged: JSON.stringify(build.unchanged) }),
    ...(build.parts && { lake_parts: String(build.parts) }),
    ...(build.forgotten !== undefined && { lake_forgotten: String(build.forgotten) }),
    ...(build.origin && { lake_origin: build.origin }),
  };
}

/** Returns undefined for an entry that no rebuild wrote. */
export function readBuildRecord(parameters: Parameters): BuildRecord | undefined {
  if (Number(parameters.lake_format) > RECORD_FORMAT) {
    throw new LakeError(`a catalog entry has format ${parameters.lake_format}, newer than this version reads`, {
      next: "A newer version of cdktf-glue-lake wrote it. Upgrade, and run the command again.",
    });
  }
  const { lake_run: run, lake_inputs: inputs, lake_configuration: configuration } = parameters;
  if (!run || !inputs || !configuration) return undefined;
  return {
    run,
    inputs,
    order: parameters.lake_order,
    configuration,
    semantics: Number(parameters.lake_semantics ?? 1),
    rows: Number(parameters.lake_rows),
    quarantined: Number(parameters.lake_quarantined),
    files: Number(parameters.lake_files),
    builtAt: Date.parse(parameters.lake_built_at ?? ""),
    lastInput: parameters.lake_last_input,
    recipeHash: parameters.lake_recipe,
    filled: parameters.lake_filled?.split(",").filter(Boolean).map(decodeURIComponent),
    additions: parameters.lake_added?.split(","),
    events: readTexts(parameters.lake_events),
    unchanged: readTexts(parameters.lake_unchanged),
    parts: Number(parameters.lake_parts) || undefined,
    forgotten: parameters.lake_forgotten ? Number(parameters.lake_forgotten) : undefined,
    origin: parameters.lake_origin,
  };
}

const textsShape = z.record(z.string(), z.string());

/** A damaged value counts as not recorded, which only costs the lake more work. */
function readTexts(json: string | undefined): Record<string, string> | undefined {
  return textsShape.safeParse(parseJson(json)).data;
}

export function withEvents(parameters: Parameters, events: Readonly<Record<string, string>>): Parameters {
  return { ...parameters, lake_events: JSON.stringify({ ...readTexts(parameters.lake_events), ...events }) };
}

/** Replaces the hash of the inputs while a run changes the files of a published folder. */
export const CHANGING = "changing";

/** Marks a build record so that it matches no inputs, which makes its slice stale. */
export function whileChanging(parameters: Parameters): Parameters {
  return { ...parameters, lake_inputs: CHANGING };
}

/** The name of the file that a run adds to a published folder. */
export function addedFile(run: string): string {
  return `added-${run}.parquet`;
}

type Located = { readonly location: string; readonly parameters: Parameters };

/** Whether a file in an entry's folder belongs to the entry. An addition that is unfinished or undone does not. */
export function isOwnFile({ location, parameters }: Located, key: string): boolean {
  const [, run] = /^added-([\w-]+)\.parquet$/.exec(key.slice(location.length)) ?? [];
  return !run || !!parameters.lake_added?.includes(run);
}

/** Picks the data files that belong to an entry from the listing of its folder. */
export function ownDataFiles<T extends { key: string; size: number }>(entry: Located, objects?: readonly T[]): T[] {
  return dataIn(entry.location, objects).filter(({ key }) => isOwnFile(entry, key));
}

/** Keeps the parameters that outlast a build: the table's own, and those that other tools have set. */
export function withoutBuildRecord(parameters: Parameters = {}): Parameters {
  const lasts = (name: string) => !name.startsWith("lake_") || TABLE_PARAMETERS.includes(name);
  return Object.fromEntries(Object.entries(parameters).filter(([name]) => lasts(name)));
}
