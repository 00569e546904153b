import { join } from "node:path";
import { AbortError, ConfigError, openLake, type ProgressEvent, UnexpectedError, UsageError } from "../../lib";
import { LakeClient } from "../../lib/api/client";
import { processHost } from "../../lib/backends/host";
import { localConnector } from "../../lib/backends/local";
import type { Jar } from "../../lib/backends/local/spark-worker";
import { Lock, tableLock } from "../../lib/lake/records/lock";
import { callsOf, copyOf, intercept } from "../support/faults";
import { fakeWorker, TestLake, temporaryFolder } from "../support/lake";
import {
  contents,
  correctedLake,
  csv,
  DAY_1,
  halfShown,
  ids,
  ORDERS,
  PRODUCT,
  WITH_PRODUCTS,
} from "../support/scenario";

const asJson = (value: unknown) => JSON.parse(JSON.stringify(value));

test("each reading call gives what its command prints", async () => {
  const lake = await correctedLake(WITH_PRODUCTS);
  const client = lake.client();
  const [{ run }] = (await lake.json("runs")).runs;
  const pairs: [unknown, string[]][] = [
    [await client.status(), ["status"]],
    [await client.status(ORDERS), ["status", ORDERS]],
    [await client.graph(), ["graph"]],
    [await client.plan({ stale: true }), ["reprocess", "--stale", "--dry-run"]],
    [await client.runs({ limit: 2 }), ["runs", "--limit", "2"]],
    [await client.run(run), ["runs", run]],
    [await client.doctor(), ["doctor"]],
    [await client.sweep({ dryRun: true, erase: ORDERS }), ["sweep", "--dry-run", "--erase", ORDERS]],
    [await client.query("from shop.orders order by id"), ["query", "from shop.orders order by id"]],
  ];
  for (const [result, args] of pairs) expect(asJson(result)).toEqual(await lake.json(...args));
});

test("a failure in part is a result with the command's status", async () => {
  const lake = await correctedLake();
  lake.drop("Shop.Orders", DAY_1, csv("halt"), "a.csv");
  const failed = await lake.client().reprocess({ stale: true });
  expect(failed).toMatchObject({ exitStatus: 1, runs: [{ outcome: "partly failed" }] });
  await Lock.acquire(tableLock(lake.open(), ORDERS), "rival");
  expect(await lake.client().reprocess({ all: true })).toMatchObject({ exitStatus: 3, errors: [{ table: ORDERS }] });
});

test.each([
  [{ all: true, dryRun: true }, 'Unrecognized key: "dryRun"'],
  [{ all: true, tabel: ORDERS }, 'Unrecognized key: "tabel"'],
  [{ all: true, table: "" }, "table: Too small"],
  [{ date: "2026-02-30" }, "date: must be a day of the calendar"],
  [{ partition: {} }, "partition: must name at least one key"],
  [{ all: true, graceMs: -1 }, "graceMs: Too small"],
  [{}, "say what to rebuild"],
  [undefined, "expected object"],
])("the request %j is refused before anything changes", async (request, message) => {
  const lake = await correctedLake();
  const before = lake.digests("");
  const error = await lake
    .client()
    .reprocess(request as any)
    .catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UsageError);
  expect(error).toMatchObject({ exitStatus: 2, message: expect.stringContaining(message) });
  expect(lake.digests("")).toEqual(before);
});

test("every error is typed", async () => {
  await expect(openLake(temporaryFolder())).rejects.toBeInstanceOf(UsageError);
  await expect(openLake("s3://bucket/path")).rejects.toBeInstanceOf(UsageError);
  const lake = await correctedLake();
  const cause = new Error("the disk is on fire");
  lake.wrap = intercept(() => Promise.reject(cause));
  const error = await lake
    .client()
    .status()
    .catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UnexpectedError);
  expect(error).toMatchObject({ exitStatus: 1, cause });
  lake.configure({ "transformation-spec/Shop-Orders.json": "{" });
  await expect(lake.client().plan({ all: true })).rejects.toBeInstanceOf(ConfigError);
});

test("confirm sees the plan, and anything but true changes nothing", async () => {
  const lake = await correctedLake();
  const before = lake.digests("");
  const confirm = jest.fn(() => false);
  await expect(lake.client().reprocess({ stale: true }, { confirm })).rejects.toThrow("cancelled");
  expect(confirm.mock.calls).toEqual([[(await lake.client().plan({ stale: true })).plan]]);
  expect(lake.digests("")).toEqual(before);
});

