/** The messages between a run and the worker that builds its plan. */
import { z } from "zod";

export const inboxEntryShape = z
  .object({
    planUri: z.string(),
    progressKey: z.string().describe("Where the worker says how far it is, in the inbox's bucket."),
    stop: z.boolean(),
  })
  .describe("Asks a worker on Glue to build a plan, or to stop building it. The worker deletes it once it is read.");

export const buildOutcomeShape = z.object({
  failure: z.string().nullable().describe("Null if the job has written its report."),
  exhausted: z.boolean().describe("Whether another build in the same worker may have caused the failure."),
});

export const buildProgressShape = z
  .object({
    format: z.int(),
    state: z.enum(["running", "returned", "ended"]).describe("A worker that is too busy returns a plan untouched."),
    at: z.number().describe("Milliseconds since 1970."),
    outcome: buildOutcomeShape.nullable().describe("Set once it has ended."),
    machineSeconds: z.number().describe("Its share of the time of the job run's machines."),
  })
  .describe("A worker on Glue writes it when it takes a plan, every minute, and when it is done.");

export type InboxEntry = z.infer<typeof inboxEntryShape>;
export type BuildOutcome = z.infer<typeof buildOutcomeShape>;
export type BuildProgress = z.infer<typeof buildProgressShape>;
