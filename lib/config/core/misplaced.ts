/** Recognises a configuration file that its name or its folder would keep from being read. */
import { distance } from "fastest-levenshtein";

const ENDING = "(json|jsonc|json5|ya?ml|csv|tsv|sql|txt)";
/** A name, its ending, and perhaps a second one that an editor added. */
const NAME = new RegExp(String.raw`^(.+?)\.${ENDING}(\.\w{1,5})?$`, "i");
const TABLE_STEM = /^\w+-[\w-]+$/;
const SPEC_KEYS = /(^\s*|")(input_spec|transform_spec|consume_spec|primary_entity_table)"?\s*:/m;
const RULES_KEYS = /(^\s*|")(warn|quarantine|halt)_rules"?\s*:/m;
const MAPPING_HEADER = /^\s*.*\bDestName\b/i;
const FEED_KEYS = /(^|")mapping"?\s*:/m;
const FRONT_MATTER = /(\/\*|"{3}|'{3})\s*---\s/;
/** dbt's folders, in which a team that moves will at first leave its SQL. */
const DBT_FILE = /^(models|macros)\/.*\.sql$/;
/** These files are named like a spec, but belong to an npm project whose root is the configuration folder. */
const PACKAGE_FILES = /^(package-lock|npm-shrinkwrap)\.json$/;

/** Says where a file belongs if it would be ignored but looks like configuration. `text` reads the file. */
export function misplacedProblem(path: string, text: () => string): string | undefined {
  if (DBT_FILE.test(path)) {
    return "this file would be ignored. A model belongs at products/<db>/<name>.sql, and there are no macros: write their SQL out";
  }
  const home = homeOf(path, text);
  if (!home || home === path) return undefined;
  return `this file would be ignored under this name or in this folder. It belongs at ${home}`;
}

function homeOf(path: string, text: () => string): string | undefined {
  // Every file in these two folders is either read or refused, so none can be ignored.
  if (/^(feeds|products)\//.test(path)) return undefined;
  return feedOrProductHome(path, text) ?? otherHome(path, text);
}

function feedOrProductHome(path: string, text: () => string): string | undefined {
  const [, name = "", ending = ""] = /([^/]+?)\.(ya?ml|sql|py)(\.txt)?$/i.exec(path) ?? [];
  if (!name) return undefined;
  const [database = "", above = ""] = path.split("/").slice(0, -1).reverse();
  const isFeed = /^y/i.test(ending);
  const folder = isFeed ? "feeds" : "products";
  const isMisspelt = !/^(lib|lookups|tests)\//.test(path) && distance(above.toLowerCase(), folder) <= 2;
  if (isMisspelt) return `${folder}/${database}/${name}.${ending}`;
  const signs = isFeed ? [SPEC_KEYS, RULES_KEYS, FEED_KEYS] : [FRONT_MATTER];
  const content = text();
  return signs.some((sign) => sign.test(content))
    ? `${folder}/<db>/<${isFeed ? "table" : "name"}>.${ending}`
    : undefined;
}

function otherHome(path: string, text: () => string): string | undefined {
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
  if (!isTableName && (ending === "txt" || !isOwnFolder)) return undefined;
  const table = isTableName ? stem : "<Db>-<Table>";
  const content = text();
  if (ending === "txt" && !/^\s*\{/.test(content) && !MAPPING_HEADER.test(content)) return undefined;
  if (SPEC_KEYS.test(content)) return `transformation-spec/${table}.json`;
  if (RULES_KEYS.test(content)) return `dq-rules/dq-${table}.json`;
  if (MAPPING_HEADER.test(content)) return `transformation-spec/${table}.csv`;
  if (!isTableName || !isOwnFolder) return undefined;
  if (ending === "sql") return `transformation-sql/spark-${table}.sql`;
  return ending === "json" || (ending === "txt" && folder) ? `transformation-spec/${table}.json` : undefined;
}
