/** Works out, from the plan alone, what each bucket is for. */
import type { Contents } from "../../lifecycle-rules";
import { AREAS, type Area, databasePlacement } from "../lake/names";
import { manifestsIn } from "./lake-files";
import { at, blocks, type Resource, textAt } from "./plan";
import { rulesOf } from "./rules";

const AREA_TAG = "glue-lake:area";

/** The words in a bucket's name that show its area, when it has no tag. */
const WORDS: Readonly<Record<Area, readonly string[]>> = {
  collect: ["collect", "bronze", "raw"],
  cleanse: ["cleanse", "silver"],
  consume: ["consume", "gold"],
  control: ["control"],
};

export interface PlannedBucket {
  /** The bucket's name in messages. */
  readonly label: string;
  /** Absent for a bucket of logs, which are meant to expire. */
  readonly contents?: Contents;
  /** Whether it is known to be one of a lake's areas. Any other bucket is reviewed as if it held tables. */
  readonly isLake: boolean;
  /** Whether this plan creates it, or shows it to exist. Both are false when the plan does not have it. */
  readonly isNew: boolean;
  readonly exists: boolean;
}

export class Buckets {
  private readonly buckets: readonly Resource[];
  private readonly manifests: readonly unknown[];

  constructor(resources: readonly Resource[]) {
    this.buckets = resources.filter(({ type }) => type === "aws_s3_bucket");
    this.manifests = manifestsIn(resources);
  }

  /** The bucket that a resource is, or configures. */
  of(resource: Resource): PlannedBucket {
    const name = nameOf(resource);
    const bucket =
      this.buckets.find((other) => other === resource || (name !== undefined && nameOf(other) === name)) ??
      this.buckets.find(({ address }) => resource.references.bucket.includes(address));
    const tag = textAt(bucket?.after ?? bucket?.before, "tags", AREA_TAG);
    const kind = [tag, name, bucket?.address, resource.address].map(kindOf).find(Boolean);
    return {
      label: name ?? bucket?.address ?? "its bucket",
      contents: kind === "logs" ? undefined : this.contentsOf(name, kind ?? "cleanse", resource),
      isLake: kind !== undefined,
      isNew: bucket?.action === "create",
      exists: bucket?.before !== undefined,
    };
  }

  private contentsOf(name: string | undefined, area: Area, resource: Resource): Contents {
    const manifests = this.manifests.filter((manifest) => name && textAt(manifest, "buckets", area) === name);
    if (manifests.length === 0) return { area };
    const databases = manifests.flatMap((manifest) => blocks(at(manifest, "databases")).map(String));
    // A database has the same folder in both tiers, and may have tables in consume that are no longer configured.
    const own = databases.map((database) => databasePlacement(database).folder);
    // The folders of a user's own jobs show only in their staging rules.
    const rules = [...rulesOf(resource, resource.before), ...rulesOf(resource, resource.after)];
    const staged = rules.flatMap(({ prefix }) => /^(.+\/)\.spark-staging/.exec(prefix)?.[1] ?? []);
    return { area, folders: [...own, ...staged] };
  }
}

function nameOf({ before, after }: Resource): string | undefined {
  return textAt(after, "bucket") ?? textAt(before, "bucket");
}

/** The last such word decides, since a lake's own name comes first and may hold any word. */
function kindOf(text: string | undefined): Area | "logs" | undefined {
  const kinds = (text?.toLowerCase().split(/[^a-z]+/) ?? []).map((word) =>
    /^logs?$/.test(word) ? "logs" : AREAS.find((area) => WORDS[area].includes(word)),
  );
  // "logs" alone may be what a lake holds: `silver-web-logs`.
  return kinds.findLast((kind) => kind && kind !== "logs") ?? kinds.findLast(Boolean);
}
