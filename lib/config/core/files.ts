import { compareText, decodeText } from "../../../util/text";
import { sourceNameProblem, type TableName } from "../../lake/names";
import { misplacedProblem } from "./misplaced";
import type { Problems } from "./problems";

/** A configuration folder's content: each file's path, with forward slashes, and its bytes. */
export type ConfigFiles = ReadonlyMap<string, Uint8Array>;

export interface TextFile {
  readonly path: string;
  readonly text: string;
}

type Kind = "feed" | "dependent" | "spec" | "mapping" | "rules" | "spark" | "python" | "athena" | "redshift";

/** Each pattern captures the database and the table. The first that matches wins. */
const TABLE_FILES: readonly (readonly [Kind, RegExp])[] = [
  ["feed", /^feeds\/([^/]+)\/([^/]+)\.ya?ml$/i],
  ["athena", /^(?:feeds|products)\/([^/]+)\/([^/]+)\.athena\.sql$/i],
  ["redshift", /^(?:feeds|products)\/([^/]+)\/([^/]+)\.redshift\.sql$/i],
  ["spark", /^products\/([^/]+)\/([^/]+)\.sql$/i],
  ["python", /^products\/([^/]+)\/([^/]+)\.py$/i],
  ["dependent", /^transformation-spec\/([^/-]+)-([^/]+)-dependent\.json$/i],
  ["spec", /^transformation-spec\/([^/-]+)-([^/]+)\.json$/i],
  ["mapping", /^transformation-spec\/([^/-]+)-([^/]+)\.csv$/i],
  ["rules", /^dq-rules\/dq-([^/-]+)-([^/]+)\.json$/i],
  ["spark", /^transformation-sql\/spark-([^/-]+)-([^/]+)\.sql$/i],
  ["athena", /^transformation-sql\/athena-([^/-]+)-([^/]+)\.sql$/i],
  ["redshift", /^transformation-sql\/redshift-([^/-]+)-([^/]+)\.sql$/i],
];
/** The files in which InsuranceLake keeps what a feed's one file holds. */
export const INSURANCELAKE_FEED = ["spec", "mapping", "rules", "dependent"] as const;
/** The kinds of file that one table cannot have together. Nor can it have two files of one kind. */
const CONFLICTS: readonly (readonly [Kind, Kind])[] = [
  ...INSURANCELAKE_FEED.map((kind) => ["feed", kind] as const),
  ["spark", "python"],
];
/** The names to suggest for a file that matches no pattern, by its top folder. */
const EXPECTED_NAMES: Readonly<Record<string, string>> = {
  feeds: "feeds/<db>/<table>.yml, with no further folder",
  products: "products/<db>/<name>.sql or .py, with no further folder. A product's settings go in its opening comment",
  lookups: "lookups/<name>.json or .csv",
};
const INSURANCELAKE_NAMES =
  "transformation-spec/<Db>-<Table>.json or .csv, dq-rules/dq-<Db>-<Table>.json, or transformation-sql/spark-<Db>-<Table>.sql";
const ENTITY_MATCH_FILE = /^(?:transformation-spec\/([^/-]+)-entitymatch\.json|products\/(\w+)\/entitymatch\.ya?ml)$/i;
const LOOKUP_FILE = /^lookups\/[^/]+\.(json|csv)$/i;
/** In `feeds/` and `products/`, a `.txt` may be a table's file to which an editor has added an ending. */
const NOTES =
  /\.(md|rst)$|^(?!feeds\/|products\/).*\.txt$|\/((readme|license|notes)(\.txt)?|thumbs\.db|desktop\.ini)$/i;
const BACKUP = /\.(bak|orig|swp|tmp)$/i;

export const DEFAULTS_FILE = "defaults.yml";

export const INSURANCELAKE_FOLDERS = ["transformation-spec", "transformation-sql", "dq-rules"];

/** The folders that hold configuration. Other files are ignored, unless they look like misplaced configuration. */
export const CONFIG_FOLDERS = ["feeds", "products", "lookups", "lib", ...INSURANCELAKE_FOLDERS];

export function feedPath(table: TableName): string {
  return `feeds/${table.replace(".", "/")}.yml`;
}

export function isInsuranceLakeFile(path: string): boolean {
  return INSURANCELAKE_FOLDERS.some((folder) => path.startsWith(`${folder}/`));
}

/** The files that are named after one table. */
export interface TableFiles extends Partial<Record<Kind, TextFile>> {
  readonly name: TableName;
  /** The names as the first file spells them: InsuranceLake's `<Db>` and `<Table>`. */
  readonly spelling: { readonly database: string; readonly table: string };
}

