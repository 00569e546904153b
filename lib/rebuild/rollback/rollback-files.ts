/** The files that a rollback brings back, and those that it replaces. Read-only. */
import { groupBy } from "../../../util/collections";
import { LakeError } from "../../lake/errors";
import { byFolder, listFolders, storeOf } from "../../lake/layout";
import { placementOf, type TableName } from "../../lake/names";
import type { ObjectVersion, PartitionEntry, TableEntry } from "../../lake/ports";
import { ownDataFiles, readBuildRecord } from "../../lake/records/build-record";
import type { SliceOutcome } from "../../lake/records/publication";
import { fileRefs } from "../../lake/records/publication";
import type { Lake } from "../../state/lake";

/** One switch of location that a run made. */
export interface Switch {
  readonly table: TableName;
  readonly values: readonly string[];
  readonly before: PartitionEntry | TableEntry | null;
  readonly after: PartitionEntry | TableEntry | null;
}

export interface SwitchFiles {
  /** The files of the earlier location, which are either still there or retained as old versions. */
  readonly earlier: SliceOutcome["files"];
  readonly present: SliceOutcome["replaces"];
}

/** Throws if an earlier file is no longer retained. */
export async function filesOfSwitches(lake: Lake, switches: readonly Switch[]): Promise<Map<Switch, SwitchFiles>> {
  const found = new Map<Switch, SwitchFiles>();
  for (const [table, own] of groupBy(switches, (one) => one.table)) {
    const store = storeOf(lake, table);
    const locationsOf = (side: "before" | "after") => own.flatMap((one) => one[side]?.location ?? []);
    const versions = await versionsByFolder(lake, table, locationsOf("before"));
    const listed = await listFolders(store, locationsOf("after"));
    for (const one of own) {
      const { before, after } = one;
      const earlier = before ? newestData(before, versions.get(before.location) ?? []) : [];
      if (before)
        refuseIfIncomplete(store.uri(before.location), earlier.length, readBuildRecord(before.parameters)?.files);
      const staying = new Set(earlier.map(({ key }) => key));
      // An addition shares its folder with the build before it.
      const present = (after && listed.get(after.location))?.filter(({ key }) => !staying.has(key)) ?? [];
      found.set(one, {
        earlier: earlier.map(({ key, size, version }) => ({ table, key, size, version })),
        present: fileRefs(table, present),
      });
    }
  }
  return found;
}

/** Lists the versions in each folder. Several folders share one listing of the whole table. */
async function versionsByFolder(
  lake: Lake,
  table: TableName,
  folders: readonly string[],
): Promise<Map<string, ObjectVersion[]>> {
  const [first, second] = folders;
  if (first === undefined) return new Map();
  return byFolder(await storeOf(lake, table).listVersions(second ? placementOf(table).folder : first), folders);
}

function newestData(entry: PartitionEntry | TableEntry, versions: readonly ObjectVersion[]): ObjectVersion[] {
  const data = ownDataFiles(entry, versions);
  return [...groupBy(data, ({ key }) => key).values()].flatMap((versionsOfKey) => versionsOfKey.slice(0, 1));
}

function refuseIfIncomplete(location: string, retained: number, expected: number | undefined): void {
  if (retained === expected) return;
  const fault =
    expected === undefined
      ? "no rebuild published them, so their number is unknown"
      : `${retained} are retained, and it had ${expected}`;
  throw new LakeError(`the files of ${location} cannot all be brought back: ${fault}`, {
    next: "Nothing was changed. Put the earlier source files or configuration back, and rebuild instead.",
    runbook: "undo-rebuild",
  });
}
