import {
  BatchExecuteStatementCommand,
  CancelStatementCommand,
  DescribeStatementCommand,
  ExecuteStatementCommand,
  RedshiftDataClient,
} from "@aws-sdk/client-redshift-data";
import { batchProblem, redshiftBatch } from "../../config/sql/statements";
import { LakeError } from "../../lake/errors";
import type { Statement, Warehouse } from "../../lake/ports";
import type { AwsManifest } from "../../lake/records/manifest";
import type { Athena } from "./athena";
import { type Clock, pollUntil } from "./calls";
import { clientSettings, explaining } from "./clients";

/** Runs the statements that follow a publish, in Athena or Redshift. */

/** A statement must end within one call of the workflow's function, and while its run's lock is still leased. */
const STATEMENT_LIMIT_MS = 4 * 60_000;

export class AwsWarehouse implements Warehouse {
  readonly variables: Readonly<Record<string, string>>;

  constructor(
    private readonly databasePrefix: string,
    private readonly athena: Athena,
    private readonly redshift?: Redshift,
  ) {
    const { database, clusterId, workgroupName } = redshift?.target ?? {};
    this.variables = {
      athena_workgroup: athena.workgroup,
      ...(databasePrefix && { database_prefix: databasePrefix }),
      ...(database && { redshift_database: database }),
      ...(clusterId && { redshift_cluster_id: clusterId }),
      ...(workgroupName && { redshift_workgroup_name: workgroupName }),
    };
  }

  async execute({ engine, database, sql }: Statement): Promise<void> {
    if (engine === "athena") {
      await this.athena.execute(sql, { database: this.databasePrefix + database, limitMs: STATEMENT_LIMIT_MS });
    } else if (this.redshift) {
      await this.redshift.execute(sql, STATEMENT_LIMIT_MS);
    } else {
      throw new LakeError("the configuration has Redshift SQL, but the lake was deployed with no Redshift to run it", {
        next: "Set the `redshift` prop of DataLake, or remove the redshift-*.sql file, and deploy.",
      });
    }
  }
}

/** Runs SQL on a cluster or a serverless workgroup, through the Data API. */
export class Redshift {
  private readonly client: RedshiftDataClient;

  constructor(
    readonly target: NonNullable<AwsManifest["redshift"]>,
    private readonly clock: Clock,
    region?: string,
  ) {
    this.client = explaining(new RedshiftDataClient(clientSettings(region)));
  }

  /** Resolves when the statement has succeeded. One that outlasts `limitMs` is cancelled. */
  async execute(sql: string, limitMs: number): Promise<void> {
    const { Id } = await this.start(sql);
    const ended = await pollUntil(this.clock, limitMs, async () => {
      const statement = await this.client.send(new DescribeStatementCommand({ Id }));
      return /^(FINISHED|FAILED|ABORTED)$/.test(statement.Status ?? "") ? statement : undefined;
    });
    if (!ended) {
      await this.client.send(new CancelStatementCommand({ Id }));
      throw new LakeError(`the Redshift statement ${Id} ran for too long, and was cancelled`);
    }
    if (ended.Status === "FINISHED") return;
    const outcome = ended.Status === "FAILED" ? "failed" : "was cancelled";
    throw new LakeError(`the Redshift statement ${Id} ${outcome}: ${ended.Error ?? "Redshift gave no reason"}`);
  }

  close(): void {
    this.client.destroy();
  }

  /** Several statements go as a batch, which has one session. The SDK's idempotency token makes its retries safe. */
  private start(sql: string): Promise<{ Id?: string }> {
    const { database, clusterId, workgroupName } = this.target;
    const host = clusterId ? { ClusterIdentifier: clusterId } : { WorkgroupName: workgroupName };
    const place = { Database: database, ...host };
    const batch = redshiftBatch(sql);
    const problem = batchProblem(batch);
    if (problem) throw new LakeError(`the file was not sent: ${problem}`);
    // A single statement is sent alone, since a batch is a transaction, in which VACUUM and the like cannot run.
    return batch.length > 1
      ? this.client.send(new BatchExecuteStatementCommand({ Sqls: batch, ...place }))
      : this.client.send(new ExecuteStatementCommand({ Sql: sql, ...place }));
  }
}
