/** Settings that protect data, each reduced to a strength that a plan must not lower. */
import { danger, type Finding, type Topic, unchecked } from "./finding";
import { at, blocks, type Resource, UNKNOWN } from "./plan";

interface Safeguard {
  readonly type: string;
  readonly topic: Topic;
  /** The setting's path: the names of blocks and arguments, joined by dots. */
  readonly path: string;
  /** Higher is safer. Default: whether the value is set. */
  readonly strength?: (value: unknown) => number;
  /** Whether the resource is the setting itself, so that destroying it turns the protection off. */
  readonly isSetting?: boolean;
  /** Whether a new resource that lacks the protection takes it from a bucket that may have had it. */
  readonly isRequired?: boolean;
  readonly harm: string;
}

const isSet = (value: unknown) => Number(Boolean(value));
const isNot = (bad: unknown) => (value: unknown) => Number(value !== bad);
const rankIn = (worstFirst: readonly string[]) => (value: unknown) => worstFirst.indexOf(String(value)) + 1;
const isEncrypted = (mode: unknown) => Number(Boolean(mode) && mode !== "DISABLED");

const NO_VERSIONS = "Versioning would be turned off, so deleted and replaced files could not be brought back.";
const SSE = "rule.apply_server_side_encryption_by_default";
const LOCK = { type: "aws_s3_bucket_object_lock_configuration", topic: "versioning", isSetting: true } as const;
const PUBLIC_BLOCKS = ["block_public_acls", "block_public_policy", "ignore_public_acls", "restrict_public_buckets"];

function encryption(type: string, path: string, what: string, strength?: Safeguard["strength"]): Safeguard {
  return { type, topic: "encryption", path, strength, harm: `Encryption of ${what} would be turned off.` };
}

const SAFEGUARDS: readonly Safeguard[] = [
  {
    type: "aws_s3_bucket_versioning",
    topic: "versioning",
    path: "versioning_configuration.status",
    strength: rankIn(["Enabled"]),
    isSetting: true,
    isRequired: true,
    harm: NO_VERSIONS,
  },
  { type: "aws_s3_bucket", topic: "versioning", path: "versioning.enabled", harm: NO_VERSIONS },
  {
    type: "aws_s3_bucket",
    topic: "destroy",
    path: "force_destroy",
    strength: isNot(true),
    harm: "force_destroy would be turned on, so a later destroy would empty the bucket and not fail.",
  },
  {
    ...LOCK,
    path: "rule.default_retention.mode",
    strength: rankIn(["GOVERNANCE", "COMPLIANCE"]),
    harm: "Object Lock would be weakened or removed for new files.",
  },
  ...["days", "years"].map((unit) => ({
    ...LOCK,
    path: `rule.default_retention.${unit}`,
    strength: (value: unknown) => Number(value ?? 0),
    isSetting: false,
    harm: `Object Lock would keep new files for fewer ${unit}.`,
  })),
  {
    type: "aws_s3_bucket_server_side_encryption_configuration",
    topic: "encryption",
    path: `${SSE}.sse_algorithm`,
    strength: rankIn(["AES256", "aws:kms", "aws:kms:dsse"]),
    isSetting: true,
    harm: "The bucket's encryption would be turned off or weakened: new files would not get the protection they have now.",
  },
  encryption(
    "aws_s3_bucket_server_side_encryption_configuration",
    `${SSE}.kms_master_key_id`,
    "new files with your key",
  ),
  encryption("aws_s3_bucket", `server_side_encryption_configuration.${SSE}.sse_algorithm`, "new files"),
  encryption("aws_glue_job", "security_configuration", "the job's output and logs"),
  encryption(
    "aws_glue_security_configuration",
    "encryption_configuration.s3_encryption.s3_encryption_mode",
    "the jobs' output",
    isEncrypted,
  ),
  encryption(
    "aws_glue_security_configuration",
    "encryption_configuration.cloudwatch_encryption.cloudwatch_encryption_mode",
    "the jobs' logs",
    isEncrypted,
  ),
  encryption(
    "aws_athena_workgroup",
    "configuration.result_configuration.encryption_configuration.encryption_option",
    "query results",
  ),
  encryption("aws_cloudwatch_log_group", "kms_key_id", "these logs with your key"),
  encryption("aws_sns_topic", "kms_master_key_id", "the topic's messages"),
  encryption("aws_sqs_queue", "kms_master_key_id", "the queue's messages with your key"),
  {
    type: "aws_athena_workgroup",
    topic: "encryption",
    path: "configuration.enforce_workgroup_configuration",
    strength: isNot(false),
    harm: "The workgroup's settings would no longer be enforced, so a client could store results unencrypted.",
  },
  {
    type: "aws_kms_key",
    topic: "encryption",
    path: "is_enabled",
    strength: isNot(false),
    harm: "The key would be disabled, so nothing encrypted with it could be read.",
  },
  { type: "aws_kms_key", topic: "encryption", path: "enable_key_rotation", harm: "Key rotation would be turned off." },
  ...PUBLIC_BLOCKS.map((path) => ({
    type: "aws_s3_bucket_public_access_block",
    topic: "policy" as const,
    path,
    isSetting: true,
    harm: "The block on public access would be lifted, in whole or part.",
  })),
  {
    type: "aws_s3_bucket_acl",
    topic: "policy",
    path: "acl",
    strength: (acl) => Number(!/^(public|authenticated)-/.test(String(acl))),
    isRequired: true,
    harm: "The bucket would be opened to people outside the account.",
  },
  { type: "aws_iam_role", topic: "policy", path: "permissions_boundary", harm: "The role would lose its boundary." },
];

export function reviewSafeguards(resource: Resource): Finding[] {
  return SAFEGUARDS.filter(({ type }) => type === resource.type).flatMap((guard) => review(resource, guard) ?? []);
}

function review(resource: Resource, guard: Safeguard): Finding | undefined {
  const { topic, path, strength = isSet, isSetting, isRequired, harm } = guard;
  if (resource.action === "forget" || (resource.action === "destroy" && !isSetting)) return undefined;
  const isNew = blocks(resource.before).length === 0;
  if (isNew && !isRequired && !isSetting) return undefined;
  const [before, after] = [resource.before, resource.after].map((values) => at(values, ...path.split(".")));
  if (after === UNKNOWN) return unchecked(resource, topic, `${path} is unknown until apply.`);
  const needed = isNew ? Number(isRequired ?? false) : strength(before);
  return strength(after) < needed ? danger(resource, topic, harm) : undefined;
}
