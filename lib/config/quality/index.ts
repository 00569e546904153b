/** Reads the `rules` of a feed or a product, or a file of `dq-rules/`. */
import { z } from "zod";
import { unique } from "../../../util/collections";
import { type Rule, ruleShape } from "../../contract/rules";
import type { TableName } from "../../lake/names";
import type { ConfigDocument, KeyPath } from "../core/document";
import { type ParsedRule, parseRules } from "./dqdl";
import { DqdlError } from "./tokens";
import { checksRows, simpleChecks } from "./tree";

/** The rules of one stage, in the order they are evaluated, and the lake tables that they consult. */
export interface RuleStage {
  readonly rules: readonly Rule[];
  readonly references: readonly TableName[];
}

export interface QualityRules {
  readonly beforeTransform: RuleStage;
  readonly afterTransform: RuleStage;
  readonly afterSparkSql: RuleStage;
}

const ruleList = z.array(z.string()).optional();

const stageSchema = z.strictObject({
  warn_rules: ruleList.describe("DQDL rules whose failure is only reported."),
  quarantine_rules: ruleList.describe("DQDL rules whose failing rows go to the quarantine table."),
  halt_rules: ruleList.describe("DQDL rules whose failure keeps the day from being published."),
});

const convert_single_quotes = z.boolean().default(true).describe("Read every ' in a rule as \", even within SQL.");

export const qualityRulesSchema = z.strictObject({
  convert_single_quotes,
  before_transform: stageSchema.optional().describe("Rules on the mapped columns, before any transform."),
  after_transform: stageSchema.optional().describe("Rules on the columns of the cleanse table."),
  after_sparksql: stageSchema.optional().describe("Rules on the result of the table's file in transformation-sql/."),
});

export const productRulesSchema = stageSchema.extend({ convert_single_quotes });

/** Where some rules are written. A table that a rule names without a database is in `database`. */
export interface RulesPlace {
  readonly document: ConfigDocument | undefined;
  readonly at: KeyPath;
  readonly database: string;
}

export function readQualityRules(place: RulesPlace): QualityRules {
  const given = place.document?.read(place.at, qualityRulesSchema.optional());
  const stage = (name: "before_transform" | "after_transform" | "after_sparksql") =>
    readStage({ ...place, at: [...place.at, name] }, given?.[name], given?.convert_single_quotes);
  return {
    beforeTransform: stage("before_transform"),
    afterTransform: stage("after_transform"),
    afterSparkSql: stage("after_sparksql"),
  };
}

/** A product has one stage, so its rules do not name it. */
export function readProductRules(place: RulesPlace): RuleStage {
  const given = place.document?.read(place.at, productRulesSchema.optional());
  return readStage(place, given, given?.convert_single_quotes);
}

function readStage(place: RulesPlace, lists: z.infer<typeof stageSchema> = {}, convertsQuotes = true): RuleStage {
  const rules = ruleShape.shape.action.options.flatMap((action) =>
    (lists[`${action}_rules`] ?? []).flatMap((text, index) =>
      readEntry({ ...place, at: [...place.at, `${action}_rules`, index] }, { action, text }, convertsQuotes),
    ),
  );
  const references = rules.flatMap(({ check }) => simpleChecks(check)).flatMap(({ reference }) => reference ?? []);
  return { rules, references: unique(references.map(({ table }) => table)) };
}

function readEntry(
  { document, at, database }: RulesPlace,
  entry: Omit<Rule, "check">,
  convertsQuotes: boolean,
): Rule[] {
  const { action, text } = entry;
  let parsed: ParsedRule[];
  try {
    parsed = parseRules(convertsQuotes ? text.replaceAll("'", '"') : text, database);
  } catch (error) {
    if (!(error instanceof DqdlError)) throw error;
    const mixesQuotes = convertsQuotes && text.includes("'") && text.includes('"');
    const hint = mixesQuotes ? `. Every ' is read as ", even within SQL, unless "convert_single_quotes" is false` : "";
    document?.errorWithin(at, error.offset, `${error.message}${hint}`);
    return [];
  }
  if (action === "quarantine" && !parsed.every(({ check }) => checksRows(check))) {
    const cause = "this rule checks the dataset as a whole, so it can quarantine no row";
    document?.error(at, `${cause}. Move it to warn_rules or halt_rules`);
  }
  return parsed.map(({ check, start, end }) => ({ action, text: text.slice(start, end), check }));
}
