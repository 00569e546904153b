import { Command } from "commander";
import { type ConfigDiffResult, type DiffResult, UsageError } from "../lib";
import { unique } from "../util/collections";
import { count } from "../util/text";
import { collectRepeated, formatOption, type Selectors, withSelectors } from "./support/arguments";
import { abridged, indented, sliceName, spans, tabulate } from "./support/layout";
import { code, markdownList, plain } from "./support/markdown";
import type { Session } from "./support/session";

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];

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
    .addOption(formatOption("markdown suits a pull request", ["text", "markdown"]))
    .option("--samples", "with --format markdown: show sample rows too")
    .action((table: string | undefined, options: DiffOptions) => diff(session, table, options));
}

async function diff(session: Session, table: string | undefined, options: DiffOptions): Promise<void> {
  const { config, key = [], format, samples, ...selectors } = options;
  const keys = key.map((name) => name.toLowerCase());
  const notice = ["Stopping, and deleting what was built. Nothing was published."];
  const result = await session.abortable<DiffResult | ConfigDiffResult>(STOP_SIGNALS, notice, async (signal) => {
    const call = { signal, onProgress: session.onProgress, onWarning: session.onWarning };
    if (config !== undefined) return (await session.lake()).diffConfig({ config, table, keys, ...selectors }, call);
    if (table !== undefined) return (await session.lake()).diff({ table, keys, ...selectors }, call);
    throw new UsageError("name a table, or a configuration to try with --config");
  });
  const tables = "tables" in result ? result.tables : [result];
  const text = tables.flatMap((one) => describeDiff(one, keys, session.options.verbose));
  const markdown = diffAsMarkdown(tables, samples ? keys : undefined);
  if (text.length === 0) text.push(NO_CHANGE);
  session.result(result, format === "markdown" ? markdown : text);
  session.exitStatus = result.exitStatus;
}

type Sample = DiffResult["samples"][number];

const NO_CHANGE = "No table would change.";

const figure = (amount: number) => amount.toLocaleString("en-US");

function describeDiff(result: DiffResult, keys: readonly string[], verbose?: boolean): string[] {
  const { table, slices, rows, columns } = result;
  const totals = `${count(rows.added, "row")} added, ${figure(rows.removed)} removed, ${figure(rows.changed)} changed`;
  const sections = sectionsOf(result, tabulate(Object.entries(columns)), samplesOf(result, keys));
  return [
    slices.length > 0 ? `${table}, ${spans(slices)}: ${totals}` : `${table}: nothing to compare`,
    ...sections.flatMap(([title, lines]) => [title, ...abridged(indented(lines), verbose)]),
  ];
}

/** Whoever can read a pull request may have no right to the lake's rows, so it has samples only if `keys` is given. */
function diffAsMarkdown(results: readonly DiffResult[], keys?: readonly string[]): string[] {
  if (results.length === 0) return ["## Lake diff", "", NO_CHANGE];
  const rowOf = ({ table, slices, rows, failures, refusals }: DiffResult) => {
    const refusal = refusals.length > 0 ? "**would be refused**" : "";
    const remark = failures.length > 0 ? "**failed**" : refusal;
    const compared = slices.length > 0 ? spans(slices) : "nothing";
    return `| ${[code(table), compared, ...[rows.added, rows.removed, rows.changed].map(figure), remark].join(" | ")} |`;
  };
  const sections = new Map<string, string[]>();
  for (const result of results) {
    const columns = Object.entries(result.columns).map(([name, rows]) => `${name}, in ${count(rows, "row")}`);
    for (const [title, lines] of sectionsOf(result, columns, keys ? samplesOf(result, keys) : [])) {
      const items = lines.map((line) => `${code(result.table)}: ${plain(line)}`);
      sections.set(title, [...(sections.get(title) ?? []), ...items]);
    }
  }
  return [
    "## Lake diff",
    "",
    "| Table | Compared | Rows added | Removed | Changed | |",
    "|---|---|--:|--:|--:|---|",
    ...results.map(rowOf),
    ...[...sections].flatMap(([title, items]) => markdownList(title, items)),
  ];
}

function sectionsOf(result: DiffResult, columns: readonly string[], samples: readonly string[]) {
  const faults = (some: DiffResult["failures"]) => some.map(({ id, message }) => `${sliceName(id)}: ${message}`);
  return Object.entries({
    Schema: result.schema.changes,
    "No longer protected": result.unmasks,
    "Changed values": columns,
    "Not compared, being encrypted differently at each build": result.ignored,
    Samples: samples,
    "A rebuild would be refused": faults(result.refusals),
    "FAILED, and so not compared": faults(result.failures),
  }).filter(([, lines]) => lines.length > 0);
}

function samplesOf({ samples }: DiffResult, keys: readonly string[]): string[] {
  return unique(samples.map((sample) => describeSample(sample, keys)));
}

function describeSample({ before, after }: Sample, keys: readonly string[]): string {
  const show = (value: string | null | undefined) => JSON.stringify(value ?? null);
  const cells = (row: Sample["before"]) => Object.entries(row ?? {}).map(([name, value]) => `${name}=${show(value)}`);
  if (!before || !after) return [before ? "-" : "+", ...cells(before ?? after)].join(" ");
  const changes = Object.keys(after).filter((name) => before[name] !== after[name]);
  const named = keys.map((key) => `${key}=${show(before[key])}`);
  return ["~", ...named, ...changes.map((name) => `${name}: ${show(before[name])} -> ${show(after[name])}`)].join(" ");
}
