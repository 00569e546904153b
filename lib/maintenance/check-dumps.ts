/** Whether a feed whose days are added up is really a series of full dumps, and so has each row once a day. */
import { decompress } from "fzstd";
import { parquetReadObjects } from "hyparquet";
import { isData } from "../lake/data-files";
import { storeOf } from "../lake/layout";
import type { ObjectStore } from "../lake/ports";
import { namesOf } from "../lake/schema";
import type { Lake } from "../state/lake";
import type { PublishedPartition } from "../state/published";
import type { TableState } from "../state/table-state";
import type { Finding } from "./finding";

const FEWEST_ROWS = 10;
/** Dumps mostly keep their order, so their first rows are enough. */
const [NEWER_ROWS, OLDER_ROWS, FILES] = [1000, 5000, 4];

type Row = Record<string, unknown>;

export async function checkDumps(lake: Lake, { target, table }: TableState): Promise<Finding[]> {
  const { name, recipe, collect } = target;
  if (recipe.kind !== "cleanse" || recipe.cdc || collect?.delivery) return [];
  const [older, newer] = table.partitions.filter(({ build }) => build?.rows).slice(-2);
  if (!older?.build || !newer?.build) return [];
  const sizes = [older.build.rows, newer.build.rows];
  if (Math.min(...sizes) < Math.max(FEWEST_ROWS, Math.max(...sizes) / 2)) return [];

  const store = storeOf(lake, name);
  const rows = await Promise.all([firstRows(store, newer, NEWER_ROWS), firstRows(store, older, OLDER_ROWS)]);
  if (!repeats(...rows)) return [];
  const sign = `it looks like full dumps, since ${newer.period} repeats most rows of ${older.period}`;
  const advice = "Set input_spec.delivery to full, or to increment if its days are meant to add up";
  return [{ level: "warning", subject: name, message: `${sign}. ${advice}`, runbook: "bad-file-loaded", examples: [] }];
}

function repeats(newer: readonly Row[], older: readonly Row[]): boolean {
  // A column that has one value, such as the day of the export, says nothing of a row.
  const varies = (name: string) => new Set(newer.map((row) => asText(row[name]))).size > 1;
  const varying = Object.keys(newer[0] ?? {}).filter(varies);
  const distinct = (rows: readonly Row[]) => new Set(rows.map((row) => asText(varying.map((name) => row[name]))));
  const [own, known] = [distinct(newer), distinct(older)];
  // Events with few possible values repeat too, but they do so within a day as well.
  if (own.size < Math.max(FEWEST_ROWS, 0.9 * newer.length)) return false;
  return [...own].filter((row) => known.has(row)).length > own.size / 2;
}

function asText(value: unknown): string {
  return JSON.stringify(value, (_, member) => (typeof member === "bigint" ? String(member) : member));
}

/** Of each of its first files. Only the pages that hold them are fetched. */
async function firstRows(store: ObjectStore, { entry }: PublishedPartition, rowEnd: number): Promise<Row[]> {
  const files = (await store.list(entry.location)).filter(({ key, size }) =>
    isData(key.slice(entry.location.length), size),
  );
  const compressors = { ZSTD: (compressed: Uint8Array) => decompress(compressed) };
  const reads = files.slice(0, FILES).map(({ key, size }) => {
    const slice = async (start: number, end = size) => new Uint8Array(await store.readRange(key, start, end)).buffer;
    const options = { columns: namesOf(entry.columns), rowEnd, compressors, useOffsetIndex: true };
    // A damaged file is for the check of the files to report.
    return parquetReadObjects({ file: { byteLength: size, slice }, ...options }).catch(() => []);
  });
  return (await Promise.all(reads)).flat();
}
