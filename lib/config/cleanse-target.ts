import { z } from "zod";
import { unique } from "../../util/collections";
import type { CleanseRecipe } from "../contract/recipes";
import { inDerivedDatabase } from "../lake/names";
import { ConfigDocument } from "./core/document";
import type { TableFiles, TextFile } from "./core/files";
import type { Problems } from "./core/problems";
import { DESCRIPTION_KEYS, readDescriptions } from "./core/settings";
import type { Target } from "./core/target";
import { type InputSpec, inputSpecSchema, readInputSpec } from "./input/input-spec";
import { mappingSchema, readMapping } from "./input/mapping";
import { consumeSpecSchema, type Products, readProducts } from "./products";
import { dependentSchema, readDependencies } from "./products/dependencies";
import { qualityRulesSchema, readQualityRules } from "./quality";
import { volatilityProblem } from "./sql/checks";
import { readSubjects } from "./subjects";
import { readTransforms, type TransformContext, transformSpecSchema } from "./transforms";

export const specSchema = z
  .strictObject({ input_spec: inputSpecSchema, transform_spec: transformSpecSchema, consume_spec: consumeSpecSchema })
  .partial();

/** A feed's file holds all that InsuranceLake keeps in four. */
export const feedSchema = z.strictObject({
  ...DESCRIPTION_KEYS,
  mapping: mappingSchema.optional(),
  ...specSchema.shape,
  rules: qualityRulesSchema.optional(),
  ...dependentSchema.shape,
});

export interface DeclaredTable {
  readonly cleanse: Target;
  readonly products: Products;
  /** Whether the files configure only a SQL product, and no table of delivered files. */
  readonly isProductOnly: boolean;
}

/** Reads one collect table's files into its cleanse table and the products declared beside it. */
export function readTable(
  files: TableFiles,
  shared: Omit<TransformContext, "database">,
  problems: Problems,
): DeclaredTable {
  const { spec, feed, rulesPlace, dependent } = documentsOf(files, problems);
  const input = readInputSpec(spec, shared.defaults);
  const transforms = readTransforms(spec, {
    ...shared,
    database: files.spelling.database,
    legacyCasts: input.legacyCasts,
  });
  if (spec) checkExpressions(spec, transforms.steps, input.allowsRandom);
  const rules = readQualityRules(rulesPlace);
  const { steps } = transforms;
  const products = readProducts({ ...shared, files, spec, input, steps, rules: rules.afterSparkSql, problems });
  const mapping = readMapping(feed ?? files.mapping, input, problems);
  const descriptions = { description: input.description, ...mapping.descriptions, ...readDescriptions(feed) };
  if (feed && input.description !== undefined && feed.valueAt(["description"]) !== undefined) {
    feed.error(["input_spec", "table_description"], "says the same as description, at the top; keep that one");
  }
  const cleanseRules = [...rules.beforeTransform.rules, ...rules.afterTransform.rules];
  const cleanse: Target = {
    name: files.name,
    ...descriptions,
    recipe: {
      kind: "cleanse",
      reader: input.reader,
      cdc: input.cdc,
      mapping: mapping.rows,
      onBadValue: input.onBadValue,
      maxRejectedPercent: input.maxRejectedPercent,
      allowIdenticalFiles: input.allowIdenticalFiles,
      timeZone: input.timeZone,
      keepClear: input.keepClear,
      legacyCasts: input.legacyCasts,
      beforeTransform: rules.beforeTransform.rules,
      steps,
      afterTransform: rules.afterTransform.rules,
      keepsOrder: products.keepsOrder,
      ...(input.cdc && products.keys && { keys: products.keys }),
      ...(products.deletedWhen && mayLoseRows(cleanseRules, steps) && { deletedWhen: products.deletedWhen }),
    },
    outputs: {
      main: files.name,
      quarantine: inDerivedDatabase(files.name, "_quarantine"),
      ...(transforms.tokenizes && { vault: inDerivedDatabase(files.name, "_vault") }),
    },
    grain: "day",
    buildEveryMs: input.buildEveryMs,
    iceberg: input.iceberg,
    collect: input.selection,
    retention: retentionOf(files, input),
    subjects: spec && input.subjects && readSubjects(spec, input.subjects, { mapping: mapping.rows, steps }),
    sources: [],
    references: unique([...rules.beforeTransform.references, ...rules.afterTransform.references]),
    waitsFor: readDependencies(dependent),
    schemaChange: input.schemaChange,
    statements: products.cleanseStatements,
    library: transforms.library,
    secrets: unique([...input.secrets, ...transforms.secrets]),
    declaredIn: (files.feed ?? Object.values(files).find((file) => file?.path))?.path,
  };
  const isAboutCleanse =
    files.feed || files.mapping || files.dependent || cleanseRules.length > 0 || (spec && isCleanseSpec(spec));
  // A current state, its snapshots and its history have the feed's own columns.
  const { columnDescriptions } = cleanse;
  const targets = products.targets.map((one) =>
    one.name === products.sqlTable ? one : { ...one, columnDescriptions },
  );
  return { cleanse, products: { ...products, targets }, isProductOnly: files.spark !== undefined && !isAboutCleanse };
}

