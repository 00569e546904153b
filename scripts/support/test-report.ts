/** The results of `test`, for a person. */
import type { CaseResult, RowDifference, TestResult } from "../../lib";
import { count } from "../../util/text";
import { abridged } from "./layout";

export function describeTests({ cases, products, uncovered }: TestResult, verbose?: boolean): string[] {
  const failed = cases.filter(({ passed }) => !passed);
  const lines = cases
    .filter(({ ran, passed }) => ran || !passed)
    .flatMap((one) => [
      `${one.passed ? "pass" : "FAIL"}  ${one.name}`,
      ...[...one.updated.map((file) => `wrote ${file}`), ...describeFaults(one, verbose)].map((line) => `  ${line}`),
    ]);
  const refused = products.filter(({ problem }) => problem);
  const unsure = products.filter(({ checked, problem }) => checked === "syntax" && !problem).map(({ table }) => table);
  const listed = (heading: string, tables: readonly string[]) =>
    tables.length > 0 ? [heading, ...tables.map((table) => `  ${table}`)] : [];
  const tally = `${count(cases.length, "case")}: ${cases.length - failed.length} passed, ${failed.length} failed.`;
  return [
    ...lines,
    ...refused.flatMap(({ file, problem }) => [`FAIL  ${file}`, `  ${problem}`]),
    ...listed("No case covers:", uncovered),
    ...listed("Only the syntax was checked, since no case has files for their sources:", unsure),
    refused.length > 0 ? `${tally} ${count(refused.length, "product")} failed the analysis.` : tally,
  ];
}

export function describeFaults({ problems, differences }: CaseResult, verbose?: boolean): string[] {
  return [
    ...problems.flatMap((problem) => problem.split("\n")),
    ...differences.flatMap(({ table, file, rows }) => [
      `${table} differs from ${file} in ${count(rows.length, "row")}:`,
      ...abridged(rows.map(describeRow), verbose, 20),
    ]),
  ];
}

function describeRow({ line, expected, actual, columns }: RowDifference): string {
  const cells = (row: RowDifference["actual"]) =>
    Object.entries(row ?? {})
      .filter(([name]) => !columns.includes(name))
      .map(([name, value]) => `${name}=${value}`);
  if (!expected) return `  not expected: ${cells(actual).join(" ")}`;
  if (!actual) return `  line ${line} is missing: ${cells(expected).join(" ")}`;
  const changes = columns.map((name) => `${name} is ${actual[name]}, not ${expected[name]}`);
  const rest = cells(actual).length > 0 ? ` (${cells(actual).join(" ")})` : "";
  return `  line ${line}: ${changes.join("; ")}${rest}`;
}
