/** Reads what the files of a table of the collect tier declare for the consume tier. */
import type { Step } from "../../contract/steps";
import { inDerivedDatabase } from "../../lake/names";
import type { ConfigDocument } from "../core/document";
import type { TableFiles } from "../core/files";
import { zoneOf } from "../core/settings";
import type { StatementFile, Target } from "../core/target";
import type { InputSpec } from "../input/input-spec";
import { readStatements } from "../sql/statements";
import { publishingOf, readConsumeSpec } from "./consume-spec";
import { foldTargets } from "./folds";
import { PERIOD_KEYS, type Product, sqlTarget } from "./product-target";

export { consumeSpecSchema } from "./consume-spec";
export { dependentSchema } from "./dependencies";

/** The keys of `consume_spec` that only a query gives a meaning. */
export const QUERY_KEYS: readonly string[] = [
  "partition_by",
  "by_day",
  "by_month",
  "ansi",
  "allow_random",
  ...PERIOD_KEYS,
];

/** `rules` are the `after_sparksql` rules. */
export interface ProductContext extends Pick<Product, "rules" | "defaults" | "library" | "problems"> {
  readonly files: TableFiles;
  readonly spec: ConfigDocument | undefined;
  readonly input: InputSpec;
  readonly steps: readonly Step[];
}

/** What one collect table's files declare for the consume tier. */
export interface Products {
  readonly targets: readonly Target[];
  /** The table that its Spark SQL file makes, if it has one. */
  readonly sqlTable?: string;
  /** The statements that follow the cleanse table's publish, because there is no Spark SQL file. */
  readonly cleanseStatements: readonly StatementFile[];
  /** Whether the cleanse table must keep each row's place in its day, for ties. */
  readonly keepsOrder: boolean;
  /** The condition that marks a delete, for the current state. */
  readonly deletedWhen?: string;
  /** The keys of the current state. */
  readonly keys?: readonly string[];
}

export function readProducts(context: ProductContext): Products {
  const { files, spec, input, steps, defaults, problems } = context;
  const given = readConsumeSpec(spec);
  const consume = { ...given, time_zone: zoneOf(given.time_zone, defaults) };
  const name = inDerivedDatabase(files.name, "_consume");
  const declared = { ...context, name, owner: files.name, settings: spec, at: ["consume_spec"], consume };
  const file = files.spark;
  const made = file && sqlTarget({ ...declared, file, code: file.text }, files.spelling);
  const statements = readStatements(files, file && (made?.table ?? files.spelling.table), defaults.variables, problems);
  if (!file) refuseUnused(context);

  const product = made && { ...made.target, statements };
  const folds = spec ? foldTargets({ name: files.name, input, steps }, consume, spec) : [];
  const targets = [...folds, ...(product ? [product] : [])];
  if (!file && !consume.current_state) {
    const message = "has no effect without a product. For the cleanse table, set it in input_spec";
    for (const key of ["iceberg", "build_every"] as const)
      if (consume[key]) spec?.error(["consume_spec", key], message);
  }
  return {
    targets: targets.map((target) => ({ ...target, ...publishingOf(consume) })),
    sqlTable: product?.name,
    cleanseStatements: product ? [] : statements,
    keepsOrder: folds.length > 0 && input.selection.delivery !== "full",
    deletedWhen: consume.current_state?.deleted_when,
    keys: consume.current_state?.keys,
  };
}

function refuseUnused({ files, spec, rules, problems }: ProductContext): void {
  const { database, table } = files.spelling;
  const reason = files.feed
    ? `no effect in a feed. A product's settings and rules go in the front matter of products/${database}/<name>.sql`
    : `no effect without transformation-sql/spark-${database}-${table}.sql`;
  const zone = spec?.valueAt(["consume_spec", "current_state"]) ? [] : ["time_zone"];
  for (const key of [...QUERY_KEYS, ...zone]) {
    if (spec?.valueAt(["consume_spec", key]) !== undefined) spec.error(["consume_spec", key], `has ${reason}`);
  }
  const place = files.rules ? { file: files.rules.path } : spec?.placeOf(["rules", "after_sparksql"]);
  if (place && rules.rules.length > 0) problems.error(place, `the after_sparksql rules have ${reason}`);
}
