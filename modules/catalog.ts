import { AthenaWorkgroup } from "@cdktf/provider-aws/lib/athena-workgroup";
import { GlueCatalogDatabase } from "@cdktf/provider-aws/lib/glue-catalog-database";
import { GlueCatalogTable } from "@cdktf/provider-aws/lib/glue-catalog-table";
import { Construct } from "constructs";
import { AUDIT_TABLES, type AuditTable } from "../lib/lake/audit";
import {
  AUDIT_DATABASE,
  databasePlacement,
  icebergDatabase,
  icebergRoot,
  SELFTEST_DATABASES,
  splitName,
  type TableName,
} from "../lib/lake/names";
import { QUERY_RESULTS_FOLDER } from "../lifecycle-rules";
import { unique } from "../util/collections";
import type { LakeContext } from "./context";
import type { LakeLayout } from "./layout";
import type { Bucket } from "./storage/bucket";
import type { Storage } from "./storage/storage";

/** One of the selftest's products has an Iceberg table. */
const SELFTEST_WITH_ICEBERG = "lake_selftest_consume";

export interface CatalogProps {
  readonly context: LakeContext;
  readonly storage: Storage;
  readonly layout: Pick<LakeLayout, "databases" | "icebergTables">;
}

/** Terraform owns the databases. Rebuilds own the tables in them, so an apply never undoes a change of schema. */
export class Catalog extends Construct {
  /** The databases that the configuration's tables are published to, without the lake's prefix. */
  readonly databases: readonly string[];
  /** The tables that are also published as Iceberg tables, and their databases. */
  readonly icebergTables: readonly TableName[];
  readonly withIceberg: readonly string[];
  /** `databases`, and the databases of their Iceberg tables. */
  readonly published: readonly string[];
  readonly selftest: readonly string[] = [...SELFTEST_DATABASES, icebergDatabase(SELFTEST_WITH_ICEBERG)];
  /** `published`, and the selftest's. */
  readonly made: readonly string[];
  readonly resources: readonly GlueCatalogDatabase[];
  private readonly context: LakeContext;

  constructor(scope: Construct, id: string, { context, storage, layout }: CatalogProps) {
    super(scope, id);
    this.context = context;
    this.databases = layout.databases;
    this.icebergTables = layout.icebergTables;
    this.withIceberg = unique(layout.icebergTables.map((table) => splitName(table).database)).sort();
    this.published = unique([...this.databases, ...this.withIceberg.map(icebergDatabase)]);
    this.made = unique([...this.published, ...this.selftest]);
    this.resources = this.made.map((database) => {
      const base = this.baseDatabaseOf(database);
      const { area, folder } = databasePlacement(base ?? database);
      return this.addDatabase(database, storage.buckets[area].uri(base ? icebergRoot(base) : folder));
    });
    const { control } = storage.buckets;
    const audit = this.addDatabase(AUDIT_DATABASE, control.uri("audit/"));
    for (const table of AUDIT_TABLES) addAuditTable(audit, table, control.uri(table.folder));
  }

  nameOf(database: string): string {
    return `${this.context.props.databasePrefix}${database}`;
  }

  /** For a database of Iceberg tables, returns the database of their base tables. */
  baseDatabaseOf(database: string): string | undefined {
    return [...this.withIceberg, SELFTEST_WITH_ICEBERG].find((base) => icebergDatabase(base) === database);
  }

  /** Throws for a database that the lake does not make. */
  resourceOf(database: string): GlueCatalogDatabase {
    return this.node.findChild(database) as GlueCatalogDatabase;
  }

  /** Glue checks a call on a table against the catalog, the database and the table. */
  arnsOf(databases: readonly string[]): string[] {
    if (databases.length === 0) return [];
    const resources = databases
      .map((database) => this.nameOf(database))
      .flatMap((name) => [`database/${name}`, `table/${name}/*`]);
    return ["catalog", ...resources].map((resource) => this.context.account.arn("glue", resource));
  }

  private addDatabase(database: string, locationUri: string): GlueCatalogDatabase {
    return new GlueCatalogDatabase(this, database, {
      name: this.nameOf(database),
      locationUri,
      tags: this.context.tags,
      // Destroying a database drops its tables, and with them the record of what is published.
      lifecycle: this.context.props.protect ? { preventDestroy: true } : undefined,
    });
  }
}

function addAuditTable(database: GlueCatalogDatabase, { name, columns }: AuditTable, location: string): void {
  new GlueCatalogTable(database, name, {
    name,
    databaseName: database.name,
    tableType: "EXTERNAL_TABLE",
    parameters: { EXTERNAL: "TRUE", classification: "json" },
    storageDescriptor: {
      location,
      columns: [...columns],
      inputFormat: "org.apache.hadoop.mapred.TextInputFormat",
      outputFormat: "org.apache.hadoop.hive.ql.io.HiveIgnoreKeyTextOutputFormat",
      serDeInfo: { serializationLibrary: "org.openx.data.jsonserde.JsonSerDe" },
    },
  });
}

/** The Athena workgroup of `glue-lake query` and the `athena-` files. No client can override its settings. */
export function lakeWorkgroup(scope: Construct, id: string, context: LakeContext, control: Bucket): AthenaWorkgroup {
  return new AthenaWorkgroup(scope, id, {
    name: context.prefix,
    forceDestroy: !context.props.protect,
    configuration: {
      enforceWorkgroupConfiguration: true,
      publishCloudwatchMetricsEnabled: true,
      bytesScannedCutoffPerQuery: Math.round(context.props.queryScanLimitGb * 1e9),
      engineVersion: { selectedEngineVersion: "Athena engine version 3" },
      resultConfiguration: {
        outputLocation: control.uri(QUERY_RESULTS_FOLDER),
        expectedBucketOwner: context.account.id,
        encryptionConfiguration: { encryptionOption: "SSE_KMS", kmsKeyArn: context.keyArn },
      },
    },
    tags: context.tags,
  });
}