test("progress names each table, and does not repeat itself", async () => {
  const lake = await correctedLake(WITH_PRODUCTS);
  const events: ProgressEvent[] = [];
  await lake.client().reprocess({ stale: true }, { onProgress: (event) => events.push(event) });
  expect(events.filter(({ table }) => table === PRODUCT).map(({ message }) => message)).toEqual([
    "building 2 days",
    "publishing",
    "deleting pre-run files",
  ]);
});

describe("an open local lake", () => {
  async function open(lake: TestLake) {
    const seen = { stops: 0, atOnce: 0, mostAtOnce: 0, jars: [] as readonly Jar[] };
    const worker = {
      async run(planUri: string) {
        seen.mostAtOnce = Math.max(seen.mostAtOnce, ++seen.atOnce);
        await new Promise((resolve) => setTimeout(resolve, 50));
        await fakeWorker.run(planUri).finally(() => seen.atOnce--);
      },
      stop: async () => void seen.stops++,
      useJars: (jars: readonly Jar[]) => Object.assign(seen, { jars }),
    };
    return { seen, client: new LakeClient(localConnector(lake.root, processHost(), worker)) };
  }

  test("keeps one Spark until it is closed, and overlapping calls share it", async () => {
    const lake = new TestLake();
    const { client, seen } = await open(lake);
    for (const table of ["Shop.A", "Shop.B"]) lake.drop(table, DAY_1, csv("1"));
    const results = await Promise.all(["shop.a", "shop.b"].map((table) => client.reprocess({ table, all: true })));
    expect(results.map(({ exitStatus }) => exitStatus)).toEqual([0, 0]);
    expect(seen).toMatchObject({ stops: 0, mostAtOnce: 2 });
    await client.close();
    expect(seen.stops).toBe(1);
    await expect(client.status()).rejects.toThrow("has been closed");
  });

  test("reads its configuration at each call", async () => {
    const lake = await correctedLake();
    const { client, seen } = await open(lake);
    await client.reprocess({ stale: true });
    lake.configure({
      "transformation-spec/Shop-Orders.json": { input_spec: { exclude: ["b.csv"] } },
      "lib/a.jar": "x",
    });
    await client.reprocess({ stale: true });
    expect((await ids(lake))[DAY_1]).toEqual(["a2", "a3"]);
    expect(seen.jars).toMatchObject([{ path: join(lake.configDir, "lib/a.jar") }]);
  });
});

describe("a signal", () => {
  test("that aborts at any call leaves every partition whole and no lock held", async () => {
    const original = await correctedLake(WITH_PRODUCTS);
    const tables = [ORDERS, PRODUCT];
    const before = await contents(original, tables);
    const finished = copyOf(original);
    await finished.build();
    const after = await contents(finished, tables);
    const { length } = await callsOf(original, ["reprocess", "--stale", "--yes"]);
    let aborted = 0;
    for (let at = 0; at < length; at += 3) {
      const [lake, stop] = [copyOf(original), new AbortController()];
      lake.wrap = intercept(({ index }, proceed) => {
        if (index === at) stop.abort();
        return proceed();
      });
      const outcome = await lake
        .client()
        .reprocess({ stale: true }, { signal: stop.signal })
        .catch((error) => error);
      const now = await contents(lake, tables);
      if (outcome instanceof AbortError) aborted++;
      else expect([outcome.exitStatus, now]).toEqual([0, after]);
      expect(halfShown(now, before, after)).toEqual([]);
      expect([await lake.strayFiles(), lake.files("control/journal")]).toEqual([[], []]);
      // This process is alive, so a lock that it had kept would refuse this.
      await lake.build();
    }
    expect(aborted).toBeGreaterThan(length / 4);
  });

  test("cuts the grace period short, and the next run deletes the pre-run files", async () => {
    const lake = await correctedLake();
    const stop = new AbortController();
    const onProgress = ({ message }: ProgressEvent) =>
      void (message.includes("waiting") && setTimeout(() => stop.abort()));
    const reprocessing = lake
      .client()
      .reprocess({ stale: true, graceMs: 3_600_000 }, { signal: stop.signal, onProgress });
    await expect(reprocessing).rejects.toBeInstanceOf(AbortError);
    expect((await ids(lake))[DAY_1]).toEqual(["a2", "a3", "b1"]);
    expect(await lake.strayFiles()).not.toEqual([]);
    lake.host = { ...lake.host, now: () => Date.now() + 3_600_000 };
    await lake.build();
    expect(await lake.strayFiles()).toEqual([]);
  });

  test("ends a query that would run for hours", async () => {
    const endless = "select count(*) from range(100000000000000) where hash(range) = 1";
    const querying = new TestLake().client().query(endless, { signal: AbortSignal.timeout(500) });
    await expect(querying).rejects.toBeInstanceOf(AbortError);
  });
});
