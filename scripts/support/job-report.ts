/** The words of `reprocess --job`. */
import { mkdtemp, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { JobOutcome, JobReprocessPlan } from "../../lib";
import { count, formatBytes, shellWord } from "../../util/text";
import { tabulate } from "./table";

/** More commands than this go into a script, and not onto the screen. */
const COMMANDS_SHOWN = 20;

export function describePlan({ job, tasks, warnings }: JobReprocessPlan): string[] {
  const firstArguments = Object.entries(tasks[0]?.arguments ?? {}).map(
    ([name, value]) => `${name} ${shellWord(value)}`,
  );
  return [
    `Run the Glue job ${job} ${count(tasks.length, "time")} with bookmarks off, then delete the pre-run files that it replaces, among:`,
    ...tabulate(
      tasks.map(({ location, files, bytes }) => [location.uri, count(files, "file"), formatBytes(bytes)]),
      "  ",
    ),
    `Arguments${tasks.length > 1 ? " of the first run" : ""}: ${firstArguments.join(" ")}`,
    ...warnings.map((warning) => `warning: ${warning}`),
  ];
}

export async function describeOutcomes(outcomes: readonly JobOutcome[]): Promise<string[]> {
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
  const indented = commands.map((command) => `  ${command}`);
  if (commands.length <= COMMANDS_SHOWN) return indented;
  try {
    const script = join(await mkdtemp(join(tmpdir(), "reprocess-partition-")), name);
    await writeFile(script, ["set -e", ...commands, ""].join("\n"));
    return [
      `  sh ${shellWord(script)}`,
      `That script has ${count(commands.length, "command")}, such as:`,
      ...indented.slice(0, 3),
    ];
  } catch {
    // Nowhere to write, as in a read-only container: a long list beats none.
    return indented;
  }
}
