/** Which of a source's partitions each day or month of a product is made from. Pure. */
import { unique } from "../../util/collections";
import type { Day } from "../../util/days";
import type { Target } from "../config";
import { type Period, periodHolding, periodOf, unitOf, unpackDays } from "../lake/periods";
import type { PartitionEntry } from "../lake/ports";
import { readBuildRecord } from "../lake/records/build-record";
import type { PublishedPartition, PublishedTable } from "./published";

/** Whether a slice of the product reads only its own rows of this source. `glue_lake/builders/query.py` agrees. */
export function isReadByPeriod(target: Target, source: PublishedTable): boolean {
  const unit = unitFor(target, source);
  return unit === "day" || unit === target.grain || isDatedByEvent(target, source);
}

/** Whether the source's rows count for the day of their event, and not for that of their partition. */
export function isDatedByEvent(target: Target, source: PublishedTable): boolean {
  return !!unitFor(target, source) && !!source.entry?.columns.some(({ name }) => name === target.eventTime);
}

/** Nothing, for a source that is read whole whatever its partitions are. */
function unitFor({ grain, sources, wholeSources }: Target, { name, entry }: PublishedTable) {
  const isWhole = grain === "whole" || wholeSources?.includes(name) || !sources.includes(name);
  return isWhole || !entry ? undefined : unitOf(entry.partitionKeys);
}

/** The product's slices that have rows of this partition. Nothing, if it has not recorded the days of its events. */
export function periodsFed(
  target: Target,
  source: PublishedTable,
  partition: PublishedPartition,
): Period[] | undefined {
  const { grain, eventTime = "" } = target;
  if (!isDatedByEvent(target, source)) {
    const period = periodOf(partition.entry.values.slice(0, grain === "month" ? 2 : 3));
    return period ? [period] : [];
  }
  const days = eventDaysOf(partition.entry, eventTime);
  return days === undefined ? undefined : unique(days.map((day) => periodHolding(day, grain)));
}

/** Nothing, if the partition has rows and has not recorded their days. */
export function eventDaysOf({ parameters }: PartitionEntry, column: string): Day[] | undefined {
  const build = readBuildRecord(parameters);
  const packed = build?.rows === 0 ? "" : build?.events?.[column];
  return packed === undefined ? undefined : unpackDays(packed);
}

/** The key of a source's partition among a slice's inputs. */
export function inputKey({ name }: PublishedTable, { period, entry }: PublishedPartition): string {
  return `${name}/${period ?? entry.values.join("-")}`;
}
