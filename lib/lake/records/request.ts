/** What a run was asked to do, as stored in its journal and its record. */
import { z } from "zod";

/** Which slices of a table a run is for. */
const selectionShape = z.discriminatedUnion("kind", [
  /** These three rebuild regardless of state. */
  z.object({ kind: z.literal("all") }),
  z.object({ kind: z.literal("days"), from: z.string(), to: z.string() }),
  z.object({ kind: z.literal("partition"), values: z.record(z.string(), z.string()) }),
  /** What is stale, missing or failed; with `slices`, only among those. */
  z.object({ kind: z.literal("stale"), slices: z.array(z.string()).optional() }),
  /** A product's slices that were made from rows which have since changed, even those that a rollback holds. */
  z.object({ kind: z.literal("outdated") }),
  /** Selects what has new data, and never what only a change of configuration made stale. Unattended runs use it. */
  z.object({
    kind: z.literal("automatic"),
    /** Set when a file of this month has landed, so that no other is listed. */
    month: z.string().optional(),
    /** In a cascade: the slices that each source has just published. Whatever reads them and is stale is built too. */
    changed: z.record(z.string(), z.array(z.string())).optional(),
    /** Set if those slices were rolled back or dropped. A slice may then lose the rows that it had from them. */
    followsRollback: z.boolean().optional(),
  }),
]);

export type Selection = z.infer<typeof selectionShape>;

/** The protected columns that a person has agreed to publish in clear. */
const unprotectShape = z.array(z.string()).readonly().optional();

export const requestShape = z.discriminatedUnion("kind", [
  z.object({
    kind: z.literal("rebuild"),
    selections: z.array(selectionShape),
    allowEmpty: z.boolean(),
    graceMs: z.number(),
    /** The runs whose changes led to this one. */
    causes: z.array(z.string()),
    /** A person named this table. One with no record of what it protected builds only then. */
    isNamed: z.boolean().optional(),
    unprotect: unprotectShape,
    /** The run whose failed slices this one tries again. */
    retries: z.string().optional(),
    /** Set once a worker has failed under an earlier try. The run then shares its worker with no other. */
    isAlone: z.boolean().optional(),
  }),
  z.object({
    kind: z.literal("rollback"),
    undoes: z.string(),
    /** With it, all the table's runs from this one on are undone. `undoes` is then the newest. */
    since: z.string().optional(),
    graceMs: z.number(),
    unprotect: unprotectShape,
  }),
  /** Found only in the journal of a diff that was killed before 0.3.0. The next run discards it. */
  z.object({ kind: z.literal("diff"), graceMs: z.number() }),
  /** Writes these published days again, without the rows of forgotten people. It reads no delivered file. */
  z.object({ kind: z.literal("forget"), days: z.array(z.string()).readonly(), graceMs: z.number() }),
  z.object({
    kind: z.literal("drop"),
    /** The days to drop. If absent, the whole table is dropped. */
    days: z.object({ from: z.string(), to: z.string() }).optional(),
    graceMs: z.number(),
  }),
]);

export type RunRequest = z.infer<typeof requestShape>;
export type RebuildRequest = Extract<RunRequest, { kind: "rebuild" }>;
export type RollbackRequest = Extract<RunRequest, { kind: "rollback" }>;

/** Whether a person has asked for the whole table to be brought up to date. */
export function isForEveryDay(selections: readonly Selection[]): boolean {
  return selections.some((one) => one.kind === "all" || (one.kind === "stale" && !one.slices));
}

/** The parts of a request that only a person can set. */
export type Consents = Pick<RebuildRequest, "isNamed" | "unprotect">;
