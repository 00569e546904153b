/** The inputs that a slice should have, and its state. */
import type { Day } from "../../util/days";
import type { BuildRecord, Fingerprint } from "../lake/records/build-record";
import type { StateOverride } from "../lake/records/table-record";
import type { Failure, SliceId } from "../lake/slice";
import type { CollectFile, DayRange, MisplacedFile } from "./collect";
import type { PublishedPartition } from "./published";
import type { Adoption } from "./uploads";

export type SliceState = "current" | "stale" | "missing" | "failed" | "held" | "sealed";

/** Why a slice needs a rebuild. */
export const REASONS = {
  new: "never built",
  inputs: "inputs changed",
  configuration: "configuration changed",
  release: "an earlier release built it",
  schema: "columns no longer match the table",
  leftover: "it has what the configuration no longer makes",
  partial: "only some of its partitions are published",
  upstream: "a source needs rebuilding",
  failed: "last build failed",
  selected: "selected",
} as const;
export type Reason = keyof typeof REASONS;

/** A collect file's label and etag, or else a source table or partition and its version. */
export interface Input {
  readonly key: string;
  readonly etag: string;
  readonly size?: number;
  /** When a file was last written. It tells a file that was replaced and put back from one that was left alone. */
  readonly modified?: number;
}

/** The part of the fingerprint that all of a table's slices share, and the days that are asked for. */
export interface Scope extends Omit<Fingerprint, "inputs"> {
  readonly range?: DayRange;
}

/** What a slice should be made of. */
export interface SliceInputs {
  readonly id: SliceId;
  readonly fingerprint: Fingerprint;
  readonly inputs: readonly Input[];
  /** The collect files behind a cleanse day's `inputs`, in the same order. */
  readonly files: readonly CollectFile[];
  /** The files that may list a cleanse day's inputs. */
  readonly manifests?: readonly CollectFile[];
  /** How many more files the day has, which `exclude` or `files` leaves out. */
  readonly leftOut?: number;
  /** When the newest input arrived. */
  readonly arrivedAt?: number;
  /** For a product's day or month: when the last partition that it reads was built. */
  readonly sourceBuiltAt?: number;
  /** For a whole product that reads the clock: the day that it gets. */
  readonly today?: Day;
  /** Why building it would fail. */
  readonly obstacle?: Failure;
  /**
   * The same as `obstacle`, if that is the loss of files from a day that is not sealed. A rebuild by date overrides it.
   */
  readonly vanished?: Failure;
  /** Set once a file that it was built from has expired. `unread` counts its files that it was not built from. */
  readonly seal?: { readonly unread: number };
  /** What it is waiting for. */
  readonly waiting?: string;
  /** Set if it waits for a source's day that is not overdue yet, so that nothing is wrong. */
  readonly waitsForDueDay?: true;
}

export interface TableInputs {
  /** The hash of the table's own configuration. */
  readonly recipeHash: string;
  /** The hash of the table's configuration, with the tables that its rules consult. */
  readonly configuration: string;
  readonly slices: readonly SliceInputs[];
  readonly adoptions: readonly Adoption[];
  /** The files whose upload times the next run must record. */
  readonly unrecorded?: readonly CollectFile[];
  readonly misplaced: readonly MisplacedFile[];
}

export interface Slice extends SliceInputs {
  readonly state: SliceState;
  readonly reasons: readonly Reason[];
  /** Its partitions of the main table. */
  readonly published: readonly PublishedPartition[];
  /** The build record of what is published. */
  readonly build?: BuildRecord;
  /** Its last failure or rollback, which may be for an earlier fingerprint. */
  readonly override?: StateOverride;
}

/** Returns the reason why the slice failed, or why building it would. */
export function failureOf({ obstacle, state, override }: Slice): Failure | undefined {
  return obstacle ?? (state === "failed" ? override?.failure : undefined);
}

export function needsRebuild({ state }: Slice): boolean {
  return state !== "current" && state !== "held" && state !== "sealed";
}

/** Returns the label that replaces a file's path if that may contain a protected value, and otherwise null. */
export function aliasOf({ files, inputs }: Pick<SliceInputs, "files" | "inputs">, place: number): string | null {
  const [file, input] = [files.at(place), inputs.at(place)];
  return file && input && input.key !== file.key ? input.key : null;
}