function retentionOf({ spelling }: TableFiles, { keepFilesDays: days, selection }: InputSpec): Target["retention"] {
  const folder = selection.source ? undefined : `${spelling.database}/${spelling.table}/`;
  return days === undefined ? undefined : { days, folder };
}

function documentsOf(files: TableFiles, problems: Problems) {
  const parse = (file: TextFile | undefined, schema?: z.ZodObject) => {
    const document = file && ConfigDocument.parse(file, problems);
    if (schema) document?.checkKeys(schema);
    return document;
  };
  const { database } = files.spelling;
  if (!files.feed) {
    const spec = parse(files.spec, specSchema);
    const dependent = parse(files.dependent, dependentSchema);
    return { spec, dependent, rulesPlace: { document: parse(files.rules), at: [], database } };
  }
  // A failed save leaves an empty file, and the lost text may have protected a column.
  if (!files.feed.text.trim()) {
    problems.error({ file: files.feed.path }, "this file is empty. Restore it, or write {} to load the table as it is");
  }
  const parsed = parse(files.feed, feedSchema);
  // `checkKeys` has reported a file that is not an object, so the readers of its sections skip it.
  const feed = parsed?.keysAt([]).length ? parsed : undefined;
  return { spec: feed, feed, dependent: feed, rulesPlace: { document: feed, at: ["rules"], database } };
}

/** The keys of the steps that hold SQL. */
const EXPRESSIONS: Readonly<Record<string, readonly string[]>> = {
  filterrows: ["condition"],
  enddate: ["start_date", "num_months"],
};

function checkExpressions(spec: ConfigDocument, steps: CleanseRecipe["steps"], allowsRandom?: boolean): void {
  for (const { label, transform, parameters } of steps.filter((step) => Object.hasOwn(EXPRESSIONS, step.transform))) {
    for (const [index, entry] of (parameters as Record<string, unknown>[]).entries()) {
      for (const key of EXPRESSIONS[transform] ?? []) {
        const problem = volatilityProblem(String(entry[key]), allowsRandom);
        if (problem) spec.error(["transform_spec", label, index, key], problem);
      }
    }
  }
}

/** A step may filter a row out, or reject it for a value that does not convert. */
function mayLoseRows(rules: CleanseRecipe["afterTransform"], steps: CleanseRecipe["steps"]): boolean {
  return steps.length > 0 || rules.some(({ action }) => action === "quarantine");
}

/** A spec that holds just `{}` is how a table with nothing to configure is declared. */
function isCleanseSpec(spec: ConfigDocument): boolean {
  const sections = Object.keys(specSchema.shape).filter((section) => spec.valueAt([section]) !== undefined);
  return sections.join() !== "consume_spec";
}
