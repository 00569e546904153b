import { Command } from "commander";
import { describeError, type TestResult, testConfig, watchConfig } from "../lib";
import type { Session } from "./support/session";
import { describeTests } from "./support/test-report";

interface TestOptions {
  readonly update?: boolean;
  readonly watch?: boolean;
  readonly junit?: string;
}

export function testCommand(session: Session): Command {
  return new Command("test")
    .description("build the cases in a configuration folder's tests/, and compare their rows with the expected ones")
    .argument("<config-dir>")
    .argument("[case...]", "the cases (default: every case)")
    .option("--update", "write the rows that the job gives into the expected files")
    .option("--watch", "stay up, and rerun the cases that each edit affects")
    .option("--junit <file>", "also write the results as JUnit XML")
    .action((folder: string, cases: string[], options: TestOptions) => test(session, folder, cases, options));
}

async function test(session: Session, folder: string, cases: string[], { update, watch, junit }: TestOptions) {
  const { verbose } = session.options;
  const options = { onProgress: session.onProgress, onSparkLog: verbose ? session.terminal.err : undefined };
  const onResult = async (result: TestResult) => {
    if (junit) (await import("./support/junit.js")).writeJunit(junit, result);
    session.result(result, describeTests(result, verbose));
    if (watch) session.say("Waiting for an edit. Ctrl-C ends this.");
    session.exitStatus = result.exitStatus;
  };
  const onError = (error: unknown) => {
    session.sayError(describeError(error), error);
    session.exitStatus = describeError(error).exitStatus;
  };
  // Ctrl-C ends the call and not the process, so that the cases' lakes are removed.
  await session.abortable(["SIGINT"], [], async (signal) => {
    if (watch) await watchConfig(folder, { cases, update }, { ...options, signal, onResult, onError });
    else await onResult(await testConfig(folder, { cases, update }, { ...options, signal }));
  });
}
