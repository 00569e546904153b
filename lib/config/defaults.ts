/** Reads `defaults.yml`. */
import { z } from "zod";
import { unique } from "../../util/collections";
import type { Defaults, OptionDefaults, VariableValue } from "./core/defaults";
import { ConfigDocument } from "./core/document";
import type { TextFile } from "./core/files";
import { Problems } from "./core/problems";
import { timeZoneSchema } from "./core/settings";
import { BUILT_IN_VARIABLES } from "./sql/variables";
import { hasShortYear } from "./transforms/patterns";
import { filledSalt, saltSchema } from "./transforms/salt";

/** The environment of a local lake, unless its `lake.json` says otherwise, and so of every test case. */
export const LOCAL_ENVIRONMENT = "dev";

const STANDARD_DEFAULTS: OptionDefaults = { input: {}, consume: { ansi: true }, delimited: {}, entries: {} };

const inThisCentury = ({ format }: Readonly<Record<string, unknown>>) =>
  hasShortYear(String(format)) ? { first_year: 2000 } : {};

/** All that `like_insurancelake` does: the options that give InsuranceLake's result where our default differs. */
const LIKE_INSURANCELAKE: OptionDefaults = {
  salt: false,
  input: {
    files: "latest",
    on_bad_value: "null",
    legacy_inference: true,
    legacy_casts: true,
    max_rejected_percent: 100,
    allow_identical_files: true,
  },
  consume: { ansi: false },
  delimited: { pad_short_rows: true },
  entries: {
    currency: ({ euro }) => ({ format: "16,2", ...(euro === undefined && { decimal_mark: "." }) }),
    date: inThisCentury,
    timestamp: inThisCentury,
    lookup: () => ({ nomatch: null }),
    multilookup: () => ({ nomatch: null }),
    policymonths: () => ({ exact: false }),
    earnedpremium: () => ({ exact: false }),
  },
};

const value = z.union([z.string(), z.number(), z.boolean()]);

export const defaultsSchema = z.strictObject({
  salt: saltSchema.optional().describe("For each hash and tokenize with no salt of its own."),
  time_zone: timeZoneSchema.optional().describe("For each table with none of its own. Default: UTC."),
  variables: z
    .record(
      z.string(),
      z.union(
        [value, z.record(z.string(), value)],
        "must be text, a number, true or false, or a map from each environment to one of those",
      ),
    )
    .optional()
    .describe("Values for {name} in SQL, in input_spec.source and in the name of a salt's secret."),
  like_insurancelake: z.boolean().optional().describe("Choose InsuranceLake's result wherever the default differs."),
});

type Given = z.infer<typeof defaultsSchema>;

export function noDefaults(environment = LOCAL_ENVIRONMENT): Defaults {
  return { ...STANDARD_DEFAULTS, variables: { environment, values: new Map() } };
}

/** Reports the mistakes and returns undefined if the file has any. */
export function readDefaults(
  file: TextFile | undefined,
  environment: string,
  problems: Problems,
): Defaults | undefined {
  if (!file) return noDefaults(environment);
  const before = problems.found.length;
  const document = ConfigDocument.parse(file, problems);
  const given = document?.read([], defaultsSchema);
  if (!document || !given) return undefined;
  const options = given.like_insurancelake ? LIKE_INSURANCELAKE : STANDARD_DEFAULTS;
  const variables = { environment, values: valuesIn(document, given, environment) };
  const salt = given.salt ? filledSalt(document, ["salt"], given.salt, variables) : (given.salt ?? options.salt);
  if (problems.found.length > before) return undefined;
  return { ...options, salt, writtenSalt: given.salt || undefined, variables, timeZone: given.time_zone };
}

/** The environments for which some variable has a value of its own. */
export function environmentsIn(file: TextFile | undefined): string[] {
  const variables = (file && ConfigDocument.parse(file, new Problems())?.read([], defaultsSchema))?.variables ?? {};
  return unique(Object.values(variables).flatMap((one) => (typeof one === "object" ? Object.keys(one) : [])));
}

function valuesIn(
  document: ConfigDocument,
  { variables = {} }: Given,
  environment: string,
): Map<string, VariableValue> {
  const values = new Map<string, VariableValue>();
  for (const [name, given] of Object.entries(variables)) {
    const path = typeof given === "object" ? ["variables", name, environment] : ["variables", name];
    const problem = nameProblem(name) ?? (typeof given === "object" ? mapProblem(given, environment) : undefined);
    if (problem) document.error(["variables", name], problem);
    const found = document.valueAt(path);
    const isText = typeof found === "string";
    values.set(name, { text: isText ? found : (document.textAt(path) ?? ""), isBare: !isText });
  }
  return values;
}

function nameProblem(name: string): string | undefined {
  if (!/^[a-z]\w*$/i.test(name)) return "a variable's name is a letter, and then letters, digits and _";
  const builtIn = BUILT_IN_VARIABLES.find((other) => other.toLowerCase() === name.toLowerCase());
  return builtIn && `the lake gives {${builtIn}} its value itself; choose another name`;
}

function mapProblem(byEnvironment: object, environment: string): string | undefined {
  if (Object.hasOwn(byEnvironment, environment)) return undefined;
  const local = environment === LOCAL_ENVIRONMENT ? ", which local lakes and tests are in" : "";
  return `has no value for the environment ${environment}${local}. Add one`;
}
