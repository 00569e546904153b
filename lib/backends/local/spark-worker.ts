import { spawn } from "node:child_process";
import { once } from "node:events";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { cachePath } from "../../../util/cache-folder";
import { packagePath } from "../../../util/package-root";
import { LakeError } from "../../lake/errors";
import { javaProblem, localPython, type Progress } from "./python";
import { warmChannel, warmSettings } from "./warm-worker";
import { Channel } from "./worker-channel";

export interface Jar {
  readonly path: string;
  readonly hash: string;
}

/** The job failed in a way that another job of the same worker may have caused. */
export class ExhaustedError extends LakeError {}

/** Runs the job on each plan that it is given, several at once. */
export interface Worker {
  /**
   * Resolves when the job has written its report, and rejects if it could not. `onDelay` is called with the reason why
   * the job has not begun, and then with `undefined`.
   */
  run(planUri: string, onDelay?: (reason: string | undefined) => void, inputBytes?: number): Promise<void>;
  /** Ends the job of one plan, or else all. The worker can be used again afterwards. */
  stop(planUri?: string): Promise<void>;
  /** Call it when a command is done. It is like `stop`, unless the worker is kept warm for the next command. */
  release?(): Promise<void>;
  /** Sets the jars of all later jobs. */
  useJars?(jars: readonly Jar[]): void;
}

export interface SparkWorkerOptions {
  /** Gets Spark's own output, which is otherwise not shown. */
  readonly log?: (text: string) => void;
  /** Replaces the machine's folder of secrets. */
  readonly secrets?: string;
  /** How long the worker waits for another command once it is released. With 0, no warm worker is reused either. */
  readonly idleMs?: number;
}

/** What a JVM cannot change once it has started. */
interface Launch {
  readonly jars: readonly Jar[];
  /** Whether it goes without Java's optimising compiler, which small builds end too soon to gain from. */
  readonly isShortLived: boolean;
}

/** A build of more input than this is quicker with the optimising compiler. */
const WORTH_OPTIMISING_BYTES = 20e6;
/** A build of more than this is quicker even if Spark must restart to get it. */
const WORTH_RESTARTING_BYTES = 200e6;

/** One Spark, started by the first job and shared by the rest. */
export class SparkWorker implements Worker {
  private channel?: Promise<Channel>;
  /** The jobs that have not ended, by their plans. */
  private readonly jobs = new Map<string, Promise<void>>();
  private readonly stopped = new Set<string>();
  private importError = "";
  private wanted: Launch;
  private launched?: Launch;

  constructor(private readonly options: SparkWorkerOptions = {}) {
    this.wanted = { jars: [], isShortLived: !options.idleMs };
  }

  useJars(jars: readonly Jar[]): void {
    this.wanted = { ...this.wanted, jars };
  }

  async run(planUri: string, onDelay?: (reason: string | undefined) => void, inputBytes = 0): Promise<void> {
    const isLarge = inputBytes > (this.channel ? WORTH_RESTARTING_BYTES : WORTH_OPTIMISING_BYTES);
    if (isLarge) this.wanted = { ...this.wanted, isShortLived: false };
    const job = this.build(planUri, [...this.jobs.values()], onDelay);
    this.jobs.set(planUri, job);
    try {
      await job;
    } finally {
      this.jobs.delete(planUri);
      this.stopped.delete(planUri);
    }
  }

  async stop(planUri?: string): Promise<void> {
    if (planUri) this.stopped.add(planUri);
    // With no other job left, ending the whole worker is quicker, above all while Spark is starting.
    const isOneOfMany = planUri && [...this.jobs.keys()].some((other) => !this.stopped.has(other));
    if (isOneOfMany) (await this.channel?.catch(() => undefined))?.stop(planUri);
    else await (await this.takeChannel()?.catch(() => undefined))?.end();
  }

  async release(): Promise<void> {
    if (!this.options.idleMs || this.jobs.size > 0) return this.stop();
    await (await this.takeChannel())?.leave();
  }

  private async build(planUri: string, earlier: Promise<void>[], onDelay?: (reason?: string) => void): Promise<void> {
    if (this.needsRestart()) await Promise.allSettled(earlier);
    if (this.needsRestart()) await this.stop();
    this.channel ??= this.open(onDelay);
    const opening = this.channel;
    const forget = () => {
      if (this.channel === opening) this.channel = undefined;
    };
    const channel = await opening.catch((error) => {
      forget();
      throw error;
    });
    onDelay?.(undefined);
    const outcome = await channel.build(planUri);
    if (outcome?.failure === null) return;
    if (outcome) throw new (outcome.exhausted ? ExhaustedError : LakeError)(outcome.failure + this.importError);
    forget();
    const next = "Add --verbose to see Spark's own output.";
    throw javaProblem() ?? new ExhaustedError(`Spark ended before the job did${this.importError}`, { next });
  }

  private needsRestart(): boolean {
    return this.channel !== undefined && !isDeepStrictEqual(this.wanted, this.launched);
  }

  private takeChannel(): Promise<Channel> | undefined {
    const { channel } = this;
    this.channel = undefined;
    return channel;
  }

  private async open(onDelay?: Progress): Promise<Channel> {
    this.launched = this.wanted;
    const { jars, isShortLived } = this.launched;
    const python = await localPython((activity) => {
      // Java is checked first, so that a minute is not spent on installing for nothing.
      const problem = javaProblem();
      if (problem) throw problem;
      onDelay?.(activity);
    });
    const { secrets, idleMs, log } = this.options;
    const env = {
      ...process.env,
      ...workerEnvironment(secrets),
      GLUE_LAKE_SHORT_LIVED: isShortLived ? "1" : undefined,
    };
    const cwd = packagePath("glue-scripts");
    const warm = idleMs ? warmSettings(idleMs, env, [python, cwd, jars]) : undefined;
    const onOutput = (text: string) => {
      log?.(text);
      const missing = /^ModuleNotFoundError: .+/m.exec(text)?.[0];
      if (missing) this.importError = `: ${python} said ${missing}`;
    };
    this.importError = "";
    const waiting = warm && (await warmChannel(warm, onOutput));
    if (waiting) return waiting;

    const child = spawn(python, ["-m", "glue_lake.local_worker", ...jars.map(({ path }) => path)], {
      cwd,
      env: { ...env, GLUE_LAKE_WARMTH: warm && JSON.stringify(warm) },
      // A worker that is kept warm must outlive the terminal's signals too.
      detached: warm !== undefined,
    });
    child.stderr.setEncoding("utf8").on("data", onOutput);
    await once(child, "spawn").catch((cause) => {
      throw new LakeError(`cannot run Python at ${python}`, { next: "Correct or unset GLUE_LAKE_PYTHON.", cause });
    });
    return new Channel(child.stdin, child.stdout, onOutput, child);
  }
}

export function workerEnvironment(secrets = process.env.GLUE_LAKE_SECRETS): NodeJS.ProcessEnv {
  return {
    GLUE_LAKE_SECRETS: resolve(secrets || join(homedir(), ".config", "glue-lake", "secrets")),
    GLUE_LAKE_WHEELS: cachePath("requirements"),
    // Java names files in the locale's encoding, and a plain C locale cannot spell Köln.
    LC_ALL: process.platform === "darwin" ? "en_US.UTF-8" : "C.UTF-8",
    TZ: "UTC",
    // Another Spark on this machine must not be picked up.
    SPARK_HOME: undefined,
  };
}
