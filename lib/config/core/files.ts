import { compareText } from "../../../util/text";
import { sourceNameProblem, type TableName } from "../../lake/names";
import { misplacement } from "./misplaced";
import type { Problems } from "./problems";

/** A configuration folder's content: each file's path, with forward slashes, and its bytes. */
export type ConfigFiles = ReadonlyMap<string, Uint8Array>;

export interface TextFile {
  readonly path: string;
  readonly text: string;
}

const TABLE_FILES = {
  dependent: /^transformation-spec\/([^/-]+)-([^/]+)-dependent\.json$/i,
  spec: /^transformation-spec\/([^/-]+)-([^/]+)\.json$/i,
  mapping: /^transformation-spec\/([^/-]+)-([^/]+)\.csv$/i,
  rules: /^dq-rules\/dq-([^/-]+)-([^/]+)\.json$/i,
  spark: /^transformation-sql\/spark-([^/-]+)-([^/]+)\.sql$/i,
  athena: /^transformation-sql\/athena-([^/-]+)-([^/]+)\.sql$/i,
  redshift: /^transformation-sql\/redshift-([^/-]+)-([^/]+)\.sql$/i,
};
const ENTITY_MATCH_FILE = /^transformation-spec\/([^/-]+)-entitymatch\.json$/i;
const LOOKUP_FILE = /^lookups\/[^/]+\.(json|csv)$/i;
const NOTES = /\.(md|txt|rst)$|\/(readme|license|thumbs\.db|desktop\.ini)$/i;
const BACKUP = /\.(bak|orig|swp|tmp)$/i;

export const DEFAULTS_FILE = "defaults.yml";

/** The folders that hold configuration. Anything else in the configuration folder is ours only if it is misplaced. */
export const CONFIG_FOLDERS = ["transformation-spec", "transformation-sql", "dq-rules", "lookups", "lib"];

/** The files that configure one table of the collect tier. */
export interface TableFiles extends Partial<Record<keyof typeof TABLE_FILES, TextFile>> {
  readonly name: TableName;
  /** The names as the first file spells them: InsuranceLake's `<Db>` and `<Table>`. */
  readonly spelling: { readonly database: string; readonly table: string };
}

export interface SortedFiles {
  defaults?: TextFile;
  readonly tables: Map<TableName, TableFiles>;
  /** By database. */
  readonly entityMatches: Map<string, TextFile>;
  readonly lookups: TextFile[];
  /** The files of `lib/`, by their path below it. */
  readonly library: Map<string, Uint8Array>;
}

/** Tells from its name what each file configures. A file that fits no name is an error: it may hold the masking. */
export function sortFiles(files: ConfigFiles, problems: Problems): SortedFiles {
  const sorted: SortedFiles = { tables: new Map(), entityMatches: new Map(), lookups: [], library: new Map() };
  const seen = new Map<string, string>();
  for (const [path, bytes] of [...files].sort(([left], [right]) => compareText(left, right))) {
    const twin = seen.get(path.toLowerCase());
    seen.set(path.toLowerCase(), path);
    if (twin) problems.error({ file: path }, `names ignore case, so this is the same file as ${twin}; remove one`);
    else if (!isBackup(path, files)) sortFile(path, bytes, sorted, problems);
  }
  return sorted;
}

/** Without its original, it may be a file that was renamed and is missed. */
function isBackup(path: string, files: ConfigFiles): boolean {
  return BACKUP.test(path) && files.has(path.replace(BACKUP, "")) && !path.startsWith("lib/");
}

function sortFile(path: string, bytes: Uint8Array, sorted: SortedFiles, problems: Problems): void {
  const isRead =
    path === DEFAULTS_FILE || [ENTITY_MATCH_FILE, ...Object.values(TABLE_FILES)].some((name) => name.test(path));
  const problem = isRead ? undefined : misplacement(path, () => decodeText(bytes).text);
  if (problem) problems.error({ file: path }, problem);
  else if (path.startsWith("lib/")) sorted.library.set(path.slice("lib/".length), bytes);
  else if (!NOTES.test(path)) sortTextFile(decode(path, bytes, problems), sorted, problems);
}

function sortTextFile(file: TextFile, sorted: SortedFiles, problems: Problems): void {
  const matchedDatabase = ENTITY_MATCH_FILE.exec(file.path)?.[1];
  if (file.path === DEFAULTS_FILE) sorted.defaults = file;
  else if (matchedDatabase) sorted.entityMatches.set(matchedDatabase.toLowerCase(), file);
  else if (LOOKUP_FILE.test(file.path)) sorted.lookups.push(file);
  else sortTableFile(file, sorted.tables, problems);
}

function sortTableFile(file: TextFile, tables: SortedFiles["tables"], problems: Problems): void {
  for (const [kind, pattern] of Object.entries(TABLE_FILES)) {
    const [, database, table] = pattern.exec(file.path) ?? [];
    if (!database || !table) continue;
    const problem = sourceNameProblem(database, table);
    const name = `${database}.${table}`.toLowerCase();
    if (problem) problems.error({ file: file.path }, problem);
    else tables.set(name, { name, spelling: { database, table }, ...tables.get(name), [kind]: file });
    return;
  }
  problems.error(
    { file: file.path },
    "this name fits no configuration file, so the file would be ignored. Expected transformation-spec/<Db>-<Table>.json " +
      "or .csv, dq-rules/dq-<Db>-<Table>.json, transformation-sql/spark-<Db>-<Table>.sql, or lookups/<name>.json or .csv",
  );
}

function decode(path: string, bytes: Uint8Array, problems: Problems): TextFile {
  const { text, isValid } = decodeText(bytes);
  if (!isValid) problems.error({ file: path }, "this file is not valid UTF-8; save it again as UTF-8");
  return { path, text };
}

/** UTF-8, or UTF-16 where a byte order mark says so. */
export function decodeText(bytes: Uint8Array): { text: string; isValid: boolean } {
  const mark = Buffer.from(bytes.subarray(0, 2)).toString("hex");
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[mark] ?? "utf-8";
  try {
    return { text: new TextDecoder(encoding, { fatal: true }).decode(bytes), isValid: true };
  } catch {
    return { text: new TextDecoder(encoding).decode(bytes), isValid: false };
  }
}
