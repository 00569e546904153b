/** Recognises a configuration file that its name or its folder would keep from being read. */

const ENDING = "(json|jsonc|json5|ya?ml|csv|tsv|sql|txt)";
/** A name, its ending, and perhaps a second one that an editor added. */
const NAME = new RegExp(String.raw`^(.+?)\.${ENDING}(\.\w{1,5})?$`, "i");
const TABLE_STEM = /^\w+-[\w-]+$/;
const SPEC_KEYS = /(^\s*|")(input_spec|transform_spec|consume_spec|primary_entity_table)"?\s*:/m;
const RULES_KEYS = /(^\s*|")(warn|quarantine|halt)_rules"?\s*:/m;
const MAPPING_HEADER = /^\s*.*\bDestName\b/i;
/** They are named like a spec, and belong to a project whose root is the configuration folder. */
const PACKAGE_FILES = /^(package-lock|npm-shrinkwrap)\.json$/;

/** For a file that is not read as it stands: what is wrong, if it seems meant to be. `text` reads it. */
export function misplacement(path: string, text: () => string): string | undefined {
  const home = homeOf(path, text);
  if (!home || home === path) return undefined;
  const format = /\.ya?ml/i.test(path) && home.endsWith(".json") ? ", written as JSON" : "";
  return `this file would be ignored under this name or in this folder. It belongs at ${home}${format}`;
}

function homeOf(path: string, text: () => string): string | undefined {
  const folder = path.slice(0, path.lastIndexOf("/") + 1);
  const [, stem = "", written = "", added] = NAME.exec(path.slice(folder.length)) ?? [];
  const ending = written.toLowerCase();
  if (!stem || /^readme$/i.test(stem) || PACKAGE_FILES.test(path)) return undefined;
  const isOwnFolder = /^(|transformation-(spec|sql)\/|dq-rules\/)$/.test(folder);
  if (/^defaults?$/i.test(stem) && (isOwnFolder ? ending !== "txt" : /^ya?ml$/.test(ending))) {
    return folder.startsWith("lib/") ? undefined : "defaults.yml";
  }
  if (folder === "lookups/" && added && !TABLE_STEM.test(stem)) return `lookups/${stem}.${ending}`;
  if (/^dq-\w+-/i.test(stem)) return `dq-rules/${stem}.json`;
  if (/^(spark|athena|redshift)-\w+-/i.test(stem)) return `transformation-sql/${stem}.sql`;

  const isTableName = TABLE_STEM.test(stem);
  // Notes may quote a spec, and other folders may hold many files of data.
  if (!isTableName && (ending === "txt" || !(isOwnFolder || /^ya?ml$/.test(ending)))) return undefined;
  const [table, content] = [isTableName ? stem : "<Db>-<Table>", text()];
  if (ending === "txt" && !/^\s*\{/.test(content) && !MAPPING_HEADER.test(content)) return undefined;
  if (SPEC_KEYS.test(content)) return `transformation-spec/${table}.json`;
  if (RULES_KEYS.test(content)) return `dq-rules/dq-${table}.json`;
  if (MAPPING_HEADER.test(content)) return `transformation-spec/${table}.csv`;
  if (!isTableName || !isOwnFolder) return undefined;
  if (ending === "sql") return `transformation-sql/spark-${table}.sql`;
  return ending === "json" || (ending === "txt" && folder) ? `transformation-spec/${table}.json` : undefined;
}
