/** The interfaces that reprocessing someone else's job needs. `lib/backends/aws/external-job.ts` implements them. */
import type { Host, ObjectStore, StoredObject } from "../lake/ports";

export interface JobDefinition {
  readonly isStreaming: boolean;
  readonly scriptUri?: string;
  /** Glue's non-overridable arguments, which beat those of a run. */
  readonly fixedArguments: Readonly<Record<string, string>>;
  readonly maxRetries: number;
}

export interface JobRun {
  readonly id: string;
  /** Glue's word, such as `RUNNING` or `TIMEOUT`. */
  readonly state: string;
  readonly hasEnded: boolean;
  readonly arguments: Readonly<Record<string, string>>;
  readonly error?: string;
}

export type StartOutcome =
  | { readonly kind: "started"; readonly id: string }
  /** Nothing was started, and trying later may work. */
  | { readonly kind: "busy" }
  /** Nothing was started, and trying again will not help. */
  | { readonly kind: "refused"; readonly reason: string }
  /** A run may have started. */
  | { readonly kind: "unknown"; readonly reason: string };

export interface ExternalJob {
  readonly name: string;
  /** Returns undefined if there is no such job. */
  definition(): Promise<JobDefinition | undefined>;
  /** Sends the request exactly once. */
  start(runArguments: Readonly<Record<string, string>>): Promise<StartOutcome>;
  run(id: string): Promise<JobRun>;
  /** The runs that started since then, and perhaps earlier ones that have not ended, newest first. */
  runsSince(time: number): Promise<JobRun[]>;
}

export interface Bucket {
  readonly store: ObjectStore;
  /** `unknown` when the caller may not ask. */
  readonly versioning: "on" | "off" | "unknown";
  /** Copies each file, of any size, to `folder` followed by its key. It fails if one is no longer as it was listed. */
  copyInto(folder: string, files: readonly StoredObject[]): Promise<void>;
}

export interface ExternalPorts {
  readonly job: ExternalJob;
  /** Another job, which an unfinished reprocess of the same location ran. */
  jobNamed(name: string): ExternalJob;
  readonly host: Host;
  bucket(name: string): Promise<Bucket>;
  /** Says what is going on now. */
  progress(text: string): void;
  /** Aborted when the person asks to stop. */
  readonly signal: AbortSignal;
}
