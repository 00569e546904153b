import type { LakeSettings } from "../ports";

/** The key, in the control area, of the record that says what the lake is. */
export const MANIFEST_KEY = "lake.json";

/** Below it, each Glue job has a folder with its workers' inboxes, and a record of the worker that is open. */
export const WORKERS_FOLDER = "jobs/workers/";

/** Written by `glue-lake init`. */
export interface LocalManifest {
  readonly format: 1;
  readonly backend: "local";
  readonly settings: LakeSettings;
  /** Relative to the lake's folder when it lies inside it, else absolute. */
  readonly configDir: string;
}

/** Written by Terraform. It lets the command line and the workflow find everything from the control bucket's name. */
export interface AwsManifest {
  readonly format: 1;
  readonly backend: "aws";
  /** The release that deployed the job and the workflow. Those before 0.3.0 wrote none. */
  readonly version?: string;
  readonly name: string;
  readonly region: string;
  readonly settings: LakeSettings;
  readonly buckets: { readonly collect: string; readonly cleanse: string; readonly consume: string };
  /** The key of the configuration bundle (`lib/config/bundle.ts`). */
  readonly configKey: string;
  /** Put before every database name in the Glue Data Catalog, so that lakes can share an account. */
  readonly databasePrefix: string;
  /** The databases that Terraform made, without the prefix. */
  readonly databases: readonly string[];
  /** The Glue job that builds each table: `tables` has those with settings of their own. */
  readonly jobs: {
    readonly default: string;
    readonly tables: Readonly<Record<string, string>>;
    /** The one that builds diffs. Its role can change no table. */
    readonly diff?: string;
    /** Those whose runs may wait for capacity, which FLEX runs cannot. */
    readonly queued?: readonly string[];
  };
  readonly athenaWorkgroup: string;
  /** The SNS topic of outcomes and alarms. Releases before 0.3.0 wrote none. */
  readonly topicArn?: string;
  /** Whether the module makes Lake Formation's grants. */
  readonly lakeFormation?: boolean;
  readonly redshift?: { readonly database: string; readonly clusterId?: string; readonly workgroupName?: string };
}
