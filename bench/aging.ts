/** Whether the workflow's cost grows with a lake's age. Its real code runs on stand-ins for S3, Glue and Spark. */
import { linkSync, readdirSync } from "node:fs";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { LakeClient } from "../lib/api/client";
import type { Backend } from "../lib/backends/backend";
import { processHost } from "../lib/backends/host";
import { initLocalLake, openLocalLake } from "../lib/backends/local";
import type { JobRunner } from "../lib/lake/ports";
import { takeTurn } from "../lib/workflow";
import type { ExecutionInput } from "../lib/workflow/task";
import { type Files, runFakeJob } from "../test/support/fake-job";
import { packagePath } from "../util/package-root";
import { lastDays } from "./data";
import { measure } from "./measure";
import { emptyFolder, type Figure, writeConfig } from "./workbench";

const [YEAR, THREE_YEARS] = [365, 1095];

/** S3 and Glue give this many entries a request. */
const PAGE = 1000;

const CONFIG = {
  "transformation-spec/Shop-Orders.json": { consume_spec: { by_day: true } },
  "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders",
};

export async function deliveryRequests(): Promise<Figure[]> {
  const [young, old] = [await requestsAfter(1), await requestsAfter(THREE_YEARS)];
  const what = "Requests for one delivery and its product: after three years, against after a day";
  return [[what, `${(old / young).toFixed(2)} x`, `${old} against ${young}`]];
}

export async function sweepMemory(): Promise<Figure[]> {
  const [small, large] = [await sweepPeak(50, YEAR), await sweepPeak(500, THREE_YEARS)];
  const what = "Peak memory of the daily sweep: 500 tables of 3 years, against 50 of one";
  return [[what, `${(large / small).toFixed(2)} x`, `${large} MB against ${small} MB`]];
}

/** In megabytes. The process has the heap that Lambda gives the function. */
async function sweepPeak(tables: number, days: number): Promise<number> {
  const { folder, configDir } = initLocalLake(emptyFolder("swept"));
  const specs = Array.from({ length: tables }, (_, n) => [`transformation-spec/Shop-T${n}.json`, {}]);
  writeConfig(configDir, Object.fromEntries(specs));
  const script = ["--import", "tsx", packagePath("bench/aged-sweep.ts"), folder, String(days)];
  // The process cannot report its own maxRSS, since on Linux that starts at its parent's.
  const { megabytes } = await measure(process.execPath, ["--max-old-space-size=1600", ...script]);
  return Math.round(megabytes.node ?? Number.NaN);
}

async function requestsAfter(days: number): Promise<number> {
  const { folder, configDir } = initLocalLake(emptyFolder("aged"));
  writeConfig(configDir, CONFIG);
  let waitedMs = 0;
  const host = { ...processHost(), process: undefined, now: () => Date.now() + waitedMs };
  const lake = openLocalLake(folder, host, instantRunner());
  const keys = lastDays(days + 1).map((day) => `Shop/Orders/${day.replaceAll("-", "/")}/orders.csv`);
  const key = keys.pop() ?? "";
  for (const earlier of keys) await lake.stores.collect.put(earlier, "id\n1\n");
  await new LakeClient({ open: async () => lake }).reprocess({ stale: true });
  addRecords(join(folder, "control/records"), days);
  await lake.stores.collect.put(key, "id\n2\n");

  const counter = { requests: 0 };
  const counted = withCounter(lake, counter);
  const executions: { name: string; input: ExecutionInput }[] = [{ name: "event", input: { key } }];
  for (const { name, input } of executions) {
    for (let work: ExecutionInput | undefined = input; work; ) {
      const { reply } = await takeTurn(counted, { execution: name, input: work });
      executions.push(...reply.starts);
      waitedMs += 1000 * reply.waitSeconds;
      work = reply.work;
    }
  }
  const { length } = await lake.catalog.listPartitions("shop_consume.orders");
  if (length !== days + 1) throw new Error(`the product has ${length} days, and not ${days + 1}`);
  return counter.requests;
}

/** The history is built in one backfill, but a real one has a record for every day. */
function addRecords(folder: string, days: number): void {
  for (const name of readdirSync(folder)) {
    for (let day = 1; day < days; day++) linkSync(join(folder, name), join(folder, `0-${day}-${name}`));
  }
}

/** A job has ended by the time that it is first asked about. */
function instantRunner(): JobRunner {
  const files: Files = {
    read: (path) => readFile(path),
    write: (path, body) => mkdir(dirname(path), { recursive: true }).then(() => writeFile(path, body)),
  };
  const ended = new Set<string>();
  return {
    pollMs: 0,
    async start({ run, planUri }) {
      await runFakeJob(planUri, files);
      ended.add(run);
      return "started";
    },
    status: async ({ run }) => ({ state: ended.has(run) ? "succeeded" : "absent" }),
    async stop() {},
  };
}

/** Each call of a port counts as one request, and a listing as one for each page. */
function withCounter(lake: Backend, counter: { requests: number }): Backend {
  const counted = <Port extends object>(port: Port): Port =>
    new Proxy(port, {
      get(target, name) {
        const member = Reflect.get(target, name);
        if (typeof member !== "function") return member;
        if (name === "uri") return member.bind(target);
        return async (...args: unknown[]) => {
          const result = await member.apply(target, args);
          const listed = name === "listFolder" ? [...result.objects, ...result.folders] : result;
          counter.requests += Math.max(1, Array.isArray(listed) ? Math.ceil(listed.length / PAGE) : 0);
          return result;
        };
      },
    });
  const stores = Object.fromEntries(Object.entries(lake.stores).map(([area, store]) => [area, counted(store)]));
  return { ...lake, stores: stores as Backend["stores"], catalog: counted(lake.catalog), runner: counted(lake.runner) };
}
