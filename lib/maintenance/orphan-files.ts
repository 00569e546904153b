/** Decides which of a table's unpublished files may be deleted. */
import { isStaging } from "../../lifecycle-rules/staging";
import { unique } from "../../util/collections";
import { valuesKey } from "../lake/entries";
import { byFolder, runOfKey } from "../lake/layout";
import { placementOf, RUN_KEY } from "../lake/names";
import type { PartitionEntry, StoredObject } from "../lake/ports";
import { readBuildRecord } from "../lake/records/build-record";
import type { JournalEntry } from "../lake/records/journal";
import { entriesByValues, locationsOf } from "../state/published";
import type { RunHistory } from "./run-history";
import { lostEntries, type TableContents, wholeEntries } from "./table-contents";

export type OrphanKind = "staging" | "unpublished";

/** What the records of runs say of a table. */
export interface RecordedRuns {
  /** The entries that should be in the catalog. Those that clearly are there may be left out. */
  readonly entries: readonly PartitionEntry[];
  hasEnded(run: string): boolean;
}

export interface SortedFiles {
  readonly orphans: readonly (StoredObject & { readonly kind: OrphanKind })[];
  /** The files that are neither published nor known to be orphans. */
  readonly strays: readonly StoredObject[];
  /** Whether the catalog has lost entries of the table. Then nothing in it can be called unpublished. */
  readonly isCatalogLost: boolean;
}

/** What Spark and Hadoop put in a run's folder. */
const WRITTEN_BY_SPARK = /(\.parquet|\.crc|\/_SUCCESS|\/|_\$folder\$)$/;

/** The markers that Spark and Hadoop leave around a run's folder, which are harmless. */
const MARKER = /(\/\.?_SUCCESS(\.crc)?|\/|_\$folder\$)$/;

/** The files that no entry points at, and staging files wherever they are. Markers are left out. */
export function unpublishedFiles({ table, files }: TableContents): StoredObject[] {
  const published = new Set(
    [...byFolder(files, locationsOf(table.partitions))].flatMap(([location, inside]) =>
      inside.filter(({ key }) => !isStaging(key.slice(location.length))),
    ),
  );
  const { folder } = placementOf(table.name);
  const isMarker = ({ key }: StoredObject) => MARKER.test(key) && !isStaging(key.slice(folder.length));
  return files.filter((file) => !published.has(file) && !isMarker(file));
}

/**
 * Sorts unpublished files into orphans and strays. `deadRuns` are the table's open runs, none of which may be alive.
 */
export function sortFiles(
  contents: TableContents,
  candidates: readonly StoredObject[],
  recordedRuns: RecordedRuns,
  deadRuns: readonly JournalEntry[],
): SortedFiles {
  const { name, entry } = contents.table;
  const { folder } = placementOf(name);
  const classify = classifierOf(contents, recordedRuns, deadRuns);
  const classified = candidates.map((file) => ({
    file,
    kind: isStaging(file.key.slice(folder.length)) ? "staging" : classify(file.key),
  }));
  const strays = classified.filter(({ kind }) => kind === "stray").map(({ file }) => file);
  // A run that died while publishing may have dropped entries that no record mentions yet.
  const isMidSwitch = entry !== undefined && deadRuns.some(({ phase }) => "publication" in phase);
  const hasLostEntries = !isMidSwitch && lostEntries(contents, recordedRuns.entries).length > 0;
  return {
    orphans: classified.flatMap(({ file, kind }) =>
      kind === "staging" || kind === "unpublished" ? { ...file, kind } : [],
    ),
    strays,
    isCatalogLost: hasLostEntries || (!entry && strays.some(({ key }) => runOfKey(name, key))),
  };
}

/**
 * Returns a function that classifies a key outside the staging folders. `pending` is a file that a dead run will
 * publish.
 */
function classifierOf(contents: TableContents, recordedRuns: RecordedRuns, deadRuns: readonly JournalEntry[]) {
  const { name, partitions } = contents.table;
  const entries = partitions.map(({ entry }) => entry);
  const registered = new Set(entries.map(({ location }) => partitionOf(location)));
  const whole = new Set(wholeEntries(contents, entries).map(({ location }) => partitionOf(location)));
  const recorded = new Set(recordedRuns.entries.map(({ location }) => location));
  const slices = deadRuns.flatMap(({ phase }) => ("publication" in phase ? phase.publication.slices : []));
  const keysOf = (files: readonly { table: string; key: string }[]) =>
    files.filter(({ table }) => table === name).map(({ key }) => key);
  const pending = new Set(keysOf(slices.flatMap(({ files }) => files)));
  const replaced = new Set(keysOf(slices.flatMap(({ published, replaces }) => (published ? replaces : []))));

  return (key: string): "unpublished" | "pending" | "stray" => {
    const run = runOfKey(name, key);
    if (pending.has(key)) return "pending";
    if (replaced.has(key)) return "unpublished";
    if (!run || !WRITTEN_BY_SPARK.test(key)) return "stray";
    if (deadRuns.some((dead) => dead.run === run)) return "unpublished";
    const partition = partitionOf(key);
    if (recorded.has(`${partition}${RUN_KEY}=${run}/`)) return "stray";
    // If the partition lacks files, an older copy may be the only one. If there is no partition, the run must have a
    // record.
    const isSpare = registered.has(partition) ? whole.has(partition) : recordedRuns.hasEnded(run);
    return isSpare ? "unpublished" : "stray";
  };
}

/** The folder that holds the folders of a partition's runs. */
function partitionOf(key: string): string {
  return key.replace(new RegExp(`(?<=/)${RUN_KEY}=.*`, "s"), "");
}

/**
 * Reads the records of the runs that wrote some unpublished files. All other records are read only if such a run
 * published the files and no later build has replaced them, since the catalog may then have lost them.
 */
export async function recordedRunsFor(
  { table }: TableContents,
  candidates: readonly StoredObject[],
  history: RunHistory,
): Promise<RecordedRuns & { readonly isNeeded: boolean }> {
  const runs = unique(candidates.flatMap(({ key }) => runOfKey(table.name, key) ?? []));
  const published = (await history.read(runs)).catalog.partitionEntries(table.name);
  const locations = published.map(({ location }) => location);
  const inside = byFolder(candidates, locations);
  const registered = entriesByValues(table);
  const mayBeLost = published.some((entry) => {
    return inside.get(entry.location)?.length && builtAt(registered.get(valuesKey(entry.values))) <= builtAt(entry);
  });
  return {
    entries: mayBeLost ? (await history.readAll()).catalog.partitionEntries(table.name) : [],
    hasEnded: (run) => history.hasEnded(run),
    isNeeded: runs.length > 0,
  };
}

function builtAt(entry: PartitionEntry | undefined): number {
  return (entry && readBuildRecord(entry.parameters)?.builtAt) ?? 0;
}
