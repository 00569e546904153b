/**
 * Checks whether the files that a job wrote hold rows. Given no rows, most writers still leave a header or a schema.
 */
import { unzipSync } from "node:zlib";
import { parse } from "csv-parse/sync";
import { codeOf } from "../../util/errors";
import { messageOf } from "../lake/errors";
import { footerRows } from "../lake/footers";
import type { ObjectStore, StoredObject } from "../lake/ports";

/** The result of checking a file. Only `rows` lets anything be deleted. */
export type Verdict = { readonly kind: "rows" | "empty" } | { readonly kind: "doubt"; readonly reason: string };

export const ROWS: Verdict = { kind: "rows" };
export const EMPTY: Verdict = { kind: "empty" };

/** `reason` follows the file's name in a sentence. */
export function uncertain(reason: string): Verdict {
  return { kind: "doubt", reason };
}

/** No header or schema is this long, so a longer file holds rows. It also bounds what is read and decompressed. */
const LARGEST_EMPTY_BYTES = 1_000_000;
/** The first bytes of gzip and of deflate, in hexadecimal. */
const ZLIB = /^(1f8b|78(01|9c|da))/;
/** Files that describe the output, and are written whether or not it has rows. */
const SIDECAR =
  /\/((manifest|metadata|schema)(\.json)?|success|done)$|-manifest\.csv$|\.(crc|md5|sha\d+|metadata|done)$/i;

/** Returns `rows` if any file has some. The largest are checked first, so one is usually enough. */
export async function checkFiles(store: ObjectStore, files: readonly StoredObject[]): Promise<Verdict> {
  let found = EMPTY;
  for (const file of files.toSorted((left, right) => right.size - left.size)) {
    const verdict = await checkFile(store, file);
    if (verdict.kind === "rows") return verdict;
    if (verdict.kind === "doubt" && found === EMPTY) found = uncertain(`${store.uri(file.key)} ${verdict.reason}`);
  }
  return found;
}

async function checkFile(store: ObjectStore, file: StoredObject): Promise<Verdict> {
  if (SIDECAR.test(file.key)) return EMPTY;
  // A Parquet footer has room for any amount of metadata.
  if (file.size > LARGEST_EMPTY_BYTES) return (await parquetRows(store, file)) === 0 ? EMPTY : ROWS;
  const bytes = Buffer.from(await store.readRange(file.key, 0, file.size));
  const magic = bytes.toString("latin1", 0, 4);
  if (magic === "Obj\x01") return readingAs("Avro", () => checkAvro(bytes));
  if (ZLIB.test(bytes.toString("hex", 0, 2))) return readingAs("gzip or deflate", () => checkZlib(file.key, bytes));
  if (magic !== "PAR1") return checkText(file.key, bytes);
  const rows = await parquetRows(store, file);
  if (rows === 0) return EMPTY;
  return rows ? ROWS : uncertain("begins as Parquet, but its footer cannot be read");
}

async function parquetRows(store: ObjectStore, file: StoredObject): Promise<number | undefined> {
  return (await footerRows(store, [file])).get(file.key);
}

function checkZlib(key: string, bytes: Buffer): Verdict {
  try {
    return checkText(key, unzipSync(bytes, { maxOutputLength: LARGEST_EMPTY_BYTES }));
  } catch (error) {
    if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") return ROWS;
    throw error;
  }
}

async function readingAs(format: string, check: () => Verdict | Promise<Verdict>): Promise<Verdict> {
  try {
    return await check();
  } catch (error) {
    return uncertain(`cannot be read as ${format} (${messageOf(error)})`);
  }
}

/** No field need be decoded, since a block has its row count outside its compressed part. */
const NO_FIELDS = { type: "record", name: "row", fields: [] };
const CODECS = ["null", "deflate", "snappy", "zstandard", "bzip2", "xz"];

async function checkAvro(file: Buffer): Promise<Verdict> {
  const avsc = (await import("avsc")).default;
  const asItIs = (block: Buffer, done: (error: null, block: Buffer) => void) => done(null, block);
  const codecs = Object.fromEntries(CODECS.map((name) => [name, asItIs]));
  const decoder = new avsc.streams.BlockDecoder({ codecs, parseHook: () => NO_FIELDS as never });
  // The decoder ignores a header or a block that is cut short. A whole one ends in the file's marker.
  let isWhole = false;
  decoder.on("metadata", (_type, _codec, { sync }: { sync: Buffer }) => {
    isWhole = file.subarray(-sync.length).equals(sync);
  });
  const hasRows = await decoder.end(file).some(() => true);
  if (!isWhole) return uncertain("begins as Avro, but is cut short");
  return hasRows ? ROWS : EMPTY;
}

