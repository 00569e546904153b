import junit from "junit-report-builder";
import type { TestResult } from "../../lib";
import { printable } from "../../util/text";
import { describeFaults } from "./test-report";

export function writeJunit(file: string, { cases, products }: TestResult): void {
  const builder = junit.newBuilder();
  const suite = builder.testSuite().name("glue-lake test");
  for (const one of cases) {
    const testCase = suite.testCase().className("glue-lake").name(printable(one.name)).time(one.seconds);
    const faults = describeFaults(one, true).map(printable);
    if (!one.passed) testCase.failure(faults[0]).stacktrace(faults.join("\n"));
  }
  for (const { file, problem } of products) {
    const testCase = suite.testCase().className("glue-lake").name(printable(file));
    if (problem) testCase.failure(printable(problem));
  }
  builder.writeTo(file);
}
