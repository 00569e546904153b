/** The records and journals of runs, read no further than a question needs: a lake has a record for every run. */
import pMap from "p-map";
import { z } from "zod";
import { RUNS_TABLE } from "../lake/audit";
import type { LakeError } from "../lake/errors";
import { CONCURRENCY } from "../lake/layout";
import type { TableName } from "../lake/names";
import type { ObjectStore } from "../lake/ports";
import { readRecord } from "../lake/records/envelope";
import { Journal, listOpenRuns } from "../lake/records/journal";
import { listRunIds, readRun } from "../lake/records/run-record";
import { RecordedCatalog } from "./recorded-catalog";
import { orUnreadable, UnreadableRecord } from "./unreadable";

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
    // Journals first: a run that ends meanwhile has its record by then.
    const open = async (run: Parameters<typeof Journal.open>[1]) => orUnreadable(Journal.open(this.control, run));
    const journals = await pMap(await listOpenRuns(this.control), open, { concurrency: CONCURRENCY });
    this.catalog.setOpenRuns(journals.flatMap((one) => (one instanceof Journal ? one.entry : [])));
    return this.read(await listRunIds(this.control));
  }

  async read(runs: readonly string[]): Promise<this> {
    const once = (run: string) => this.readings.get(run) ?? this.readings.set(run, this.add(run)).get(run);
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

  /** The run's line in the audit table is a second witness. */
  private async tableOf(run: string): Promise<TableName | undefined> {
    const key = `${RUNS_TABLE.folder}${run}.jsonl`;
    const row = await orUnreadable(readRecord(this.control, key, z.object({ table_name: z.string() })));
    return row instanceof UnreadableRecord ? undefined : row?.value.table_name;
  }
}
