/**
 * An engine takes an Iceberg table's files for its own: Athena's DROP TABLE and VACUUM delete them. Here they are the
 * lake's, so the buckets refuse every delete but the lake's own.
 */
import { databasePlacement, icebergRoot, RUN_KEY } from "../../lib/lake/names";
import { groupBy, unique } from "../../util/collections";
import type { Bucket } from "../storage/bucket";
import { S3 } from "./actions";
import type { LakeResources } from "./rebuild";
import type { Statement } from "./statement";

/** A bucket's policy holds 20 kB. With more databases than this, it guards the files of all in one pattern. */
const MOST_DATABASES_NAMED = 10;

const THROUGH_ATHENA = { "ForAnyValue:StringEquals": { "aws:CalledVia": "athena.amazonaws.com" } };

export class IcebergGuard {
  private roles: string[] = [];

  constructor(private readonly parts: LakeResources) {}

  get isNeeded(): boolean {
    return this.parts.catalog.icebergTables.length > 0;
  }

  /** Lets a role of this account rebuild. Its ARN may hold a path, which its name does not give. */
  admitNamed(name: string): void {
    this.admit(...[name, `*/${name}`].map((path) => this.parts.context.account.roleArn(path)));
  }

  admit(...roleArns: string[]): void {
    const { catalog, storage } = this.parts;
    this.roles = unique([...this.roles, ...roleArns]);
    for (const [area, databases] of groupBy(catalog.withIceberg, (database) => databasePlacement(database).area)) {
      const bucket = storage.buckets[area];
      for (const statement of this.statements(bucket, databases)) bucket.addToPolicy(statement);
    }
  }

  /**
   * The statements cover whole databases, since an Iceberg table can outlast its configuration, but not its database.
   * Only the lake's runs write to a `lake_run=` folder.
   */
  private statements(bucket: Bucket, databases: readonly string[]): Statement[] {
    const named = databases.length > MOST_DATABASES_NAMED ? ["*"] : databases;
    const rows = named.map((database) => bucket.objects(`${databasePlacement(database).folder}*${RUN_KEY}=`));
    const metadata = named.map((database) => bucket.objects(icebergRoot(database)));
    const others = { ArnNotLike: { "aws:PrincipalArn": this.roles } };
    const deny = { effect: "Deny", principal: "*" } as const;
    return [
      { ...deny, sid: "IcebergDeletes", actions: S3.delete, resources: [...rows, ...metadata], condition: others },
      { ...deny, sid: "IcebergWrites", actions: S3.put, resources: metadata, condition: others },
      // Athena acts with the permissions of whoever started the query, who may be an operator.
      {
        ...deny,
        sid: "IcebergThroughAthena",
        actions: [...S3.delete, ...S3.put],
        resources: [...rows, ...metadata],
        condition: THROUGH_ATHENA,
      },
    ];
  }
}
