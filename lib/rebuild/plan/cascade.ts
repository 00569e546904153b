/**
 * The way from table to table, which the command line and the workflow share: each table in build order builds what
 * differs, once something that it depends on has published.
 */
import { type Target, upstreamOf } from "../../config";
import type { TableName } from "../../lake/names";
import type { Publication } from "../../lake/records/publication";
import type { Selection } from "../../lake/records/request";
import type { SliceId } from "../../lake/slice";

/** What one run has published. */
export interface Change {
  readonly run: string;
  readonly tables: readonly TableName[];
  readonly slices: readonly SliceId[];
}

export function changeOf({ run, tables, slices }: Publication & { run: string }): Change {
  const published = slices.filter((slice) => slice.published);
  return { run, tables: tables.map(({ table }) => table), slices: published.map(({ id }) => id) };
}

/** The command line keeps one for a whole command. The workflow keeps its `remainder`, and makes it again from that. */
export class Cascade {
  /** The tables that were passed over because a product that they read failed. */
  readonly blocked: TableName[] = [];

  constructor(
    private ahead: readonly Target[],
    /** False builds only what is asked for. */
    private readonly spreads = true,
    private readonly changes: Change[] = [],
    private readonly failed: Target[] = [],
  ) {}

  /** Moves on to the next table that is asked for, or that depends on one that has changed. */
  next(isAsked: (target: Target) => boolean = () => false): Target | undefined {
    for (const [index, target] of this.ahead.entries()) {
      const isWanted = isAsked(target) || this.causesOf(target).length > 0;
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
  demandsOn(target: Target, followsRollback?: boolean): { selections: Selection[]; causes: string[] } {
    const causes = this.causesOf(target);
    const changed = Object.fromEntries(
      target.sources.map((source) => [source, this.changesTo([source]).flatMap(({ slices }) => slices)]),
    );
    return { selections: causes.length > 0 ? [{ kind: "automatic", changed, followsRollback }] : [], causes };
  }

  addChanges(changes: readonly Change[]): void {
    this.changes.push(...changes);
  }

  /** For a table whose last try failed. It holds up its readers unless it has published something. */
  addFailure(target: Target): void {
    if (this.changesTo([target.name]).length === 0) this.failed.push(target);
  }

  /** The runs and the failed tables that still matter to `current` and the tables after it. */
  remainder(current: Target): { causes: string[]; failures: TableName[] } {
    const readers = [current, ...this.ahead];
    return {
      causes: this.causesOf(...readers),
      failures: this.failed.filter((fault) => readers.some((reader) => blocks(fault, reader))).map(({ name }) => name),
    };
  }

  private causesOf(...readers: Target[]): string[] {
    return this.spreads ? this.changesTo(readers.flatMap(upstreamOf)).map(({ run }) => run) : [];
  }

  private changesTo(names: readonly TableName[]): Change[] {
    return this.changes.filter(({ tables, slices }) => slices.length > 0 && tables.some((one) => names.includes(one)));
  }
}

/** Building on a product that failed outright would mix old and new. */
function blocks(failed: Target, reader: Target): boolean {
  return !failed.collect && Object.values(failed.outputs).some((table) => reader.sources.includes(table));
}
