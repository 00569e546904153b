import { CloudWatchClient, GetMetricStatisticsCommand } from "@aws-sdk/client-cloudwatch";
import { GetDatabaseCommand, GetJobCommand, type GlueClient } from "@aws-sdk/client-glue";
import {
  GetBucketLifecycleConfigurationCommand,
  GetBucketVersioningCommand,
  type S3Client,
  type LifecycleRule as S3Rule,
} from "@aws-sdk/client-s3";
import { paginateListSubscriptionsByTopic, SNSClient } from "@aws-sdk/client-sns";
import type { LifecycleRule, StorageClass } from "../../../lifecycle-rules";
import { unique } from "../../../util/collections";
import { inParallel } from "../../../util/parallel";
import { BOOKMARK_ARGUMENT, METRIC_DIMENSION, METRIC_NAMESPACE } from "../../lake/aws-names";
import type { Area } from "../../lake/names";
import type { AwsManifest } from "../../lake/records/manifest";
import type { Deployment, Enforcement, Subscribers } from "../../maintenance/check-deployment";
import { clientSettings, explaining } from "./clients";
import { hasCode, isLakeFormationDenial, unless } from "./errors";

/** Reads the settings of a deployed lake that `doctor` and `selftest` check. */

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

/** Lake Formation is not enforced on a database that grants its new tables to `IAM_ALLOWED_PRINCIPALS`. */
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
      // No other check needs this call, so a role that the user has made may lack the permission.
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

const PERIOD_SECONDS = 60;

export async function hasMetrics(manifest: AwsManifest, from: "function" | "job", since: number): Promise<boolean> {
  const { Namespace, MetricName, dimensions } = metricsOf(manifest)[from];
  const command = new GetMetricStatisticsCommand({
    Namespace,
    MetricName,
    Dimensions: Object.entries(dimensions).map(([Name, Value]) => ({ Name, Value })),
    StartTime: new Date(since),
    EndTime: new Date(Date.now() + PERIOD_SECONDS * 1000),
    Period: PERIOD_SECONDS,
    Statistics: ["SampleCount"],
  });
  const client = explaining(new CloudWatchClient(clientSettings(manifest.region)));
  const { Datapoints = [] } = await client.send(command).finally(() => client.destroy());
  return Datapoints.length > 0;
}

/** One metric that each of the two sends at every run. */
function metricsOf({ name, settings, jobs }: AwsManifest) {
  return {
    function: {
      Namespace: METRIC_NAMESPACE,
      MetricName: "RowsPublished",
      dimensions: { [METRIC_DIMENSION]: `${name}-${settings.environment}` },
    },
    job: {
      Namespace: "Glue",
      MetricName: "glue.driver.jvm.heap.used",
      dimensions: { JobName: jobs.default, JobRunId: "ALL", Type: "gauge" },
    },
  };
}

async function subscribersOf({ topicArn, region }: AwsManifest): Promise<Subscribers> {
  if (!topicArn) return { unknown: "the lake's manifest names no topic; deploy it again with this release" };
  const client = explaining(new SNSClient(clientSettings(region)));
  try {
    const arns: string[] = [];
    for await (const { Subscriptions = [] } of paginateListSubscriptionsByTopic({ client }, { TopicArn: topicArn })) {
      arns.push(...Subscriptions.map(({ SubscriptionArn = "" }) => SubscriptionArn));
    }
    // A subscription that is not in force has a word in place of its ARN.
    return {
      confirmed: arns.filter((arn) => arn.startsWith("arn:")).length,
      pending: arns.filter((arn) => arn === "PendingConfirmation").length,
    };
  } catch (error) {
    if (hasCode(error, "NotFoundException")) return { confirmed: 0, pending: 0 };
    if (!hasCode(error, "AuthorizationErrorException", "AccessDenied")) throw error;
    return { unknown: `this role lacks sns:ListSubscriptionsByTopic on ${topicArn}` };
  } finally {
    client.destroy();
  }
}
