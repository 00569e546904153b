import { createInterface } from "node:readline/promises";
import { printable } from "../../util/text";

const CLEAR_LINE = "\r\x1b[K";
/** A line that wrapped could not be cleared, so the terminal is told to cut it. */
const WRAP_OFF = "\x1b[?7l";
const WRAP_ON = "\x1b[?7h";

/** Where a command's output goes. Tests supply their own. */
export interface Terminal {
  /** Writes to standard output, exactly. */
  out(text: string): void;
  /** Writes to standard error, exactly. */
  err(text: string): void;
  /** Shows what is going on until the next call or the next output. `undefined` clears it. */
  activity(text: string | undefined): void;
  /** Absent when no person is there to answer. */
  readonly ask?: (question: string) => Promise<string>;
}

export function processTerminal(): Terminal {
  const activity = process.stderr.isTTY ? tickingLine() : plainLines();
  const writer = (stream: NodeJS.WriteStream) => (text: string) => {
    if (process.stderr.isTTY) activity(undefined);
    stream.write(text);
  };
  return {
    out: writer(process.stdout),
    err: writer(process.stderr),
    activity,
    ask: process.stdin.isTTY ? ask : undefined,
  };
}

async function ask(question: string): Promise<string> {
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  try {
    return await lines.question(question);
  } catch {
    // Ctrl-C or Ctrl-D at the prompt.
    return "";
  } finally {
    lines.close();
  }
}

/** Shows the activity on one line with the time spent, since Spark cannot say how much is left. */
function tickingLine(): Terminal["activity"] {
  let current: { text: string; startedAt: number; timer: NodeJS.Timeout } | undefined;
  const draw = () => {
    if (!current) return;
    const seconds = Math.round((Date.now() - current.startedAt) / 1000);
    process.stderr.write(`${CLEAR_LINE}${WRAP_OFF}${printable(current.text)} (${seconds}s)${WRAP_ON}`);
  };
  return (text) => {
    if (text !== undefined) {
      current ??= { text, startedAt: Date.now(), timer: setInterval(draw, 1000).unref() };
      current.text = text;
      draw();
    } else if (current) {
      clearInterval(current.timer);
      current = undefined;
      process.stderr.write(CLEAR_LINE);
    }
  };
}

function plainLines(): Terminal["activity"] {
  let last: string | undefined;
  return (text) => {
    if (text !== undefined && text !== last) process.stderr.write(`${printable(text)}\n`);
    last = text;
  };
}
