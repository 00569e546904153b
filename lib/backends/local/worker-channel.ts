import type { ChildProcess } from "node:child_process";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import type { BuildOutcome } from "../../contract/worker";

/** Marks the worker's replies among whatever else Python and Java print. */
const REPLY = "glue-lake-worker: ";

/** The connection to a worker's process: its standard streams, or its socket. */
export class Channel {
  /** The identity that a warm worker sends first, or undefined if it ends without sending one. */
  readonly identity: Promise<string | undefined>;
  private readonly closed: Promise<undefined>;
  private readonly awaited = new Map<string, (outcome: BuildOutcome) => void>();

  constructor(
    private readonly input: Writable,
    private readonly output: Readable,
    log: (text: string) => void,
    /** Set if this command started the worker. */
    private readonly child?: ChildProcess,
  ) {
    for (const stream of [input, output]) stream.on("error", () => {});
    this.closed = new Promise((resolve) => (child ?? output).once("close", () => resolve(undefined)));
    this.identity = new Promise((greet) => {
      void this.closed.then(greet);
      const onLine = (line: string) => {
        const reply = line.startsWith(REPLY) && JSON.parse(line.slice(REPLY.length));
        if (typeof reply === "string") greet(reply);
        else if (reply) this.awaited.get(reply.planUri)?.(reply);
        else if (line) log(`${line}\n`);
      };
      createInterface({ input: output })
        .on("line", onLine)
        .on("error", () => {});
    });
  }

  /** Returns undefined if the worker has ended. */
  async build(planUri: string): Promise<BuildOutcome | undefined> {
    const reply = new Promise<BuildOutcome>((resolve) => this.awaited.set(planUri, resolve));
    this.send({ build: planUri });
    const outcome = await Promise.race([reply, this.closed]);
    this.awaited.delete(planUri);
    return outcome;
  }

  stop(planUri: string): void {
    this.send({ stop: planUri });
  }

  /** The worker kills Spark and exits as soon as its input closes, so it does not outlive a killed command either. */
  async end(): Promise<void> {
    this.input.end();
    this.output.resume();
    await this.closed;
  }

  /** An empty line tells the worker that it may wait for another command. */
  async leave(): Promise<void> {
    await new Promise((resolve) => this.input.write("\n", resolve));
    for (const stream of [this.input, this.output, this.child?.stderr]) stream?.destroy();
    this.child?.unref();
  }

  private send(request: object): void {
    this.input.write(`${JSON.stringify(request)}\n`);
  }
}
