/** The contract's parameters of each transform, with the checks that find a user's mistake before Spark does. */
import { z } from "zod";
import { type TransformName, transformParameters } from "../../contract/transforms";
import { rowExpressionProblem } from "../sql/checks";
import { formatProblem, regexGroups, replacementProblem, timePatternProblem } from "./patterns";
import { saltSchema } from "./salt";
import { decimalProblem, typeProblem } from "./spark-type";

function checkedText(problemOf: (text: string) => string | undefined) {
  return z.string().superRefine((text, context) => {
    const message = text.trim() ? problemOf(text) : "must not be empty";
    if (message) context.addIssue({ code: "custom", message });
  });
}

const structType = checkedText((text) => (/^\s*struct/i.test(text) ? typeProblem(text) : "must be a struct<...> type"));
const extractingRegex = checkedText((pattern) => {
  const groups = regexGroups(pattern);
  if (typeof groups === "string") return groups;
  return groups === 0 ? "needs a group in parentheses, whose text is the result" : undefined;
});

const parameters = transformParameters({
  sql: checkedText(rowExpressionProblem),
  decimal: checkedText(decimalProblem),
  timePattern: checkedText(timePatternProblem),
  sparkType: checkedText((type) => (type.toLowerCase() === "json" ? undefined : typeProblem(type))),
  structType,
  extractingRegex,
});

/** The same list, in which each entry's keys must also agree with each other. */
function checkedEntries<Entry extends z.ZodObject>(
  entries: z.ZodArray<Entry>,
  problemOf: (entry: z.output<Entry>) => [key: string, message: string | undefined],
) {
  const entry = entries.element.superRefine((value, context) => {
    const [key, message] = problemOf(value);
    if (message) context.addIssue({ code: "custom", path: [key], message });
  });
  return z.array(entry).meta({ description: entries.description });
}

/** Keys that InsuranceLake's own samples have, and that mean nothing there or here. They are left out of the recipe. */
export const IGNORED_KEYS: Partial<Record<TransformName, z.ZodRawShape>> = {
  policymonths: { written_premium_list: z.array(z.string()).optional() },
  filterrows: { description: z.string().optional() },
};

function withIgnoredKeys(name: "policymonths" | "filterrows") {
  const { element, description } = parameters[name];
  return z.array(element.extend(IGNORED_KEYS[name] ?? {})).meta({ description });
}

/** A user's salt may be `false`, which the job gets as no salt. */
function withSaltChoice({ element, description }: typeof parameters.hash) {
  const [name, entry] = element.options;
  return z.array(z.union([name, entry.extend({ salt: saltSchema.optional() })])).meta({ description });
}

export const TRANSFORMS = {
  ...parameters,
  hash: withSaltChoice(parameters.hash),
  tokenize: withSaltChoice(parameters.tokenize),
  policymonths: withIgnoredKeys("policymonths"),
  filterrows: withIgnoredKeys("filterrows"),
  currency: checkedEntries(parameters.currency, ({ euro, decimal_mark }) => [
    "decimal_mark",
    decimal_mark && euro === (decimal_mark === ".") ? "contradicts euro; leave euro out" : undefined,
  ]),
  columnreplace: checkedEntries(parameters.columnreplace, ({ pattern, replacement }) => {
    const groups = regexGroups(pattern);
    return typeof groups === "string" ? ["pattern", groups] : ["replacement", replacementProblem(replacement, groups)];
  }),
  combinecolumns: checkedEntries(parameters.combinecolumns, ({ format, source_columns }) => [
    "format",
    formatProblem(format, source_columns.length),
  ]),
};

/** The names that InsuranceLake's manual uses. */
export const ALIASES = new Map<string, TransformName>([
  ["json", "jsonstructured"],
  ["xml", "xmlstructured"],
]);

/** `transform_spec`, for editors. Other keys are repeats such as `date:late`, or the user's own transforms. */
export const transformSpecSchema = z.looseObject(TRANSFORMS).partial();
