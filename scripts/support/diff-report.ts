/** A diff's result for people. */
import type { DiffResult } from "../../lib";
import { unique } from "../../util/collections";
import { count } from "../../util/text";
import { code, markdownList, plain } from "./markdown";
import { abridged, sliceName, spans } from "./slices";
import { tabulate } from "./table";

type Sample = DiffResult["samples"][number];

export const NO_CHANGE = "No table would change.";

const figure = (amount: number) => amount.toLocaleString("en-US");

export function describeDiff(result: DiffResult, keys: readonly string[], verbose?: boolean): string[] {
  const { table, slices, rows, columns } = result;
  const totals = `${count(rows.added, "row")} added, ${figure(rows.removed)} removed, ${figure(rows.changed)} changed`;
  const sections = sectionsOf(result, tabulate(Object.entries(columns)), samplesOf(result, keys));
  return [
    slices.length > 0 ? `${table}, ${spans(slices, slices)}: ${totals}` : `${table}: nothing to compare`,
    ...sections.flatMap(([title, lines]) => [
      title,
      ...abridged(
        lines.map((line) => `  ${line}`),
        verbose,
      ),
    ]),
  ];
}

/** Whoever can read a pull request may have no right to the lake's rows, so it has samples only if `keys` is given. */
export function diffAsMarkdown(results: readonly DiffResult[], keys?: readonly string[]): string[] {
  if (results.length === 0) return ["## Lake diff", "", NO_CHANGE];
  const rowOf = ({ table, slices, rows, failures, refusals }: DiffResult) => {
    const remark = failures.length > 0 ? "**failed**" : refusals.length > 0 ? "**would be refused**" : "";
    const compared = slices.length > 0 ? spans(slices, slices) : "nothing";
    return `| ${[code(table), compared, ...[rows.added, rows.removed, rows.changed].map(figure), remark].join(" | ")} |`;
  };
  const sections = new Map<string, string[]>();
  for (const result of results) {
    const columns = Object.entries(result.columns).map(([name, rows]) => `${name}, in ${count(rows, "row")}`);
    for (const [title, lines] of sectionsOf(result, columns, keys ? samplesOf(result, keys) : []))
      sections.set(title, [
        ...(sections.get(title) ?? []),
        ...lines.map((line) => `${code(result.table)}: ${plain(line)}`),
      ]);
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
    "Not compared, being encrypted anew at each build": result.ignored,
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
