/** What each grant allows. It is the same for a role of the stack, for a document and for another account. */
import { UsageError } from "../../lib/lake/errors";
import { databasePlacement, icebergFolder, placementOf, splitName } from "../../lib/lake/names";
import { chunks } from "../../util/collections";
import { didYouMean } from "../../util/text";
import { fault } from "../props/checks";
import type { Tier } from "../props/schema";
import { CATALOG, KEY, LAKE_FORMATION, S3 } from "./actions";
import { earlierKeysThrough, keyThrough } from "./keys";
import { RESOURCES_A_STATEMENT } from "./policy-size";
import { type LakeResources, operatorStatements, runbookStatements, selftestStatements } from "./rebuild";
import { allow, type Statement } from "./statement";

/** A whole tier, or one catalog database by its name without the lake's prefix: `retail`, `retail_consume`. */
export type ReadScope = { readonly tier: Tier } | { readonly database: string };

export interface ReadAccess {
  readonly tier: Tier;
  readonly databases: readonly string[];
  readonly folders: readonly string[];
}

/** Athena needs this to ask Lake Formation for the files. The action takes no resource. */
export const ASK_LAKE_FORMATION = allow(LAKE_FORMATION.getData, ["*"]);

export function deliverStatements({ context, storage }: LakeResources, folder: string): Statement[] {
  if (!/^([a-z0-9][\w.=-]*(\/|$))*$/i.test(folder)) {
    const allowed = "a folder of collect, with no wildcard";
    throw new UsageError(fault("grantDeliver's folder", folder, allowed, 'Try "Retail/Orders/".'));
  }
  const prefix = folder.replace(/[^/]$/, "$&/");
  const objects = storage.buckets.collect.objects(prefix);
  return [allow([...S3.upload, ...S3.tag], [objects]), keyThrough("s3", context, KEY.write)];
}

export function operateStatements(parts: LakeResources): Statement[] {
  const statements = [operatorStatements, runbookStatements, selftestStatements].flatMap((of) => of(parts));
  return parts.context.props.lakeFormation ? [...statements, ASK_LAKE_FORMATION, findDefault(parts)] : statements;
}

/** Spark's catalog client looks this database up before any other, and so does Athena under Lake Formation. */
export function findDefault({ context: { account } }: LakeResources): Statement {
  return allow(CATALOG.findDatabase, [account.arn("glue", "catalog"), account.arn("glue", "database/default")]);
}

/** Direct access to the files would get round Lake Formation's filters. Collect has no tables, so it is not governed. */
export function isGoverned({ context }: LakeResources, { tier }: ReadAccess): boolean {
  return context.props.lakeFormation && tier !== "collect";
}

export function readStatements(parts: LakeResources, access: ReadAccess): Statement[] {
  const { context, storage, catalog } = parts;
  const { tier, databases, folders } = access;
  const key = keyThrough("s3", context, KEY.read);
  const bucket = storage.buckets[tier];
  if (tier === "collect")
    return [allow([...S3.list, ...S3.locate], [bucket.arn]), allow(S3.read, [bucket.objects()]), key];
  const entries = allow([...CATALOG.read, ...CATALOG.query], catalog.arnsOf(databases));
  if (isGoverned(parts, access)) return [entries, ASK_LAKE_FORMATION];
  const listings = chunks(folders, RESOURCES_A_STATEMENT).map((some) =>
    allow(S3.list, [bucket.arn], { StringLike: { "s3:prefix": some.map((folder) => `${folder}*`) } }),
  );
  return [allow(S3.locate, [bucket.arn]), ...listings, allow(S3.read, folders.map(bucket.objects)), entries, key];
}

/** Returns what a role needs only once, however many databases it reads. Each is granted by its own name. */
export function readersExtras(parts: LakeResources, access: ReadAccess): Record<string, Statement> {
  const { earlierKeyArns } = parts.context;
  return {
    ...(earlierKeyArns.length > 0 &&
      !isGoverned(parts, access) && { "earlier-keys": earlierKeysThrough("s3", parts.context) }),
    ...(access.tier !== "collect" && { "find-default": findDefault(parts) }),
  };
}

/** All that a reader needs, for a policy that is one document. */
export function readersPolicy(parts: LakeResources, access: ReadAccess): Statement[] {
  return [...readStatements(parts, access), ...Object.values(readersExtras(parts, access))];
}

export function openDatabases({ catalog }: Pick<LakeResources, "catalog">): string[] {
  return catalog.published.filter((database) => !databasePlacement(database).restricted);
}

/**
 * Restricted databases share the buckets, so even a whole tier is granted folder by folder. A database comes with its
 * Iceberg tables. A database of Iceberg tables comes with the files of just those tables.
 */
function reachOf({ catalog }: LakeResources, databases: readonly string[]): Omit<ReadAccess, "tier"> {
  const icebergDatabases = catalog.published.filter((name) => databases.includes(catalog.baseDatabaseOf(name) ?? ""));
  const folders = databases.flatMap((database) => {
    const base = catalog.baseDatabaseOf(database);
    const tables = catalog.icebergTables.filter((table) => splitName(table).database === base);
    return base
      ? tables.flatMap((table) => [placementOf(table).folder, icebergFolder(table)])
      : databasePlacement(database).folder;
  });
  return { databases: [...databases, ...icebergDatabases], folders };
}

export function readAccessOf(parts: LakeResources, scope: ReadScope): ReadAccess {
  const open = openDatabases(parts);
  const { tier, database } = { ...scope } as { tier?: unknown; database?: unknown };
  if (tier === undefined && typeof database === "string") {
    const name = database.toLowerCase();
    const area =
      databasePlacement(parts.catalog.baseDatabaseOf(name) ?? name).area === "consume" ? "consume" : "cleanse";
    if (open.includes(name)) return { tier: area, ...reachOf(parts, [name]) };
    const fix = databasePlacement(name).restricted
      ? "Quarantine, vault and state tables are for operators: use grantOperate."
      : didYouMean(database, open).trim() || "Choose one of them.";
    throw new UsageError(fault("grantRead's database", database, `one of ${open.join(", ")}`, fix));
  }
  if (database === undefined && (tier === "collect" || tier === "cleanse" || tier === "consume")) {
    const databases = open.filter(
      (name) => !parts.catalog.baseDatabaseOf(name) && databasePlacement(name).area === tier,
    );
    return { tier, ...reachOf(parts, databases) };
  }
  const allowed = "either a tier (collect, cleanse or consume) or a database";
  throw new UsageError(fault("grantRead's scope", tier ?? scope, allowed, 'Try { tier: "consume" }.'));
}
