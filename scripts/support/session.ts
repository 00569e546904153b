import { inspect } from "node:util";
import {
  type ChangeOptions,
  describeError,
  type ErrorReport,
  EXIT,
  type LakeClient,
  type openLake,
  type ProgressEvent,
  UsageError,
} from "../../lib";
import { printable } from "../../util/text";
import type { Terminal } from "./terminal";

export interface GlobalOptions {
  readonly lake?: string;
  readonly json?: boolean;
  readonly verbose?: boolean;
}

/** What every command shares: its terminal, its lake and its exit status. */
export class Session {
  options: GlobalOptions = {};
  exitStatus: number = EXIT.done;
  /** Whether standard output has had its result. */
  answered = false;
  private opened?: LakeClient;

  constructor(
    readonly terminal: Terminal,
    private readonly open: typeof openLake,
  ) {}

  async lake(): Promise<LakeClient> {
    const address = this.options.lake ?? process.env.GLUE_LAKE;
    if (!address) {
      throw new UsageError("no lake was named", {
        next: "Pass --lake DIR or --lake s3://CONTROL_BUCKET, or set GLUE_LAKE. `glue-lake init DIR` makes a local lake.",
      });
    }
    this.opened ??= await this.open(address, { onSparkLog: this.options.verbose ? this.terminal.err : undefined });
    return this.opened;
  }

  readonly onProgress = ({ table, message }: ProgressEvent): void => {
    this.terminal.activity(table ? `${table}: ${message}` : message);
  };

  readonly onWarning = (message: string): void => {
    this.say(...`warning: ${message}`.split("\n"));
  };

  /** Returns the options of a call that changes something. It prints the plan, and asks unless `yes`. */
  asking<Plan>(yes: boolean | undefined, describe: (plan: Plan) => readonly string[]): ChangeOptions<Plan> {
    return {
      onProgress: this.onProgress,
      onWarning: this.onWarning,
      confirm: (plan) => this.confirm(describe(plan), yes),
    };
  }

  /** Prints the command's result: `document` with `--json`, and otherwise `lines`, made safe for a terminal. */
  result(document: unknown, lines: readonly string[]): void {
    this.answered = true;
    this.terminal.out(this.options.json ? `${JSON.stringify(document, null, 2)}\n` : asText(lines));
  }

  /** Prints lines to standard error, made safe for a terminal. */
  say(...lines: string[]): void {
    this.terminal.err(asText(lines));
  }

  /** Prints what happened and what to do next. */
  sayError(report: ErrorReport & { consequence?: string }, thrown?: unknown): void {
    this.say(...`error: ${report.message}`.split("\n"));
    const advice = [report.consequence, report.next, report.runbook && `Runbook: ${report.runbook}`];
    for (const line of advice) if (line) this.say(`  ${line}`);
    if (this.options.verbose && thrown) this.say(...inspect(thrown).split("\n"));
  }

  /** Reports what ended a command, and returns the exit status. */
  reportError(error: unknown): number {
    const report = describeError(error);
    this.sayError(report, error);
    if (this.options.json && !this.answered) this.result({ error: report }, []);
    return report.exitStatus;
  }

  /** The first of `signals` aborts the action, which can then clean up. A second one ends the process at once. */
  async abortable<T>(signals: readonly string[], notice: string[], action: (signal: AbortSignal) => Promise<T>) {
    const controller = new AbortController();
    const stopListening = () => {
      for (const name of signals) process.off(name, abort);
    };
    const abort = () => {
      stopListening();
      this.say(...notice);
      controller.abort();
    };
    for (const name of signals) process.on(name, abort);
    return action(controller.signal).finally(stopListening);
  }

  async close(): Promise<void> {
    this.terminal.activity(undefined);
    await this.opened?.close();
  }

  private async confirm(plan: readonly string[], yes: boolean | undefined): Promise<boolean> {
    this.say(...plan);
    if (yes) return true;
    if (!this.terminal.ask) {
      throw new UsageError("this needs your consent, and there is no terminal to ask on", {
        next: "Nothing was changed. Add --yes to go ahead with the plan above.",
      });
    }
    return /^y(es)?$/i.test((await this.terminal.ask("Go ahead? [y/N] ")).trim());
  }
}

function asText(lines: readonly string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join("");
}
