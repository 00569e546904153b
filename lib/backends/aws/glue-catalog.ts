import {
  BatchCreatePartitionCommand,
  BatchDeletePartitionCommand,
  BatchUpdatePartitionCommand,
  CreateTableCommand,
  DeleteTableCommand,
  type ErrorDetail,
  GetTableCommand,
  type GlueClient,
  paginateGetPartitions,
  paginateGetTables,
  UpdateTableCommand,
} from "@aws-sdk/client-glue";
import { chunks, maxOf } from "../../../util/collections";
import { inParallel } from "../../../util/parallel";
import { compareText } from "../../../util/text";
import { LakeError, MissingDatabaseError } from "../../lake/errors";
import { splitName, type TableName } from "../../lake/names";
import type { Catalog, Fence, PartitionEntry, RefusedPartition, TableEntry } from "../../lake/ports";
import { type ItemError, retrying, sendBatch } from "./calls";
import { fenced, glueClient } from "./clients";
import { hasCode, unless } from "./errors";
import { fromPartition, fromTable, toPartitionInput, toTableInput } from "./glue-entries";

const WRITE_BATCH = 100;
const DELETE_BATCH = 25;
/** Every partition carries its columns, so a wide table goes in smaller batches to keep requests small. */
const COLUMNS_PER_BATCH = 20_000;
const CALLS_AT_ONCE = 4;

const NOT_FOUND = "EntityNotFoundException";
const EXISTS = "AlreadyExistsException";

/** The Glue Data Catalog. `databasePrefix` goes before every database's name there, and callers never see it. */
export class GlueCatalog implements Catalog {
  constructor(
    private readonly databasePrefix: string,
    /** The databases that Terraform made. Any other counts as empty, since IAM would deny a read of it. */
    private readonly databases: readonly string[],
    private readonly client: GlueClient = glueClient(),
  ) {}

  async listTables(databases: readonly string[]): Promise<TableName[]> {
    const ours = databases.filter((database) => this.databases.includes(database));
    const found = await inParallel(ours, CALLS_AT_ONCE, (database) => unless(this.tablesOf(database), NOT_FOUND));
    return found.flatMap((tables) => tables ?? []).sort(compareText);
  }

  async getTable(table: TableName): Promise<TableEntry | undefined> {
    if (!this.isOurs(table)) return undefined;
    const { DatabaseName, TableName } = this.address(table);
    const reply = await unless(this.client.send(new GetTableCommand({ DatabaseName, Name: TableName })), NOT_FOUND);
    return reply?.Table && fromTable(reply.Table);
  }

  async putTable(table: TableName, entry: TableEntry, fence?: Fence): Promise<void> {
    const { DatabaseName, TableName } = this.address(table);
    const request = { DatabaseName, TableInput: toTableInput(TableName, entry) };
    // Without SkipArchive each rebuild would keep a version, and an account's versions are limited.
    const update = () => this.client.send(fenced(new UpdateTableCommand({ ...request, SkipArchive: true }), fence));
    const create = () => this.client.send(fenced(new CreateTableCommand(request), fence));
    const write = async () => (await unless(update(), NOT_FOUND)) ?? (await unless(create(), NOT_FOUND));
    const isRace = (error: unknown) => hasCode(error, EXISTS, "ConcurrentModificationException");
    if (this.isOurs(table) && (await retrying(isRace, write))) return;
    throw new MissingDatabaseError(`${table} cannot be published: the Glue database ${DatabaseName} does not exist`, {
      next: "Terraform makes the databases that the configuration names. Add one, or list it in extraDatabases, and deploy.",
      runbook: "catalog-or-tier-lost",
    });
  }

  async dropTable(table: TableName, fence?: Fence): Promise<void> {
    if (!this.isOurs(table)) return;
    const { DatabaseName, TableName } = this.address(table);
    // Glue removes a dropped table's partitions in its own time, and a table made again could inherit them.
    const values = (await this.listPartitions(table)).map((partition) => partition.values);
    const [refused] = await this.dropPartitions(table, values, fence);
    if (refused) throw new LakeError(`${table} keeps its partition ${refused.values.join("/")}: ${refused.reason}`);
    const command = new DeleteTableCommand({ DatabaseName, Name: TableName });
    await unless(this.client.send(fenced(command, fence)), NOT_FOUND);
  }

  async listPartitions(table: TableName): Promise<PartitionEntry[]> {
    if (!this.isOurs(table)) return [];
    const partitions = (await unless(this.partitionsOf(table), NOT_FOUND)) ?? [];
    return partitions.sort((left, right) => compareText(left.values.join("\0"), right.values.join("\0")));
  }

