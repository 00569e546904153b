/** How the local worker is started, with a stand-in for its Python that says how it was launched. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { SparkWorker } from "../../lib/backends/local/spark-worker";
import { temporaryFolder } from "../support/lake";

const STAND_IN = `#!${process.execPath}
console.log(process.env.GLUE_LAKE_SHORT_LIVED ? "short-lived" : "optimising");
require("node:readline").createInterface({ input: process.stdin }).on("line", (line) => {
  const planUri = JSON.parse(line).build;
  setTimeout(() => console.log(planUri + "\\nglue-lake-worker: " + JSON.stringify({ planUri, failure: null })), 20);
});
`;

const realPython = process.env.GLUE_LAKE_PYTHON;

beforeAll(() => {
  process.env.GLUE_LAKE_PYTHON = join(temporaryFolder(), "python");
  writeFileSync(process.env.GLUE_LAKE_PYTHON, STAND_IN, { mode: 0o755 });
});

afterAll(() => {
  process.env.GLUE_LAKE_PYTHON = realPython;
});

test.each([
  ["small builds go without the optimising compiler", [1, 5], ["short-lived", "1 MB", "5 MB"]],
  ["a large first build gets it", [50, 1], ["optimising", "50 MB", "1 MB"]],
  ["a middling build does not restart Spark", [1, 50], ["short-lived", "1 MB", "50 MB"]],
  ["a large one does, and stops no other", [1, 500, 2], ["short-lived", "1 MB", "optimising", "500 MB", "2 MB"]],
])("%s", async (_, megabytes, expected) => {
  const said: string[] = [];
  const worker = new SparkWorker({ log: (line) => said.push(line.trim()) });
  await Promise.all(megabytes.map((size) => worker.run(`${size} MB`, undefined, size * 1e6)));
  await worker.stop();
  expect(said).toEqual(expected);
});
