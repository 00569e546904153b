/** What it takes to drive a rebuild: shared by the workflow's function and by operators. */
import type { Config } from "../../lib/config";
import { AUDIT_DATABASE, SELFTEST_FOLDER } from "../../lib/lake/names";
import { FORGOTTEN_FOLDER } from "../../lib/lake/records/forgotten";
import { MANIFEST_KEY } from "../../lib/lake/records/manifest";
import { DIFFS_FOLDER, QUERY_RESULTS_FOLDER } from "../../lifecycle-rules";
import type { Catalog } from "../catalog";
import type { LakeContext } from "../context";
import type { Storage } from "../storage/storage";
import { ATHENA, CATALOG, JOB, KEY, METRICS, QUEUE, REDSHIFT, S3, TOPIC, WORKFLOW } from "./actions";
import { earlierKeysThrough, keyThrough } from "./keys";
import type { LakeFormation } from "./lake-formation";
import { listSources } from "./sources";
import { allow, type Statement } from "./statement";

/** The control folders that a run writes and clears. `lake.json`, `config/` and `code/` are Terraform's alone. */
const WORKING_FOLDERS = ["locks/", "journal/", "marks/", "adopted/", "jobs/", "workflow/"];
/** The history of runs: written, and never deleted. */
const HISTORY_FOLDERS = ["records/", "audit/"];
const VAULT_FOLDER = "vault/";

/** The parts of a lake that statements name. */
export interface LakeResources {
  readonly context: LakeContext;
  readonly config: Config;
  readonly storage: Storage;
  readonly catalog: Catalog;
  readonly jobArns: readonly string[];
  /** The job that builds diffs, if the lake has it. */
  readonly diffJobArns: readonly string[];
  readonly workgroupArn: string;
  /** Present if the prop `lakeFormation` is set. */
  readonly lakeFormation?: LakeFormation;
}

/** Everything that a rebuild calls, with Athena and Redshift only if the configuration has statements for them. */
export function rebuildStatements(parts: LakeResources): Statement[] {
  return [...protocolStatements(parts), ...(uses(parts, "athena") ? athenaStatements(parts) : [])];
}

/** What the command line needs: a rebuild, and `diff`, `query`, `rollback`, `sweep` and `doctor`. */
export function operatorStatements(parts: LakeResources): Statement[] {
  const { storage, catalog, jobArns, workgroupArn } = parts;
  const { cleanse, consume, control } = storage.buckets;
  const written = [cleanse.arn, consume.arn, control.arn];
  return [
    ...protocolStatements(parts),
    ...athenaStatements(parts),
    allow(ATHENA.fetch, [workgroupArn]),
    allow([...CATALOG.read, ...CATALOG.query], catalog.arnsOf([AUDIT_DATABASE])),
    allow([...S3.read, ...S3.upload, ...S3.delete], [control.objects(DIFFS_FOLDER)]),
    allow(JOB.run, parts.diffJobArns),
    allow(S3.put, [control.objects(FORGOTTEN_FOLDER)]),
    allow(S3.listUploads, written),
    allow(S3.inspect, storage.arns),
    allow(JOB.inspect, jobArns),
    allow(TOPIC.inspect, [parts.context.topicArn]),
  ];
}

/** What the runbooks have an operator do with the AWS CLI. */
export function runbookStatements({ context, storage, jobArns }: LakeResources): Statement[] {
  const { account, prefix } = context;
  const { collect, control } = storage.buckets;
  return [
    allow(S3.restore, [collect.objects()]),
    allow(S3.readVersions, [...WORKING_FOLDERS, ...HISTORY_FOLDERS, FORGOTTEN_FOLDER].map(control.objects)),
    allow(JOB.listRuns, jobArns),
    allow(WORKFLOW.list, [account.arn("states", `stateMachine:${prefix}`)]),
    allow(WORKFLOW.stop, [account.arn("states", `execution:${prefix}:*`)]),
    allow(QUEUE.drain, [account.arn("sqs", context.nameOf("undelivered"))]),
    keyThrough("sqs", context, KEY.read),
    earlierKeysThrough("sqs", context),
  ];
}

