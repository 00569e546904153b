/** What a deployed lake needs beyond moto to be built by one Spark, and to be read by the local `query` too. */
import { join } from "node:path";
import { CreateTableCommand } from "@aws-sdk/client-glue";
import { glueClient } from "../../lib/backends/aws/clients";
import { SparkWorker } from "../../lib/backends/local/spark-worker";
import { keyToLocation, storeOf } from "../../lib/lake/layout";
import { readPublished } from "../../lib/state/published";
import type { Applied } from "../modules/apply";
import { folderOf } from "../modules/synth";
import { COMMITTERS, platformSettings } from "../s3a/spark-job";
import { TestLake, write } from "../support/lake";
import type { DeployedLake, useAws } from "../workflow/deployed-lake";

/** It is not the Spark that the tests share, which does not see the variables that a test file sets. */
export function sparkOnS3(aws: ReturnType<typeof useAws>): SparkWorker {
  const spark = new SparkWorker();
  afterAll(() => spark.stop());
  beforeAll(() => {
    const settings = {
      ...platformSettings(aws.moto.endpoint),
      ...COMMITTERS.classic,
      "spark.hadoop.fs.s3a.endpoint.region": "eu-west-1",
      // A buffer on disk needs the local file system that a local session replaces.
      "spark.hadoop.fs.s3a.fast.upload.buffer": "array",
    };
    const lines = Object.entries(settings).map((pair) => `${pair.join(" ")}\n`);
    process.env.SPARK_CONF_DIR = folderOf({ "spark-defaults.conf": lines.join("") });
  });
  return spark;
}

/** The tables that Terraform makes. */
export async function createAuditTables(applied: Applied): Promise<void> {
  for (const table of applied.all("aws_glue_catalog_table")) {
    const { columns, location, input_format, output_format, ser_de_info } = table.storage_descriptor;
    const StorageDescriptor = {
      Columns: columns.map(({ name, type }: any) => ({ Name: name, Type: type })),
      ...{ Location: location, InputFormat: input_format, OutputFormat: output_format },
      SerdeInfo: { SerializationLibrary: ser_de_info.serialization_library, Parameters: ser_de_info.parameters },
    };
    const TableInput = {
      Name: table.name,
      TableType: table.table_type,
      Parameters: table.parameters,
      StorageDescriptor,
    };
    await glueClient().send(new CreateTableCommand({ DatabaseName: table.database_name, TableInput }));
  }
}

/** A local lake with the same files and catalog entries. */
export async function localCopyOf({ lake }: DeployedLake): Promise<TestLake> {
  const copy = new TestLake();
  for (const [area, folder] of [
    ["cleanse", ""],
    ["consume", ""],
    ["control", "audit/"],
  ] as const) {
    const files = (await lake.stores[area].list(folder)).filter(({ size }) => size > 0);
    for (const { key } of files) write(join(copy.root, area, key), (await lake.stores[area].get(key))!.body);
  }
  const local = copy.open();
  for (const table of await lake.catalog.listTables(
    lake.manifest.databases.filter((name) => !/^lake_audit$|_iceberg$/.test(name)),
  )) {
    const { entry, partitions } = await readPublished(lake, table);
    const moved = <T extends { location: string }>(one: T) => {
      return { ...one, location: keyToLocation(storeOf(local, table), one.location) };
    };
    await local.catalog.putTable(table, moved(entry!));
    if (entry!.partitionKeys.length > 0)
      await local.catalog.putPartitions(
        table,
        partitions.map((p) => moved(p.entry)),
      );
  }
  return copy;
}
