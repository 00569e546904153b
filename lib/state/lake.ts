import { VERSION } from "../../util/version";
import { type Config, type Target, unconfiguredTargetIn } from "../config";
import { type LakeError, UsageError } from "../lake/errors";
import { sourceTableProblem, type TableName } from "../lake/names";
import type { Ports } from "../lake/ports";

/** A lake's ports, and the configuration that says what it should hold. */
export interface Lake extends Ports {
  /** The release whose job builds the lake's tables, if it is known. */
  readonly version: string | undefined;
  readonly config: Config;
  /** Set for a lake that was opened in spite of a mistake in its configuration. `config` is then empty. */
  readonly configError?: LakeError;
  /** The configuration as it is now, which may have changed since the lake was opened. */
  readConfig(): Promise<Config>;
  /** Where the job finds a file of the configuration folder's `lib/`. */
  libraryUri(path: string): string;
}

/** Throws unless this code may write to the lake. Another release's job would give other rows, and skip its guards. */
export function checkVersion({ version }: Lake): void {
  if (version === VERSION) return;
  const deployed = version ?? "0.2.0 or earlier";
  throw new UsageError(`the lake was deployed with cdktf-glue-lake ${deployed}, and this is ${VERSION}`, {
    next: `Nothing was changed. Deploy ${VERSION}, as CHANGELOG.md describes, or install the version that is deployed. If a deploy is under way, wait for it.`,
  });
}

/**
 * Returns the configured target that writes this table, or else an unconfigured one if the name is valid in collect.
 */
export function targetOf(lake: Pick<Lake, "config">, name: TableName): Target | undefined {
  const configured = lake.config.targets.find(({ outputs }) => Object.values(outputs).includes(name));
  return configured ?? (sourceTableProblem(name) ? undefined : unconfiguredTargetIn(lake.config, name));
}
