/** Finds the worker that an earlier command has left waiting. */
import { once } from "node:events";
import { chmodSync, mkdirSync, rmSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import { cachePath } from "../../../util/cache-folder";
import { durationOf } from "../../../util/durations";
import { codeOf } from "../../../util/errors";
import { digest } from "../../../util/text";
import { UsageError } from "../../lake/errors";
import { Channel } from "./worker-channel";

const IDLE_AT_A_TERMINAL = "10m";
/** A shell changes these as it goes. Any other variable may change what a job does. */
const SHELL_VARIABLES = ["_", "PWD", "OLDPWD", "SHLVL", "COLUMNS", "LINES"];

/** The settings that let a worker outlive its command. */
export interface WarmSettings {
  readonly address: string;
  /** A hash of everything that was fixed when the worker started. */
  readonly identity: string;
  readonly seconds: number;
}

/** How long a worker outlives this command. */
export function sparkIdleMs(): number {
  const text = process.env.GLUE_LAKE_SPARK_IDLE || (process.stdin.isTTY ? IDLE_AT_A_TERMINAL : "0");
  const idleMs = durationOf(text);
  if (idleMs !== undefined) return idleMs;
  throw new UsageError(`GLUE_LAKE_SPARK_IDLE is "${text}", which is no length of time`, {
    next: "Set it to one such as 60s or 10m, or to 0.",
  });
}

export function warmSettings(idleMs: number, environment: NodeJS.ProcessEnv, launch: unknown): WarmSettings {
  const folder = cachePath("worker");
  mkdirSync(folder, { recursive: true });
  // This fails for a folder of another user's, too.
  chmodSync(folder, 0o700);
  const variables = Object.entries(environment).filter(([name]) => !SHELL_VARIABLES.includes(name));
  return { address: join(folder, "socket"), identity: digest([launch, variables.sort()]), seconds: idleMs / 1000 };
}

/**
 * Connects to the waiting worker. One that was started with other settings is ended, so that a new one can replace it.
 */
export async function warmChannel(settings: WarmSettings, log: (text: string) => void): Promise<Channel | undefined> {
  const socket = await connectTo(settings);
  const channel = socket && new Channel(socket, socket, log);
  if ((await channel?.identity) === settings.identity) return channel;
  await channel?.end();
  return undefined;
}

async function connectTo({ address }: WarmSettings): Promise<Socket | undefined> {
  const socket = connect(address);
  try {
    await once(socket, "connect");
    return socket;
  } catch (error) {
    // A killed worker leaves its socket behind, which would stop the next one from listening.
    if (codeOf(error) === "ECONNREFUSED") rmSync(address, { force: true });
    return undefined;
  }
}
