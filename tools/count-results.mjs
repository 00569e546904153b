/** Prints `N passed, N failed` from the reports of jest and pytest. A skipped test or a broken file counts as failed. */
import { readFileSync } from "node:fs";

const jest = JSON.parse(readFileSync(".results/jest.json", "utf8"));
const pytest = readFileSync(".results/pytest.xml", "utf8");
const attribute = (name) => Number(new RegExp(`<testsuite [^>]*\\b${name}="(\\d+)"`).exec(pytest)[1]);

const pytestFailed = attribute("failures") + attribute("errors") + attribute("skipped");
const passed = jest.numPassedTests + attribute("tests") - pytestFailed;
const failed = jest.numTotalTests - jest.numPassedTests + jest.numRuntimeErrorTestSuites + pytestFailed;
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
