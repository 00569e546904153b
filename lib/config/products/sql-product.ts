/** The table that a Spark SQL file makes. */
import { inDerivedDatabase, splitName, type TableName } from "../../lake/names";
import { isInsuranceLakeFile, type TableFiles } from "../core/files";
import type { Target } from "../core/target";
import { type Query, readQuery } from "../sql/query";
import { readSql } from "../sql/read-sql";
import { type Product, productTarget } from "./product-target";

/** In InsuranceLake's layout, `CREATE TABLE` may give the table another name than `product.name`. */
export function sqlTarget(
  product: Product,
  spelling: TableFiles["spelling"],
): { target: Target; table: string } | undefined {
  const { file, code, consume, defaults, problems } = product;
  const query = readSql(file, problems, () => readQuery(code, spelling, defaults.variables, consume.allow_random));
  if (!query) return undefined;
  const name = inDerivedDatabase(`${spelling.database}.${query.target}`.toLowerCase(), "_consume");
  if (query.targetDatabase && query.targetDatabase.toLowerCase() !== splitName(name).database) {
    const message = `the table is ${name}, so it cannot be made in ${query.targetDatabase}. Remove the database after CREATE TABLE`;
    problems.error({ file: file.path }, message);
  }
  if (name !== product.name && !isInsuranceLakeFile(file.path)) {
    const message = `this file makes ${product.name}, by its name. Remove CREATE TABLE ${query.target} AS, or rename the file`;
    problems.error({ file: file.path }, message);
  }
  const { target, options } = productTarget({ ...product, name }, query);
  const owner = ownerOf(query, product.owner, target.grain === "whole");
  const recipe = { kind: "sql", query: query.pieces, owner, readsClock: query.readsClock, ...options } as const;
  return { target: { ...target, recipe }, table: query.target };
}

/**
 * The source that the job asks first for a day's variables. The file's name counts only where it can change their
 * values, so that renaming the file makes nothing stale.
 */
function ownerOf({ pieces, sources, readsFileName }: Query, named: TableName, isWhole: boolean): TableName {
  const readsDay = pieces.some(
    (piece) => typeof piece === "object" && "variable" in piece && /^p_/.test(piece.variable),
  );
  const matters = readsFileName || (isWhole && readsDay);
  return matters && sources.includes(named) ? named : (sources.toSorted()[0] ?? "");
}
