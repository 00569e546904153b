/** Breaks a lake at a chosen call to its stores, catalog or runner. */
import { cpSync } from "node:fs";
import { join } from "node:path";
import type { Backend } from "../../lib/backends/backend";
import { processHost } from "../../lib/backends/host";
import { baseTableOf } from "../../lib/lake/names";
import type { Host } from "../../lib/lake/ports";
import { withTableLock } from "../../lib/maintenance/activity";
import { deleteUnpublished } from "../../lib/rebuild/commit/cleanup";
import { commitIceberg } from "../../lib/rebuild/commit/iceberg";
import { icebergState } from "../../lib/state/iceberg";
import { unusedMetadata } from "../../lib/state/iceberg-files";
import { readPublished } from "../../lib/state/published";
import { TestLake, temporaryFolder } from "./lake";

export interface Call {
  /** Counts from 0. */
  readonly index: number;
  /** Such as `cleanse.delete` or `catalog.putPartitions`. */
  readonly name: string;
  readonly args: readonly any[];
}

/** `proceed` makes the real call, with other arguments if any are given. */
export type Interceptor = (call: Call, proceed: (...args: any[]) => Promise<any>) => Promise<any>;

export function intercept(interceptor: Interceptor): (lake: Backend) => Backend {
  let index = 0;
  const watched = <T extends object>(label: string, port: T): T => {
    return new Proxy(port, {
      get(target: any, method: string) {
        if (typeof target[method] !== "function") return target[method];
        if (method === "uri") return target.uri.bind(target);
        return (...args: any[]) => {
          const proceed = (...other: any[]) => target[method](...(other.length > 0 ? other : args));
          return interceptor({ index: index++, name: `${label}.${method}`, args }, proceed);
        };
      },
    });
  };
  return (lake) => ({
    ...lake,
    stores: Object.fromEntries(Object.entries(lake.stores).map(([area, store]) => [area, watched(area, store)])) as any,
    catalog: watched("catalog", lake.catalog),
    runner: watched("runner", lake.runner),
  });
}

/** `failed` and `reply lost` break one call, and the command goes on. A killed command makes no further call. */
export const FAULTS = ["failed", "reply lost", "killed before", "killed after"] as const;
export type Fault = (typeof FAULTS)[number];

export function faultAt(at: number, fault: Fault): Interceptor {
  return async ({ index, name }, proceed) => {
    if (index < at || (index > at && !fault.startsWith("killed"))) return proceed();
    if (index === at && (fault === "reply lost" || fault === "killed after")) await proceed();
    throw new Error(`injected: ${name} ${fault}`);
  };
}

/** Kills a command at the first call that `isFatal` picks, before it is made. */
export function killedAt(isFatal: (call: Call) => boolean): Interceptor {
  let isDead = false;
  return (call, proceed) => {
    isDead ||= isFatal(call);
    return isDead ? Promise.reject(new Error("killed")) : proceed();
  };
}

const endedPids = new Set<number>();
let lastPid = 0;

/** A clock that sleeping moves, shared by the processes that run in it. */
export class World {
  time = Date.now();

  newHost(): Host {
    return {
      ...processHost(),
      process: { machine: "test", pid: ++lastPid },
      hasEnded: ({ pid }) => endedPids.has(pid),
      now: () => this.time,
      sleep: async (ms) => {
        this.time += ms;
        await new Promise(setImmediate);
      },
    };
  }

  /** Runs a command as a process of its own, which has ended when this returns. */
  async run(lake: TestLake, args: readonly string[], interceptor?: Interceptor) {
    const jobs: Promise<unknown>[] = [];
    const worker = {
      run: (planUri: string) => {
        const job = lake.worker.run(planUri);
        jobs.push(job.catch(() => {}));
        return job;
      },
      stop: () => lake.worker.stop(),
    };
    const process = Object.assign(Object.create(lake) as TestLake, { host: this.newHost(), worker });
    if (interceptor) process.wrap = intercept(interceptor);
    const outcome = await process.cli(...args);
    await Promise.all(jobs);
    endedPids.add(process.host.process!.pid);
    return outcome;
  }
}

export function copyOf(lake: TestLake): TestLake {
  const root = join(temporaryFolder(), "lake");
  cpSync(lake.root, root, { recursive: true, preserveTimestamps: true });
  return new TestLake({}, lake.worker, root);
}

/** A copy whose Iceberg tables name its own files, as the original's do. */
export async function twinOf(lake: TestLake): Promise<TestLake> {
  const copy = copyOf(lake);
  for (const table of copy.icebergTables().map((name) => baseTableOf(name)!)) {
    const opened = copy.open();
    await withTableLock(opened, table, async (lock) => {
      const state = await icebergState(opened, await readPublished(opened, table));
      await commitIceberg({ lake: opened, lock, run: "copy" }, { ...state, isWanted: true });
      await deleteUnpublished(opened, lock, await unusedMetadata(opened, table));
    });
  }
  return copy;
}

/** The calls that a command makes on a copy of the lake when nothing goes wrong. */
export async function callsOf(lake: TestLake, args: readonly string[]): Promise<Call[]> {
  const calls: Call[] = [];
  await new World().run(await twinOf(lake), args, (call, proceed) => {
    calls.push(call);
    return proceed();
  });
  return calls;
}
