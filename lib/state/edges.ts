/**
 * Works out which partitions of a source each slice of a product reads. The status, the plan and the cascade all use
 * this, and the job is handed its answer. Pure.
 */
import { unique } from "../../util/collections";
import { type Day, daysEarlier } from "../../util/days";
import { compareText } from "../../util/text";
import { edgeTo, type Target } from "../config";
import { firstDayOf, keysOf, lastDayOf, type Period, periodHolding, unitOf, unpackDays } from "../lake/periods";
import { type SliceId, WHOLE } from "../lake/slice";
import type { PublishedPartition, PublishedTable } from "./published";

/** A product's edge to a source, applied to what that source has published. */
export interface ResolvedEdge {
  /** If the product reads only the newest dump, this has no other partition. */
  readonly source: PublishedTable;
  /** `event` is like `period`, but goes by the days of the rows' events and not by those of their partitions. */
  readonly mapping: "whole" | "period" | "event" | "asOf";
  /** The product's periods that exist because the source has them. */
  readonly periods: ReadonlySet<Period>;
  /** The partitions whose events are not known yet. */
  readonly unsurveyed: readonly PublishedPartition[];
  /** What one slice reads. */
  read(slice: SliceId): Read;
}

export interface Read {
  /** The partitions are in the source's order. */
  readonly partitions: readonly PublishedPartition[];
  /** The days of the rows that count, where a month stands for its first day. Absent if every row does. */
  readonly days?: { readonly from: Day; readonly to: Day };
}

/** A day for which a partition has rows. `place` is the partition's index in the source. */
interface CalendarEntry {
  readonly day: Day;
  readonly place: number;
  readonly partition: PublishedPartition;
}

export function resolveEdge(target: Target, table: PublishedTable): ResolvedEdge {
  const mapping = mappingOf(target, table);
  const configured = edgeTo(target, table.name);
  // Every dump has the events of every day, so those are taken from the newest alone.
  const isNewestOnly =
    configured.mapping === "newest" || (configured.mapping === "lastOfPeriod" && mapping === "event");
  const source = isNewestOnly ? withNewestOnly(table) : table;
  const { partitions } = source;
  if (mapping === "whole") return { source, mapping, periods: new Set(), unsurveyed: [], read: () => ({ partitions }) };

  const daysOf = (partition: PublishedPartition): Day[] | undefined => {
    const { period, isVacant } = partition;
    if (mapping === "event") return eventDaysOf(partition, target.eventTime?.key ?? "");
    if (!period || (mapping === "asOf" && isVacant)) return [];
    // A month's partition may hold what was true only at its end.
    return [mapping === "asOf" ? lastDayOf(period) : firstDayOf(period)];
  };
  const found = partitions.map(daysOf);
  const calendar = partitions
    .flatMap((partition, place) => found[place]?.map((day): CalendarEntry => ({ day, place, partition })) ?? [])
    .sort((left, right) => compareText(left.day, right.day));
  const unsurveyed = partitions.filter((_, place) => !found[place]);
  if (mapping === "asOf") return { source, mapping, periods: new Set(), unsurveyed, read: (id) => asOf(calendar, id) };

  const delivered = calendar.filter(({ partition }) => !partition.isVacant);
  const isMonthly = mapping === "period" && unitOf(source.entry?.partitionKeys ?? []) === "month";
  const read = (period: Period): Read => {
    if (configured.mapping === "lastOfPeriod" && mapping === "period") return asOf(delivered, period);
    const earliest = daysEarlier(firstDayOf(period), configured.daysBefore);
    const days = { from: isMonthly ? firstDayOf(periodHolding(earliest, "month")) : earliest, to: lastDayOf(period) };
    return { partitions: between(calendar, days.from, days.to), days };
  };
  const periods = new Set(delivered.map(({ day }) => periodHolding(day, target.grain)));
  return { source, mapping, periods, unsurveyed, read };
}

function withNewestOnly(table: PublishedTable): PublishedTable {
  const dumps = table.partitions.filter(({ period, isVacant }) => period && !isVacant);
  dumps.sort((left, right) => compareText(left.period ?? "", right.period ?? ""));
  return { ...table, partitions: dumps.slice(-1) };
}

export function mappingOf(target: Target, { name, entry }: PublishedTable): ResolvedEdge["mapping"] {
  const { mapping } = edgeTo(target, name);
  const unit = entry && unitOf(entry.partitionKeys);
  if (!unit || mapping === "whole" || mapping === "newest") return "whole";
  if (mapping === "asOf") return mapping;
  if (entry.columns.some((column) => column.name === target.eventTime?.column)) return "event";
  return unit === "day" || unit === target.grain ? "period" : "whole";
}

function asOf(calendar: readonly CalendarEntry[], period: Period): Read {
  const last = lastDayOf(period);
  const newest = calendar[firstWhere(calendar, (day) => day > last) - 1];
  const day = firstDayOf(newest?.partition.period ?? period);
  return { partitions: newest ? between(calendar, newest.day, newest.day) : [], days: { from: day, to: day } };
}

function between(calendar: readonly CalendarEntry[], from: Day, to: Day): PublishedPartition[] {
  const within = calendar.slice(
    firstWhere(calendar, (day) => day >= from),
    firstWhere(calendar, (day) => day > to),
  );
  return unique(within.sort((left, right) => left.place - right.place).map(({ partition }) => partition));
}

/**
 * Finds the first entry whose day passes the test. It is a binary search, since every period of a long history calls
 * it.
 */
function firstWhere(calendar: readonly CalendarEntry[], holds: (day: Day) => boolean): number {
  let [low, high] = [0, calendar.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(calendar[middle]?.day ?? "")) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Returns undefined if the partition has rows and has not recorded their days. */
export function eventDaysOf({ build }: PublishedPartition, key: string): Day[] | undefined {
  const packed = build?.rows === 0 ? "" : build?.events?.[key];
  return packed === undefined ? undefined : unpackDays(packed);
}

/** Returns those of a product's `slices` that read, or would read, the `changed` slices of a source. */
export function slicesReached(
  target: Target,
  source: PublishedTable,
  changed: readonly SliceId[],
  slices: readonly SliceId[],
): SliceId[] {
  if (changed.length === 0) return [];
  const edge = resolveEdge(target, withPeriods(source, changed));
  if (changed.includes(WHOLE)) return [...slices];
  const among = new Set<string | undefined>(changed);
  const isReached = (id: SliceId) => edge.read(id).partitions.some(({ period }) => among.has(period));
  if (edge.mapping === "whole") return isReached(WHOLE) ? [...slices] : [];
  return slices.filter((id) => id === WHOLE || isReached(id));
}

/** Returns the table as if these periods had rows, in order to find out which slices would read them. */
export function withPeriods(table: PublishedTable, slices: readonly SliceId[]): PublishedTable {
  const periods = new Set(slices.filter((id) => id !== WHOLE));
  const [first] = periods;
  if (!first) return table;
  const blank = { columns: [], location: "", parameters: {} };
  const partitionKeys = keysOf(first).map((name) => ({ name, type: "string" }));
  const partitions = table.partitions.map((one) =>
    one.period && periods.has(one.period) ? { ...one, isVacant: false } : one,
  );
  for (const { period = "" } of partitions) periods.delete(period);
  const unbuilt = [...periods].map((period) => ({ period, entry: { ...blank, values: period.split("-") } }));
  return { ...table, entry: table.entry ?? { ...blank, partitionKeys }, partitions: [...partitions, ...unbuilt] };
}
