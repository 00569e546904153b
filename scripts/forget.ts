import { readFileSync } from "node:fs";
import { Command } from "commander";
import { type ForgetPlan, UsageError } from "../lib";
import { codeOf } from "../util/errors";
import { count, decodeText } from "../util/text";
import { abridged, tabulate } from "./support/layout";
import { describeRuns, sayWhatFailed, untilInterrupted } from "./support/runs-report";
import type { Session } from "./support/session";

const AGAIN = "The people are not forgotten until the same command has been run again, and has ended with status 0.";

interface ForgetOptions {
  readonly fromFile?: string;
  readonly dryRun?: boolean;
  readonly yes?: boolean;
}

export function forgetCommand(session: Session): Command {
  return new Command("forget")
    .description("remove people's rows from every table for good, and keep them out of later builds")
    .argument("<subject>", "a kind of person that input_spec.subjects names, such as customer")
    .argument("[values...]", "what identifies each person")
    .option("--from-file <file>", "read further values from a file, one a line")
    .option("--dry-run", "search, show the plan, and change nothing")
    .option("--yes", "do not ask")
    .action((subject: string, values: string[], options: ForgetOptions) =>
      runForget(session, subject, values, options),
    );
}

async function runForget(session: Session, subject: string, typed: string[], { fromFile, dryRun, yes }: ForgetOptions) {
  const { verbose } = session.options;
  const values = [...typed, ...(fromFile ? valuesIn(fromFile) : [])];
  const lake = await session.lake();
  const asking = session.asking(yes, describePlan);
  const result = await untilInterrupted(session, lake.forget({ subject, values, dryRun }, asking), AGAIN);
  const done = result.exitStatus === 0 ? "Forgotten. Later builds leave these people out." : AGAIN;
  const heading = dryRun ? describePlan(result) : [...describeRuns(result, verbose), ...describeRows(result), done];
  session.result(result, [...heading, ...describeRemains(result, verbose)]);
  sayWhatFailed(session, result);
  session.exitStatus = result.exitStatus;
}

/** A spreadsheet saves one column with a byte-order mark, CRLF and quotes. No message repeats a value. */
function valuesIn(file: string): string[] {
  const next = "Nothing was changed. Save it as UTF-8, with one value a line and no heading.";
  const { text, isValid } = decodeText(bytesOf(file));
  if (!isValid) throw new UsageError(`cannot read ${file}: it is not UTF-8`, { next });
  return text
    .split(/\r\n|[\r\n]/)
    .flatMap((line, index) => {
      const quoted = /^\s*"((?:[^"]|"")*)"\s*$/.exec(line)?.[1];
      if (quoted !== undefined || !/[,;\t\0]/.test(line.trim()))
        return quoted?.replaceAll('""', '"').trim() ?? line.trim();
      throw new UsageError(
        `line ${index + 1} of ${file} seems to have several fields. If it is one, put it in quotes`,
        { next },
      );
    })
    .filter(Boolean);
}

function bytesOf(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (cause) {
    const next = "Nothing was changed. Check the path given to --from-file.";
    throw new UsageError(`cannot read ${file}: ${codeOf(cause)}`, { next, cause });
  }
}

function describeRows({ tables }: ForgetPlan): string[] {
  const found = ({ rows, days }: ForgetPlan["tables"][number]) =>
    rows > 0 ? `${count(rows, "row")} in ${count(days.length, "day")}` : "no row has such a value";
  return tabulate(
    tables.map((table) => [table.name, found(table)]),
    "  ",
  );
}

function describePlan(plan: ForgetPlan): string[] {
  return [
    ...describeRows(plan),
    ...(plan.dependants.length > 0 ? [`Then, downstream: ${plan.dependants.join(", ")}`] : []),
    "Plan: remove these rows, keep the people out of later builds, and destroy all old versions of these tables.",
    "Neither this nor any earlier run on them can then be undone.",
  ];
}

function describeRemains({ files, remains }: ForgetPlan, verbose?: boolean): string[] {
  const rows = files.map(({ uri, version, expires }) => [
    version ? `${uri} (old version ${version})` : uri,
    expires ? `expires on ${expires}` : "does not expire",
  ]);
  return [
    ...(files.length > 0 ? [`${count(files.length, "delivered file")} may still hold them:`] : []),
    ...abridged(tabulate(rows, "  "), verbose),
    ...(remains.length > 0 ? ["They may also remain in:"] : []),
    ...abridged(
      remains.map(({ table, reason }) => `  ${table}: ${reason}`),
      verbose,
    ),
  ];
}
