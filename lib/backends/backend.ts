import { type Config, NO_CONFIG } from "../config";
import { LakeError } from "../lake/errors";
import type { JobRunner } from "../lake/ports";
import type { Deployment } from "../maintenance/check-deployment";
import type { Lake } from "../state/lake";

export interface QueryResult {
  /** `isText` tells a spreadsheet-safe writer which columns could hold a formula. */
  readonly columns: readonly { readonly name: string; readonly isText: boolean }[];
  /** Values are fit for JSON: a decimal, or an integer beyond 2^53, is text. */
  readonly rows: AsyncIterable<readonly unknown[]>;
}

/** The `lib/` of a configuration. */
export interface UserCode extends Pick<Config, "library"> {
  /** The configuration's, on this machine. */
  readonly folder: string;
}

export function jarsIn(library: Config["library"]): [path: string, hash: string][] {
  return [...library].filter(([path]) => /\.jar$/i.test(path));
}

/** A lake as one command holds it: what a rebuild needs, and what only a person does. */
export interface Backend extends Lake {
  /** The configuration folder of a local lake. */
  readonly configDir?: string;
  /** The bucket and job settings of a lake on AWS. */
  readonly deployment?: Deployment;
  /** What runs a diff's jobs, if `runner` does not. Given `code`, it throws unless it can start jobs with that. */
  diffRunner?(code?: UserCode): JobRunner;
  /** Runs SQL on the published tables, through DuckDB or Athena. */
  query(sql: string, signal?: AbortSignal): Promise<QueryResult>;
  /** Puts a file of this machine, of any size, into the collect tier. */
  deliver(file: string, key: string): Promise<void>;
  close(): Promise<void>;
}

/** Opens a lake afresh for each command, so that none works from an old configuration. */
export interface Connector {
  open(mode?: OpenMode): Promise<Backend>;
  /** Ends what the commands have shared, which is a local lake's Spark. */
  close?(): Promise<void>;
}

export interface OpenMode {
  /** Whether a mistake in the configuration gives a lake with none, and not an error. */
  readonly despiteConfig?: boolean;
}

export function configOrError(read: () => Config, mode: OpenMode = {}): Pick<Lake, "config" | "configError"> {
  try {
    return { config: read() };
  } catch (error) {
    if (mode.despiteConfig && error instanceof LakeError) return { config: NO_CONFIG, configError: error };
    throw error;
  }
}
