import type { TableName } from "../../names";
import type { TextFile } from "../files";
import type { Problems } from "../problems";

export interface Rule {
  readonly action: "warn" | "quarantine" | "halt";
  readonly text: string;
}

/** The rules of one stage, in the order they are judged, and the lake tables that they consult. */
export interface Stage {
  readonly rules: readonly Rule[];
  readonly references: readonly TableName[];
}

export interface QualityRules {
  readonly beforeTransform: Stage;
  readonly afterTransform: Stage;
  readonly afterSparkSql: Stage;
}

export function readQualityRules(_file: TextFile | undefined, _problems: Problems): QualityRules {
  const none = { rules: [], references: [] };
  return { beforeTransform: none, afterTransform: none, afterSparkSql: none };
}