  async putPartitions(
    table: TableName,
    entries: readonly PartitionEntry[],
    fence?: Fence,
  ): Promise<RefusedPartition[]> {
    const widest = maxOf(entries, ({ columns }) => columns.length, 1);
    const batches = chunks(entries, Math.min(WRITE_BATCH, Math.ceil(COLUMNS_PER_BATCH / widest)));
    const errors = await inParallel(batches, CALLS_AT_ONCE, async (batch) => {
      const notCreated = await sendBatch(batch, (pending) => this.create(table, pending, fence));
      const existing = notCreated.filter(({ code }) => code === EXISTS).map(({ item }) => item);
      const notUpdated = await sendBatch(existing, (pending) => this.update(table, pending, fence));
      return [...notCreated.filter(({ code }) => code !== EXISTS), ...notUpdated];
    });
    return errors.flat().map(refusal);
  }

  async dropPartitions(
    table: TableName,
    values: readonly (readonly string[])[],
    fence?: Fence,
  ): Promise<RefusedPartition[]> {
    const partitions = values.map((each) => ({ values: each }));
    const errors = await inParallel(chunks(partitions, DELETE_BATCH), CALLS_AT_ONCE, (batch) =>
      sendBatch(batch, (pending) => this.drop(table, pending, fence)),
    );
    return errors
      .flat()
      .filter(({ code }) => code !== NOT_FOUND)
      .map(refusal);
  }

  private async tablesOf(database: string): Promise<TableName[]> {
    const names: TableName[] = [];
    const request = { DatabaseName: this.databasePrefix + database };
    for await (const { TableList = [] } of paginateGetTables({ client: this.client }, request)) {
      const tables = TableList.filter(({ TableType }) => TableType !== "VIRTUAL_VIEW");
      names.push(...tables.map(({ Name }) => `${database}.${Name}`));
    }
    return names;
  }

  private async partitionsOf(table: TableName): Promise<PartitionEntry[]> {
    const partitions: PartitionEntry[] = [];
    for await (const page of paginateGetPartitions({ client: this.client, pageSize: 1000 }, this.address(table))) {
      partitions.push(...(page.Partitions ?? []).map(fromPartition));
    }
    return partitions;
  }

  private async create(
    table: TableName,
    entries: readonly PartitionEntry[],
    fence?: Fence,
  ): Promise<ItemError<PartitionEntry>[]> {
    const request = { ...this.address(table), PartitionInputList: entries.map(toPartitionInput) };
    const { Errors = [] } = await this.client.send(fenced(new BatchCreatePartitionCommand(request), fence));
    return Errors.map((error) => itemError(entries, error.PartitionValues, error.ErrorDetail));
  }

  private async update(
    table: TableName,
    entries: readonly PartitionEntry[],
    fence?: Fence,
  ): Promise<ItemError<PartitionEntry>[]> {
    const Entries = entries.map((entry) => ({
      PartitionValueList: [...entry.values],
      PartitionInput: toPartitionInput(entry),
    }));
    const command = new BatchUpdatePartitionCommand({ ...this.address(table), Entries });
    const { Errors = [] } = await this.client.send(fenced(command, fence));
    return Errors.map((error) => itemError(entries, error.PartitionValueList, error.ErrorDetail));
  }

  private async drop(table: TableName, partitions: readonly Named[], fence?: Fence): Promise<ItemError<Named>[]> {
    const PartitionsToDelete = partitions.map(({ values }) => ({ Values: [...values] }));
    const command = new BatchDeletePartitionCommand({ ...this.address(table), PartitionsToDelete });
    const reply = await unless(this.client.send(fenced(command, fence)), NOT_FOUND);
    return (reply?.Errors ?? []).map((error) => itemError(partitions, error.PartitionValues, error.ErrorDetail));
  }

  private isOurs(table: TableName): boolean {
    return this.databases.includes(splitName(table).database);
  }

  private address(name: TableName): { DatabaseName: string; TableName: string } {
    const { database, table } = splitName(name);
    return { DatabaseName: this.databasePrefix + database, TableName: table };
  }
}

type Named = Pick<PartitionEntry, "values">;

function itemError<T extends Named>(
  sent: readonly T[],
  values: string[] | undefined,
  detail?: ErrorDetail,
): ItemError<T> {
  const { ErrorCode: code = "UnknownError", ErrorMessage: reason = "" } = detail ?? {};
  const item = sent.find((partition) => JSON.stringify(partition.values) === JSON.stringify(values));
  // Ignoring it would report a partition as published that may not be.
  if (!item) throw new LakeError(`Glue refused a partition without saying which: ${code}: ${reason}`);
  return { item, code, reason };
}

function refusal({ item, code, reason }: ItemError<Named>): RefusedPartition {
  return { values: item.values, reason: `${code}: ${reason}` };
}
