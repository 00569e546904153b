/** The results of `test`, for a person. */
import type { CaseResult, RowDifference, TestResult } from "../../lib";
import { count } from "../../util/text";
import { abridged } from "./slices";

export function describeTests({ cases }: TestResult, verbose?: boolean): string[] {
  const failed = cases.filter(({ passed }) => !passed);
  const lines = cases
    .filter(({ ran, passed }) => ran || !passed)
    .flatMap((one) => [
      `${one.passed ? "pass" : "FAIL"}  ${one.name}`,
      ...[...one.updated.map((file) => `wrote ${file}`), ...describeFaults(one, verbose)].map((line) => `  ${line}`),
    ]);
  return [...lines, `${count(cases.length, "case")}: ${cases.length - failed.length} passed, ${failed.length} failed.`];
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
    Object.entries(row ?? {}).flatMap(([name, value]) => (columns.includes(name) ? [] : `${name}=${value}`));
  if (!expected) return `  not expected: ${cells(actual).join(" ")}`;
  if (!actual) return `  line ${line} is missing: ${cells(expected).join(" ")}`;
  const changes = columns.map((name) => `${name} is ${actual[name]}, not ${expected[name]}`);
  const rest = cells(actual).length > 0 ? ` (${cells(actual).join(" ")})` : "";
  return `  line ${line}: ${changes.join("; ")}${rest}`;
}
