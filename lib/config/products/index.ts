import type { EntityRecipe } from "../entity-match";
import type { TableFiles } from "../files";
import type { InputSpec } from "../input-spec";
import type { JsonFile } from "../json-file";
import type { Problems } from "../problems";
import type { Stage } from "../quality";
import type { Target } from "../target";

export type ProductRecipe = EntityRecipe;

/** An `athena-` or `redshift-` file. */
export interface StatementFile {
  readonly engine: "athena" | "redshift";
  readonly file: string;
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
  readonly waitsFor?: Target["waitsFor"];
}

export interface ProductContext {
  readonly files: TableFiles;
  readonly spec: JsonFile | undefined;
  readonly input: InputSpec;
  readonly afterSparkSql: Stage;
  readonly problems: Problems;
}

export function readProducts(_context: ProductContext): Products {
  return { targets: [], cleanseStatements: [], keepsOrder: false };
}