const DELIMITERS = [",", ";", "|", "\t", "\x01"];
/** Control characters, but for Hive's delimiters and DOS's end of file; and bytes that are not UTF-8. */
const NOT_TEXT = /[^\P{Cc}\s\cA-\cC\cZ]|\uFFFD/u;
const WORD = /[\p{L}\p{N}]/u;
/** Excel's hint of the delimiter, or a comment. */
const REMARK = /^(sep=.$|#(\s|[^,;|\t]*$))/i;
/** A title, a header and a footer are no more than this together. */
const MOST_LINES_WITHOUT_ROWS = 10;

/** Checks JSON or delimited text. The content decides which it is, since Glue's files have no extension. */
function checkText(key: string, file: Buffer): Verdict {
  const text = new TextDecoder().decode(file);
  const content = text.trim();
  if (NOT_TEXT.test(content) || content.startsWith("<"))
    return uncertain("is in a format that is not checked: only Parquet, Avro, and JSON or delimited text in UTF-8 are");
  // A bare number or string could as well be a line of CSV.
  const documents = /^([[{]|null$)/.test(content) && (parseAll([content]) ?? parseAll(content.split(/\s*\n\s*/)));
  if (documents) return checkJson(documents);
  if (/^(\{\s*"|\[\s*[{["])/.test(content)) return uncertain("begins as JSON, but is not valid JSON");
  return checkDelimited(key, text);
}

function parseAll(texts: readonly string[]): unknown[] | undefined {
  try {
    return texts.map((text) => JSON.parse(text));
  } catch {
    return undefined;
  }
}

function checkJson(documents: readonly unknown[]): Verdict {
  const [first, second] = documents.flat().filter(holdsValue);
  if (first === undefined) return EMPTY;
  if (second !== undefined) return ROWS;
  if (Array.isArray(first)) return uncertain("has only one list of values, which may be a header");
  const isWrapper = documents.includes(first) && holdsEmptyList(first);
  return isWrapper ? uncertain("is one JSON object with an empty list, which may be its list of rows") : ROWS;
}

function holdsValue(value: unknown): boolean {
  return typeof value === "object" ? Object.values(value ?? {}).some(holdsValue) : true;
}

function holdsEmptyList(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0;
  return typeof value === "object" && Object.values(value ?? {}).some(holdsEmptyList);
}

/** It takes two different records of a table to show that one of them is no header. */
function checkDelimited(key: string, text: string): Verdict {
  if (!WORD.test(text)) return EMPTY;
  const parsings = DELIMITERS.map((delimiter) => recordsOf(text, delimiter));
  // A wrong delimiter misses the quotes round a line break, and so finds too many records.
  const fewest = Math.min(...parsings.map((records) => records.length));
  const tables = parsings.filter((records) => records.some((cells) => cells.length > 1));
  const hasRows = fewest > 1 && (tables.length === 0 || tables.some(hasTwoAlike));
  if (hasRows || fewest > MOST_LINES_WITHOUT_ROWS) return ROWS;
  // A header ends with a line break, has delimiters, or is in a file that is named like a table.
  const mayBeHeader = !/^[\w .-]+$/.test(text) || /\.(csv|tsv|psv|txt|json|orc)\b[^/]*$/i.test(key);
  return mayBeHeader ? uncertain("has no two lines with the same number of fields, so it may be only a header") : ROWS;
}

/** Returns the distinct records that are neither blank nor comments. A record that does not parse is left out. */
function recordsOf(text: string, delimiter: string): string[][] {
  const leniency = { relax_column_count: true, relax_quotes: true, skip_records_with_error: true };
  const records = parse(text, { delimiter, record_delimiter: ["\r\n", "\n", "\r"], ...leniency });
  const byLine = new Map(records.map((cells) => [cells.join(delimiter).replace(/^[ \uFEFF]+| +$/g, ""), cells]));
  return [...byLine].filter(([line]) => WORD.test(line) && !REMARK.test(line)).map(([, cells]) => cells);
}

function hasTwoAlike(records: readonly string[][]): boolean {
  // A spreadsheet pads a title to the table's width, so the table starts at the first record that is not padded.
  const start = records.findIndex((cells) => cells.length > 1 && cells.at(-1) !== "");
  const widths = records
    .slice(Math.max(0, start))
    .map((cells) => cells.length)
    .filter((width) => width > 1);
  return new Set(widths).size < widths.length;
}
