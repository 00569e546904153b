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
  /** The configuration folder, on this machine. */
  readonly folder: string;
}

export function jarsIn(library: Config["library"]): [path: string, hash: string][] {
  return [...library].filter(([path]) => /\.jar$/i.test(path));
}

/** A lake that is open for one command: what a rebuild needs, and the operations that only a person uses. */
export interface Backend extends Lake {
  /** The configuration folder of a local lake. */
  readonly configDir?: string;
  /** The bucket and job settings of a lake on AWS. */
  readonly deployment?: Deployment;
  /** Returns the runner of a diff's jobs, if that is not `runner`. It throws if it cannot start jobs with `code`. */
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
  /** Whether an invalid configuration opens the lake with none, instead of throwing. */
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
