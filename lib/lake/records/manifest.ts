import { z } from "zod";
import type { LakeSettings } from "../ports";

/** The key, in the control area, of the record that says what the lake is. */
export const MANIFEST_KEY = "lake.json";

/** Each Glue job has a folder below this one, with its workers' inboxes and a record of its shared worker. */
export const WORKERS_FOLDER = "jobs/workers/";

const settingsShape: z.ZodType<LakeSettings> = z.object({
  environment: z.string(),
  graceMs: z.number().min(0),
  undoDays: z.number().min(0),
  files: z.enum(["all", "latest"]),
});

/** Written by `glue-lake init`. */
export const localManifestShape = z.object({
  format: z.literal(1),
  backend: z.literal("local"),
  settings: settingsShape,
  /** The path is relative if it is inside the lake's folder, and otherwise absolute. */
  configDir: z.string(),
});

/** Written by Terraform. It lets the command line and the workflow find everything from the control bucket's name. */
export const awsManifestShape = z.object({
  format: z.literal(1),
  backend: z.literal("aws"),
  /** The release that deployed the job and the workflow. Those before 0.3.0 wrote none. */
  version: z.string().optional(),
  name: z.string(),
  region: z.string(),
  settings: settingsShape,
  buckets: z.object({ collect: z.string(), cleanse: z.string(), consume: z.string() }),
  /** The key of the configuration bundle (`lib/config/bundle.ts`). */
  configKey: z.string(),
  /** Put before every database name in the Glue Data Catalog, so that lakes can share an account. */
  databasePrefix: z.string(),
  /** The databases that Terraform made, without the prefix. */
  databases: z.array(z.string()).readonly(),
  /** The Glue job that builds each table: `tables` has those with settings of their own. */
  jobs: z.object({
    default: z.string(),
    tables: z.record(z.string(), z.string()),
    /** The job that builds diffs. Its role cannot change any table. */
    diff: z.string().optional(),
    /** The jobs whose runs may wait for capacity, which FLEX runs cannot. */
    queued: z.array(z.string()).readonly().optional(),
  }),
  athenaWorkgroup: z.string(),
  /** The SNS topic of outcomes and alarms. Releases before 0.3.0 wrote none. */
  topicArn: z.string().optional(),
  /** Whether the module makes Lake Formation's grants. */
  lakeFormation: z.boolean().optional(),
  redshift: z
    .object({ database: z.string(), clusterId: z.string().optional(), workgroupName: z.string().optional() })
    .optional(),
});

export type LocalManifest = z.infer<typeof localManifestShape>;
export type AwsManifest = z.infer<typeof awsManifestShape>;
