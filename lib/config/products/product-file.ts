/** Reads a file of `products/`. */
import { z } from "zod";
import { inDerivedDatabase } from "../../lake/names";
import type { TableFiles } from "../core/files";
import { DESCRIPTION_KEYS, readDescriptions, zoneOf } from "../core/settings";
import type { Target } from "../core/target";
import { productRulesSchema, readProductRules } from "../quality";
import { readStatements } from "../sql/statements";
import { consumeSpecSchema, publishingOf } from "./consume-spec";
import { readFrontMatter } from "./front-matter";
import { type Product, pythonTarget, sourcesSchema, sqlTarget } from "./product-target";

/** The keys of `consume_spec` that only a feed can have. */
const FOLD_KEYS = ["current_state", "snapshots", "history"];

export const productSchema = z.strictObject({
  ...DESCRIPTION_KEYS,
  sources: sourcesSchema.optional().describe("For a product in Python: the tables that it reads."),
  ...Object.fromEntries(Object.entries(consumeSpecSchema.shape).filter(([key]) => !FOLD_KEYS.includes(key))),
  rules: productRulesSchema.optional().describe("Rules on the product's rows."),
});

const KEYS = [productSchema, productRulesSchema].flatMap(({ shape }) => Object.keys(shape));

export function readProductFile(
  files: TableFiles,
  shared: Pick<Product, "defaults" | "library" | "problems">,
): Target | undefined {
  const { defaults, problems } = shared;
  const file = files.spark ?? files.python;
  if (!file) {
    const message = `these statements would never run, since there is no ${files.spelling.table}.sql or .py beside them`;
    problems.error({ file: (files.athena ?? files.redshift)?.path ?? files.name }, message);
    return undefined;
  }
  const found = readFrontMatter(file, files.spark ? "sql" : "python", KEYS, problems);
  if (!found) return undefined;
  const { settings } = found;
  settings?.checkKeys(productSchema);
  const isObject = settings?.keysAt([]).length;
  const given = (isObject && settings.read([], z.object(consumeSpecSchema.shape))) || consumeSpecSchema.parse({});
  const consume = { ...given, time_zone: zoneOf(given.time_zone, defaults) };
  const rules = readProductRules({ document: settings, at: ["rules"], database: files.spelling.database });
  const names = { name: inDerivedDatabase(files.name, "_consume"), owner: files.name };
  const target = targetOf({ ...shared, ...names, file, code: found.code, settings, at: [], consume, rules }, files);
  const statements = readStatements(files, files.spelling.table, defaults.variables, problems);
  return target && { ...target, ...readDescriptions(settings), ...publishingOf(consume), statements };
}

function targetOf(product: Product, { python, spelling }: TableFiles): Target | undefined {
  const { settings } = product;
  if (python) return pythonTarget(product);
  if (settings?.valueAt(["sources"]) !== undefined) {
    settings.error(["sources"], "is only for a product in Python. The lake finds a query's sources in its SQL");
  }
  return sqlTarget(product, spelling)?.target;
}
