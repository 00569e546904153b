/** The state of each partition, in the form that `status --json` promises. */

import { groupBy, sum } from "../../util/collections";
import type { Target } from "../config";
import { keyToLocation, NULL_PARTITION, storeOf } from "../lake/layout";
import { DAY_KEYS, type TableName } from "../lake/names";
import { namesOf } from "../lake/schema";
import { WHOLE } from "../lake/slice";
import { type IcebergState, icebergStates } from "./iceberg";
import type { Awaited, LakeTableState } from "./lake-state";
import type { LakeView } from "./lake-view";
import type { PublishedPartition } from "./published";
import { ON_TIME, type Timeliness, timelinessOf } from "./schedule";
import type { Reason, Slice, SliceState } from "./slice";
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
  readonly awaiting: readonly Awaited[];
  /** Only if its Athena or Redshift statements have changed since they last ran for all of it. */
  readonly statementsDue?: true;
  /** Only for a table that has an Iceberg form, or should: its current metadata file, once there is one. */
  readonly iceberg?: string | null;
  /** Why the Iceberg form does not show what the table does. Null when it is current. */
  readonly icebergBehind?: string | null;
}

/** The main table, then its companions, whose partitions share the state of their slice. */
export async function tableStatuses(view: LakeView, state: LakeTableState): Promise<TableStatus[]> {
  const { target, slices, awaiting } = state;
  const tables = await view.allPublished(Object.values(target.outputs));
  const forms = await icebergStates(view, Object.values(target.outputs));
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
      const quarantined = isMain ? sum(slices, ({ build }) => build?.quarantined ?? 0) : 0;
      const form = forms.find(({ table }) => table.name === name);
      const timeliness = isMain ? timelinessOf(state, view.lake.host.now()) : ON_TIME;
      const about = { name, companionOf: isMain ? null : target.name, grain: target.grain, quarantined, ...timeliness };
      const statements = isMain && areStatementsDue(view.lake, state) && { statementsDue: true as const };
      return { ...about, partitions: statuses, awaiting, ...statements, ...(form && icebergStatus(form, locate)) };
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
  return (
    (state === "failed" && override?.failure?.message) || obstacle?.message || (waiting ? `waits for ${waiting}` : null)
  );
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
