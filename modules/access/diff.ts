/** What `glue-lake diff` needs. It can write only its own folder, and can start only the job that can do the same. */
import { ADOPTED_FOLDER } from "../../lib/lake/records/adopted";
import { FORGOTTEN_FOLDER } from "../../lib/lake/records/forgotten";
import { MANIFEST_KEY, WORKERS_FOLDER } from "../../lib/lake/records/manifest";
import { RECORDS_FOLDER } from "../../lib/lake/records/run-record";
import { TABLE_RECORDS_FOLDER } from "../../lib/lake/records/table-record";
import { DIFFS_FOLDER } from "../../lifecycle-rules";
import { CATALOG, JOB, KEY, S3 } from "./actions";
import { earlierKeysThrough, keyThrough } from "./keys";
import type { LakeResources } from "./rebuild";
import { listSources } from "./sources";
import { allow, type Statement } from "./statement";

/** Names the job and its role. */
export const DIFF_PURPOSE = "diff";

export function diffStatements({ context, config, storage, catalog, diffJobArns }: LakeResources): Statement[] {
  const { collect, control } = storage.buckets;
  const records = ["config/", RECORDS_FOLDER, TABLE_RECORDS_FOLDER, ADOPTED_FOLDER, FORGOTTEN_FOLDER].map(
    control.objects,
  );
  const own = [DIFFS_FOLDER, WORKERS_FOLDER + context.nameOf(DIFF_PURPOSE)].map(control.objects);
  return [
    allow(S3.list, storage.arns),
    // The versions of an undated file say on which days it was delivered.
    allow(S3.listVersions, [collect.arn]),
    ...listSources(context, config),
    allow(S3.read, [`${control.arn}/${MANIFEST_KEY}`, ...records]),
    allow([...S3.read, ...S3.upload, ...S3.delete], own),
    allow(S3.listUploads, [control.arn]),
    keyThrough("s3", context, KEY.write),
    earlierKeysThrough("s3", context),
    allow(CATALOG.read, catalog.arnsOf(catalog.made)),
    allow(JOB.run, diffJobArns),
  ];
}
