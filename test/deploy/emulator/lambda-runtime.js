// usage: node lambda-runtime.js FILE.EXPORT < events
// Calls a handler in the working folder with the event on each line, as a warm Lambda process would.
const { resolve } = require("node:path");
const { createInterface } = require("node:readline");

const [file, name] = process.argv[2].split(".");
const handler = require(resolve(file))[name];

function answer(failed, payload) {
  process.stdout.write(`${JSON.stringify({ outcome: { failed, payload } })}\n`);
}

createInterface({ input: process.stdin })
  .on("line", (event) =>
    handler(JSON.parse(event)).then(
      (result) => answer(false, result),
      (error) => answer(true, { errorType: error.name, errorMessage: error.message }),
    ),
  )
  .on("close", () => process.exit());
