/**
 * Reads the records and journals of runs. A lake has a record for every run, so only those that are needed are read.
 */
import pMap from "p-map";
import { z } from "zod";
import { cached } from "../../util/collections";
import { RUNS_TABLE } from "../lake/audit";
import { valuesKey } from "../lake/entries";
import type { LakeError } from "../lake/errors";
import { CONCURRENCY } from "../lake/layout";
import type { TableName } from "../lake/names";
import type { ObjectStore, PartitionEntry, TableEntry } from "../lake/ports";
import { withoutBuildRecord } from "../lake/records/build-record";
import { orUnreadable, readRecord, UnreadableRecord } from "../lake/records/envelope";
import type { JournalEntry, OpenRun } from "../lake/records/journal";
import { Journal, listOpenRuns } from "../lake/records/journal";
import type { Publication } from "../lake/records/publication";
import type { RunRecord } from "../lake/records/run-record";
import { listRunIds, readRun } from "../lake/records/run-record";

export interface DamagedRun {
  /** Absent if nothing says which table the run was on. It could then be any. */
  readonly table?: TableName;
  readonly error: LakeError;
}

export class RunHistory {
  readonly damaged: DamagedRun[] = [];
  readonly catalog = new RecordedCatalog();
  /** For each table that has had a run: the tables that its runs wrote and read, its runs, and how many are not erased. */
  readonly lineage = new Map<
    TableName,
    { outputs: Set<TableName>; sources: Set<TableName>; runs: string[]; unerased: number }
  >();
  private readonly readings = new Map<string, Promise<void>>();
  private readonly ended = new Set<string>();

  constructor(private readonly control: ObjectStore) {}

  /** Call it again to catch up, which reads only what is new. */
  async readAll(): Promise<this> {
    // The journals are read first, so that a run that ends in between is found among the records.
    const open = (run: OpenRun) => orUnreadable(Journal.open(this.control, run));
    const journals = await pMap(await listOpenRuns(this.control), open, { concurrency: CONCURRENCY });
    this.catalog.setOpenRuns(journals.flatMap((one) => (one instanceof Journal ? one.entry : [])));
    return this.read(await listRunIds(this.control));
  }

  async read(runs: readonly string[]): Promise<this> {
    const once = (run: string) => cached(this.readings, run, () => this.add(run));
    await pMap(runs, once, { concurrency: CONCURRENCY });
    return this;
  }

  hasEnded(run: string): boolean {
    return this.ended.has(run);
  }

  /** The first damaged record that may be about this table. */
  damageTo(table: TableName): LakeError | undefined {
    return this.damaged.find((run) => (run.table ?? table) === table)?.error;
  }

  private async add(run: string): Promise<void> {
    const record = await orUnreadable(readRun(this.control, run));
    if (record instanceof UnreadableRecord) {
      this.damaged.push({ table: await this.tableOf(run), error: record.error });
    } else if (record) {
      this.ended.add(run);
      this.catalog.add(record);
      const known = this.lineage.get(record.table) ?? { outputs: new Set(), sources: new Set(), runs: [], unerased: 0 };
      known.runs.push(run);
      if (!record.isErased) known.unerased++;
      for (const { table } of record.tables) known.outputs.add(table);
      // A product's input is a table, or one of its days. A collect file's key has no dot before its first slash.
      for (const { key } of record.slices.flatMap(({ inputs }) => inputs)) known.sources.add(key.split("/")[0] ?? key);
      this.lineage.set(record.table, known);
    } else {
      this.readings.delete(run);
    }
  }

  /** Finds the table of a run whose record is damaged, from its row in the audit table. */
  private async tableOf(run: string): Promise<TableName | undefined> {
    const key = `${RUNS_TABLE.folder}${run}.jsonl`;
    const row = await orUnreadable(readRecord(this.control, key, z.object({ table_name: z.string() })));
    return row instanceof UnreadableRecord ? undefined : row?.value.table_name;
  }
}

/** The last change to an entry. `entry` is null if it was dropped. */
interface LatestEntry<Entry> {
  readonly entry: Entry | null;
  /** When it was published, and by which run. It sorts as text. */
  readonly at: string;
}

class LatestEntries {
  readonly tables = new Map<TableName, LatestEntry<TableEntry>>();
  readonly partitions = new Map<TableName, Map<string, LatestEntry<PartitionEntry>>>();
  /** When each table was last dropped, with whatever partitions it had. */
  readonly drops = new Map<TableName, LatestEntry<never>>();

  add({ tables, slices }: Publication, at: string): void {
    const published = slices.filter((slice) => slice.published);
    if (published.length === 0) return;
    for (const { table, after } of tables) {
      keepLater(this.tables, table, { entry: after, at });
      if (!after) keepLater(this.drops, table, { entry: null, at });
    }
    for (const { table, values, after } of published.flatMap(({ partitions }) => partitions)) {
      const entries = cached(this.partitions, table, () => new Map());
      keepLater(entries, valuesKey(values), { entry: after, at });
    }
  }
}

/**
 * What the catalog should contain according to the runs' records. It tells a lost entry from one that a run dropped.
 */
class RecordedCatalog {
  private readonly ended = new LatestEntries();
  private open = new LatestEntries();

  /** Runs count in the order in which they published, since one may get its id long before it gets the lock. */
  add(record: RunRecord): void {
    const { publishedAt, run } = record;
    if (publishedAt !== undefined) this.ended.add(record, `${new Date(publishedAt).toISOString()} ${run}`);
  }

  /** A run that has published and not ended has no record yet, and is later than any that has. */
  setOpenRuns(journals: readonly JournalEntry[]): void {
    this.open = new LatestEntries();
    for (const { phase } of journals) {
      if ("publication" in phase)
        this.open.add(phase.name === "publishing" ? undecided(phase.publication) : phase.publication, "open");
    }
  }

  tableEntry(table: TableName): TableEntry | undefined {
    return (this.open.tables.get(table) ?? this.ended.tables.get(table))?.entry ?? undefined;
  }

  /** As in `PublishedTable`, an unpartitioned table has one entry with no values, and locations are keys. */
  partitionEntries(table: TableName): PartitionEntry[] {
    const entry = this.tableEntry(table);
    if (!entry) return [];
    if (entry.partitionKeys.length === 0) return [{ ...entry, values: [] }];
    const droppedAt = this.ended.drops.get(table)?.at ?? "";
    const latest = new Map([...(this.ended.partitions.get(table) ?? []), ...(this.open.partitions.get(table) ?? [])]);
    const entries = [...latest.values()].filter(({ at }) => at > droppedAt).flatMap((one) => one.entry ?? []);
    return entries.filter(({ values }) => values.length === entry.partitionKeys.length);
  }
}

/**
 * Blanks the entries of a run that is still switching. Neither the old nor the new may be registered, since it will
 * finish.
 */
function undecided(publication: Publication): Publication {
  const tables = publication.tables.map((change) => {
    const { after } = change;
    const isListed = after && after.partitionKeys.length > 0;
    return { ...change, after: isListed ? { ...after, parameters: withoutBuildRecord(after.parameters) } : null };
  });
  const slices = publication.slices.map((slice) => {
    return { ...slice, partitions: slice.partitions.map((change) => ({ ...change, after: null })) };
  });
  return { ...publication, tables, slices };
}

function keepLater<Entry>(latest: Map<string, LatestEntry<Entry>>, key: string, change: LatestEntry<Entry>): void {
  if (change.at >= (latest.get(key)?.at ?? "")) latest.set(key, change);
}
