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
import type { Column, Schema } from "../lake/schema";
import type { SliceId } from "../lake/slice";
import { type DriveOptions, drive } from "../rebuild/drive";
import { preview } from "../rebuild/plan/preview";
import { readLakeState } from "../state/lake-state";
import { LakeView } from "../state/lake-view";
import { failureOf } from "../state/slice";
import type { TableState } from "../state/table-state";
import { DEFAULT_DAY, filesIn, problemIn, type TestCase } from "./cases";
import { type GivenTable, readGiven } from "./given";
import { deliver, standInFeed, standIns } from "./stand-ins";
import { fromQuery, type Value } from "./values";

const UPLOADED_AT = new Date(DEFAULT_DAY);

export interface TestContext extends Pick<DriveOptions, "signal" | "onActivity"> {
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
    /** The other things that went wrong. No case can expect them. */
    readonly problems: readonly string[],
    /** The tables that the configuration has made, which leaves out those of made-up rows. */
    readonly built: ReadonlyMap<TableName, Schema>,
    readonly hasGiven: boolean,
  ) {}

  static async build(testCase: TestCase, folder: string, context: TestContext): Promise<CaseLake> {
    const given = readGiven(testCase, context.config);
    const lake = await emptyLake(folder, { ...context, config: configFor(context.config, given.tables) });
    const undelivered = await deliverAll(testCase, given.tables, join(folder, "collect"));
    const before = new LakeView(lake);
    const targets = await before.targets();
    const { requests, misplaced } = await preview(before, targets, { kind: "stale" }, { downstream: true });
    const { signal, onActivity } = context;
    const options = { allowEmpty: false, downstream: true, graceMs: 0, signal, onActivity };
    const { errors } = await drive(lake, requests, options);
    const states = await readLakeState(new LakeView(lake));
    const inCase = (message: string) => message.replaceAll(join(folder, "collect"), () => testCase.collect);
    const allFailures = states.flatMap(({ target, slices }) =>
      slices.flatMap((slice) => {
        const failure = failureOf(slice);
        return failure ? { table: target.name, id: slice.id, message: inCase(failure.message) } : [];
      }),
    );
    const lost = [...(await before.collectFolders()).misplaced, ...misplaced];
    const fileOf = (table: TableName) =>
      given.tables.find((one) => [one.target.name, standInFeed(one)].includes(table))?.file;
    const problems = [
      ...given.problems,
      ...undelivered,
      ...allFailures.filter(({ table }) => fileOf(table)).map(({ table, message }) => `${fileOf(table)}: ${message}`),
      ...lost.map(({ key, reason }) => `${join(testCase.collect, key)} will never load: ${reason}`),
      ...errors.map(({ table, error }) => `${table}: ${inCase(messageOf(error))}`),
    ];
    const built = new Map<TableName, Schema>();
    const own = states.filter(({ target }) => !fileOf(target.name));
    for (const name of own.flatMap(({ target }) => Object.values(target.outputs))) {
      const entry = await lake.catalog.getTable(name);
      if (entry) built.set(name, { columns: entry.columns, partitionKeys: entry.partitionKeys });
    }
    const failures = allFailures.filter(({ table }) => !fileOf(table));
    return new CaseLake(lake, states, failures, problems, built, given.tables.length > 0);
  }

  /** Returns undefined if the table does not exist. */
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
export async function emptyLake(folder: string, { configDir, config, worker }: TestContext): Promise<Backend> {
  initLocalLake(folder, configDir);
  const lake = await localConnector(folder, processHost(), worker).open();
  return { ...lake, config, readConfig: async () => config };
}

/** Delivers the case's files and made-up rows. Returns a problem for each table of rows that could not be written. */
async function deliverAll({ collect }: TestCase, given: readonly GivenTable[], tier: string): Promise<string[]> {
  for (const file of filesIn(collect)) {
    const copy = join(tier, file);
    mkdirSync(dirname(copy), { recursive: true });
    copyFileSync(join(collect, file), copy);
  }
  const problems: string[] = [];
  for (const table of given) await deliver(table, tier).catch((error) => problems.push(problemIn(table.file, error)));
  for (const file of filesIn(tier)) utimesSync(join(tier, file), UPLOADED_AT, UPLOADED_AT);
  return problems;
}

/** A table that is read in place gets the case's files too, and never the real ones. */
function configFor(config: Config, given: readonly GivenTable[]): Config {
  const targets = config.targets.flatMap((target) => {
    const rows = given.find((one) => one.target === target);
    if (rows) return standIns(rows);
    return target.collect ? { ...target, collect: { ...target.collect, source: undefined } } : target;
  });
  return { ...config, targets };
}
