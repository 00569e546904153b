import { count } from "../../util/text";

const EXAMPLES_SHOWN = 5;

export interface Finding {
  /** A `problem` needs fixing. A `warning` may be as intended. */
  readonly level: "problem" | "warning";
  /** A table, an area or a job. */
  readonly subject: string;
  readonly message: string;
  /** A page of `runbooks/`, without the folder or the extension. */
  readonly runbook: string;
  /** The first few of the files, days or partitions concerned. */
  readonly examples: readonly string[];
}

type Heading = Pick<Finding, "level" | "subject" | "runbook">;

export const problem = (subject: string, runbook: string): Heading => ({ level: "problem", subject, runbook });
export const warning = (subject: string, runbook: string): Heading => ({ level: "warning", subject, runbook });

export function finding(message: string, heading: Heading, examples: readonly string[] = []): Finding {
  return { ...heading, message, examples: examples.slice(0, EXAMPLES_SHOWN) };
}

/** Returns one finding about some things, or none if there are none. `says` gets their number, such as `3 files`. */
export function findingAbout(
  things: readonly string[],
  noun: string,
  says: (amount: string) => string,
  heading: Heading,
): Finding[] {
  return things.length > 0 ? [finding(says(count(things.length, noun)), heading, things)] : [];
}
