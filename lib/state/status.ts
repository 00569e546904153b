/** The state of each partition, in the form that `status --json` promises. */
import { groupBy, sum } from "../../util/collections";
import type { Target } from "../config";
import { keyToLocation, NULL_PARTITION, storeOf } from "../lake/layout";
import { DAY_KEYS, type TableName } from "../lake/names";
import { namesOf } from "../lake/schema";
import { WHOLE } from "../lake/slice";
import { type IcebergState, icebergStates } from "./iceberg";
import type { AwaitedSlice, LakeTableState } from "./lake-state";
import type { LakeView } from "./lake-view";
import type { PublishedPartition } from "./published";
import { ON_TIME, type Timeliness, timelinessOf } from "./schedule";
import type { Reason, Slice, SliceState } from "./slice";
import type { TableState } from "./table-state";
import { areStatementsDue } from "./table-state";

export interface PartitionStatus {
  readonly values: Readonly<Record<string, string | null>>;
  readonly state: SliceState;
  readonly reasons: readonly Reason[];
  /** Why it failed, why it cannot be built, or what it waits for. */
  readonly detail: string | null;
  /** These four describe what is published, and are null when nothing is. */
  readonly rows: number | null;
  readonly quarantined: number | null;
  readonly run: string | null;
  readonly location: string | null;
}

/** Only a cleanse table has overdue or unusual days. */
export interface TableStatus extends Timeliness {
  readonly name: TableName;
  /** For a companion, such as a quarantine table: the table that it is built with. */
  readonly companionOf: TableName | null;
  readonly grain: Target["grain"];
  /** How many rows the published builds rejected. */
  readonly quarantined: number;
  readonly partitions: readonly PartitionStatus[];
  /** Under `event_time`: the days of sources that are yet to be built, and may then change any period. */
  readonly awaiting: readonly AwaitedSlice[];
  /** Present only if its Athena or Redshift statements have changed since they last ran for all of it. */
  readonly statementsDue?: true;
  /**
   * The current metadata file of its Iceberg table, or null until there is one. Absent if it needs no Iceberg table.
   */
  readonly iceberg?: string | null;
  /** Why the Iceberg table is behind this table. Null when it is current. */
  readonly icebergBehind?: string | null;
}

/** Returns the status of the main table and then of its companions, whose partitions share the state of their slice. */
export async function tableStatuses(view: LakeView, state: LakeTableState): Promise<TableStatus[]> {
  const { target, slices, awaiting } = state;
  const tables = await view.allPublished(Object.values(target.outputs));
  const icebergs = await icebergStates(view, Object.values(target.outputs));
  return tables
    .filter(({ name, entry }) => entry || name === target.name)
    .map(({ name, entry, partitions }) => {
      const keys = entry ? namesOf(entry.partitionKeys) : DAY_KEYS;
      const byPeriod = groupBy(partitions, ({ period }) => period);
      const locate = (key: string) => keyToLocation(storeOf(view.lake, name), key);
      const statuses = slices.flatMap((slice) => {
        const published = slice.id === WHOLE ? partitions : (byPeriod.get(slice.id) ?? []);
        if (published.length > 0) return published.map((partition) => publishedStatus(slice, keys, partition, locate));
        // An empty result leaves a partitioned product up to date with no partition at all.
        return name === target.name && slice.state !== "current" ? [unpublishedStatus(slice)] : [];
      });
      const isMain = name === target.name;
      const iceberg = icebergs.find(({ table }) => table.name === name);
      return {
        name,
        companionOf: isMain ? null : target.name,
        grain: target.grain,
        quarantined: isMain ? sum(slices, ({ build }) => build?.quarantined ?? 0) : 0,
        ...(isMain ? timelinessOf(state, view.lake.host.now()) : ON_TIME),
        partitions: statuses,
        awaiting,
        ...(isMain && areStatementsDue(view.lake, state) && { statementsDue: true as const }),
        ...(iceberg && icebergStatus(iceberg, locate)),
      };
    });
}

function icebergStatus({ table, entry, lag }: IcebergState, locate: (key: string) => string) {
  const unbuilt = table.entry ? null : "the table has not been built";
  return { iceberg: entry ? locate(entry.metadata) : null, icebergBehind: lag?.reason ?? unbuilt };
}

function detailOf({ state, override, obstacle, waiting }: Slice): string | null {
  if (state === "current") return null;
  if (state === "sealed") return "its files have expired";
  if (state === "held") return `rolled back by run ${override?.run}`;
  if (state === "failed" && override?.failure?.message) return override.failure.message;
  return obstacle?.message ?? (waiting ? `waits for ${waiting}` : null);
}

function unpublishedStatus(slice: Slice): PartitionStatus {
  const values = slice.id === WHOLE ? {} : valuesOf(DAY_KEYS, slice.id.split("-"));
  const { state, reasons } = slice;
  return { values, state, reasons, detail: detailOf(slice), rows: null, quarantined: null, run: null, location: null };
}

function publishedStatus(
  slice: Slice,
  keys: readonly string[],
  { entry, build }: PublishedPartition,
  locate: (key: string) => string,
): PartitionStatus {
  return {
    ...unpublishedStatus(slice),
    values: valuesOf(keys, entry.values),
    rows: build?.rows ?? null,
    quarantined: build?.quarantined ?? null,
    run: build?.run ?? null,
    location: locate(entry.location),
  };
}

function valuesOf(keys: readonly string[], values: readonly string[]): PartitionStatus["values"] {
  return Object.fromEntries(values.map((value, index) => [keys[index], value === NULL_PARTITION ? null : value]));
}

/** A table has the first of these states that any of its slices has. */
const WORST_FIRST: readonly SliceState[] = ["failed", "stale", "missing", "held", "current", "sealed"];

type Dependency = "reads" | "consults" | "waitsFor";

export interface GraphNode {
  readonly name: TableName;
  readonly kind: Target["recipe"]["kind"];
  readonly grain: Target["grain"];
  /** `empty` when nothing has been delivered for it. */
  readonly state: SliceState | "empty";
  /** How many days are in each state; a table that is built whole counts as one. */
  readonly counts: Partial<Record<SliceState, number>>;
  readonly dependsOn: readonly { readonly table: TableName; readonly how: Dependency }[];
}

export function graphOf(tableStates: readonly TableState[]): GraphNode[] {
  const makers = new Map(
    tableStates.flatMap(({ target }) => Object.values(target.outputs).map((t) => [t, target.name])),
  );
  const edges = (how: Dependency, tables: readonly TableName[] = []) =>
    tables.map((table) => ({ table: makers.get(table) ?? table, how }));

  return tableStates.map(({ target, slices }) => {
    const byState = groupBy(slices, ({ state }) => state);
    const states = WORST_FIRST.filter((state) => byState.has(state));
    return {
      name: target.name,
      kind: target.recipe.kind,
      grain: target.grain,
      state: states[0] ?? "empty",
      counts: Object.fromEntries(states.map((state) => [state, byState.get(state)?.length])),
      dependsOn: [
        ...edges("reads", target.sources),
        ...edges("consults", target.references),
        ...edges("waitsFor", target.waitsFor?.tables),
      ],
    };
  });
}
