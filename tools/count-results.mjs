/** Prints `N passed, N failed` from the reports of jest and pytest. A skipped test or a broken file counts as failed. */
import { readFileSync } from "node:fs";

const reports = ["jest", "jest-spark"].map((name) => JSON.parse(readFileSync(`.results/${name}.json`, "utf8")));
const jest = (name) => reports.reduce((total, report) => total + report[name], 0);
const pytest = readFileSync(".results/pytest.xml", "utf8");
const attribute = (name) => Number(new RegExp(`<testsuite [^>]*\\b${name}="(\\d+)"`).exec(pytest)[1]);

const pytestFailed = attribute("failures") + attribute("errors") + attribute("skipped");
const passed = jest("numPassedTests") + attribute("tests") - pytestFailed;
const failed = jest("numTotalTests") - jest("numPassedTests") + jest("numRuntimeErrorTestSuites") + pytestFailed;
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
