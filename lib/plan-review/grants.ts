/** Access that Lake Formation's grants would widen. */
import { isDeepStrictEqual } from "node:util";
import { danger, type Finding } from "./finding";
import { at, blocks, isRecord, type Resource, textAt, UNKNOWN } from "./plan";

const GRANT = "aws_lakeformation_permissions";

/** A grant has one of these blocks, which says what it is on. */
const SUBJECTS = [
  "database",
  "table",
  "table_with_columns",
  "data_location",
  "data_cells_filter",
  "lf_tag_policy",
  "lf_tag",
];

/** Any change replaces a grant, and so does one that reads back in other words. So what it gives is compared. */
export function reviewGrant(grant: Resource, all: readonly Resource[]): Finding[] {
  if (grant.type !== GRANT || grant.after === undefined) return [];
  const database = textAt(grant.after, "database", "name") ?? textAt(grant.after, "table", "database_name");
  if (comesWithItsSubject(database, all)) return [];
  const earlier = all.filter(({ type, before }) => type === GRANT && isSameGrant(before, grant.after));
  const gained = [
    ...gainedOver(earlier, grant, "permissions"),
    ...gainedOver(earlier, grant, "permissions_with_grant_option").map((name) => `the right to grant ${name}`),
  ];
  if (gained.length === 0) return [];
  const principal = textAt(grant.after, "principal") ?? "a role that is unknown until apply";
  const subject = database ?? textAt(grant.after, "data_location", "arn") ?? "the catalog";
  const effect = `Lake Formation would give ${principal} ${gained.join(", ")} in ${subject}`;
  return [danger(grant, "policy", `Access would be wider: ${effect}.`)];
}

/** A grant that comes with its database, or with a whole lake, widens nothing. */
function comesWithItsSubject(database: string | undefined, all: readonly Resource[]): boolean {
  const made = (type: string) => all.filter((one) => one.type === type && one.action === "create");
  if (database && database !== "default") {
    return made("aws_glue_catalog_database").some(({ after }) => textAt(after, "name") === database);
  }
  return made("aws_lakeformation_resource").length > 0 && made("aws_s3_bucket").length > 0;
}

function gainedOver(earlier: readonly Resource[], { after }: Resource, argument: string): string[] {
  const granted = earlier.flatMap(({ before }) => blocks(at(before, argument)));
  if (granted.includes("ALL")) return [];
  const wanted = blocks(at(after, argument)).filter((permission) => !granted.includes(permission));
  // The provider computes the right to grant when none is set.
  if (argument !== "permissions") return wanted.filter((permission) => typeof permission === "string");
  return wanted.map((permission) => (permission === UNKNOWN ? "what is unknown until apply" : String(permission)));
}

/** Whether both are to the same principal, on the same thing. */
function isSameGrant(before: unknown, after: unknown): boolean {
  const isSame = (argument: string) => (at(before, argument) || undefined) === (at(after, argument) || undefined);
  if (!textAt(before, "principal") || !["principal", "catalog_id", "catalog_resource"].every(isSame)) return false;
  // The provider computes the blocks that are not set.
  const given = SUBJECTS.filter((name) => isRecord(blocks(at(after, name))[0]));
  const isOnSomething = given.length > 0 || at(after, "catalog_resource") === true;
  return isOnSomething && given.every((name) => isSameSubject(at(before, name), at(after, name)));
}

function isSameSubject(before: unknown, after: unknown): boolean {
  const computed = at(after, "wildcard") === true ? ["catalog_id", "name"] : ["catalog_id"];
  const setIn = (block: unknown, name: string) => (blocks(at(block, name) || undefined).length ? at(block, name) : "");
  const names = [...blocks(before), ...blocks(after)].flatMap((block) => (isRecord(block) ? Object.keys(block) : []));
  return names.every((name) =>
    at(after, name) === UNKNOWN ? computed.includes(name) : isDeepStrictEqual(setIn(before, name), setIn(after, name)),
  );
}
