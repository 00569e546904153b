/** How each table reads its sources, and what that asks of them. */
import { uniqueBy } from "../../../util/collections";
import { digest } from "../../../util/text";
import type { EventColumn, ReadSet } from "../../contract/job";
import type { TableName } from "../../lake/names";
import type { Edge, Target } from "./target";

export function readSet(columns: ReadSet["columns"], hasFileName = false): ReadSet {
  return { key: digest([columns, hasFileName]).slice(0, 12), columns, hasFileName };
}

export const EVERY_COLUMN = readSet(null);

export function edgeTo({ edges }: Target, source: TableName): Edge {
  return edges?.[source] ?? { mapping: "whole", daysBefore: 0, reads: EVERY_COLUMN };
}

export function eventColumn(column: string, timeZone: string | undefined): EventColumn {
  return { key: timeZone ? `${column}@${timeZone}` : column, column, timeZone };
}

/** The target, with what its builds must record for the tables that read it. */
export function withReaders(target: Target, all: readonly Target[]): Target {
  const { name, grain } = target;
  const readers = all.filter(({ sources }) => sources.includes(name));
  const byPeriod = grain === "whole" ? [] : readers.filter((reader) => edgeTo(reader, name).mapping === "period");
  const eventTimes = byPeriod.flatMap(({ eventTime }) => eventTime ?? []);
  const eventColumns = uniqueBy(eventTimes, ({ key }) => key);
  const reads = [
    ...readers.map((reader) => edgeTo(reader, name).reads),
    ...(all.some(({ references }) => references.includes(name)) ? [EVERY_COLUMN] : []),
  ];
  const readSets = uniqueBy(reads, ({ key }) => key);
  return { ...target, ...(eventColumns.length > 0 && { eventColumns }), ...(readSets.length > 0 && { readSets }) };
}
