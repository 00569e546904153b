/**
 * Works out whether an Iceberg table matches its base table, and if not, whether a commit would fix that. Read-only.
 */
import { groupBy } from "../../util/collections";
import { icebergTables } from "../config";
import { ambiguousPath, icebergType, promotes } from "../iceberg/schema";
import { partitionValue } from "../iceberg/values";
import { filterAsync } from "../lake/layout";
import { icebergName, placementOf, type TableName } from "../lake/names";
import type { TableEntry } from "../lake/ports";
import { CHANGING, CONFIGURED_PARAMETER } from "../lake/records/build-record";
import { type Column, namesOf, typesByName } from "../lake/schema";
import { type IcebergEntry, readIcebergEntry, readSnapshot, type Snapshot, tableIdentity } from "./iceberg-files";
import { type Lake, targetOf } from "./lake";
import type { LakeView } from "./lake-view";
import type { PublishedPartition, PublishedTable } from "./published";

export interface IcebergState {
  readonly table: PublishedTable;
  readonly entry?: IcebergEntry;
  readonly snapshot?: Snapshot;
  /** False if the Iceberg table is to be removed. */
  readonly isWanted: boolean;
  /** Absent if the Iceberg table is current. */
  readonly lag?: Lag;
}

export interface Lag {
  /** Why the Iceberg table is behind, for messages. */
  readonly reason: string;
  /** A commit fixes `due` and `broken`. `waiting` ends with a run that is due anyway, and `refused` needs a person. */
  readonly kind: "due" | "broken" | "waiting" | "refused";
}

export function needsCommit({ lag }: IcebergState): boolean {
  return lag?.kind === "due" || lag?.kind === "broken";
}

/** Returns a state for each of these tables that has an Iceberg table, or should have one. */
export async function icebergStates(view: LakeView, tables: readonly TableName[]): Promise<IcebergState[]> {
  const concerned = await filterAsync(tables, (name) => concernsIceberg(view.lake, name));
  return Promise.all(concerned.map(async (name) => icebergState(view.lake, await view.published(name))));
}

export async function concernsIceberg(lake: Lake, table: TableName): Promise<boolean> {
  return isAskedFor(lake, table) || typeof (await readIcebergEntry(lake, table)) === "object";
}

/** Call it only for a table that passes `concernsIceberg`. */
export async function icebergState(lake: Lake, table: PublishedTable): Promise<IcebergState> {
  const found = await readIcebergEntry(lake, table.name);
  const entry = found === "taken" ? undefined : found;
  const snapshot = entry && (await readSnapshot(lake, table.name, entry));
  const isWanted = !!table.entry && (isAskedFor(lake, table.name) ?? keepsExistingIceberg(lake, table));
  const state = { table, entry, snapshot, isWanted };
  const reason = table.entry ? "it is to be removed" : "its table is not in the catalog";
  if (!isWanted) return { ...state, lag: entry && { kind: "due", reason } };
  if (found !== "taken") return { ...state, lag: lagOf(lake, state) };
  return { ...state, lag: { kind: "refused", reason: "a table that is not the lake's has its name" } };
}

export function describeLag({ table, lag }: IcebergState): string | undefined {
  return lag && `${icebergName(table.name)} is not current: ${lag.reason}`;
}

/** Returns the columns that only some partitions have and the table hides, each with its widest type. */
export function hiddenColumns({ entry, partitions }: PublishedTable): Column[] {
  const shown = new Set(namesOf([...(entry?.columns ?? []), ...(entry?.partitionKeys ?? [])]));
  const hidden = withRows(partitions).flatMap((one) => one.entry.columns.filter(({ name }) => !shown.has(name)));
  const wider = (one: Column, other: Column) => (isPromoted(one.type, other.type) ? other : one);
  return [...groupBy(hidden, ({ name }) => name).values()].map((alike) => alike.reduce(wider));
}

export function withRows(partitions: readonly PublishedPartition[]): PublishedPartition[] {
  return partitions.filter(({ build }) => build?.rows !== 0);
}

/** Whether the configuration asks for an Iceberg table. Returns undefined if the table has no configuration. */
function isAskedFor(lake: Lake, table: TableName): boolean | undefined {
  const target = targetOf(lake, table);
  if (placementOf(table).restricted) return false;
  return target?.declaredIn ? icebergTables([target]).includes(table) : undefined;
}

/** A table that is loaded with no configuration gets no Iceberg table. Any other unconfigured one keeps what it has. */
function keepsExistingIceberg(lake: Lake, { name, entry }: PublishedTable): boolean {
  return !!lake.configError || !targetOf(lake, name) || !!entry?.parameters[CONFIGURED_PARAMETER];
}

function lagOf(lake: Lake, { table, entry, snapshot }: IcebergState): Lag | undefined {
  const isSame = entry?.identity === tableIdentity(lake, table);
  if (isSame && snapshot && !entry.isOverwritten) {
    const isChanging = table.partitions.some(({ build }) => build?.inputs === CHANGING);
    return isChanging
      ? { kind: "waiting", reason: "a run that has not ended is changing the table's files" }
      : undefined;
  }
  const obstacle = table.entry && (refusal(table, table.entry) ?? typeChange(table, table.entry));
  if (obstacle) return obstacle;
  if (!entry) return { kind: "due", reason: "it has not been published yet" };
  if (entry.isOverwritten) return { kind: "broken", reason: "something other than the lake has written to it" };
  if (snapshot) return { kind: "due", reason: "the table has changed since its last commit" };
  return { kind: "broken", reason: "its metadata is missing or damaged, or the lake has moved" };
}

function refusal(table: PublishedTable, { columns, partitionKeys }: TableEntry): Lag | undefined {
  const refused = (reason: string): Lag => ({ kind: "refused", reason });
  const path = ambiguousPath([...columns, ...partitionKeys, ...hiddenColumns(table)]);
  if (path) return refused(`Iceberg cannot tell two fields named ${path} apart. Rename one`);
  for (const { entry, build } of withRows(table.partitions)) {
    if (!build) return refused(`no rebuild registered the partition ${entry.values.join("/")}`);
    const key = partitionKeys.find(
      ({ type }, n) => partitionValue(icebergType(type), entry.values[n] ?? "") === undefined,
    );
    if (key) return refused(`the partition ${entry.values.join("/")} has no ${key.type} for ${key.name}`);
  }
  return undefined;
}

/**
 * Iceberg gives a name one field id and an id one type, so a commit must wait while old partitions have another type.
 */
function typeChange({ partitions }: PublishedTable, { columns }: TableEntry): Lag | undefined {
  const types = typesByName(columns);
  for (const { entry, period = entry.values.join("/") } of withRows(partitions)) {
    const old = entry.columns.find(({ name, type }) => !isPromoted(type, types.get(name) ?? type));
    if (!old) continue;
    const change = `Iceberg cannot read ${old.name}, which is ${old.type} in ${period}, as ${types.get(old.name)}`;
    return { kind: "waiting", reason: `${change}. It stays as it is until the old partitions are rebuilt` };
  }
  return undefined;
}

function isPromoted(from: string, to: string): boolean {
  return from === to || promotes(icebergType(from), icebergType(to));
}