export interface SortedFiles {
  defaults?: TextFile;
  readonly tables: Map<TableName, TableFiles>;
  /** The files of `products/`, by the name in their path, which has no `_consume`. */
  readonly products: Map<TableName, TableFiles>;
  /** The entity matching of each database. */
  readonly entityMatches: Map<string, TextFile>;
  readonly lookups: TextFile[];
  /** The files of `lib/`, by their path below it. */
  readonly library: Map<string, Uint8Array>;
}

/** Tells from its name what each file configures. A file that fits no name is an error: it may hold the masking. */
export function sortFiles(files: ConfigFiles, problems: Problems): SortedFiles {
  const sorted: SortedFiles = {
    tables: new Map(),
    products: new Map(),
    entityMatches: new Map(),
    lookups: [],
    library: new Map(),
  };
  const seen = new Map<string, string>();
  for (const [path, bytes] of [...files].sort(([left], [right]) => compareText(left, right))) {
    const sameName = seen.get(path.toLowerCase());
    seen.set(path.toLowerCase(), path);
    if (sameName)
      problems.error({ file: path }, `names ignore case, so this is the same file as ${sameName}; remove one`);
    else if (!isBackup(path, files)) sortFile(path, bytes, sorted, problems);
  }
  return sorted;
}

/** A `.bak` file without its original is no backup: it may be a needed file that was renamed. */
function isBackup(path: string, files: ConfigFiles): boolean {
  return BACKUP.test(path) && files.has(path.replace(BACKUP, "")) && !path.startsWith("lib/");
}

function sortFile(path: string, bytes: Uint8Array, sorted: SortedFiles, problems: Problems): void {
  const isRead =
    path === DEFAULTS_FILE ||
    [ENTITY_MATCH_FILE, ...TABLE_FILES.map(([, name]) => name)].some((name) => name.test(path));
  const problem = isRead ? undefined : misplacedProblem(path, () => decodeText(bytes).text);
  if (problem) problems.error({ file: path }, problem);
  else if (path.startsWith("lib/")) sorted.library.set(path.slice("lib/".length), bytes);
  else if (!NOTES.test(path)) sortTextFile(decode(path, bytes, problems), sorted, problems);
}

function sortTextFile(file: TextFile, sorted: SortedFiles, problems: Problems): void {
  const matchedDatabase = ENTITY_MATCH_FILE.exec(file.path)?.slice(1).find(Boolean)?.toLowerCase();
  if (file.path === DEFAULTS_FILE) sorted.defaults = file;
  else if (matchedDatabase) {
    refuseDuplicate(
      `the entity matching of ${matchedDatabase}`,
      file,
      sorted.entityMatches.get(matchedDatabase),
      problems,
    );
    sorted.entityMatches.set(matchedDatabase, file);
  } else if (LOOKUP_FILE.test(file.path)) sorted.lookups.push(file);
  else sortTableFile(file, sorted, problems);
}

function sortTableFile(file: TextFile, sorted: SortedFiles, problems: Problems): void {
  const [folder = ""] = file.path.split("/");
  const [kind, pattern] = TABLE_FILES.find(([, name]) => name.test(file.path)) ?? [];
  const [, database = "", table = ""] = pattern?.exec(file.path) ?? [];
  const expected = `Expected ${EXPECTED_NAMES[folder] ?? INSURANCELAKE_NAMES}`;
  const problem = kind
    ? nameProblem(folder, database, table)
    : `this name fits no configuration file, so the file would be ignored. ${expected}`;
  if (problem) problems.error({ file: file.path }, problem);
  if (problem || !kind) return;

  const tables = folder === "products" ? sorted.products : sorted.tables;
  const name = `${database}.${table}`.toLowerCase();
  const known = tables.get(name);
  const conflicting = [kind, ...CONFLICTS.filter((pair) => pair.includes(kind)).flat()];
  refuseDuplicate(name, file, conflicting.map((other) => known?.[other]).find(Boolean), problems);
  tables.set(name, { name, spelling: { database, table }, ...known, [kind]: file });
}

function nameProblem(folder: string, database: string, table: string): string | undefined {
  const source = folder === "products" && /^(.+)_consume$/i.exec(database)?.[1];
  if (source) return `the lake adds _consume to a product's database itself. Move the file to products/${source}/`;
  return sourceNameProblem(database, table);
}

function refuseDuplicate(subject: string, file: TextFile, other: TextFile | undefined, problems: Problems): void {
  if (!other) return;
  const message = `${subject} is declared twice, here and in ${other.path}. Merge the two files, and remove one`;
  problems.error({ file: file.path }, message);
}

function decode(path: string, bytes: Uint8Array, problems: Problems): TextFile {
  const { text, isValid } = decodeText(bytes);
  if (!isValid) problems.error({ file: path }, "this file is not valid UTF-8; save it again as UTF-8");
  return { path, text };
}
