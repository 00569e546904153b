/** Decides, slice by slice, what a verified build changes in the catalog. Pure. */

import { groupBy, sum } from "../../../util/collections";
import { count } from "../../../util/text";
import type { Target } from "../../config";
import { valuesKey } from "../../lake/entries";
import { catalogProblem } from "../../lake/hive";
import { periodFolder, runFolder } from "../../lake/layout";
import type { OutputRole } from "../../lake/names";
import { placementOf, type TableName } from "../../lake/names";
import { packEvents } from "../../lake/periods";
import type { PartitionEntry, TableEntry } from "../../lake/ports";
import {
  type BuildRecord,
  buildRecordParameters,
  CARRYOVER_PARAMETER,
  CONFIGURED_PARAMETER,
  withoutBuildRecord,
} from "../../lake/records/build-record";
import type { PhaseNamed } from "../../lake/records/journal";
import {
  type PartitionChange,
  type PlannedSlice,
  type SliceOutcome,
  type TableChange,
  unpublished,
} from "../../lake/records/publication";
import type { Schema } from "../../lake/schema";
import { type Failure, WHOLE } from "../../lake/slice";
import { described, redescribed } from "../../state/descriptions";
import { type PublishedPartition, type PublishedTable, versionOf } from "../../state/published";
import { retentionParameter } from "../../state/retention";
import type { BuiltSlice, NewPartition } from "../job/verify";
import { followPartitions } from "../plan/table-entry";
import { withoutPublished } from "./cleanup";
import { additionTo } from "./in-place";
import { SchemaGate } from "./table-schema";

/** Glue's limit is 512,000 characters. */
const MAX_PARAMETER_LENGTH = 400_000;

export interface BuilderContext {
  readonly target: Target;
  readonly run: string;
  readonly allowEmpty: boolean;
  readonly phase: PhaseNamed<"building">;
  readonly now: number;
  /** Each table of the family, as published before the run. */
  readonly tables: readonly PublishedTable[];
}

export class PublicationBuilder {
  /** The entry that the last added slice proposes for each output. */
  private readonly entries = new Map<TableName, TableEntry>();
  private readonly periods: Map<TableName, Map<string | undefined, PublishedPartition[]>>;
  private readonly replaced: ReadonlyMap<string, PublishedPartition>;
  private readonly gate: SchemaGate;
  /** The main table, as published before the run. */
  readonly main: PublishedTable;

  constructor(private readonly context: BuilderContext) {
    const { target, tables, phase } = context;
    this.main = tables.find(({ name }) => name === target.name) ?? { name: target.name, partitions: [] };
    this.periods = new Map(tables.map(({ name, partitions }) => [name, groupBy(partitions, ({ period }) => period)]));
    this.replaced = new Map(this.main.partitions.map((one) => [valuesKey(one.entry.values), one]));
    this.gate = new SchemaGate(phase.schemaChange, this.main, phase.slices);
  }

  /** Adds a built slice. Call it in order of day. */
  add(planned: PlannedSlice, built: BuiltSlice): SliceOutcome {
    const { counts, rules, summary, isAddition } = built.report;
    const slice = isAddition ? { ...planned, replaces: [] } : { ...planned, addition: undefined };
    const { schemas } = built.batch;
    const notes = [...slice.notes, ...built.report.notes];
    const rows = sum(built.partitions, (partition) => (partition.role === "main" ? partition.rows : 0));
    const failure =
      built.failure ??
      catalogRefusal(built) ??
      eventsRefusal(built) ??
      (isAddition ? undefined : this.emptinessRefusal(slice, rows)) ??
      (schemas.main && this.gate.admit(slice, schemas.main));
    if (failure) return { ...unpublished(slice, failure), counts, rules, notes };

    for (const [role, table] of Object.entries(this.context.target.outputs) as [OutputRole, TableName][]) {
      const schema = schemas[role];
      if (schema) this.entries.set(table, this.tableEntry(table, schema, slice, built));
    }
    const entries = built.partitions.map((partition) => ({
      ...partition,
      entry: this.partitionEntry(slice, built, partition),
    }));
    const files = built.partitions.flatMap((partition) => partition.files);
    const changes = this.changes(slice, entries);
    const partitions = isAddition ? changes.flatMap(additionTo) : changes;
    const replaces = this.withoutKeptFiles(slice, built);
    return { ...slice, published: true, counts, rules, notes, summary, files, replaces, partitions };
  }

