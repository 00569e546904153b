/** Resources whose loss loses data. */
import { AUDIT_DATABASE } from "../lake/names";
import { danger, type Finding, notice } from "./finding";
import { type Resource, textAt } from "./plan";

const KEY = { noun: "key", name: "key_id", loss: "Once it is deleted, nothing encrypted with it can be read." };

const SALT_LOSS = "If it is a salt, no later digest would match an earlier one.";
const SECRET_VERSION = "aws_secretsmanager_secret_version";

/** The resources that hold data, in the order of their findings: the greatest loss first. */
const DATA_RESOURCES: Record<string, { noun: string; name: string; loss: string }> = {
  aws_s3_bucket: { noun: "bucket", name: "bucket", loss: "Its files and their old versions would be lost." },
  aws_kms_key: KEY,
  aws_kms_external_key: KEY,
  aws_kms_replica_key: KEY,
  aws_secretsmanager_secret: { noun: "secret", name: "name", loss: SALT_LOSS },
  [SECRET_VERSION]: { noun: "value of the secret", name: "secret_id", loss: SALT_LOSS },
  aws_glue_catalog_database: {
    noun: "database",
    name: "name",
    loss: "Every table and partition registered in it goes with it.",
  },
  aws_glue_catalog_table: { noun: "table", name: "name", loss: "Its registered partitions go with it." },
  aws_dynamodb_table: { noun: "table", name: "name", loss: "Its items would be lost." },
};

export function reviewDestruction(resources: readonly Resource[]): Finding[] {
  return Object.keys(DATA_RESOURCES).flatMap((kind) =>
    resources.filter(({ type }) => type === kind).flatMap(reviewLoss),
  );
}

function reviewLoss(resource: Resource): Finding[] {
  const { type, action, before, replacedFor } = resource;
  const kind = DATA_RESOURCES[type];
  // The audit tables have no partitions: they only describe files that stay.
  if (!kind || textAt(before, "database_name")?.endsWith(AUDIT_DATABASE)) return [];
  const subject = ["The", kind.noun, textAt(before, kind.name)].filter(Boolean).join(" ");
  if (action === "destroy") return [danger(resource, "destroy", `${subject} would be destroyed. ${kind.loss}`)];
  if (action === "forget") return [notice(resource, "destroy", `${subject} stays, but Terraform stops managing it.`)];
  if (action === "create" && type === SECRET_VERSION) return reviewNewValue(resource);
  if (action !== "replace") return [];
  const cause = replacedFor.length > 0 ? `, because ${replacedFor.join(" and ")} changed` : "";
  return [danger(resource, "destroy", `${subject} would be replaced by a new one${cause}. ${kind.loss}`)];
}

/** The ARN of a secret that the same plan makes is unknown. So one that is known exists, and may have a value. */
function reviewNewValue(version: Resource): Finding[] {
  const secret = textAt(version.after, "secret_id");
  if (!secret) return [];
  return [danger(version, "destroy", `The secret ${secret} exists, and would get a new value. ${SALT_LOSS}`)];
}
