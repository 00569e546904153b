/** Runs the cases of one configuration folder on one Spark, and keeps each case's lake until its inputs change. */
import { mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inParallel } from "../../util/parallel";
import { digest } from "../../util/text";
import type { Worker } from "../backends/local/spark-worker";
import { type Config, configurationDigest, loadConfig, upstreamOf } from "../config";
import { readConfigFolder } from "../config/folder";
import { throwIfAborted } from "../lake/errors";
import type { TableName } from "../lake/names";
import { Analysis, hasQuery, type ProductResult } from "./analysis";
import { CaseLake, type TestContext } from "./case-lake";
import { filesIn, findCases, nothingToTest, secretsOf, type TestCase, tableFilesIn } from "./cases";
import { type Comparison, compareCase, narrowedTo, uncoveredBy } from "./expectations";
import { deliveredTables } from "./given";
import { update } from "./update";

const CASES_AT_ONCE = 4;

export interface CaseResult extends Comparison {
  readonly name: string;
  readonly passed: boolean;
  /** The expected files that were written. */
  readonly updated: readonly string[];
  readonly seconds: number;
  /** False while watching, for a case that no edit has touched since its result was last given. */
  readonly ran: boolean;
}

export interface SuiteResult {
  readonly cases: readonly CaseResult[];
  /** Each product in SQL or Python. This and `uncovered` are empty if the cases were named. */
  readonly products: readonly ProductResult[];
  /** The tables whose rows no case checks, directly or through a table that is made from them. */
  readonly uncovered: readonly TableName[];
}

export interface SuiteOptions {
  /** The cases to run. If it is empty, all are run. */
  readonly cases: readonly string[];
  readonly update: boolean;
  readonly signal?: AbortSignal;
  readonly progress: (message: string) => void;
}

interface CachedCase {
  readonly inputs: string;
  readonly folder: string;
  readonly lake: CaseLake;
  last?: { readonly expected: string; readonly result: CaseResult };
}

export class Suite {
  private readonly scratch = realpathSync(mkdtempSync(join(tmpdir(), "glue-lake-cases-")));
  private readonly cached = new Map<string, CachedCase>();
  private readonly analysis = new Analysis(join(this.scratch, "analysis"));

  constructor(
    private readonly configDir: string,
    private readonly worker: Worker,
    private readonly options: SuiteOptions,
  ) {}

  /** Each run reads the folder again. */
  async run(): Promise<SuiteResult> {
    const config = loadConfig(readConfigFolder(this.configDir));
    const found = findCases(this.configDir, this.options.cases);
    if (found.length === 0 && !config.targets.some(hasQuery)) throw nothingToTest(this.configDir);
    const cases = await inParallel(found, CASES_AT_ONCE, (testCase) => {
      throwIfAborted(this.options.signal);
      return this.runCase(testCase, narrowedTo(testCase, config));
    });
    if (this.options.cases.length > 0) return { cases, products: [], uncovered: [] };
    const lakes = found.flatMap(({ name }) => this.cached.get(name)?.lake ?? []);
    const products = await this.analysis.run(lakes, this.context(config));
    return { cases, products, uncovered: uncoveredBy(found, config) };
  }

  async close(): Promise<void> {
    await (this.worker.release?.() ?? this.worker.stop());
    rmSync(this.scratch, { recursive: true, force: true });
  }

  private async runCase(testCase: TestCase, config: Config): Promise<CaseResult> {
    const started = performance.now();
    const built = await this.lakeFor(testCase, config);
    const { lake, last } = built;
    if (last?.expected === digestOf(testCase.expected)) return { ...last.result, updated: [], ran: false };
    const buildAgain = async () => (await this.build(testCase, config)).lake;
    const updated = this.options.update ? await update(testCase, lake, buildAgain) : [];
    // The digest is taken first, so that an edit during the comparison causes another run.
    const expected = digestOf(testCase.expected);
    const comparison = await compareCase(testCase, lake);
    const passed = comparison.problems.length + comparison.differences.length === 0;
    const seconds = Math.round(performance.now() - started) / 1000;
    built.last = { expected, result: { name: testCase.name, passed, ...comparison, updated, seconds, ran: true } };
    return built.last.result;
  }

  /** A lake is never brought up to date, since a case must pass on a new one. */
  private async lakeFor(testCase: TestCase, config: Config): Promise<CachedCase> {
    const folders = [testCase.collect, testCase.given, secretsOf(this.configDir)];
    const inputs = digest([...folders.map(digestOf), reachOf(testCase, config)]);
    const earlier = this.cached.get(testCase.name);
    if (earlier?.inputs === inputs) return earlier;
    const built = { inputs, ...(await this.build(testCase, config)) };
    this.cached.set(testCase.name, built);
    if (earlier) rmSync(earlier.folder, { recursive: true, force: true });
    return built;
  }

  private async build(testCase: TestCase, config: Config): Promise<{ folder: string; lake: CaseLake }> {
    const folder = mkdtempSync(join(this.scratch, "lake-"));
    return { folder, lake: await CaseLake.build(testCase, folder, this.context(config, `${testCase.name}: `)) };
  }

  private context(config: Config, prefix = ""): TestContext {
    const { configDir, worker, options } = this;
    const onActivity: TestContext["onActivity"] = (table, activity) =>
      options.progress(`${prefix}${table}: ${activity}`);
    return { configDir, config, worker, signal: options.signal, onActivity };
  }
}

function digestOf(folder: string): string {
  return digest(filesIn(folder).map((file) => [file, digest(readFileSync(join(folder, file)))]));
}

/** Every table's name, and the whole configuration of those that the case's files reach. */
function reachOf(testCase: TestCase, config: Config): unknown[] {
  const reached = new Set([...deliveredTables(testCase), ...tableFilesIn(testCase.given).map(({ table }) => table)]);
  return config.targets.map((target) => {
    const needsNoFile = !target.collect && target.sources.length === 0;
    if (!needsNoFile && ![target.name, ...upstreamOf(target)].some((name) => reached.has(name))) return target.outputs;
    for (const table of Object.values(target.outputs)) reached.add(table);
    return [target, configurationDigest(config, target)];
  });
}