  /** Adds a day with no inputs. A product drops it. A cleanse table keeps it, empty, to show that it is up to date. */
  addVacant(slice: PlannedSlice): SliceOutcome {
    const { target, run } = this.context;
    const failure = this.emptinessRefusal(slice, 0);
    if (failure) return unpublished(slice, failure);
    const entry = {
      values: slice.id.split("-"),
      location: runFolder(periodFolder(target.name, slice.id), run),
      columns: [],
      parameters: this.buildRecord(slice, { rows: 0, quarantined: 0, files: 0 }),
    };
    const partitions = this.changes(slice, target.collect ? [{ table: target.name, entry }] : []);
    return { ...slice, published: true, rules: [], files: [], partitions };
  }

  /** Returns the change to each table's own entry. The main table comes last. */
  tableChanges(slices: readonly SliceOutcome[]): TableChange[] {
    const { target, tables } = this.context;
    const changes = [...tables.filter((table) => table !== this.main), this.main].map((table): TableChange => {
      const before = table.entry ?? null;
      if (!slices.some(({ published }) => published)) return { table: table.name, before, after: before };
      const isMade = Object.values(target.outputs).includes(table.name);
      const change = { table: table.name, before, after: isMade ? (this.entries.get(table.name) ?? before) : null };
      return target.grain === "whole" ? change : followPartitions(change, table, slices);
    });
    return changes
      .filter(({ table, before }) => before || Object.values(target.outputs).includes(table))
      .map((change) => (change.table === target.name ? this.withDescriptions(change) : change));
  }

  /** Applies even if no slice is published, or one day that keeps failing would block new descriptions. */
  private withDescriptions(change: TableChange): TableChange {
    const { before, after } = change;
    const { target } = this.context;
    return {
      ...change,
      after: after && after !== before ? described(after, target) : (redescribed(this.main, target) ?? after),
    };
  }

  private publishedIn(table: TableName, { id }: PlannedSlice): readonly PublishedPartition[] {
    const periods = this.periods.get(table);
    return id === WHOLE ? [...(periods?.values() ?? [])].flat() : (periods?.get(id) ?? []);
  }

  /** A partition that the job kept is not replaced, so its files must not be deleted. */
  private withoutKeptFiles(slice: PlannedSlice, built: BuiltSlice): PlannedSlice["replaces"] {
    const kept = new Set(
      built.partitions.filter((one) => one.kept).map((one) => `${one.table} ${valuesKey(one.values)}`),
    );
    if (kept.size === 0) return slice.replaces;
    return this.context.tables.flatMap(({ name, partitions }) => {
      const own = slice.replaces.filter(({ table }) => table === name);
      const staying = partitions.filter(({ entry }) => kept.has(`${name} ${valuesKey(entry.values)}`));
      return withoutPublished(own, staying);
    });
  }

  private emptinessRefusal(slice: PlannedSlice, rows: number): Failure | undefined {
    // An entry that no rebuild wrote is taken to hold rows.
    const before = sum(this.publishedIn(this.context.target.name, slice), ({ build }) => build?.rows ?? 1);
    if (rows > 0 || before === 0 || this.context.allowEmpty || slice.mayEmpty) return undefined;
    const message = `the rebuild has no rows, and would replace ${count(before, "row")}. If that is meant, add --allow-empty`;
    return { message, runbook: "bad-file-loaded" };
  }

  private tableEntry(table: TableName, schema: Schema, slice: PlannedSlice, built: BuiltSlice): TableEntry {
    const { target, run, tables, now } = this.context;
    const isMain = table === target.name;
    const { folder } = placementOf(table);
    const current = tables.find(({ name }) => name === table)?.entry;
    const { [CARRYOVER_PARAMETER]: _, ...lasting } = withoutBuildRecord(current?.parameters);
    const carryover = isMain && built.batch.carryover != null ? JSON.stringify(built.batch.carryover) : "";
    const partitions = built.partitions.filter((partition) => partition.table === table);
    const unchanged =
      schema.partitionKeys.length === 0 && partitions[0] ? this.unchangedIn(slice, partitions[0]) : undefined;
    return {
      ...schema,
      location: schema.partitionKeys.length > 0 ? folder : runFolder(folder, run),
      parameters: {
        ...lasting,
        ...(slice.id === WHOLE && this.buildRecord(slice, { ...totalsOf(partitions, built), unchanged })),
        ...(isMain && target.declaredIn && { [CONFIGURED_PARAMETER]: "true" }),
        ...(isMain && retentionParameter(target, current, now)),
        // A carryover that is too long is dropped, which only gives the next job more to do.
        ...(carryover && carryover.length <= MAX_PARAMETER_LENGTH && { [CARRYOVER_PARAMETER]: carryover }),
      },
    };
  }

