/** Finds a cleanse table's files: in its folders of the collect tier, or in its source. */
import type { FileSelection, Target } from "../config";
import { sourceUri } from "../config/input/source";
import { LakeError, messageOf } from "../lake/errors";
import { isData } from "../lake/layout";
import { LimitError, withinFileLimit } from "../lake/limits";
import type { TableName } from "../lake/names";
import type { SourceStore } from "../lake/ports";
import { readAdopted } from "../lake/records/adopted";
import { type CollectListing, type DayRange, listCollect } from "./collect";
import { datingOf } from "./dating";
import type { Lake } from "./lake";
import type { LakeView } from "./lake-view";

export class UnlistedSourceError extends LakeError {}

/** Returns the store that has a table's delivered files. */
export function inputStore(lake: Lake, { collect }: Target): SourceStore {
  return (collect?.source && lake.openSource(collect.source)?.store) || lake.stores.collect;
}

export async function listTableFiles(
  view: LakeView,
  table: TableName,
  selection: FileSelection,
  range?: DayRange,
): Promise<CollectListing> {
  const { lake } = view;
  const folders = await view.foldersOf(table);
  const { source } = selection;
  const opened = source && lake.openSource(source);
  if (source && opened) {
    const store = withinFileLimit(opened.store, table);
    const listing = await listCollect(store, [opened.folder], datingOf(selection), range).catch((cause) => {
      if (cause instanceof LimitError) throw cause;
      throw new UnlistedSourceError(`cannot list ${sourceUri(source)}, the source of ${table}: ${messageOf(cause)}`, {
        next: "Check input_spec.source, and that its owner lets the lake's roles read it.",
        runbook: "source-missing",
        cause,
      });
    });
    const stray = range ? [] : await strayFiles(lake, folders, sourceUri(source));
    const misplaced = listing.misplaced.map((file) => ({ ...file, uri: opened.store.uri(file.key) }));
    return { ...listing, misplaced: [...misplaced, ...stray] };
  }
  if (source && folders.length === 0) {
    const reason = `a local lake does not read S3. Put samples in collect/${table.replace(".", "/")}/ to stand in for it`;
    return {
      dated: [],
      foldersWithLooseFiles: [],
      logged: [],
      misplaced: [{ key: source.folder, uri: sourceUri(source), reason }],
    };
  }
  const listing = await listCollect(withinFileLimit(lake.stores.collect, table), folders, datingOf(selection), range);
  return selection.layout || selection.datedBy ? withOldCopies(lake, table, folders, listing, range) : listing;
}

async function strayFiles(lake: Lake, folders: readonly string[], source: string) {
  const objects = (await Promise.all(folders.map((folder) => lake.stores.collect.list(folder)))).flat();
  const reason = `its table is read from input_spec.source, ${source}`;
  return objects.filter(({ key, size }) => isData(key, size)).map(({ key }) => ({ key, reason }));
}

/**
 * Before the table had a layout, its undated files were copied into day folders. Unless the layout dates those copies
 * as they were, they count as withdrawn: the originals have days of their own now, and the old days can be emptied.
 */
async function withOldCopies(
  lake: Lake,
  table: TableName,
  folders: readonly string[],
  listing: CollectListing,
  range?: DayRange,
): Promise<CollectListing> {
  const { copies } = await readAdopted(lake, table);
  if (Object.keys(copies).length === 0) return listing;
  const { dated } = await listCollect(lake.stores.collect, folders, datingOf({ exclude: [] }), range);
  const kept = listing.dated.filter(({ key, name }) => !(key in copies && name.includes("/")));
  const keys = new Set(kept.map(({ key }) => key));
  const old = dated.filter(({ key }) => key in copies && !keys.has(key));
  return {
    ...listing,
    dated: [...kept, ...old.map((file) => ({ ...file, name: file.key, layout: undefined, isWithdrawn: true }))],
    misplaced: listing.misplaced.filter(({ key }) => !(key in copies)),
  };
}
