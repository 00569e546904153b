/**
 * Works out the inputs and the fingerprint that each slice of a product should have, from its sources' published
 * builds.
 */
import { maxOf, unique } from "../../util/collections";
import type { Day } from "../../util/days";
import { compareText, digest } from "../../util/text";
import { type Config, edgeTo, type Target } from "../config";
import type { ReadSet } from "../contract/job";
import type { TableName } from "../lake/names";
import { firstDayOf, isMonth, KEYS_OF_GRAIN, type Period, periodHolding } from "../lake/periods";
import { type Failure, type SliceId, WHOLE } from "../lake/slice";
import { isWithin } from "./collect";
import { type ResolvedEdge, resolveEdge } from "./edges";
import { targetOf } from "./lake";
import type { LakeView } from "./lake-view";
import { dayOfPartition, type PublishedPartition, type PublishedTable, versionOf } from "./published";
import type { Input, Scope, SliceInputs } from "./slice";

/** All that a product's slices depend on. */
export interface ProductSources {
  readonly table: PublishedTable;
  readonly sources: readonly PublishedTable[];
  /** The day that `current_date()` gives in a whole table. It is set only if the table reads the clock. */
  readonly newest?: { readonly table: TableName; readonly day: Day };
}

export async function loadSources(view: LakeView, target: Target): Promise<ProductSources> {
  const [table, sources] = await Promise.all([view.published(target.name), view.allPublished(target.sources)]);
  const { recipe, grain } = target;
  const newest =
    "readsClock" in recipe && recipe.readsClock && grain === "whole"
      ? await newestUpstreamDay(view, target)
      : undefined;
  return { table, sources, newest };
}

/** Returns the newest day of the sources. If none has days, it looks at the tables that they are made from. */
async function newestUpstreamDay(view: LakeView, { sources }: Target): Promise<ProductSources["newest"]> {
  const own = (await view.allPublished(sources)).flatMap(({ name, partitions }) => {
    const day = partitions.findLast((one) => !one.isVacant && dayOfPartition(one))?.period;
    return day ? { table: name, day } : [];
  });
  const makers = own.length > 0 ? [] : sources.flatMap((name) => targetOf(view.lake, name) ?? []);
  const below = (await Promise.all(makers.map((maker) => newestUpstreamDay(view, maker)))).flatMap((one) => one ?? []);
  return [...own, ...below].sort((left, right) => compareText(left.day, right.day)).at(-1);
}

export function productInputs(
  config: Config,
  target: Target,
  { table, sources, newest }: ProductSources,
  { configuration: own, semantics, range }: Scope,
): SliceInputs[] {
  const edges = sources.map((source) => resolveEdge(target, source));
  const waiting = awaitedBy(target, edges);
  const configuration = withColumnsOf(target, sources, own);
  const slice = (id: SliceId, inputs: Input[]): SliceInputs => {
    return { id, fingerprint: { inputs: digest(inputs), configuration, semantics }, inputs, files: [], waiting };
  };

  const shared = edges
    .filter(({ source, mapping }) => source.entry && mapping === "whole")
    .map(({ source }) => wholeInput(source, edgeTo(target, source.name).reads));
  if (target.grain === "whole") {
    const clock = newest ? [{ key: newest.table, etag: newest.day }] : [];
    return [{ ...slice(WHOLE, [...shared, ...clock]), today: newest?.day }];
  }
  const obstacle = sources.every(({ entry }) => entry) ? obstacleTo(config, target, edges) : undefined;
  if (obstacle) return [{ ...slice(WHOLE, shared), waiting: undefined, obstacle }];

  const periodic = edges.filter(({ mapping }) => mapping !== "whole");
  const periods = periodsOf(target, table, periodic).filter((period) => isWithin(period, range));
  return periods.map((period) => {
    // A partition whose events are not known may feed any period.
    const reads = periodic.map((feed) => ({
      feed,
      partitions: [...feed.read(period).partitions, ...feed.unsurveyed.slice(0, 1)],
    }));
    const inputs = reads.flatMap(({ feed: { source }, partitions }) =>
      partitions.map((one) => partitionInput(source, one, edgeTo(target, source.name).reads)),
    );
    const made = slice(period, inputs.length > 0 ? [...inputs, ...shared] : []);
    const makers = reads.filter(({ feed }) => feed.periods.has(period) || feed.unsurveyed.length > 0);
    const builds = makers.flatMap(({ partitions }) => partitions.flatMap(({ build }) => build ?? []));
    const sourceBuiltAt = maxOf(builds, ({ builtAt }) => builtAt, 0);
    // A period that no source has any more is made of nothing, and a rebuild drops it.
    return makers.length > 0 ? { ...made, sourceBuiltAt } : { ...made, inputs: [] };
  });
}

