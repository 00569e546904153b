import { checkEveryEnvironment, type Problem } from "../config";
import { readConfigFolder } from "../config/folder";
import type { TableName } from "../lake/names";
import { invoke } from "./call";

export interface Validation {
  /** Warnings alone leave it true. */
  readonly valid: boolean;
  readonly tables: readonly TableName[];
  readonly problems: readonly Problem[];
}

/** Reports every mistake in a configuration folder. */
export function validateConfig(folder: string): Promise<Validation> {
  return invoke({}, async () => {
    const { config, problems } = checkEveryEnvironment(readConfigFolder(folder));
    const valid = problems.every(({ severity }) => severity !== "error");
    return { valid, tables: config.targets.map(({ name }) => name), problems };
  });
}
