/** A case's own lake, built from nothing by the real job. */
import { copyFileSync, mkdirSync, utimesSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Backend } from "../backends/backend";
import { processHost } from "../backends/host";
import { initLocalLake, localConnector } from "../backends/local";
import { identifier } from "../backends/local/duckdb-views";
import type { Worker } from "../backends/local/spark-worker";
import type { Config } from "../config";
import { messageOf } from "../lake/errors";
import { splitName, type TableName } from "../lake/names";
import type { Column } from "../lake/schema";
import type { SliceId } from "../lake/slice";
import { type DriveOptions, drive } from "../rebuild/drive";
import { preview } from "../rebuild/plan/preview";
import { readLakeState } from "../state/lake-state";
import { LakeView } from "../state/lake-view";
import { failureOf } from "../state/slice";
import type { TableState } from "../state/table-state";
import { filesIn, type TestCase } from "./cases";
import { fromQuery, type Value } from "./values";

/** Git keeps no times, so every file counts as uploaded at this one. */
const UPLOADED_AT = new Date("2026-01-01T00:00:00Z");

export interface Workshop extends Pick<DriveOptions, "signal" | "onActivity"> {
  readonly configDir: string;
  readonly config: Config;
  readonly worker: Worker;
}

export interface SliceFailure {
  readonly table: TableName;
  readonly id: SliceId;
  readonly message: string;
}

export interface TableRows {
  readonly columns: readonly Column[];
  readonly rows: readonly (readonly Value[])[];
}

export class CaseLake {
  private constructor(
    private readonly lake: Backend,
    readonly states: readonly TableState[],
    readonly failures: readonly SliceFailure[],
    /** What went wrong besides, and no case can expect. */
    readonly problems: readonly string[],
  ) {}

  static async build(testCase: TestCase, folder: string, workshop: Workshop): Promise<CaseLake> {
    const lake = await deliveredLake(testCase, folder, workshop);
    const before = new LakeView(lake);
    const { requests, misplaced } = await preview(
      before,
      await before.targets(),
      { kind: "stale" },
      { downstream: true },
    );
    const { signal, onActivity } = workshop;
    const { errors } = await drive(lake, requests, {
      allowEmpty: false,
      downstream: true,
      graceMs: 0,
      signal,
      onActivity,
    });
    const states = await readLakeState(new LakeView(lake));
    const inCase = (message: string) => message.replaceAll(join(folder, "collect"), () => testCase.collect);
    const failures = states.flatMap(({ target, slices }) =>
      slices.flatMap((slice) => {
        const failure = failureOf(slice);
        return failure ? { table: target.name, id: slice.id, message: inCase(failure.message) } : [];
      }),
    );
    const lost = [...(await before.collectFolders()).misplaced, ...misplaced];
    return new CaseLake(lake, states, failures, [
      ...lost.map(({ key, reason }) => `${join(testCase.collect, key)} will never load: ${reason}`),
      ...errors.map(({ table, error }) => `${table}: ${inCase(messageOf(error))}`),
    ]);
  }

  /** Nothing, if the table does not exist. */
  async read(name: TableName): Promise<TableRows | undefined> {
    const entry = await this.lake.catalog.getTable(name);
    if (!entry) return undefined;
    const columns = [...entry.columns, ...entry.partitionKeys];
    const result = await this.lake.query(`select * from ${Object.values(splitName(name)).map(identifier).join(".")}`);
    const rows: Value[][] = [];
    for await (const row of result.rows) rows.push(columns.map(({ type }, index) => fromQuery(row[index], type)));
    return { columns, rows };
  }
}

/** The lake is never closed: that would only put its files' hashes in the machine's cache. */
async function deliveredLake({ collect }: TestCase, folder: string, workshop: Workshop): Promise<Backend> {
  initLocalLake(folder, workshop.configDir);
  for (const file of filesIn(collect)) {
    const copy = join(folder, "collect", file);
    mkdirSync(dirname(copy), { recursive: true });
    copyFileSync(join(collect, file), copy);
    utimesSync(copy, UPLOADED_AT, UPLOADED_AT);
  }
  const config = withoutSources(workshop.config);
  const lake = await localConnector(folder, processHost(), workshop.worker).open();
  return { ...lake, config, readConfig: async () => config };
}

/** A table that is read in place gets the case's files too, and never the real ones. */
function withoutSources(config: Config): Config {
  const targets = config.targets.map((target) =>
    target.collect ? { ...target, collect: { ...target.collect, source: undefined } } : target,
  );
  return { ...config, targets };
}
