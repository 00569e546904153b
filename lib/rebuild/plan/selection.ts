/** Which slices of a table a run is for. */

import { minOf, sum } from "../../../util/collections";
import { dayOf } from "../../../util/days";
import { NULL_PARTITION } from "../../lake/layout";
import { DAY_KEYS } from "../../lake/names";
import { firstDayOf, lastDayOf, unitOf } from "../../lake/periods";
import { sameInputs } from "../../lake/records/build-record";
import type { Selection } from "../../lake/records/request";
import { namesOf } from "../../lake/schema";
import { WHOLE } from "../../lake/slice";
import { type DayRange, isWithin } from "../../state/collect";
import { slicesReached } from "../../state/edges";
import { needsRebuild, type Slice } from "../../state/slice";
import { isRedefined, type TableState } from "../../state/table-state";

export function isForced({ kind }: Selection): boolean {
  return kind === "all" || kind === "days" || kind === "partition";
}

/** Whether a person has asked for just one day, with `--date` or `--partition`. */
export function namesOneDay(selection: Selection): boolean {
  return isForced(selection) && new Set(daysNamedBy(selection)).size === 1;
}

/** Returns the range of days that contains all that these selections choose, or undefined if there is no such limit. */
export function rangeOf(selections: readonly Selection[]): DayRange | undefined {
  const ends = selections.map(daysNamedBy);
  const days = ends.flatMap((named) => named ?? []).sort();
  const [from, to] = [days[0], days.at(-1)];
  return from && to && !ends.includes(undefined) && !days.includes(WHOLE) ? { from, to } : undefined;
}

function daysNamedBy(selection: Selection): string[] | undefined {
  if (selection.kind === "days") return [selection.from, selection.to];
  if (selection.kind === "stale") return selection.slices;
  if (selection.kind === "automatic" && selection.month)
    return [firstDayOf(selection.month), lastDayOf(selection.month)];
  const day = selection.kind === "partition" && dayOf(DAY_KEYS.map((key) => selection.values[key] ?? ""));
  return day ? [day] : undefined;
}

export function select(tableState: TableState, selections: readonly Selection[]): Slice[] {
  return matching(tableState, selections).filter(({ state }) => state !== "sealed");
}

/** The days that were asked for by name or with `--all`, and can never be built again. */
export function sealedAmong(tableState: TableState, selections: readonly Selection[]): Slice[] {
  return matching(tableState, selections.filter(isForced)).filter(({ state }) => state === "sealed");
}

function matching(tableState: TableState, selections: readonly Selection[]): Slice[] {
  const tests = selections.map((selection) => testFor(selection, tableState));
  return tableState.slices.filter((slice) => tests.some((isSelected) => isSelected(slice)));
}

function testFor(selection: Selection, tableState: TableState): (slice: Slice) => boolean {
  const keys = tableState.table.entry?.partitionKeys ?? [];
  switch (selection.kind) {
    case "all":
      return () => true;
    case "days":
      return ({ id, published }) => {
        if (id !== WHOLE) return isWithin(id, selection);
        return unitOf(keys) !== "day" || published.some(({ period }) => period && isWithin(period, selection));
      };
    case "partition":
      return ({ id, published }) => {
        if (id !== WHOLE) return matches(selection.values, DAY_KEYS, id.split("-"));
        return published.some(({ entry }) => matches(selection.values, namesOf(keys), entry.values));
      };
    case "stale": {
      const among = selection.slices && new Set(selection.slices);
      return (slice) => needsRebuild(slice) && (!among || among.has(slice.id));
    }
    case "outdated": {
      const outdated = new Set(outdatedIn(tableState));
      return (slice) => outdated.has(slice);
    }
    case "automatic": {
      const firstBuiltAt = firstBuildOf(tableState);
      const { target, sources, slices } = tableState;
      const { changed = {}, followsRollback: followsRemoval } = selection;
      const ids = slices.map(({ id }) => id);
      const reached = new Set(sources.flatMap((one) => slicesReached(target, one, changed[one.name] ?? [], ids)));
      return (slice) => {
        if (followsRemoval && isHeldAtEarlierRecipe(slice, tableState)) return false;
        return hasNewData(slice, tableState, firstBuiltAt) || (reached.has(slice.id) && needsRebuild(slice));
      };
    }
  }
}

/** Whether the slice was rolled back to an earlier configuration. Rolling its sources back must not undo that. */
function isHeldAtEarlierRecipe({ override, build }: Slice, tableState: TableState): boolean {
  return override?.state === "held" && (!build || isRedefined(tableState, build));
}

/** The slices of a product whose rebuild replaces rows that its sources may no longer give. */
export function outdatedIn({ target, table, slices }: TableState): Slice[] {
  if (target.collect) return [];
  // After a change of grain, the earlier partitions belong to no slice.
  const hasOthers = sum(slices, ({ published }) => published.length) < table.partitions.length;
  return slices.filter(({ published, build, fingerprint, reasons }) => {
    return hasOthers || (published.length > 0 && (!sameInputs(build, fingerprint) || reasons.includes("partial")));
  });
}

function matches(wanted: Record<string, string>, keys: readonly string[], values: readonly string[]): boolean {
  return Object.entries(wanted).every(([key, value]) => {
    const actual = values[keys.indexOf(key)];
    const isDatePart = (DAY_KEYS as readonly string[]).includes(key);
    return actual === (value || NULL_PARTITION) || (isDatePart && Number(actual) === Number(value));
  });
}

/** Inputs that have already failed or been rolled back are left to a person, unless the failure was transient. */
function hasNewData(slice: Slice, tableState: TableState, firstBuiltAt: number): boolean {
  const { fingerprint, build, override, sourceBuiltAt = 0 } = slice;
  const wasTried = sameInputs(override?.fingerprint, fingerprint) && !override?.failure?.passing;
  if (sameInputs(build, fingerprint) || wasTried) return false;
  if (tableState.target.collect) return true;
  // A product that is new or was redefined is a backfill, and so is each day that its sources had before it.
  return build ? !isRedefined(tableState, build) : sourceBuiltAt > firstBuiltAt;
}

/** When the table was first built as it is now defined, as far as its partitions show. */
function firstBuildOf(tableState: TableState): number {
  const builds = tableState.table.partitions.flatMap(({ build }) => build ?? []);
  const present = builds.filter((build) => !isRedefined(tableState, build));
  return minOf(present, ({ builtAt }) => builtAt);
}
