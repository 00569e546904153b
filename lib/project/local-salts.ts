/** Gives a local lake the secrets that its salts name, so that a digest needs no set-up. */
import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, realpathSync, writeFileSync } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import { unique } from "../../util/collections";
import { workerEnvironment } from "../backends/local/spark-worker";
import { type Config, saltsOf } from "../config";
import { DEFAULTS_FILE } from "../config/core/files";
import { readConfigFolder } from "../config/folder";
import type { SecretReference } from "../contract/secrets";
import { UsageError } from "../lake/errors";

/** With the environment in its name, lakes that share an account each have their own. */
export const STARTING_SALT: SecretReference = { secret: "lake-salt-{environment}" };

/** Only a new configuration gets a salt unasked: in one that has tables, it would change their digests. */
export function startConfig(configDir: string): void {
  if (readConfigFolder(configDir).size > 0) return;
  writeFileSync(join(configDir, DEFAULTS_FILE), `salt:\n  secret: ${STARTING_SALT.secret}\n`, { flag: "wx" });
}

/** Writes a random value for each salt of the configuration that has no file. Returns the new files' paths. */
export function makeLocalSalts(configDir: string, config: Config): string[] {
  const folder = String(workerEnvironment().GLUE_LAKE_SECRETS);
  // An ARN, or a member of a JSON secret, stands for a value that is kept somewhere else.
  const names = saltsOf(config).flatMap(({ secret, key }) => (key || secret.includes(":") ? [] : secret));
  const missing = unique(names.map((name) => join(folder, name))).filter((file) => !existsSync(file));
  for (const file of missing) checkIsPrivate(file, folder, configDir);
  for (const file of missing) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    writeFileSync(file, `${randomBytes(32).toString("hex")}\n`, { flag: "wx", mode: 0o600 });
  }
  return missing;
}

function checkIsPrivate(file: string, folder: string, configDir: string): void {
  const config = realpathSync(configDir);
  const shared = [config, repositoryOf(config)].find((root) => root && realPathOf(file).startsWith(root + sep));
  if (shared) {
    throw new UsageError(`the salt would be kept in ${file}, where it could be shared with the rest of ${shared}`, {
      next: "Set GLUE_LAKE_SECRETS to a folder outside it, and run this again.",
    });
  }
  if (!file.startsWith(folder + sep)) {
    throw new UsageError(`the salt would be kept in ${file}, outside the folder of secrets, ${folder}`, {
      next: "Give the secret a name with no .. in it.",
    });
  }
}

function repositoryOf(folder: string): string | undefined {
  if (existsSync(join(folder, ".git"))) return folder;
  return dirname(folder) === folder ? undefined : repositoryOf(dirname(folder));
}

/** Resolves the links in a path, as far as the path exists. */
function realPathOf(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(realPathOf(dirname(path)), basename(path));
}
