/** For an account in which Lake Formation, and not IAM alone, decides who may use the catalog. */
import {
  LakeformationPermissions,
  type LakeformationPermissionsConfig,
} from "@cdktf/provider-aws/lib/lakeformation-permissions";
import { LakeformationResource } from "@cdktf/provider-aws/lib/lakeformation-resource";
import type { TerraformResource } from "cdktf";
import { Construct } from "constructs";
import { AUDIT_DATABASE } from "../../lib/lake/names";
import type { Catalog } from "../catalog";
import type { LakeContext } from "../context";
import type { Storage } from "../storage/storage";
import { KEY, S3 } from "./actions";
import { earlierKeysThrough, keyThrough } from "./keys";
import { Role } from "./role";
import { allow } from "./statement";

/** Control is left out: Athena's results must be in no registered place, and only operators read the vault. */
const REGISTERED = ["cleanse", "consume"] as const;

/** Every permission on a table. AWS would list `ALL` together with a `SELECT` that was not asked for. */
const TO_REBUILD_TABLES = ["ALTER", "DELETE", "DESCRIBE", "DROP", "INSERT", "SELECT"];

export interface Principal {
  readonly arn: string;
  /** Identifies the principal in a Terraform address. */
  readonly id: string;
}

/** Registers the curated buckets, and makes the grants. Making the same grant twice changes nothing. */
export class LakeFormation extends Construct {
  readonly role: Role;
  private readonly locations: Readonly<Record<string, LakeformationResource>>;

  constructor(
    scope: Construct,
    id: string,
    private readonly parts: { context: LakeContext; storage: Storage; catalog: Catalog },
  ) {
    super(scope, id);
    const { context, storage } = parts;
    const supplied = context.props.roles.lakeFormation;
    this.role = new Role(this, "identity", { context, purpose: "lake-formation", service: "lakeformation", supplied });
    const buckets = REGISTERED.map((area) => storage.buckets[area]);
    const arns = buckets.map(({ arn }) => arn);
    const files = buckets.map(({ objects }) => objects());
    // Readers get this role's access, and the job writes with its own. So it only reads.
    const dependsOn = this.role.permit([
      allow(S3.list, arns),
      allow(S3.read, files),
      keyThrough("s3", context, KEY.read),
      earlierKeysThrough("s3", context),
    ]);
    const register = (area: (typeof REGISTERED)[number]) => {
      const { arn, resource } = storage.buckets[area];
      return new LakeformationResource(this, area, {
        arn,
        roleArn: this.role.arn,
        dependsOn: [resource, ...dependsOn],
      });
    };
    this.locations = Object.fromEntries(REGISTERED.map((area) => [area, register(area)]));
  }

  /** Only a table's creator gets rights on it unasked, and the function and the operators share the tables. */
  rebuild(principal: Principal): TerraformResource[] {
    return [
      ...Object.entries(this.locations).map(([area, { arn }]) =>
        this.grant(principal, `place-${area}`, { permissions: ["DATA_LOCATION_ACCESS"], dataLocation: { arn } }),
      ),
      ...this.parts.catalog.made.flatMap((database) =>
        this.onDatabase(principal, "rebuild", database, ["CREATE_TABLE", "DESCRIBE"], TO_REBUILD_TABLES),
      ),
    ];
  }

  read(principal: Principal, databases: readonly string[]): void {
    for (const database of databases) this.onDatabase(principal, "read", database, ["DESCRIBE"], ["SELECT"]);
  }

  describe(principal: Principal): void {
    for (const database of this.parts.catalog.made)
      this.onDatabase(principal, "describe", database, ["DESCRIBE"], ["DESCRIBE"]);
  }

  query(principal: Principal, databases: readonly string[]): void {
    this.read(principal, databases);
    this.findDefault(principal);
  }

  /** Athena looks up `default` for a query that names no database of its own. */
  findDefault(principal: Principal): TerraformResource {
    return this.grant(principal, "find-default", { permissions: ["DESCRIBE"], database: { name: "default" } });
  }

  operate(principal: Principal): void {
    this.rebuild(principal);
    this.query(principal, [AUDIT_DATABASE]);
  }

  private onDatabase(principal: Principal, use: string, database: string, onIt: string[], onTables: string[]) {
    const { name } = this.parts.catalog.resourceOf(database);
    return [
      this.grant(principal, `${use}-database-${database}`, { permissions: onIt, database: { name } }),
      this.grant(principal, `${use}-tables-${database}`, {
        permissions: onTables,
        table: { databaseName: name, wildcard: true },
      }),
    ];
  }

  private grant(
    principal: Principal,
    what: string,
    config: Omit<LakeformationPermissionsConfig, "principal">,
  ): TerraformResource {
    const id = `${what}-${principal.id}`;
    const made = this.node.tryFindChild(id) as TerraformResource | undefined;
    // The provider reads back all that the principal holds on the resource, and would revoke the grant over any
    // difference. So a grant's permissions change only with its id.
    const lifecycle = { ignoreChanges: ["permissions"] };
    return made ?? new LakeformationPermissions(this, id, { principal: principal.arn, ...config, lifecycle });
  }
}
