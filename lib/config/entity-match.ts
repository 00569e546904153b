import type { TableName } from "../names";
import type { TextFile } from "./files";
import type { Problems } from "./problems";
import type { Target } from "./target";

export interface EntityRecipe {
  readonly kind: "entities";
}

/** Reads `<Db>-entitymatch.json`. `sources` has, for each table of the database, its consume table or else itself. */
export function readEntityMatch(
  _file: TextFile,
  _database: string,
  _sources: readonly TableName[],
  _problems: Problems,
): Target | undefined {
  return undefined;
}
