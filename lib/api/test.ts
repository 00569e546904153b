/** `glue-lake test`: a configuration's cases, through the real job. */
import { z } from "zod";
import { SparkWorker } from "../backends/local/spark-worker";
import { sparkIdleMs } from "../backends/local/warm-worker";
import { readConfigFolder } from "../config/folder";
import { secretsOf } from "../config-tests/cases";
import type { Suite, SuiteResult } from "../config-tests/suite";
import { asLakeError, EXIT, type LakeError, throwIfAborted } from "../lake/errors";
import { type Call, type CallOptions, checked, invoke } from "./call";
import type { OpenOptions } from "./open";

const requestSchema = z.strictObject({
  /** Default: every case. */
  cases: z.array(z.string()).readonly().default([]),
  /** First write the rows that the job gives into the expected files. */
  update: z.boolean().default(false),
});

export type TestRequest = z.input<typeof requestSchema>;

export interface TestResult extends SuiteResult {
  readonly exitStatus: number;
}

export interface TestOptions extends CallOptions, OpenOptions {}

export interface WatchOptions extends TestOptions {
  /** Ends the watch, which then resolves. */
  readonly signal: AbortSignal;
  /** Called with the result of the first run, and of each run after an edit. */
  readonly onResult: (result: TestResult) => void | Promise<void>;
  /** Called with what stopped a run, such as a mistake in the configuration. The watch goes on. */
  readonly onError: (error: LakeError) => void;
}

/** Builds each case of `tests/` in a lake of its own, compares its rows, and has Spark analyse the other products. */
export function testConfig(folder: string, request: TestRequest = {}, options: TestOptions = {}): Promise<TestResult> {
  return withSuite(folder, request, options, async (suite) => resultOf(await suite.run()));
}

/** The same, and again after each edit: for the cases that it affects, on the Spark that is already up. */
export function watchConfig(folder: string, request: TestRequest, options: WatchOptions): Promise<void> {
  return withSuite(folder, request, options, async (suite) => {
    const { onEachEdit } = await import("../config-tests/edits.js");
    let reported: string | undefined;
    await onEachEdit(folder, options.signal, async () => {
      const result = await suite.run().catch((error) => {
        throwIfAborted(options.signal);
        options.onError(asLakeError(error));
      });
      const outline = result ? JSON.stringify({ ...result, cases: result.cases.map(({ name }) => name) }) : undefined;
      if (result && (outline !== reported || result.cases.some(({ ran }) => ran)))
        await options.onResult(resultOf(result));
      reported = outline;
    });
  });
}

function withSuite<T>(folder: string, request: TestRequest, options: TestOptions, use: (suite: Suite) => Promise<T>) {
  return invoke(options, async ({ signal, progress }: Call) => {
    readConfigFolder(folder);
    const { Suite } = await import("../config-tests/suite.js");
    const worker = new SparkWorker({ log: options.onSparkLog, secrets: secretsOf(folder), idleMs: sparkIdleMs() });
    const suite = new Suite(folder, worker, { ...checked(requestSchema, request), signal, progress });
    return use(suite).finally(() => suite.close());
  });
}

function resultOf(result: SuiteResult): TestResult {
  const passed = result.cases.every(({ passed }) => passed) && result.products.every(({ problem }) => !problem);
  return { ...result, exitStatus: passed ? EXIT.done : EXIT.failed };
}
