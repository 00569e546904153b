/** Queries a local lake with DuckDB, through the catalog. */
import {
  type DuckDBConnection,
  DuckDBInstance,
  type DuckDBResult,
  DuckDBTypeId,
  type DuckDBValueConverter,
  type Json,
  JsonDuckDBValueConverter,
  StatementType,
} from "@duckdb/node-api";
import { AUDIT_TABLES } from "../../lake/audit";
import { LakeError, messageOf, throwIfAborted, UsageError } from "../../lake/errors";
import { AUDIT_DATABASE, baseTableOf, splitName, type TableName } from "../../lake/names";
import { sourceTable } from "../../rebuild/job/sources";
import { describeLag, icebergState } from "../../state/iceberg";
import { ownIcebergEntry } from "../../state/iceberg-files";
import type { Lake } from "../../state/lake";
import { type PublishedTable, readPublished } from "../../state/published";
import type { QueryResult } from "../backend";
import { jsonLinesView, parquetView } from "./duckdb-views";

const NOT_TEXT = /INT|DECIMAL|FLOAT|DOUBLE|BOOLEAN|DATE|TIME/;

export async function queryLocally(
  lake: Lake,
  tables: readonly TableName[],
  sql: string,
  signal?: AbortSignal,
): Promise<QueryResult> {
  const instance = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" });
  const connection = await instance.connect();
  const interrupt = () => connection.interrupt();
  signal?.addEventListener("abort", interrupt);
  const close = () => {
    signal?.removeEventListener("abort", interrupt);
    connection.closeSync();
    instance.closeSync();
  };
  try {
    await connection.run("set TimeZone = 'UTC'; attach ':memory:' as lake; use lake");
    for (const view of await viewsFor(lake, tables, sql)) await connection.run(view);
    throwIfAborted(signal);
    const result = await select(connection, sql);
    const columns = result.deduplicatedColumnNames().map((name, index) => {
      return { name, isText: !NOT_TEXT.test(DuckDBTypeId[result.columnTypeId(index)]) };
    });
    return { columns, rows: rowsOf(result, close) };
  } catch (error) {
    close();
    throw error instanceof LakeError ? error : queryFailure(error);
  }
}

/** Listing a table's files takes time, so only the tables that the query could mean get a view. */
async function viewsFor(lake: Lake, tables: readonly TableName[], sql: string): Promise<string[]> {
  const text = sql.toLowerCase();
  const listsTables = /^\s*show\b|information_schema/.test(text);
  const mayBeMeant = (name: TableName) =>
    listsTables || Object.values(splitName(name)).every((part) => text.includes(part));
  const published = tables.filter(mayBeMeant).map(async (name) => {
    const { partitions, ...schema } = await sourceTable(lake, await tableBehind(lake, name));
    const withColumns = partitions.map((one) => ({ ...one, columns: one.columns ?? schema.columns }));
    return parquetView(name, schema, withColumns);
  });
  const audit = AUDIT_TABLES.filter(({ name }) => mayBeMeant(`${AUDIT_DATABASE}.${name}`)).map(
    async ({ name, folder, columns }) => {
      const files = (await lake.stores.control.list(folder)).map(({ key }) => lake.stores.control.uri(key));
      return jsonLinesView(`${AUDIT_DATABASE}.${name}`, columns, files);
    },
  );
  return Promise.all([...published, ...audit]);
}

/**
 * Reads an Iceberg table through its base table, which has the same files. DuckDB would have to download its own
 * reader.
 */
async function tableBehind(lake: Lake, name: TableName): Promise<PublishedTable> {
  const source = baseTableOf(name);
  if (!source || !(await ownIcebergEntry(lake, source))) return readPublished(lake, name);
  const state = await icebergState(lake, await readPublished(lake, source));
  const lag = describeLag(state);
  if (!lag) return state.table;
  throw new LakeError(lag, {
    next: `Query ${source}, or use an engine that reads Iceberg.`,
    runbook: "iceberg-behind",
  });
}

async function select(connection: DuckDBConnection, sql: string): Promise<DuckDBResult> {
  const statements = await connection.extractStatements(sql);
  const statement = statements.count === 1 ? await statements.prepare(0) : undefined;
  if (statement && [StatementType.SELECT, StatementType.EXPLAIN].includes(statement.statementType))
    return statement.stream();
  throw new UsageError("query runs one SELECT statement", { next: "A table changes only by a rebuild." });
}

const toJson: DuckDBValueConverter<Json> = (value, type, converter) => {
  const isSmallInteger = typeof value === "bigint" && Number.isSafeInteger(Number(value));
  return isSmallInteger ? Number(value) : JsonDuckDBValueConverter(value, type, converter);
};

async function* rowsOf(result: DuckDBResult, close: () => void): AsyncIterable<readonly unknown[]> {
  try {
    for await (const chunk of result) yield* chunk.convertRows(toJson);
  } catch (error) {
    throw queryFailure(error);
  } finally {
    close();
  }
}

function queryFailure(cause: unknown): LakeError {
  const message = messageOf(cause).replace(/\n+LINE \d+:.*/s, "");
  return new LakeError(`the query failed: ${message}`, { next: "`glue-lake status` lists the tables.", cause });
}
