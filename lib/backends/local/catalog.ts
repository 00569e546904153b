import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { uniqueBy } from "../../../util/collections";
import { partitionEntryShape, tableEntryShape, valuesKey } from "../../lake/entries";
import { LakeError } from "../../lake/errors";
import { splitName, type TableName } from "../../lake/names";
import type { Catalog, Fence, PartitionEntry, RefusedPartition, TableEntry } from "../../lake/ports";
import { parseRecord, RECORD_FORMAT } from "../../lake/records/envelope";
import { contentEtag } from "./etags";
import { readIfPresent, unlessMissing, writeAtomically } from "./files";

const documentShape = z.object({ table: tableEntryShape, partitions: z.array(partitionEntryShape) });

interface Document {
  readonly table: TableEntry;
  readonly partitions: readonly PartitionEntry[];
}

/**
 * One JSON file a table, replaced by a rename. Writers hold the table's lock, as they must for Glue.
 * Locations are stored relative to the lake's folder, so that the folder can be moved.
 */
export class LocalCatalog implements Catalog {
  private readonly folder: string;
  /** A run reads a table several times, and validating thousands of entries costs more than hashing the file. */
  private readonly parsed = new Map<TableName, { etag: string; document: Document }>();

  constructor(private readonly lakeFolder: string) {
    this.folder = join(lakeFolder, "control", "catalog");
  }

  databases(): string[] {
    return (unlessMissing(() => readdirSync(this.folder)) ?? []).sort();
  }

  async listTables(databases: readonly string[]): Promise<TableName[]> {
    return databases.flatMap((database) => {
      const files = unlessMissing(() => readdirSync(join(this.folder, database))) ?? [];
      return files.filter((file) => file.endsWith(".json")).map((file) => `${database}.${file.slice(0, -5)}`);
    });
  }

  async getTable(table: TableName): Promise<TableEntry | undefined> {
    const entry = this.read(table)?.table;
    return entry && this.absolute(entry);
  }

  async putTable(table: TableName, entry: TableEntry, fence?: Fence): Promise<void> {
    await fence?.keep();
    this.write(table, { table: this.relative(entry), partitions: this.read(table)?.partitions ?? [] }, fence);
  }

  async dropTable(table: TableName, fence?: Fence): Promise<void> {
    await fence?.keep();
    fence?.check();
    rmSync(this.fileOf(table), { force: true });
  }

  async listPartitions(table: TableName): Promise<PartitionEntry[]> {
    return this.read(table)?.partitions.map((entry) => this.absolute(entry)) ?? [];
  }

  async putPartitions(
    table: TableName,
    entries: readonly PartitionEntry[],
    fence?: Fence,
  ): Promise<RefusedPartition[]> {
    await fence?.keep();
    const document = this.read(table);
    if (!document) throw new LakeError(`the catalog has no table ${table}`, { runbook: "catalog-or-tier-lost" });
    const fits = ({ values }: PartitionEntry) => values.length === document.table.partitionKeys.length;
    const all = [...document.partitions, ...entries.filter(fits).map((entry) => this.relative(entry))];
    const partitions = uniqueBy(all, ({ values }) => valuesKey(values));
    this.write(table, { ...document, partitions }, fence);
    const reason = "the number of values differs from the number of partition keys";
    return entries.filter((entry) => !fits(entry)).map(({ values }) => ({ values, reason }));
  }

  async dropPartitions(
    table: TableName,
    values: readonly (readonly string[])[],
    fence?: Fence,
  ): Promise<RefusedPartition[]> {
    await fence?.keep();
    const document = this.read(table);
    const dropped = new Set(values.map(valuesKey));
    const partitions = document?.partitions.filter((entry) => !dropped.has(valuesKey(entry.values)));
    if (document && partitions) this.write(table, { ...document, partitions }, fence);
    return [];
  }

  private fileOf(name: TableName): string {
    const { database, table } = splitName(name);
    return join(this.folder, database, `${table}.json`);
  }

  private read(table: TableName): Document | undefined {
    const body = readIfPresent(this.fileOf(table));
    if (!body) return undefined;
    const etag = contentEtag(body);
    if (this.parsed.get(table)?.etag !== etag) {
      this.parsed.set(table, { etag, document: parseRecord(body, this.fileOf(table), documentShape) });
    }
    return this.parsed.get(table)?.document;
  }

  private write(table: TableName, document: Document, fence?: Fence): void {
    const body = Buffer.from(JSON.stringify({ format: RECORD_FORMAT, ...document }));
    writeAtomically(this.fileOf(table), body, () => fence?.check());
    this.parsed.set(table, { etag: contentEtag(body), document });
  }

  private relative<T extends { location: string }>(entry: T): T {
    const isInside = entry.location.startsWith(`${this.lakeFolder}/`);
    return isInside ? { ...entry, location: `.${entry.location.slice(this.lakeFolder.length)}` } : entry;
  }

  private absolute<T extends { location: string }>(entry: T): T {
    return entry.location.startsWith("./") ? { ...entry, location: this.lakeFolder + entry.location.slice(1) } : entry;
  }
}
