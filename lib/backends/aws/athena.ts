import {
  AthenaClient,
  type ColumnInfo,
  GetQueryExecutionCommand,
  type GetQueryResultsOutput,
  paginateGetQueryResults,
  type QueryExecution,
  StartQueryExecutionCommand,
  StopQueryExecutionCommand,
} from "@aws-sdk/client-athena";
import { LakeError, throwIfAborted } from "../../lake/errors";
import type { QueryResult } from "../backend";
import { type Clock, pollUntil } from "./calls";
import { clientSettings, explaining } from "./clients";

const INTEGERS = ["tinyint", "smallint", "integer", "int", "bigint"];
const FLOATS = ["float", "real", "double"];

/** Runs SQL in the lake's workgroup, which decides where results go and how much a query may scan. */
export class Athena {
  private readonly client: AthenaClient;

  constructor(
    readonly workgroup: string,
    private readonly clock: Clock,
    region?: string,
  ) {
    this.client = explaining(new AthenaClient(clientSettings(region)));
  }

  /** Resolves when the statement has succeeded. One that outlasts `limitMs`, or is aborted, is cancelled. */
  async execute(
    sql: string,
    options: { database?: string; limitMs?: number; signal?: AbortSignal } = {},
  ): Promise<QueryExecution> {
    // The SDK adds an idempotency token, so its retries start the statement once.
    const { QueryExecutionId } = await this.client.send(
      new StartQueryExecutionCommand({
        QueryString: sql,
        WorkGroup: this.workgroup,
        ...(options.database && { QueryExecutionContext: { Database: options.database } }),
      }),
    );
    const ended = await pollUntil(this.clock, options.limitMs ?? Number.POSITIVE_INFINITY, async () => {
      if (options.signal?.aborted) return null;
      const { QueryExecution } = await this.client.send(new GetQueryExecutionCommand({ QueryExecutionId }));
      return /^(SUCCEEDED|FAILED|CANCELLED)$/.test(QueryExecution?.Status?.State ?? "") ? QueryExecution : undefined;
    });
    if (!ended) {
      await this.client.send(new StopQueryExecutionCommand({ QueryExecutionId }));
      throwIfAborted(options.signal);
      throw new LakeError(`the Athena query ${QueryExecutionId} ran for too long, and was cancelled`);
    }
    const { State, StateChangeReason = "Athena gave no reason" } = ended.Status ?? {};
    if (State === "SUCCEEDED") return ended;
    const outcome = State === "FAILED" ? "failed" : "was cancelled";
    throw new LakeError(`the Athena query ${QueryExecutionId} ${outcome}: ${StateChangeReason}`);
  }

  async query(sql: string, signal?: AbortSignal): Promise<QueryResult> {
    const { QueryExecutionId, StatementType } = await this.execute(sql, { signal });
    const pages = paginateGetQueryResults({ client: this.client }, { QueryExecutionId });
    const first: GetQueryResultsOutput = (await pages.next()).value ?? {};
    const columns = first.ResultSet?.ResultSetMetadata?.ColumnInfo ?? [];

    async function* rows(): AsyncIterable<unknown[]> {
      // The result of a SELECT begins with a row of its column names; that of SHOW or DESCRIBE does not.
      yield* rowsOf(first, columns).slice(StatementType === "DML" ? 1 : 0);
      for await (const page of pages) yield* rowsOf(page, columns);
    }
    return {
      columns: columns.map(({ Name = "", Type = "" }) => ({ name: Name, isText: /char|string|json/.test(Type) })),
      rows: rows(),
    };
  }

  close(): void {
    this.client.destroy();
  }
}

function rowsOf(page: GetQueryResultsOutput, columns: readonly ColumnInfo[]): unknown[][] {
  return (page.ResultSet?.Rows ?? []).map(({ Data = [] }) =>
    columns.map(({ Type = "" }, index) => jsonValue(Data[index]?.VarCharValue, Type)),
  );
}

/** Athena sends every value as text. What JSON cannot hold exactly stays text. */
function jsonValue(text: string | undefined, type: string): unknown {
  if (text === undefined) return null;
  if (type === "boolean") return text === "true";
  const number = Number(text);
  if (INTEGERS.includes(type) && Number.isSafeInteger(number)) return number;
  return FLOATS.includes(type) && Number.isFinite(number) ? number : text;
}
