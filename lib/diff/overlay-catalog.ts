import { valuesKey } from "../lake/entries";
import { splitName, type TableName } from "../lake/names";
import type { Catalog, PartitionEntry, RefusedPartition, TableEntry } from "../lake/ports";
import type { LakeView } from "../state/lake-view";
import { entriesByValues } from "../state/published";

interface Table {
  entry?: TableEntry;
  readonly partitions: Map<string, PartitionEntry>;
}

/** A catalog in memory, in which each table starts as a view of the lake has it. It has no Iceberg tables. */
export class OverlayCatalog implements Catalog {
  private readonly tables = new Map<TableName, Promise<Table>>();

  constructor(private readonly view: LakeView) {}

  async listTables(databases: readonly string[]): Promise<TableName[]> {
    const own = [...this.tables.keys()].filter((name) => databases.includes(splitName(name).database));
    const names = [...new Set([...(await this.view.lake.catalog.listTables(databases)), ...own])].sort();
    const entries = await Promise.all(names.map((name) => this.getTable(name)));
    return names.filter((_, index) => entries[index]);
  }

  async getTable(name: TableName): Promise<TableEntry | undefined> {
    return (await this.table(name)).entry;
  }

  async putTable(name: TableName, entry: TableEntry): Promise<void> {
    (await this.table(name)).entry = entry;
  }

  async dropTable(name: TableName): Promise<void> {
    this.tables.set(name, Promise.resolve({ partitions: new Map() }));
  }

  async listPartitions(name: TableName): Promise<PartitionEntry[]> {
    return [...(await this.table(name)).partitions.values()].filter(({ values }) => values.length > 0);
  }

  async putPartitions(name: TableName, entries: readonly PartitionEntry[]): Promise<RefusedPartition[]> {
    const { partitions } = await this.table(name);
    for (const entry of entries) partitions.set(valuesKey(entry.values), entry);
    return [];
  }

  async dropPartitions(name: TableName, dropped: readonly (readonly string[])[]): Promise<RefusedPartition[]> {
    const { partitions } = await this.table(name);
    for (const values of dropped) partitions.delete(valuesKey(values));
    return [];
  }

  private table(name: TableName): Promise<Table> {
    const table = this.tables.get(name) ?? this.copyOf(name);
    this.tables.set(name, table);
    return table;
  }

  private async copyOf(name: TableName): Promise<Table> {
    const published = await this.view.published(name);
    if (published.entry?.parameters.table_type === "ICEBERG") return { partitions: new Map() };
    return { entry: published.entry, partitions: entriesByValues(published) };
  }
}
