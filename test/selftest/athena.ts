/** Athena's API over DuckDB, which reads the files in moto that the catalog in moto names. moto itself runs no SQL. */
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import type { AwsLake } from "../../lib/backends/aws";
import { jsonLinesView, parquetView } from "../../lib/backends/local/duckdb-views";
import { RUNS_TABLE } from "../../lib/lake/audit";
import { storeOf } from "../../lib/lake/layout";
import { baseTableOf } from "../../lib/lake/names";
import type { ObjectStore } from "../../lib/lake/ports";
import { icebergState } from "../../lib/state/iceberg";
import { dataFilesIn } from "../../lib/state/iceberg-files";
import { readPublished } from "../../lib/state/published";
import type { Script } from "../backends/endpoint";
import { temporaryFolder, write } from "../support/lake";

interface Query {
  readonly sql: string;
  rows?: unknown[][];
  error?: string;
}

export class DuckAthena {
  readonly queries: Query[] = [];

  constructor(private readonly lake: AwsLake) {}

  readonly script: Script = ({ operation, input }) => {
    if (operation === "StartQueryExecution") return { QueryExecutionId: this.start(input.QueryString) };
    const { rows, error } = this.queries[Number(input?.QueryExecutionId)] ?? {};
    if (operation === "GetQueryExecution") {
      const Status = { State: rows ? "SUCCEEDED" : error ? "FAILED" : "RUNNING", StateChangeReason: error };
      return { QueryExecution: { QueryExecutionId: input.QueryExecutionId, StatementType: "DML", Status } };
    }
    if (operation !== "GetQueryResults") return undefined;
    const Rows = [["_col0"], ...rows!].map((row) => ({ Data: row.map((value) => ({ VarCharValue: String(value) })) }));
    return { ResultSet: { ResultSetMetadata: { ColumnInfo: [{ Name: "_col0", Type: "varchar" }] }, Rows } };
  };

  private start(sql: string): string {
    const query: Query = { sql };
    this.run(sql).then(
      (rows) => Object.assign(query, { rows }),
      (error) => Object.assign(query, { error: error.message }),
    );
    return String(this.queries.push(query) - 1);
  }

  private async run(sql: string): Promise<unknown[][]> {
    const [, database, table] = /from "(\w+)"\."(\w+)"/.exec(sql)!;
    const instance = await DuckDBInstance.create(":memory:");
    const connection = await instance.connect();
    try {
      await connection.run(`attach ':memory:' as lake; use lake; ${await this.viewOf(`${database}.${table}`)}`);
      return (await connection.runAndReadAll(sql)).getRows();
    } finally {
      connection.closeSync();
      instance.closeSync();
    }
  }

  private async viewOf(prefixed: string): Promise<string> {
    const { databasePrefix } = this.lake.manifest;
    if (!prefixed.startsWith(databasePrefix)) throw new Error(`SCHEMA_NOT_FOUND: ${prefixed}`);
    const name = prefixed.slice(databasePrefix.length);
    if (name === "lake_audit.runs") {
      return jsonLinesView(prefixed, RUNS_TABLE.columns, await download(this.lake.stores.control, RUNS_TABLE.folder));
    }
    const source = baseTableOf(name);
    if (source) return this.icebergView(prefixed, source);
    const { entry, partitions } = await readPublished(this.lake, name);
    if (!entry) throw new Error(`TABLE_NOT_FOUND: ${prefixed}`);
    const withFiles = partitions.map(async ({ entry }) => {
      return { ...entry, files: await download(storeOf(this.lake, name), entry.location) };
    });
    return parquetView(prefixed, entry, await Promise.all(withFiles));
  }

  /** DuckDB has no Iceberg reader here. It gets those of the table's files that the form's snapshot names. */
  private async icebergView(prefixed: string, source: string): Promise<string> {
    const { table, snapshot } = await icebergState(this.lake, await readPublished(this.lake, source));
    if (!snapshot || !table.entry) throw new Error(`TABLE_NOT_FOUND: ${prefixed}`);
    const { keys } = await dataFilesIn(this.lake, source, snapshot);
    const withFiles = table.partitions.map(async ({ entry }) => {
      const named = keys.filter((key) => key.startsWith(entry.location));
      const files = await Promise.all(named.map((key) => download(storeOf(this.lake, source), key)));
      return { ...entry, files: files.flat() };
    });
    return parquetView(prefixed, table.entry, await Promise.all(withFiles));
  }
}

async function download(store: ObjectStore, folder: string): Promise<string[]> {
  const copies = temporaryFolder();
  const objects = await store.list(folder);
  return Promise.all(objects.map(async ({ key }, n) => write(join(copies, `${n}`), (await store.get(key))!.body)));
}