/** Returns the periods that the product has or should have, in order. */
export function periodsOf({ grain }: Target, table: PublishedTable, edges: readonly ResolvedEdge[]): Period[] {
  const built = table.partitions.flatMap(({ period }) => period ?? []);
  const unsurveyed = edges.flatMap((feed) => feed.unsurveyed.flatMap(({ period }) => period ?? []));
  return unique([
    ...edges.flatMap(({ periods }) => [...periods]),
    ...unsurveyed.map((period) => periodHolding(firstDayOf(period), grain)),
    ...built.filter((period) => isMonth(period) === (grain === "month")),
  ]).sort();
}

function awaitedBy(target: Target, edges: readonly ResolvedEdge[]): string | undefined {
  const absent = edges.filter(({ source }) => !source.entry);
  const isWaiting = target.sourcesAreOptional ? absent.length === edges.length : absent.length > 0;
  if (isWaiting) return `the first build of ${named(absent)}`;
  const unsurveyed = edges.filter((feed) => feed.unsurveyed.length > 0);
  return unsurveyed.length > 0 ? `a run on ${named(unsurveyed)}, to record the days of its events` : undefined;
}

function named(edges: readonly ResolvedEdge[]): string {
  return edges.map(({ source }) => source.name).join(", ");
}

function obstacleTo(config: Config, target: Target, edges: readonly ResolvedEdge[]): Failure | undefined {
  const message = grainProblem(target, edges) ?? eventTimeProblem(config, target, edges);
  return message ? { message, runbook: "run-failed" } : undefined;
}

function grainProblem(target: Target, edges: readonly ResolvedEdge[]): string | undefined {
  const keys = KEYS_OF_GRAIN[target.grain === "month" ? "month" : "day"];
  const partitioned = `partitioned by ${keys.slice(0, -1).join(", ")} and ${keys.at(-1)}`;
  for (const { source } of edges.filter(({ mapping }) => mapping === "whole")) {
    const { mapping, daysBefore } = edgeTo(target, source.name);
    const advice = `needs ${source.name} to be ${partitioned}. Take it out, to read the table whole`;
    if (mapping === "asOf") return `as_of_sources ${advice}`;
    if (daysBefore > 0) return `days_before ${advice}`;
  }
  if (edges.some(({ mapping }) => mapping === "period" || mapping === "event")) return undefined;
  return `by_${target.grain} needs a source that is ${partitioned}. Remove it from consume_spec`;
}

function eventTimeProblem(
  { targets }: Config,
  { eventTime }: Target,
  edges: readonly ResolvedEdge[],
): string | undefined {
  if (!eventTime) return undefined;
  const { column } = eventTime;
  const dated = edges.filter(({ mapping }) => mapping === "event");
  const periodic = edges.filter(({ mapping }) => mapping === "period");
  if (dated.length === 0) return `event_time names "${column}", but ${named(periodic)} has no such column`;
  for (const { name, entry } of dated.map(({ source }) => source)) {
    const type = entry?.columns.find((one) => one.name === column)?.type;
    if (type !== "date" && type !== "timestamp")
      return `event_time needs a date or a timestamp, but "${column}" of ${name} is ${type}. Convert it there`;
    if (!targets.find((source) => source.name === name)?.eventColumns)
      return `event_time needs ${name} to be built by day or by month. Change that, or name it in whole_sources`;
  }
  return undefined;
}

/**
 * A partition is read through its table's columns, which other partitions decide. They count as configuration, so
 * that a new column starts no backfill. Their order does not count, or a feed that shuffles it would never be current.
 */
function withColumnsOf(target: Target, sources: readonly PublishedTable[], configuration: string): string {
  const columnsRead = ({ name, entry }: PublishedTable) => {
    const wanted = edgeTo(target, name).reads.columns;
    const read = entry?.columns.filter((column) => !wanted || wanted.includes(column.name));
    return [name, read?.map((column) => `${column.name} ${column.type}`).sort()];
  };
  return digest([configuration, sources.map(columnsRead)]);
}

function partitionInput({ name }: PublishedTable, partition: PublishedPartition, reads: ReadSet): Input {
  const { period, entry } = partition;
  const parts = period ? [period, ...entry.values.slice(period.split("-").length)] : entry.values;
  return { key: `${name}/${parts.join("-")}`, etag: versionOf(partition, reads) };
}

export function wholeInput({ name, partitions }: PublishedTable, reads: ReadSet): Input {
  return { key: name, etag: digest(partitions.map((one) => [one.entry.values, versionOf(one, reads)])) };
}
