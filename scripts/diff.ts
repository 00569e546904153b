import { Command, Option } from "commander";
import { type CallOptions, type ConfigDiffResult, type DiffResult, UsageError } from "../lib";
import { collectRepeated } from "./support/arguments";
import { describeDiff, diffAsMarkdown, NO_CHANGE } from "./support/diff-report";
import { type Selectors, withSelectors } from "./support/selectors";
import type { Session } from "./support/session";

interface DiffOptions extends Selectors {
  readonly config?: string;
  readonly key?: string[];
  readonly format: string;
  readonly samples?: boolean;
}

export function diffCommand(session: Session): Command {
  return withSelectors(new Command("diff"))
    .description("show what a rebuild, or another configuration, would do to the rows, and publish nothing")
    .argument("[db.table]", "the table (with --config, default: every table that would change)")
    .option("--config <folder>", "try this configuration, on each table that it would change and all below them")
    .option(
      "--key <column>",
      "a column that names a row, so that changed rows are told apart; may be repeated",
      collectRepeated,
    )
    .addOption(
      new Option("--format <format>", "markdown suits a pull request").choices(["text", "markdown"]).default("text"),
    )
    .option("--samples", "with --format markdown: show sample rows too")
    .action((table: string | undefined, options: DiffOptions) => diff(session, table, options));
}

async function diff(session: Session, table: string | undefined, options: DiffOptions): Promise<void> {
  const { config, key = [], format, samples, ...selectors } = options;
  const keys = key.map((name) => name.toLowerCase());
  const result = await untilStopped(session, async (call): Promise<DiffResult | ConfigDiffResult> => {
    if (config !== undefined) return (await session.lake()).diffConfig({ config, table, keys, ...selectors }, call);
    if (table !== undefined) return (await session.lake()).diff({ table, keys, ...selectors }, call);
    throw new UsageError("name a table, or a configuration to try with --config");
  });
  const tables = "tables" in result ? result.tables : [result];
  const text = tables.flatMap((one) => describeDiff(one, keys, session.options.verbose));
  const markdown = diffAsMarkdown(tables, samples ? keys : undefined);
  session.result(result, format === "markdown" ? markdown : text.length > 0 ? text : [NO_CHANGE]);
  session.exitStatus = result.exitStatus;
}

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** The first signal lets the diff stop its jobs and delete what they wrote. A second ends the process at once. */
async function untilStopped<T>(session: Session, act: (call: CallOptions) => Promise<T>): Promise<T> {
  const stopping = new AbortController();
  const forget = () => {
    for (const name of STOP_SIGNALS) process.off(name, stop);
  };
  const stop = () => {
    forget();
    stopping.abort();
    session.say("Stopping, and deleting what was built. Nothing was published.");
  };
  for (const name of STOP_SIGNALS) process.on(name, stop);
  return act({ signal: stopping.signal, onProgress: session.onProgress, onWarning: session.onWarning }).finally(forget);
}
