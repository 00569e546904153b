/** Reads a table's files together with its catalog entries. */

import { valuesKey } from "../lake/entries";
import { byFolder, dataIn, storeOf } from "../lake/layout";
import { withinFileLimit } from "../lake/limits";
import { foldersOf, type TableName } from "../lake/names";
import type { PartitionEntry, StoredObject } from "../lake/ports";
import { readBuildRecord } from "../lake/records/build-record";
import type { Lake } from "../state/lake";
import { entriesByValues, type PublishedTable, readPublished } from "../state/published";

export interface TableContents {
  readonly table: PublishedTable;
  /** Everything in the table's folder. */
  readonly files: readonly StoredObject[];
  /** Everything in the folder of its Iceberg table. */
  readonly icebergFiles: readonly StoredObject[];
}

export async function readContents(lake: Lake, name: TableName): Promise<TableContents> {
  // The files are listed first, so that whatever a run publishes in between is seen to be published.
  const store = withinFileLimit(storeOf(lake, name), name);
  const [files = [], icebergFiles = []] = await Promise.all(foldersOf(name).map((one) => store.list(one)));
  return { files, icebergFiles, table: await readPublished(lake, name) };
}

/** The data files that each entry points at, by its location. */
export function dataFilesOf({ files }: TableContents, entries: readonly PartitionEntry[]): Map<string, StoredObject[]> {
  const locations = entries.map(({ location }) => location);
  return new Map([...byFolder(files, locations)].map(([location, inside]) => [location, dataIn(location, inside)]));
}

/** Keeps the entries whose folders have as many files as were published there. */
export function wholeEntries(contents: TableContents, entries: readonly PartitionEntry[]): PartitionEntry[] {
  const data = dataFilesOf(contents, entries);
  return entries.filter(
    ({ location, parameters }) => data.get(location)?.length === readBuildRecord(parameters)?.files,
  );
}

/** The entries that runs published and never dropped, and that the catalog lacks although their files are there. */
export function lostEntries(contents: TableContents, recorded: readonly PartitionEntry[]): PartitionEntry[] {
  const registered = entriesByValues(contents.table);
  const absent = recorded.filter(({ values }) => !registered.has(valuesKey(values)));
  // With no file at all, the table was removed on purpose or its tier is lost. Either way there is nothing to register.
  return contents.files.length > 0 ? wholeEntries(contents, absent) : [];
}

/** Names a partition for messages, such as `retail.orders 2026/01/15`. */
export function labelOf(table: TableName, { values }: Pick<PartitionEntry, "values">): string {
  return `${table} ${values.join("/")}`.trimEnd();
}