function protocolStatements(parts: LakeResources): Statement[] {
  const { context, storage, catalog, jobArns } = parts;
  const { collect, control } = storage.buckets;
  return [
    allow([...S3.list, ...S3.listVersions], storage.arns),
    ...listSources(context, parts.config),
    // A file dropped straight into its table's folder is copied, by version, into the folder of its day.
    allow([...S3.read, ...S3.readVersions, ...S3.upload], [collect.objects()]),
    // A rollback copies old versions back, and whoever next takes the table's lock finishes one that has died.
    allow([...S3.read, ...S3.readVersions, ...S3.upload, ...S3.delete], tableFiles(storage)),
    allow(S3.read, [`${control.arn}/${MANIFEST_KEY}`, control.objects("config/"), control.objects(FORGOTTEN_FOLDER)]),
    allow([...S3.read, ...S3.put, ...S3.delete], WORKING_FOLDERS.map(control.objects)),
    allow([...S3.read, ...S3.put], HISTORY_FOLDERS.map(control.objects)),
    keyThrough("s3", context, KEY.write),
    earlierKeysThrough("s3", context),
    allow([...CATALOG.read, ...CATALOG.publish], catalog.arnsOf(catalog.published)),
    allow(JOB.run, jobArns),
    ...(uses(parts, "redshift") ? redshiftStatements(context) : []),
  ];
}

/** Athena reads the catalog and writes its results with the caller's own permissions. */
function athenaStatements({ storage, catalog, workgroupArn }: LakeResources): Statement[] {
  const { cleanse, consume, control } = storage.buckets;
  return [
    allow(ATHENA.execute, [workgroupArn]),
    allow(CATALOG.query, catalog.arnsOf(catalog.published)),
    allow(S3.locate, [cleanse.arn, consume.arn, control.arn]),
    allow([...S3.read, ...S3.upload, ...S3.listParts], [control.objects(QUERY_RESULTS_FOLDER)]),
  ];
}

function redshiftStatements({ account, props }: LakeContext): Statement[] {
  if (!props.redshift) return [];
  const { database, cluster, workgroup } = props.redshift;
  const id = cluster?.clusterIdentifier;
  return [
    ...(workgroup
      ? [allow([...REDSHIFT.execute, ...REDSHIFT.enterWorkgroup], [workgroup.arn])]
      : [
          allow(REDSHIFT.execute, [account.arn("redshift", `cluster:${id}`)]),
          allow(REDSHIFT.enterCluster, [account.arn("redshift", `dbname:${id}/${database}`)]),
        ]),
    // These actions take no resource, so a condition limits them to the caller's own statements.
    allow(REDSHIFT.follow, ["*"], { StringEquals: { "redshift-data:statement-owner-iam-userid": "$${aws:userid}" } }),
  ];
}

export function uses({ config }: LakeResources, engine: "athena" | "redshift"): boolean {
  return config.targets.some(({ statements }) => statements.some((statement) => statement.engine === engine));
}

function tableFiles({ buckets: { cleanse, consume, control } }: Storage): string[] {
  return [cleanse.objects(), consume.objects(), control.objects(VAULT_FOLDER)];
}

/** The workflow's function needs this too, since it builds the file that the selftest delivers. */
export function publishSelftest({ catalog }: LakeResources): Statement {
  return allow([...CATALOG.read, ...CATALOG.publish], catalog.arnsOf(catalog.selftest));
}

/** What `glue-lake selftest` needs besides what any rebuild does. */
export function selftestStatements(parts: LakeResources): Statement[] {
  return [
    publishSelftest(parts),
    allow(CATALOG.query, parts.catalog.arnsOf(parts.catalog.selftest)),
    allow(S3.delete, [parts.storage.buckets.collect.objects(SELFTEST_FOLDER)]),
    // The action takes no resource.
    allow(METRICS.read, ["*"]),
  ];
}
