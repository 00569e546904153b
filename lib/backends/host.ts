import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { setTimeout } from "node:timers/promises";

import { codeOf } from "../../util/errors";
import type { Host } from "../lake/ports";

/** This process, as the command line's host. */
export function processHost(): Host {
  const machine = machineId();
  return {
    actor: `${process.env.USER ?? process.env.USERNAME ?? "someone"}@${hostname()}`,
    process: { machine, pid: process.pid },
    hasEnded: (other) => other.machine === machine && !isRunning(other.pid),
    now: Date.now,
    sleep,
  };
}

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return setTimeout(ms, undefined, { signal }).catch(() => {});
}

/** Containers can share a host name and not their process ids, so on Linux the namespace counts too. */
function machineId(): string {
  try {
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
    return `${hostname()} ${boot} ${readlinkSync("/proc/self/ns/pid")}`;
  } catch {
    return hostname();
  }
}

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) !== "ESRCH";
  }
  return !isZombie(pid);
}

/** A killed process keeps its id until its parent has waited for it. */
function isZombie(pid: number): boolean {
  try {
    return /^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, "utf8"));
  } catch {
    return false;
  }
}
