/** Converts entries to and from Glue's tables and partitions, in the form that Athena, Spectrum and Spark read. */
import type { Column as GlueColumn, Partition, PartitionInput, Table, TableInput } from "@aws-sdk/client-glue";
import { descriptionOf } from "../../lake/entries";
import type { Descriptions, PartitionEntry, TableEntry } from "../../lake/ports";
import type { Column } from "../../lake/schema";

const FORMAT_PARAMETERS = { EXTERNAL: "TRUE", classification: "parquet" };

export function toTableInput(name: string, entry: TableEntry): TableInput {
  // An Iceberg table's format is in its metadata. With Hive's parameters, a reader would take the metadata for Parquet.
  const isIceberg = entry.parameters.table_type === "ICEBERG";
  return {
    Name: name,
    Description: entry.description,
    TableType: "EXTERNAL_TABLE",
    Parameters: { ...(!isIceberg && FORMAT_PARAMETERS), ...entry.parameters },
    PartitionKeys: toGlueColumns(entry.partitionKeys, entry),
    StorageDescriptor: isIceberg ? icebergAt(entry) : parquetAt(entry),
  };
}

export function fromTable(table: Table): TableEntry {
  const parameters = Object.entries(table.Parameters ?? {}).filter(([name]) => !(name in FORMAT_PARAMETERS));
  const columns = [...(table.StorageDescriptor?.Columns ?? []), ...(table.PartitionKeys ?? [])];
  const comments = columns.flatMap(({ Name = "", Comment }) => (Comment ? [[Name.toLowerCase(), Comment]] : []));
  return {
    ...storageOf(table),
    partitionKeys: (table.PartitionKeys ?? []).map(fromGlueColumn),
    ...(table.Description && { description: table.Description }),
    ...(comments.length > 0 && { columnDescriptions: Object.fromEntries(comments) }),
    parameters: Object.fromEntries(parameters),
  };
}

export function toPartitionInput(entry: PartitionEntry): PartitionInput {
  return { Values: [...entry.values], Parameters: { ...entry.parameters }, StorageDescriptor: parquetAt(entry) };
}

export function fromPartition(partition: Partition): PartitionEntry {
  return { values: partition.Values ?? [], ...storageOf(partition), parameters: partition.Parameters ?? {} };
}

function storageAt(entry: TableEntry | PartitionEntry): TableInput["StorageDescriptor"] {
  return { Location: entry.location, Columns: toGlueColumns(entry.columns, "values" in entry ? {} : entry) };
}

/** The rows are in the base table's folder. The entry must name that too, or Lake Formation keeps readers out of it. */
function icebergAt(entry: TableEntry): TableInput["StorageDescriptor"] {
  return { ...storageAt(entry), AdditionalLocations: [entry.location.replace("/_iceberg/", "/")] };
}

function parquetAt(entry: TableEntry | PartitionEntry): TableInput["StorageDescriptor"] {
  return {
    ...storageAt(entry),
    InputFormat: "org.apache.hadoop.hive.ql.io.parquet.MapredParquetInputFormat",
    OutputFormat: "org.apache.hadoop.hive.ql.io.parquet.MapredParquetOutputFormat",
    SerdeInfo: {
      SerializationLibrary: "org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe",
      Parameters: { "serialization.format": "1" },
    },
  };
}

function storageOf({ StorageDescriptor }: Table | Partition): { location: string; columns: Column[] } {
  return {
    location: StorageDescriptor?.Location ?? "",
    columns: (StorageDescriptor?.Columns ?? []).map(fromGlueColumn),
  };
}

function toGlueColumns(columns: readonly Column[], descriptions: Descriptions): GlueColumn[] {
  return columns.map(({ name, type }) => ({ Name: name, Type: type, Comment: descriptionOf(descriptions, name) }));
}

function fromGlueColumn({ Name = "", Type = "" }: GlueColumn): Column {
  return { name: Name, type: Type };
}
