import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { isDeepStrictEqual } from "node:util";
import { packagePath } from "../../../util/package-root";
import { LakeError } from "../../lake/errors";
import { javaProblem, localPython, type Progress } from "./python";

export interface Jar {
  readonly path: string;
  readonly hash: string;
}

/** Runs the job on one plan after another. */
export interface Worker {
  /**
   * Resolves when the job has written its report, and rejects if it could not. `onDelay` hears why the job has not
   * begun, and then `undefined`.
   */
  run(planUri: string, onDelay?: (reason: string | undefined) => void): Promise<void>;
  /** Ends whatever is running. The worker can be used again afterwards. */
  stop(): Promise<void>;
  /** The jars of the jobs from now on. */
  useJars?(jars: readonly Jar[]): void;
}

/** Marks the worker's replies among whatever else Python and Java print. */
const REPLY = "glue-lake-worker: ";

/** One Python process with one Spark session, started by the first job and shared by the rest. */
export class SparkWorker implements Worker {
  private child?: ChildProcessWithoutNullStreams;
  private replies?: AsyncIterableIterator<string>;
  private lastWords = "";
  private jars: readonly Jar[] = [];
  private loadedJars: readonly Jar[] = [];

  /** `log` gets Spark's own output, which is otherwise not shown. `secrets` replaces the machine's folder of secrets. */
  constructor(
    private readonly log?: (text: string) => void,
    private readonly secrets?: string,
  ) {}

  get pid(): number | undefined {
    return this.child?.pid;
  }

  useJars(jars: readonly Jar[]): void {
    this.jars = jars;
  }

  async run(planUri: string, onDelay?: (reason: string | undefined) => void): Promise<void> {
    // A JVM cannot unload a jar.
    if (!isDeepStrictEqual(this.jars, this.loadedJars)) await this.stop();
    if (!this.child) await this.start(onDelay);
    onDelay?.(undefined);
    this.child?.stdin.write(`${JSON.stringify(planUri)}\n`);
    for (let line = await this.replies?.next(); line && !line.done; line = await this.replies?.next()) {
      if (!line.value.startsWith(REPLY)) continue;
      const error: string | null = JSON.parse(line.value.slice(REPLY.length));
      if (error === null) return;
      // The session may be what failed, so the next job gets a new one.
      await this.stop();
      throw javaProblem() ?? new LakeError(error);
    }
    await this.stop();
    throw javaProblem() ?? new LakeError(`Spark ended before the job did${this.lastWords}`);
  }

  /** The worker kills Spark and ends as soon as its input closes, so it cannot outlive this process either. */
  async stop(): Promise<void> {
    const child = this.child;
    this.child = undefined;
    child?.stdin.end();
    if (child?.pid && child.exitCode === null && child.signalCode === null) await once(child, "exit");
  }

  private async start(onDelay?: Progress): Promise<void> {
    const python = await localPython((activity) => {
      // Found out before a minute is spent on installing.
      const problem = javaProblem();
      if (problem) throw problem;
      onDelay?.(activity);
    });
    const child = spawn(python, ["-m", "glue_lake.local_worker", ...this.jars.map(({ path }) => path)], {
      cwd: packagePath("glue-scripts"),
      env: { ...process.env, ...workerEnvironment(this.secrets) },
    });
    this.child = child;
    this.loadedJars = this.jars;
    this.lastWords = "";
    this.replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    child.stdin.on("error", () => {});
    child.stderr.setEncoding("utf8").on("data", (text: string) => {
      this.log?.(text);
      const missing = /^ModuleNotFoundError: .+/m.exec(text)?.[0];
      if (missing) this.lastWords = `: ${python} said ${missing}`;
    });
    await once(child, "spawn").catch((cause) => {
      this.child = undefined;
      throw new LakeError(`cannot run Python at ${python}`, { next: "Correct or unset GLUE_LAKE_PYTHON.", cause });
    });
  }
}

export function workerEnvironment(secrets = process.env.GLUE_LAKE_SECRETS): NodeJS.ProcessEnv {
  return {
    GLUE_LAKE_SECRETS: resolve(secrets || join(homedir(), ".config", "glue-lake", "secrets")),
    // Java names files in the locale's encoding, and a plain C locale cannot spell Köln.
    LC_ALL: process.platform === "darwin" ? "en_US.UTF-8" : "C.UTF-8",
    TZ: "UTC",
    // Another Spark on this machine must not be picked up.
    SPARK_HOME: undefined,
  };
}
