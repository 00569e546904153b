/** Times whole processes, start-up included, and watches their memory. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";

export interface Measurement {
  readonly seconds: number;
  /** Peak resident megabytes, by program: `node`, `python` and `java`. Empty where there is no /proc. */
  readonly megabytes: Readonly<Record<string, number>>;
}

export async function measure(
  command: string,
  args: readonly string[],
  env: NodeJS.ProcessEnv = {},
): Promise<Measurement> {
  const started = performance.now();
  const child = spawn(command, args, { env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (text) => {
      output = (output + text).slice(-4000);
    });
  }
  const megabytes: Record<string, number> = {};
  const watch = setInterval(() => notePeaks(child.pid ?? 0, megabytes), 250);
  const [status] = await once(child, "exit");
  clearInterval(watch);
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} exited ${status}:\n${output}`);
  return { seconds: (performance.now() - started) / 1000, megabytes };
}

function notePeaks(pid: number, peaks: Record<string, number>): void {
  try {
    const status = readFileSync(`/proc/${pid}/status`, "utf8");
    const program = /^Name:\s+(node|python|java)/m.exec(status)?.[1];
    const kilobytes = Number(/^VmHWM:\s+(\d+)/m.exec(status)?.[1] ?? 0);
    if (program) peaks[program] = Math.max(peaks[program] ?? 0, kilobytes / 1024);
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);
    for (const child of children) notePeaks(Number(child), peaks);
  } catch {
    // The process has just ended.
  }
}

/** Runs the contenders in turn, several times over, and keeps each one's best time: noise only ever adds. */
export async function sideBySide<Name extends string>(
  rounds: number,
  contenders: Record<Name, () => Promise<Measurement>>,
): Promise<Record<Name, Measurement>> {
  const best = {} as Record<Name, Measurement>;
  for (let round = 0; round < rounds; round++) {
    for (const name of Object.keys(contenders) as Name[]) {
      const result = await contenders[name]();
      console.error(`  ${name}: ${result.seconds.toFixed(1)} s`);
      if (!best[name] || result.seconds < best[name].seconds) best[name] = result;
    }
  }
  return best;
}
