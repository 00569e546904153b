import { GetDatabaseCommand, GetJobCommand, type GlueClient } from "@aws-sdk/client-glue";
import {
  GetBucketLifecycleConfigurationCommand,
  GetBucketVersioningCommand,
  type S3Client,
  type LifecycleRule as S3Rule,
} from "@aws-sdk/client-s3";
import type { LifecycleRule, StorageClass } from "../../../lifecycle-rules";
import { unique } from "../../../util/collections";

import { BOOKMARK_ARGUMENT } from "../../lake/bookmarks";
import type { Area } from "../../lake/names";
import type { AwsManifest } from "../../lake/records/manifest";
import type { Deployment, Enforcement } from "../../maintenance/check-deployment";
import { inParallel } from "./calls";
import { hasMetrics } from "./cloudwatch";
import { hasCode, isLakeFormationDenial, unless } from "./errors";
import { subscribersOf } from "./sns";

const CALLS_AT_ONCE = 4;

export function deployedSettings(
  buckets: Readonly<Record<Area, string>>,
  manifest: AwsManifest,
  { s3, glue }: { s3: S3Client; glue: GlueClient },
): Deployment {
  const { databases, jobs } = manifest;
  return {
    databases,
    hasMetrics: (from, since) => hasMetrics(manifest, from, since),
    subscribers: () => subscribersOf(manifest),
    hasLakeFormationGrants: manifest.lakeFormation === true,
    enforcement: () => enforcement(glue, manifest),
    async bucket(area) {
      const input = { Bucket: buckets[area] };
      const { Status } = await s3.send(new GetBucketVersioningCommand(input));
      const lifecycle = await unless(
        s3.send(new GetBucketLifecycleConfigurationCommand(input)),
        "NoSuchLifecycleConfiguration",
      );
      return { isVersioned: Status === "Enabled", rules: (lifecycle?.Rules ?? []).filter(applies).map(toRule) };
    },
    jobs: () =>
      inParallel(unique([jobs.default, ...Object.values(jobs.tables)]), CALLS_AT_ONCE, async (name) => {
        const job = (await unless(glue.send(new GetJobCommand({ JobName: name })), "EntityNotFoundException"))?.Job;
        const pinned = job?.NonOverridableArguments?.[BOOKMARK_ARGUMENT];
        const bookmarks = pinned ?? job?.DefaultArguments?.[BOOKMARK_ARGUMENT];
        const sendsMetrics = "--enable-metrics" in (job?.NonOverridableArguments ?? {});
        return { name, exists: job !== undefined, bookmarks, isPinned: pinned !== undefined, sendsMetrics };
      }),
  };
}

/** While IAM alone decides, a database gives each new table to a group that stands for all whom IAM allows. */
async function enforcement(glue: GlueClient, { databases, databasePrefix }: AwsManifest): Promise<Enforcement[]> {
  const look = async (database: string): Promise<Enforcement[]> => {
    try {
      const asked = glue.send(new GetDatabaseCommand({ Name: databasePrefix + database }));
      const defaults = (await unless(asked, "EntityNotFoundException"))?.Database?.CreateTableDefaultPermissions;
      const isEnforced = defaults?.every(
        ({ Principal }) => Principal?.DataLakePrincipalIdentifier !== "IAM_ALLOWED_PRINCIPALS",
      );
      return isEnforced === undefined ? [] : [{ database, isEnforced, isDenied: false }];
    } catch (error) {
      if (isLakeFormationDenial(error)) return [{ database, isEnforced: true, isDenied: true }];
      // No other check needs this call, so a role of the user's own making may lack it.
      if (hasCode(error, "AccessDeniedException")) return [];
      throw error;
    }
  };
  return (await inParallel(databases, CALLS_AT_ONCE, look)).flat();
}

function applies({ Status, Filter }: S3Rule): boolean {
  return Status === "Enabled" && !Filter?.Tag && !Filter?.And?.Tags?.length;
}

function toRule(rule: S3Rule): LifecycleRule {
  const { Filter, Expiration, Transitions = [], NoncurrentVersionTransitions = [] } = rule;
  const transition = (days = 0, storageClass?: string) => ({ days, storageClass: storageClass as StorageClass });
  return {
    id: rule.ID ?? "",
    prefix: Filter?.And?.Prefix ?? Filter?.Prefix ?? rule.Prefix ?? "",
    expireDays: Expiration?.Date ? 0 : Expiration?.Days || undefined,
    transitions: Transitions.map((to) => transition(to.Days, to.StorageClass)),
    oldVersionDays: rule.NoncurrentVersionExpiration?.NoncurrentDays,
    oldVersionTransitions: NoncurrentVersionTransitions.map((to) => transition(to.NoncurrentDays, to.StorageClass)),
  };
}
