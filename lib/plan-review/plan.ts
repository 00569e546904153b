/** Reads the output of `terraform show -json`, keeping what is unknown until apply apart from what is absent. */
import { z } from "zod";
import { UsageError } from "../lake/errors";

/** Stands in for a value that Terraform learns only during the apply. */
export const UNKNOWN = Symbol("unknown until apply");

export interface Resource {
  readonly address: string;
  readonly type: string;
  readonly action: "keep" | "create" | "update" | "replace" | "destroy" | "forget";
  /** Whether a replacement makes the new one before it destroys the old. */
  readonly createsFirst: boolean;
  /** Absent for a resource that does not exist yet. */
  readonly before: unknown;
  /** Absent for a resource that will be gone. Holds `UNKNOWN` at any depth. */
  readonly after: unknown;
  /** The arguments whose change forces a replacement. */
  readonly replacedFor: readonly string[];
  /** Marks, in the shape of the values, what must not be shown. */
  readonly sensitive: readonly unknown[];
  readonly references: References;
}

/** The addresses that an argument refers to. They say what is meant while its value is unknown. */
interface References {
  readonly bucket: readonly string[];
  readonly policy: readonly string[];
}

export interface TerraformPlan {
  readonly resources: readonly Resource[];
  /** Why the plan may not hold every change. */
  readonly gaps: readonly string[];
}

const changeSchema = z.object({
  address: z.string(),
  mode: z.string().optional(),
  type: z.string(),
  change: z.object({
    actions: z.array(z.enum(["no-op", "read", "create", "update", "delete", "forget"])).min(1),
    before: z.unknown().optional(),
    after: z.unknown().optional(),
    after_unknown: z.unknown().optional(),
    before_sensitive: z.unknown().optional(),
    after_sensitive: z.unknown().optional(),
    replace_paths: z.array(z.array(z.unknown())).nullish(),
  }),
});

const planSchema = z.object({
  format_version: z.string().optional(),
  planned_values: z.unknown().optional(),
  resource_changes: z.array(changeSchema).nullish(),
  configuration: z.unknown().optional(),
  errored: z.boolean().optional(),
  complete: z.boolean().optional(),
});

export function parsePlan(text: string, name: string): TerraformPlan {
  const refuse = (fault: string) =>
    new UsageError(`${name} is not a Terraform plan in JSON: ${fault}`, {
      next: "Make one with `terraform plan -out=plan.bin && terraform show -json plan.bin > plan.json`.",
    });
  let document: unknown;
  try {
    document = JSON.parse(text.replace(/^\ufeff/, ""));
  } catch {
    throw refuse(text.startsWith("PK") ? "it is a binary plan" : "it is not one JSON document");
  }
  const { data: plan, error } = planSchema.safeParse(document);
  if (!plan) throw refuse(`${error.issues[0]?.path.join(".") || "the document"}: ${error.issues[0]?.message}`);
  if (!plan.resource_changes && !plan.planned_values) throw refuse("it has no planned changes (is it a state?)");
  if (!/^[01]\./.test(plan.format_version ?? "1.")) throw refuse(`its format ${plan.format_version} is too new`);

  const references = new Map(referencesIn(at(plan.configuration, "root_module"), ""));
  return {
    resources: (plan.resource_changes ?? [])
      .filter(({ mode }) => mode !== "data")
      .map((c) => toResource(c, references)),
    gaps: [
      ...(plan.errored ? ["Terraform failed while planning, so changes may be missing."] : []),
      ...(plan.complete === false ? ["The plan is partial (targeted or deferred), so changes may be missing."] : []),
    ],
  };
}

/** The value at a path. A nested block, which Terraform writes as a list of one, is stepped through. */
export function at(value: unknown, ...path: readonly string[]): unknown {
  return path.reduce((parent, name) => {
    const block = Array.isArray(parent) ? parent[0] : parent;
    if (block === UNKNOWN) return UNKNOWN;
    return isRecord(block) ? (block[name] ?? undefined) : undefined;
  }, value ?? undefined);
}

/** The blocks of a repeated block. An unknown list is one unknown block. */
export function blocks(value: unknown): unknown[] {
  return value === undefined || value === null ? [] : [value].flat();
}