  /** Returns undefined for a partition that stays as it is. */
  private partitionEntry(slice: PlannedSlice, built: BuiltSlice, partition: NewPartition): PartitionEntry | undefined {
    const { values, location, role, kept } = partition;
    const { length } = built.report.partitions.main ?? [];
    const parts = slice.id !== WHOLE && length > 1 ? length : undefined;
    const found = role === "main" && {
      filled: built.report.filled,
      events: eventsOf(built),
      parts,
      forgotten: built.report.forgotten,
    };
    const totals = { ...totalsOf([partition], built), ...found, unchanged: this.unchangedIn(slice, partition) };
    // A whole table's rejected rows belong to no one partition.
    const parameters = this.buildRecord(slice, slice.id === WHOLE ? { ...totals, quarantined: 0 } : totals);
    return kept ? undefined : { values, location, columns: built.batch.schemas[role]?.columns ?? [], parameters };
  }

  /** Keeps the earlier version for each reader whose columns the job found unchanged, so that it does not go stale. */
  private unchangedIn({ lastInput }: PlannedSlice, { values, unchanged }: NewPartition): BuildRecord["unchanged"] {
    const before = this.replaced.get(valuesKey(values));
    if (!before || !unchanged) return undefined;
    const spared = this.context.target.readSets?.filter(
      ({ key, hasFileName }) => unchanged.includes(key) && (!hasFileName || before.build?.lastInput === lastInput),
    );
    return spared?.length
      ? Object.fromEntries(spared.map((reads) => [reads.key, versionOf(before, reads)]))
      : undefined;
  }

  private buildRecord({ fingerprint, lastInput }: PlannedSlice, totals: Totals): Record<string, string> {
    return buildRecordParameters({
      ...fingerprint,
      ...totals,
      run: this.context.run,
      builtAt: this.context.now,
      recipeHash: this.context.phase.recipe,
      lastInput,
    });
  }

  /** Each new entry replaces the one with its values, and the slice's other entries are dropped. */
  private changes(
    slice: PlannedSlice,
    entries: readonly { table: TableName; values?: readonly string[]; entry?: PartitionEntry }[],
  ): PartitionChange[] {
    return this.context.tables.flatMap(({ name: table }) => {
      const changes = new Map<string, PartitionChange>();
      for (const { entry } of this.publishedIn(table, slice)) {
        changes.set(valuesKey(entry.values), { table, values: entry.values, before: entry, after: null });
      }
      for (const { entry, values = entry?.values ?? [] } of entries.filter((e) => e.table === table)) {
        const key = valuesKey(values);
        if (entry) changes.set(key, { table, values, before: changes.get(key)?.before ?? null, after: entry });
        else changes.delete(key);
      }
      return [...changes.values()].filter(({ values }) => values.length > 0);
    });
  }
}

/** Refuses names and types that readers cannot parse. Every entry that a rebuild writes passes through here. */
function catalogRefusal({ batch, partitions }: BuiltSlice): Failure | undefined {
  const problems = Object.entries(batch.schemas).map(([role, schema]) => {
    const values = partitions.filter((partition) => partition.role === role).map((partition) => partition.values);
    return catalogProblem(schema, values);
  });
  const message = problems.find(Boolean);
  return message ? { message, runbook: "run-failed" } : undefined;
}

function eventsOf({ report: { events } }: BuiltSlice): BuildRecord["events"] {
  return events && packEvents(events);
}

function eventsRefusal(built: BuiltSlice): Failure | undefined {
  const events = eventsOf(built) ?? {};
  if (JSON.stringify(events).length <= MAX_PARAMETER_LENGTH) return undefined;
  const advice = "Reject the wrong dates with a rule, or give the product another event_time";
  const message = `${Object.keys(events).join(" or ")} has more days than the catalog can record. ${advice}`;
  return { message, runbook: "bad-file-loaded" };
}

type Totals = Pick<
  BuildRecord,
  "rows" | "quarantined" | "files" | "filled" | "events" | "unchanged" | "parts" | "forgotten"
>;

function totalsOf(partitions: readonly NewPartition[], { report }: BuiltSlice): Totals {
  return {
    rows: sum(partitions, ({ rows }) => rows),
    quarantined: partitions.every(({ role }) => role === "main") ? report.counts.quarantined : 0,
    files: sum(partitions, ({ files }) => files.length),
  };
}
