/** Step 7: what a table must rebuild because of the runs that came before it. */
import { unique } from "../../../util/collections";
import type { Target } from "../../config";
import type { TableName } from "../../lake/names";
import { isMonth, type Period, periodHolding } from "../../lake/periods";
import type { PartitionEntry } from "../../lake/ports";
import type { Publication } from "../../lake/records/publication";
import type { Selection } from "../../lake/records/request";
import { type SliceId, WHOLE } from "../../lake/slice";
import { eventDaysOf } from "../../state/periods";

/** What happened, or will happen, to the tables that one run writes. */
export interface Change {
  readonly run: string;
  readonly tables: readonly TableName[];
  readonly slices: readonly SliceId[];
  /** The main table's entries that came and went. A change that is only planned has none yet. */
  readonly entries?: readonly PartitionEntry[];
}

export function changeOf({ run, tables, slices }: Publication & { run: string }): Change {
  const published = slices.filter((slice) => slice.published);
  const switches = published.flatMap(({ partitions }) =>
    partitions.filter(({ table }) => table === tables.at(-1)?.table),
  );
  return {
    run,
    tables: tables.map(({ table }) => table),
    slices: published.map(({ id }) => id),
    entries: switches.flatMap(({ before, after }) => [before ?? [], after ?? []].flat()),
  };
}

/** None, if the changes do not reach the target. What they select is rebuilt only where it is really stale. */
export function downstreamSelections(target: Target, changes: readonly Change[]): Selection[] {
  const touching = (names: readonly TableName[]) => {
    return changes.filter(({ tables, slices }) => slices.length > 0 && tables.some((table) => names.includes(table)));
  };
  // What was held back for these tables may go ahead now.
  const released = touching([...(target.waitsFor?.tables ?? []), ...target.references]).length > 0;
  const fed = touching(target.sources);
  const slices = touching(target.wholeSources ?? []).length > 0 ? undefined : periodsReached(target, fed);
  return [
    ...(released ? [{ kind: "automatic" } as const] : []),
    ...(fed.length > 0 ? [{ kind: "stale", slices } as const] : []),
  ];
}

/** Nothing, if the changes may reach any. */
function periodsReached({ grain, eventTime }: Target, changes: readonly Change[]): Period[] | undefined {
  const changed = changes.flatMap(({ slices }) => slices);
  if (grain === "whole" || changed.includes(WHOLE) || (grain === "day" && changed.some(isMonth))) return undefined;
  const events = eventTime ? changes.flatMap(({ entries }) => entries?.map((one) => eventDaysOf(one, eventTime))) : [];
  if (events.includes(undefined)) return undefined;
  const periods = [...changed, ...events.flatMap((days) => days ?? [])];
  return unique(periods.map((period) => periodHolding(period, grain)));
}

/**
 * A walk through the tables in build order. The command line keeps one for a whole command. The workflow keeps only
 * its `remainder` between calls, and makes it again from that.
 */
export class Cascade {
  /** The tables that were passed over because a product that they read failed. */
  readonly blocked: TableName[] = [];

  constructor(
    private ahead: readonly Target[],
    private readonly changes: Change[] = [],
    private readonly failed: Target[] = [],
  ) {}

  /** Moves on to the next table that is asked for, or that the changes reach. */
  next(isAsked: (target: Target) => boolean = () => false): Target | undefined {
    for (const [index, target] of this.ahead.entries()) {
      const isWanted = isAsked(target) || this.changesReaching([target]).length > 0;
      if (this.failed.some((fault) => blocks(fault, target))) {
        this.failed.push(target);
        if (isWanted) this.blocked.push(target.name);
      } else if (isWanted) {
        this.ahead = this.ahead.slice(index + 1);
        return target;
      }
    }
    this.ahead = [];
    return undefined;
  }

  /** What the target must rebuild because of the runs so far, and which runs those are. */
  demandsOn(target: Target): { selections: Selection[]; causes: string[] } {
    const changes = this.changesReaching([target]);
    return { selections: downstreamSelections(target, changes), causes: changes.map(({ run }) => run) };
  }

  addChanges(changes: readonly Change[]): void {
    this.changes.push(...changes);
  }

  /** For a table whose run failed and published nothing. */
  addFailure(target: Target): void {
    this.failed.push(target);
  }

  /** The runs and the failed tables that still matter to `current` and the tables after it. */
  remainder(current: Target): { causes: string[]; failures: TableName[] } {
    const readers = [current, ...this.ahead];
    return {
      causes: this.changesReaching(readers).map(({ run }) => run),
      failures: this.failed.filter((fault) => readers.some((reader) => blocks(fault, reader))).map(({ name }) => name),
    };
  }

  private changesReaching(readers: readonly Target[]): Change[] {
    return this.changes.filter((change) => readers.some((one) => downstreamSelections(one, [change]).length > 0));
  }
}

/** Building on a product that failed outright would mix old and new. */
function blocks(failed: Target, reader: Target): boolean {
  return !failed.collect && Object.values(failed.outputs).some((table) => reader.sources.includes(table));
}
