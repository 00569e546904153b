/** The Lambda function: it opens the lake, takes one turn, and logs what it measured. */
import { z } from "zod";
import { parseJson } from "../../util/text";
import { openAwsLake } from "../backends/aws";
import { sleep } from "../backends/host";
import { LakeError, UsageError } from "../lake/errors";
import type { Host } from "../lake/ports";
import type { Failure } from "../lake/slice";
import { takeTurn } from ".";
import { metricLine } from "./metrics";
import { executionInputShape, type Reply } from "./task";

const eventShape = z.object({
  controlBucket: z.string(),
  execution: z.string(),
  work: executionInputShape,
  /** What the state machine caught. */
  error: z.object({ Error: z.string(), Cause: z.string().optional() }).optional(),
});

export async function handler(event: unknown): Promise<Reply> {
  const parsed = eventShape.safeParse(event);
  if (!parsed.success)
    throw new UsageError('an execution\'s input must be {"table": "DB.TABLE"}, {"pass": true} or {"sweep": true}');
  const { controlBucket, execution, work, error } = parsed.data;
  // The host names no process. A run outlives each call, so only its lease can show that it is dead.
  const host: Host = { actor: `workflow ${execution}`, hasEnded: () => false, now: Date.now, sleep };
  const lake = await openAwsLake(controlBucket, host).catch(withAdvice);
  try {
    const call = { execution, input: work, failure: error && failureOf(error) };
    const { reply, measures } = await takeTurn(lake, call).catch(withAdvice);
    // Lambda puts a prefix on what `console` logs, and CloudWatch reads metrics only from a line that is all JSON.
    if (measures)
      process.stdout.write(metricLine(`${lake.manifest.name}-${lake.settings.environment}`, host.now(), measures));
    return reply;
  } finally {
    await lake.close();
  }
}

/** Moves the advice into the message, since Lambda passes on only an error's name, message and stack. */
function withAdvice(error: unknown): never {
  if (error instanceof LakeError) {
    const advice = [error.next, error.runbook && `See runbooks/${error.runbook}.md.`];
    error.message = [`${error.message}.`, ...advice.filter(Boolean)].join(" ");
  }
  throw error;
}

/** The cause is JSON when the function threw, and plain text when Lambda or Step Functions did. */
function failureOf({ Error: name, Cause = "" }: { Error: string; Cause?: string }): Failure {
  const thrown = z.object({ errorMessage: z.string() }).safeParse(parseJson(Cause)).data;
  return { message: thrown?.errorMessage ?? `${name}: ${Cause}` };
}
