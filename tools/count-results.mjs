/** Prints `N passed, N failed` from the reports in a folder. A skipped test or a broken file counts as failed. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

function ofJest(text) {
  const { numPassedTests, numTotalTests, numRuntimeErrorTestSuites } = JSON.parse(text);
  return { passed: numPassedTests, failed: numTotalTests - numPassedTests + numRuntimeErrorTestSuites };
}

function ofPytest(text) {
  const attribute = (name) => Number(new RegExp(`<testsuite [^>]*\\b${name}="(\\d+)"`).exec(text)[1]);
  const failed = attribute("failures") + attribute("errors") + attribute("skipped");
  return { passed: attribute("tests") - failed, failed };
}

const readers = { json: ofJest, xml: ofPytest };
const counts = process.argv.slice(2).flatMap((folder) => {
  return readdirSync(folder).flatMap((name) => {
    return readers[name.split(".").at(-1)]?.(readFileSync(join(folder, name), "utf8")) ?? [];
  });
});
const total = (kind) => counts.reduce((sum, count) => sum + count[kind], 0);
console.log(`${total("passed")} passed, ${total("failed")} failed`);
process.exitCode = total("failed") > 0 ? 1 : 0;
