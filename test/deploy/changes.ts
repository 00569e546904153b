/** Changes to the deployed lakes, each of which gives one plan. `test/plan-review/real-plans.ts` says what is expected of it. */
import { S3BucketLifecycleConfiguration } from "@cdktf/provider-aws/lib/s3-bucket-lifecycle-configuration";
import { TerraformResource } from "cdktf";
import type { DataLake, DataLakeProps } from "../../modules";
import type { Change } from "./planning";
import { type CallersKeys, keyOf, largeLake, retailLake, retailWith, roleOf } from "./stacks";

const NEW_TABLE = { "feeds/shop/customers.yml": "{}" };
const EDITED_SPEC = { "feeds/shop/orders.yml": (text: string) => text.replace(": int", ": bigint") };
const EXPIRING_RULE = { id: "tidy", status: "Enabled", filter: [{ prefix: "shop/" }], expiration: [{ days: 30 }] };

/** Much at once that does no harm. */
export const harmlessProps = (): Partial<DataLakeProps> => ({
  configDir: retailWith({ ...NEW_TABLE, ...EDITED_SPEC }),
  tags: { team: "data" },
  job: { maxWorkers: 20 },
  undoDays: 30,
  collectTransitions: [],
  lifecycleRules: {
    consume: [{ id: "exports", prefix: "exports/", expireDays: 30 }],
    cleanse: [{ id: "tiering", prefix: "", transitions: [{ days: 30, storageClass: "INTELLIGENT_TIERING" }] }],
  },
});

function resourceOf(lake: DataLake, type: string, inPath: string): TerraformResource {
  const resources = lake.node.findAll().filter(TerraformResource.isTerraformResource);
  return resources.find((one) => one.terraformResourceType === type && one.node.path.includes(inPath))!;
}

const overridden = (type: string, inPath: string, path: string, value: unknown) =>
  retailLake({}, (lake) => resourceOf(lake, type, inPath).addOverride(path, value));

export function changesToFirstLake(): Record<string, Change> {
  const same = retailLake();
  const granting = retailLake({}, (lake) => {
    lake.grantRead({ name: "analyst" }, { tier: "consume" });
    lake.grantOperate({ name: "on-call" });
  });
  const noTables = { feeds: null, products: null, tests: null };
  const archiving = {
    allowCollectArchive: true,
    collectTransitions: [{ days: 90, storageClass: "DEEP_ARCHIVE" }],
  } as const;
  return {
    unchanged: { stack: same },
    "first-deploy": { stack: granting, isFirst: true },
    destroy: {},
    rename: { stack: retailLake({ name: "shop" }) },
    "edited-spec": { stack: retailLake({ configDir: retailWith(EDITED_SPEC) }) },
    harmless: { stack: retailLake(harmlessProps()) },
    "removed-database": { stack: retailLake({ configDir: retailWith(noTables) }) },
    "other-key": { stack: retailLake({ encryptionKey: keyOf("11111111-1111-1111-1111-111111111111") }) },
    "shorter-undo": { stack: retailLake({ undoDays: 2 }) },
    "shorter-logs": { stack: retailLake({ logRetentionDays: 1 }) },
    "archived-collect": { stack: retailLake(archiving) },
    "compliance-lock": { stack: retailLake({ collectObjectLock: { mode: "COMPLIANCE", days: 3650 } }) },
    "suspended-versioning": {
      stack: overridden("aws_s3_bucket_versioning", "/cleanse/", "versioning_configuration.status", "Suspended"),
    },
    "expiring-rule": {
      stack: overridden("aws_s3_bucket_lifecycle_configuration", "/cleanse/", "rule", [EXPIRING_RULE]),
    },
    "second-lifecycle": {
      stack: retailLake({}, (lake, stack) => {
        new S3BucketLifecycleConfiguration(stack, "mine", { bucket: lake.buckets.cleanse.id, rule: [EXPIRING_RULE] });
      }),
    },
    bookmarks: {
      stack: overridden("aws_glue_job", "", "non_overridable_arguments.--job-bookmark-option", "job-bookmark-enable"),
    },
    "replaced-bundle": { stack: same, replace: ({ key }) => /bundle\.json$/.test(key) },
    "replaced-manifest": { stack: same, replace: ({ key }) => key === "lake.json" },
  };
}

export function changesToLargeLake(keys: CallersKeys): Record<string, Change> {
  const same = largeLake(keys);
  return {
    unchanged: { stack: same },
    "first-deploy": { stack: same, isFirst: true },
    "replaced-grants": { stack: same, replace: (_, type) => type === "aws_lakeformation_permissions" },
    "new-grant": { stack: largeLake(keys, {}, (lake) => lake.readPolicy({ database: "shop" }, roleOf("intern"))) },
    "own-key-again": { stack: largeLake(keys, { encryptionKey: undefined }) },
  };
}