export function textAt(value: unknown, ...path: readonly string[]): string | undefined {
  const found = at(value, ...path);
  return typeof found === "string" && found !== "" ? found : undefined;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Parses JSON text. Returns undefined for anything else. */
export function parseJson(text: unknown): unknown {
  try {
    return typeof text === "string" ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

function toResource(
  { address, type, change }: z.infer<typeof changeSchema>,
  references: Map<string, References>,
): Resource {
  const action = actionOf(change.actions);
  const isGone = action === "destroy" || action === "forget";
  return {
    address,
    type,
    action,
    createsFirst: change.actions[0] === "create",
    before: change.before ?? undefined,
    after: isGone ? undefined : withUnknowns(change.after ?? {}, change.after_unknown),
    replacedFor: (change.replace_paths ?? []).map((path) => path.join(".")),
    sensitive: [change.before_sensitive, change.after_sensitive],
    references: references.get(withoutIndexes(address)) ?? { bucket: [], policy: [] },
  };
}

function actionOf(actions: readonly string[]): Resource["action"] {
  if (actions.includes("delete")) return actions.includes("create") ? "replace" : "destroy";
  return (["create", "update", "forget"] as const).find((action) => actions.includes(action)) ?? "keep";
}

function withUnknowns(value: unknown, marks: unknown): unknown {
  if (marks === true) return UNKNOWN;
  if (Array.isArray(marks)) {
    const items = blocks(value);
    return Array.from({ length: Math.max(items.length, marks.length) }, (_, n) => withUnknowns(items[n], marks[n]));
  }
  if (!isRecord(marks) || Array.isArray(value)) return value;
  const known = isRecord(value) ? value : {};
  const marked = Object.entries(marks).map(([name, mark]) => [name, withUnknowns(known[name], mark)]);
  return { ...known, ...Object.fromEntries(marked) };
}

function referencesIn(module: unknown, path: string): [string, References][] {
  const own = blocks(at(module, "resources")).map((resource): [string, References] => {
    const of = (argument: string) =>
      blocks(at(resource, "expressions", argument, "references")).map((target) => `${path}${String(target)}`);
    return [`${path}${textAt(resource, "address")}`, { bucket: of("bucket"), policy: of("policy_arn") }];
  });
  const calls = Object.entries(at(module, "module_calls") ?? {});
  return [...own, ...calls.flatMap(([name, call]) => referencesIn(at(call, "module"), `${path}module.${name}.`))];
}

/** The configuration names a resource without the keys of its instances. */
function withoutIndexes(address: string): string {
  return address.replace(/\[(\d+|"(?:[^"\\]|\\.)*")\]/g, "");
}

/** `argument` of a setting holds the `attribute` of its owner. */
const OWNERS = [
  { type: "aws_s3_bucket", settings: /^aws_s3_bucket_(?!object$)/, argument: "bucket", attribute: "bucket" },
  { type: "aws_sns_topic", settings: /^aws_sns_topic_policy$/, argument: "arn", attribute: "arn" },
  { type: "aws_sqs_queue", settings: /^aws_sqs_queue_policy$/, argument: "queue_url", attribute: "url" },
];

/**
 * The settings of a bucket, a topic or a queue are resources of their own, but last only as long as it does.
 *
 * This leaves out each setting that is destroyed along with its owner, since its loss adds nothing. A setting
 * of an owner that is replaced counts as new, so that it is not compared with the setting of another thing. So does
 * a replaced bucket itself, which holds a copy of each of its settings.
 */
export function withoutLostSettings(resources: readonly Resource[]): Resource[] {
  const lost = resources.filter(({ action }) => action === "destroy" || action === "replace");
  const losesOwner = (setting: Resource) =>
    OWNERS.some(({ type, settings, argument, attribute }) => {
      const name = settings.test(setting.type) && textAt(setting.before, argument);
      return name && lost.some((owner) => owner.type === type && textAt(owner.before, attribute) === name);
    });
  return resources.flatMap((resource): Resource[] => {
    const isNewBucket = resource.type === "aws_s3_bucket" && resource.action === "replace";
    if (resource.action === "keep" || !(isNewBucket || losesOwner(resource))) return [resource];
    return resource.after === undefined ? [] : [{ ...resource, action: "create", before: undefined }];
  });
}
