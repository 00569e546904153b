/** How each table reads its sources, and what the builds of those sources must record for it. */
import { uniqueBy } from "../../../util/collections";
import { digest } from "../../../util/text";
import type { EventColumn, ReadSet } from "../../contract/job";
import type { TableName } from "../../lake/names";
import type { Edge, Target } from "./target";

export function readSet(columns: ReadSet["columns"], hasFileName = false): ReadSet {
  return { key: digest([columns, hasFileName]).slice(0, 12), columns, hasFileName };
}

export const EVERY_COLUMN = readSet(null);

export const WHOLE_EDGE: Edge = { mapping: "whole", daysBefore: 0, reads: EVERY_COLUMN };

export function edgeTo({ edges }: Target, source: TableName): Edge {
  return edges?.[source] ?? WHOLE_EDGE;
}

export function eventColumn(column: string, timeZone: string | undefined): EventColumn {
  return { key: timeZone ? `${column}@${timeZone}` : column, column, timeZone };
}

/** Adds how the target reads tables of dumps, and what its builds must record for the tables that read it. */
export function withReaders(target: Target, all: readonly Target[]): Target {
  const { name, grain } = target;
  const readers = all.filter(({ sources }) => sources.includes(name));
  const isByPeriod = (one: Target) => ["period", "lastOfPeriod"].includes(edgeTo(withDumps(one, all), name).mapping);
  const eventTimes = grain === "whole" ? [] : readers.filter(isByPeriod).flatMap(({ eventTime }) => eventTime ?? []);
  const eventColumns = uniqueBy(eventTimes, ({ key }) => key);
  const reads = [
    ...readers.map((reader) => edgeTo(reader, name).reads),
    ...(all.some(({ references }) => references.includes(name)) ? [EVERY_COLUMN] : []),
  ];
  const readSets = uniqueBy(reads, ({ key }) => key);
  const recorded = { ...(eventColumns.length > 0 && { eventColumns }), ...(readSets.length > 0 && { readSets }) };
  return { ...withDumps(target, all), ...recorded };
}

/** Reading two dumps would give each row twice, so a product reads one unless its settings name the source. */
function withDumps(target: Target, all: readonly Target[]): Target {
  const sources = all.filter(({ name }) => target.sources.includes(name));
  const dumps = sources.filter(({ name, collect }) => collect?.delivery === "full" && !edgeTo(target, name).isNamed);
  if (dumps.length === 0) return target;
  // The dumps give the product its periods only if no other source does.
  const hasOtherPeriods = sources.some(
    (source) => !dumps.includes(source) && source.grain !== "whole" && edgeTo(target, source.name).mapping === "period",
  );
  const byPeriod = hasOtherPeriods ? "asOf" : "lastOfPeriod";
  const mapping = target.grain === "whole" ? "newest" : byPeriod;
  const edges = dumps.map(({ name }): [TableName, Edge] => [name, { ...edgeTo(target, name), mapping }]);
  return { ...target, edges: { ...target.edges, ...Object.fromEntries(edges) } };
}
