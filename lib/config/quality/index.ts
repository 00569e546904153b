/** Reads `dq-rules/dq-<Db>-<Table>.json`. */
import { z } from "zod";
import { unique } from "../../../util/collections";
import { type Rule, ruleShape } from "../../contract/rules";
import type { TableName } from "../../lake/names";
import { ConfigDocument, type KeyPath } from "../core/document";
import type { TextFile } from "../core/files";
import type { Problems } from "../core/problems";
import { type ParsedRule, parseRules } from "./dqdl";
import { DqdlError } from "./tokens";
import { checksRows, simpleChecks } from "./tree";

/** The rules of one stage, in the order they are evaluated, and the lake tables that they consult. */
export interface Stage {
  readonly rules: readonly Rule[];
  readonly references: readonly TableName[];
}

export interface QualityRules {
  readonly beforeTransform: Stage;
  readonly afterTransform: Stage;
  readonly afterSparkSql: Stage;
}

const ruleList = z.array(z.string()).optional();

const stageSchema = z.strictObject({
  warn_rules: ruleList.describe("DQDL rules whose failure is only reported."),
  quarantine_rules: ruleList.describe("DQDL rules whose failing rows go to the quarantine table."),
  halt_rules: ruleList.describe("DQDL rules whose failure keeps the day from being published."),
});

export const qualityRulesSchema = z.strictObject({
  convert_single_quotes: z.boolean().default(true).describe("Read every ' in a rule as \", even within SQL."),
  before_transform: stageSchema.optional().describe("Rules on the mapped columns, before any transform."),
  after_transform: stageSchema.optional().describe("Rules on the columns of the cleanse table."),
  after_sparksql: stageSchema.optional().describe("Rules on the result of the table's Spark SQL file."),
});

type StageName = "before_transform" | "after_transform" | "after_sparksql";

export function readQualityRules(file: TextFile | undefined, problems: Problems): QualityRules {
  const json = file && ConfigDocument.parse(file, problems);
  const document = json?.read([], qualityRulesSchema);

  function stage(name: StageName): Stage {
    if (!json || !document) return { rules: [], references: [] };
    const rules = ruleShape.shape.action.options.flatMap((action) =>
      (document[name]?.[`${action}_rules`] ?? []).flatMap((text, index) =>
        readEntry(json, [name, `${action}_rules`, index], { action, text }, document.convert_single_quotes),
      ),
    );
    const references = rules.flatMap(({ check }) => simpleChecks(check)).flatMap(({ reference }) => reference ?? []);
    return { rules, references: unique(references.map(({ table }) => table)) };
  }

  return {
    beforeTransform: stage("before_transform"),
    afterTransform: stage("after_transform"),
    afterSparkSql: stage("after_sparksql"),
  };
}

function readEntry(json: ConfigDocument, path: KeyPath, entry: Omit<Rule, "check">, convertsQuotes: boolean): Rule[] {
  const { action, text } = entry;
  const database = /dq-([^/-]+)-[^/]+$/i.exec(json.file.path)?.[1] ?? "";
  let parsed: ParsedRule[];
  try {
    parsed = parseRules(convertsQuotes ? text.replaceAll("'", '"') : text, database);
  } catch (error) {
    if (!(error instanceof DqdlError)) throw error;
    const mixesQuotes = convertsQuotes && text.includes("'") && text.includes('"');
    const hint = mixesQuotes ? `. Every ' is read as ", even within SQL, unless "convert_single_quotes" is false` : "";
    json.errorWithin(path, error.offset, `${error.message}${hint}`);
    return [];
  }
  if (action === "quarantine" && !parsed.every(({ check }) => checksRows(check))) {
    json.error(
      path,
      "this rule judges the dataset as a whole, so it can quarantine no row. Move it to warn_rules or halt_rules",
    );
  }
  return parsed.map(({ check, start, end }) => ({ action, text: text.slice(start, end), check }));
}
