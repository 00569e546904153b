/** Lists everything that is stored in the curated tiers, whether or not the configuration still names it. */
import pMap from "p-map";
import { groupBy, unique } from "../../util/collections";
import { databasesOf, type Target } from "../config";
import { CONCURRENCY, keyToLocation, runOfKey, storeOf } from "../lake/layout";
import { type Area, databasePlacement, icebergFolder, placementOf, type TableName } from "../lake/names";
import type { StoredObject } from "../lake/ports";
import { orUnreadable, UnreadableRecord } from "../lake/records/envelope";
import { ownerOf } from "../state/family";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";
import { locationsOf, readPublished } from "../state/published";
import { RunHistory } from "./run-history";

/** The folders that contain the folders of databases. */
const ROOTS: readonly (readonly [Area, string])[] = [
  ["cleanse", ""],
  ["consume", ""],
  ["control", "vault/"],
];

/** This is small, since all of a table's partitions are in memory while it is read. */
const TABLES_AT_ONCE = 3;

/** The tables that one lock guards: a main table and its companions. */
export interface Family {
  readonly name: TableName;
  readonly tables: readonly TableName[];
  /** Absent when the configuration no longer has it. */
  readonly target?: Target;
}

export interface AreaFile extends StoredObject {
  readonly area: Area;
}

export class Inventory {
  private constructor(
    readonly view: LakeView,
    /** The families are in build order. */
    readonly families: readonly Family[],
    /** The files that are outside the folders of all the lake's tables. */
    readonly outside: readonly AreaFile[],
    /** The folders that entries point at outside their own table's folder, as URIs. */
    readonly borrowed: readonly string[],
    readonly history = new RunHistory(view.lake.stores.control),
  ) {}

  static async take(lake: Lake): Promise<Inventory> {
    const view = new LakeView(lake);
    const { borrowed, built } = await readEntries(view);
    const { families, outside } = await findFamilies(view, built);
    return new Inventory(view, families, outside, borrowed);
  }
}

/**
 * Finds families from the configuration, the locks and the folders, without reading partitions. `built` adds tables.
 */
export async function findFamilies(
  view: LakeView,
  built: readonly TableName[] = [],
): Promise<Pick<Inventory, "families" | "outside">> {
  const { lake } = view;
  const targets = await view.targets();
  const locked = new Set(await view.lockedTables());
  const known = new Set([...targets.flatMap(({ outputs }) => Object.values(outputs)), ...locked]);
  const found = await pMap(ROOTS, ([area, root]) => explore(lake, area, root, known));
  const tables = unique([...known, ...found.flatMap(({ tables }) => tables), ...built]);
  const families = [...groupBy(tables, (table) => ownerOf(lake.config, locked, table))].map(([name, members]) => {
    return { name, tables: members, target: targets.find((target) => target.name === name) };
  });
  const icebergs = new Set(tables.map((table) => `${placementOf(table).area} ${icebergFolder(table)}`));
  const isInIceberg = ({ area, key }: AreaFile) => icebergs.has(`${area} ${key.split("/", 3).join("/")}/`);
  return { families, outside: found.flatMap(({ outside }) => outside).filter((file) => !isInIceberg(file)) };
}

/** A folder that the configuration does not name is the lake's only if a run has written to it. */
async function explore(lake: Lake, area: Area, root: string, known: ReadonlySet<TableName>) {
  const store = lake.stores[area];
  const top = await store.listFolder(root);
  const databases = await pMap(top.folders, (folder) => store.listFolder(folder), { concurrency: CONCURRENCY });
  const tables: TableName[] = [];
  const outside = [top, ...databases].map(({ objects }) => objects);
  for (const folder of databases.flatMap(({ folders }) => folders)) {
    const table = tableAt(area, folder);
    if (table && known.has(table)) continue;
    const objects = await store.list(folder);
    if (table && objects.some(({ key }) => runOfKey(table, key))) tables.push(table);
    else outside.push(objects);
  }
  return { tables, outside: outside.flat().map((object): AreaFile => ({ ...object, area })) };
}

/** The inverse of `placementOf`. */
function tableAt(area: Area, folder: string): TableName | undefined {
  const [parent = "", table = ""] = folder.split("/").slice(-3);
  if (!/^[a-z0-9]\w*$/.test(parent) || !/^[a-z0-9][\w-]*$/.test(table)) return undefined;
  const candidates = [parent, `${parent}_vault`, parent.replace(/(_quarantine)?$/, "_consume$1")];
  const database = candidates.find((name) => {
    const placement = databasePlacement(name);
    return placement.area === area && `${placement.folder}${table}/` === folder;
  });
  return database && `${database}.${table}`;
}

/** Finds the borrowed folders, and the tables that a rebuild has published. It keeps no table's partitions. */
export async function readEntries(view: LakeView): Promise<{ borrowed: string[]; built: TableName[] }> {
  const { lake } = view;
  const summarise = async (name: TableName) => {
    const table = await orUnreadable(readPublished(lake, name));
    const partitions = table instanceof UnreadableRecord ? [] : table.partitions;
    const elsewhere = locationsOf(partitions).filter((location) => !location.startsWith(placementOf(name).folder));
    return {
      borrowed: elsewhere.map((location) => keyToLocation(storeOf(lake, name), location).replace(/\/?$/, "/")),
      built: partitions.some(({ build }) => build) ? [name] : [],
    };
  };
  const registered = await lake.catalog.listTables(databasesOf(await view.targets()));
  const found = await pMap(registered, summarise, { concurrency: TABLES_AT_ONCE });
  return { borrowed: unique(found.flatMap(({ borrowed }) => borrowed)), built: found.flatMap(({ built }) => built) };
}
