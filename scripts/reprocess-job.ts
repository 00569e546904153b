/** `reprocess --job`: reruns a Glue job that the lake does not own, and deletes the files that were there before. */

import { mkdtemp, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type JobOutcome, type JobReprocessPlan, type JobReprocessRequest, planJob, reprocessJob } from "../lib";
import { count, formatBytes, shellWord } from "../util/text";
import { indented, tabulate } from "./support/layout";
import type { Session } from "./support/session";

export interface ReprocessJobOptions extends Omit<JobReprocessRequest, "arguments"> {
  readonly argument?: readonly string[];
  readonly dryRun?: boolean;
  readonly yes?: boolean;
}

export async function reprocessExternalJob(session: Session, options: ReprocessJobOptions): Promise<void> {
  const { job, location, argument, date, from, to, allowEmpty, wholeLocation } = options;
  const request = { job, location, arguments: argument, date, from, to, allowEmpty, wholeLocation };
  if (options.dryRun) {
    const plan = await planJob(request);
    return session.result(plan, describePlan(plan));
  }
  const asking = session.asking(options.yes, describePlan);
  const notice = ["Stopping after the request in flight. If you stop at once, running again still ends with one copy."];
  const result = await session.abortable(["SIGINT", "SIGTERM"], notice, (signal) =>
    reprocessJob(request, { ...asking, signal }),
  );
  session.result(result, await describeOutcomes(result.outcomes));
  if (result.resume) session.say(`Stopped at ${result.stoppedAt}. To go on from there:`, `  ${result.resume}`);
  if (result.error) session.sayError(result.error);
  session.exitStatus = result.exitStatus;
}

/** More commands than this go into a script, and not onto the screen. */
const COMMANDS_SHOWN = 20;

export function describePlan({ job, tasks, warnings }: JobReprocessPlan): string[] {
  const firstArguments = Object.entries(tasks[0]?.arguments ?? {}).map(
    ([name, value]) => `${name} ${shellWord(value)}`,
  );
  const rows = tasks.map(({ location, files, bytes }) => [location.uri, count(files, "file"), formatBytes(bytes)]);
  return [
    `Run the Glue job ${job} ${count(tasks.length, "time")} with bookmarks off, then delete the pre-run files that it replaces, among:`,
    ...tabulate(rows, "  "),
    `Arguments${tasks.length > 1 ? " of the first run" : ""}: ${firstArguments.join(" ")}`,
    ...warnings.map((warning) => `warning: ${warning}`),
  ];
}

async function describeOutcomes(outcomes: readonly JobOutcome[]): Promise<string[]> {
  const lines = outcomes.flatMap((outcome) => [
    summaryOf(outcome),
    ...describeKept(outcome),
    ...describeCopies(outcome),
  ]);
  const last = outcomes.at(-1);
  if (last?.failure && last.overwritten.length > 0) {
    const harm = `The job itself replaced or removed ${count(last.overwritten.length, "pre-run file")}`;
    lines.push(`${harm}, such as ${last.overwritten[0]}`);
  }
  if (last && last.left.length > 0) {
    lines.push(`It left ${count(last.left.length, "file")} that should not be there. To remove:`);
    lines.push(...(await commandLines(last.cleanUp, "clean-up.sh")));
  }
  const undo = outcomes.flatMap((outcome) => (outcome.failure && !hasLostFiles(outcome) ? [] : outcome.undo));
  if (undo.length > 0) {
    lines.push("To undo, while the old versions or the copies last:", ...(await commandLines(undo, "undo.sh")));
  }
  return lines;
}

function describeKept({ kept }: JobOutcome): string[] {
  if (kept.length === 0) return [];
  return [
    `warning: kept ${count(kept.length, "pre-run file")} that the run wrote nothing in place of, such as ${kept[0]}`,
    "  If those rows are out of date, or the run wrote them elsewhere, remove the files yourself. --json lists them all.",
  ];
}

function describeCopies({ copies, earlierCopies }: JobOutcome): string[] {
  return [
    ...(copies ? [`  The files that are gone have copies in ${copies}, which stay until you remove them.`] : []),
    ...(earlierCopies ? [`  Those that an interrupted command's run replaced have copies in ${earlierCopies}.`] : []),
  ];
}

function hasLostFiles({ deleted, overwritten }: JobOutcome): boolean {
  return deleted.length + overwritten.length > 0;
}

function summaryOf({ location, run, resumed, failure, written, deleted }: JobOutcome): string {
  const which = resumed ? `run ${run}, which an interrupted command started,` : `run ${run}`;
  const effect = `wrote ${count(written.length, "file")}; ${count(deleted.length, "pre-run file")} deleted`;
  return `${location} ${failure ? "FAILED" : "reprocessed"}: ${which} ${effect}`;
}

async function commandLines(commands: readonly string[], name: string): Promise<string[]> {
  if (commands.length <= COMMANDS_SHOWN) return indented(commands);
  try {
    const script = join(await mkdtemp(join(tmpdir(), "reprocess-partition-")), name);
    await writeFile(script, ["set -e", ...commands, ""].join("\n"));
    return [
      `  sh ${shellWord(script)}`,
      `That script has ${count(commands.length, "command")}, such as:`,
      ...indented(commands.slice(0, 3)),
    ];
  } catch {
    // The script cannot be written, as in a read-only container, so every command is printed.
    return indented(commands);
  }
}
