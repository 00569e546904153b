/** The synthesized state machine, with the real function, against moto. */
import { setTimeout as sleep } from "node:timers/promises";
import { CreateDatabaseCommand, GetTableCommand } from "@aws-sdk/client-glue";
import { glueClient } from "../../lib/backends/aws/clients";
import { S3Store } from "../../lib/backends/aws/s3-store";
import { listOpenRuns } from "../../lib/lake/records/journal";
import { Lock, tableLock } from "../../lib/lake/records/lock";
import { Run } from "../../lib/rebuild/run";
import { inParallel } from "../../util/parallel";
import { fault } from "../backends/endpoint";
import { Applied } from "../modules/apply";
import { folderOf, synthLake } from "../modules/synth";
import { DeployedLake, until, useAws } from "./deployed-lake";

const CONFIG = {
  "transformation-spec/Shop-Orders.json": {},
  "transformation-spec/Shop-Prices.json": {},
  "transformation-sql/spark-Shop-Prices.sql": "SELECT * FROM shop.prices",
};

const aws = useAws();
const lakeWith = (config: object) => new Applied(synthLake({ configDir: folderOf({ ...config }), graceSeconds: 0 }));
const applied = lakeWith(CONFIG);
let shop: DeployedLake;

const orders = (day: number, name = "a.csv") => `Shop/Orders/2026/01/${day}/${name}`;
const csv = (...ids: unknown[]) => ["id", ...ids].join("\n");
const outcomes = () => shop.notices.map(({ subject }) => subject);

/** Keeps every job running until the function that it gives is called. */
function holdJobs(): () => void {
  let isHeld = true;
  shop.build = async (plan) => {
    await until(() => !isHeld);
    await shop.fakeBuild(plan);
  };
  return () => {
    isHeld = false;
  };
}

beforeEach(async () => {
  jest.restoreAllMocks();
  shop = await DeployedLake.deploy(aws, applied);
});

test("a file that lands is published, with a notice and the metrics that the alarms watch", async () => {
  await shop.deliver(orders(15), csv(1, 2, 3, "bad"));

  expect(await shop.idle()).toEqual(["succeeded"]);
  expect(await shop.read("shop.orders")).toEqual(["1", "2", "3"]);
  expect(shop.notices).toMatchObject([{ subject: "succeeded: shop.orders", rows: { published: 3, quarantined: 1 } }]);
  const { namespace, metric_name, dimensions } = applied.one("aws_cloudwatch_metric_alarm", {
    alarm_name: /quarantine/,
  });
  expect(shop.metrics).toMatchObject([{ [metric_name]: 25, DpuSeconds: 120, ...dimensions }]);
  expect(shop.metrics[0]._aws.CloudWatchMetrics).toEqual([
    {
      Namespace: namespace,
      Dimensions: [Object.keys(dimensions)],
      Metrics: expect.arrayContaining([{ Name: metric_name, Unit: "Percent" }]),
    },
  ]);
});

test("a new day and its correction both cascade to the product", async () => {
  for (const price of [5, 6]) {
    await shop.deliver("Shop/Prices/2026/01/15/a.csv", csv(price));
    await shop.idle();
    expect(await shop.read("shop_consume.prices")).toEqual([`${price}`]);
  }
  expect(await shop.lake.stores.consume.list("")).toHaveLength(1);
});

test("a failed job keeps the old rows, fails the execution, and is tried again only once", async () => {
  await (await shop.deliver(orders(15), csv("old"))).ended;
  await shop.jobs.settled();
  shop.jobs.job = () => Promise.reject(new Error("out of memory"));

  expect(await (await shop.deliver(orders(15), csv("new"))).ended).toBe("failed");
  await shop.scheduled("pass");

  expect(await shop.read("shop.orders")).toEqual(["old"]);
  // The second try had a worker to itself.
  expect(shop.jobs.runs).toHaveLength(3);
  expect(shop.notices[1]).toMatchObject({
    outcome: "failed",
    failures: [{ message: expect.stringContaining("out of memory"), runbook: "runbooks/run-failed.md" }],
  });
});

test("a lack of capacity is tried again in silence, then reported, and then left to the next reconciliation", async () => {
  shop.jobs.job = () => Promise.reject(new Error("Resource unavailable"));
  expect(await (await shop.deliver(orders(15), csv("a"))).ended).toBe("failed");
  expect([shop.jobs.runs.length, outcomes()]).toEqual([4, ["failed: shop.orders"]]);

  shop.jobs.job = (run) => shop.fakeJob(run);
  await shop.scheduled("pass");

  expect(await shop.read("shop.orders")).toEqual(["a"]);
  expect(aws.endpoint.inputsOf("StartJobRun")[0]).toMatchObject({ JobRunQueuingEnabled: true });
});

test("a burst of 200 files, half of them landing during a run, costs two builds and loses none", async () => {
  const ids = Array.from({ length: 200 }, (_, n) => `${1000 + n}`);
  const deliver = (some: string[]) =>
    inParallel(some, 5, async (id) => {
      const { turns, ended } = await shop.deliver(orders(10 + (Number(id) % 2), `${id}.csv`), csv(id));
      let hasEnded = false;
      void ended.finally(() => {
        hasEnded = true;
      });
      await until(() => hasEnded || turns.length > 1);
    });
  // The first half lands within the half minute that the first execution waits.
  let isLanding = true;
  shop.aroundTurn = (event, call) => until(() => !(isLanding && event.work.task)).then(call);
  const finishJobs = holdJobs();

  await deliver(ids.slice(0, 100));
  isLanding = false;
  await until(() => shop.plans.length > 0);
  isLanding = true;
  await deliver(ids.slice(100));
  isLanding = false;
  finishJobs();

  expect(new Set(await shop.idle())).toEqual(new Set(["succeeded"]));
  expect(await shop.read("shop.orders")).toEqual(ids);
  expect(shop.plans).toHaveLength(2);
  expect(shop.executions.filter(({ turns }) => turns.length > 1)).toHaveLength(2);
});

test("an event that comes twice, late, or for no table starts no further job", async () => {
  await shop.deliver(orders(15), csv(1));
  shop.announce(orders(15));
  await shop.idle();
  for (const key of [orders(15), "README.txt", "Shop/Orders/", "_scratch/x/y.csv", "Shop/a+b/c.csv"])
    shop.announce(key);

  expect(new Set(await shop.idle())).toEqual(new Set(["succeeded"]));
  expect([shop.jobs.runs.length, outcomes()]).toEqual([1, ["succeeded: shop.orders"]]);
});

test("a rival's lock and then a full queue mean waiting", async () => {
  const rival = await Lock.acquire(tableLock(shop.lake, "shop.orders"), "rival");
  shop.jobs.full = true;
  const { turns, ended } = await shop.deliver(orders(15), csv(1));

  await until(() => turns.length > 3);
  expect(await listOpenRuns(shop.lake.stores.control)).toEqual([]);
  await rival.release();
  await until(() => aws.endpoint.inputsOf("StartJobRun").length > 2);
  shop.jobs.full = false;

  expect(await ended).toBe("succeeded");
  expect(await shop.read("shop.orders")).toEqual(["1"]);
});

test("an execution whose run a rival took for dead builds its file again", async () => {
  shop.build = (plan) => (shop.plans.length > 1 ? shop.fakeBuild(plan) : new Promise(() => {}));
  let sweep: Promise<unknown> | undefined;
  shop.aroundTurn = async (_, call) => {
    if (shop.plans.length > 0 && !sweep) {
      await shop.expireLease("shop.orders");
      sweep = shop.cli("sweep", "--yes");
      await sweep;
    }
    return call();
  };

  expect(await (await shop.deliver(orders(15), csv(1))).ended).toBe("succeeded");
  expect(shop.plans).toHaveLength(2);
  expect(await shop.read("shop.orders")).toEqual(["1"]);
});

test("losing the reply of every call of the function changes nothing", async () => {
  let calls = 0;
  shop.aroundTurn = async (_, call) => {
    const reply = await call();
    return ++calls % 2 === 0 ? reply : Promise.reject(new Error("lost"));
  };
  await shop.deliver("Shop/Prices/2026/01/15/a.csv", csv(5));

  expect(await shop.idle()).toEqual(["succeeded"]);
  expect(await shop.read("shop_consume.prices")).toEqual(["5"]);
  expect(outcomes()).toEqual(["succeeded: shop.prices", "succeeded: shop_consume.prices"]);
  expect(shop.plans).toHaveLength(2);
});

test("a lasting error discards the run, frees the lock and says why; the next reconciliation tries again", async () => {
  const { script } = aws.endpoint;
  aws.endpoint.follow((call) => (call.operation === "StartJobRun" ? fault("AccessDeniedException") : script(call)));

  expect(await (await shop.deliver(orders(15), csv(1))).ended).toBe("failed");
  expect(shop.notices).toMatchObject([
    {
      outcome: "discarded",
      failures: [{ message: expect.stringMatching(/^Glue StartJobRun on acme-prod-build failed/) }],
    },
  ]);

  aws.endpoint.follow(script);
  await shop.scheduled("pass");
  expect(await shop.read("shop.orders")).toEqual(["1"]);
});

test.each([
  [{ table: "shop.ordres" }, 'Did you mean \\"shop.orders'],
  [{ tabel: "shop.orders" }, "input must be"],
])("the input %j fails with advice", async (input, advice) => {
  expect(await shop.start(input).ended).toBe("failed");
  expect(JSON.stringify(shop.notices)).toContain(advice);
});

test("a table with no configuration is refused in prod, even in a database that does not exist", async () => {
  expect(await (await shop.deliver("Hr/Staff/2026/01/15/a.csv", csv(1))).ended).toBe("failed");
  expect(shop.notices[0].failures[0].message).toContain("no configuration is refused");
  expect(shop.jobs.runs).toEqual([]);
});

test("an execution hands a long job on before its history is full", async () => {
  const finishJobs = holdJobs();
  shop.aroundTurn = async (_, call) => {
    const reply: any = await call();
    if (shop.executions.length > 1) finishJobs();
    else if (reply.work?.task.tables[0].task.stage === "running") reply.work.steps += 200;
    return reply;
  };
  await shop.deliver(orders(15), csv(1));

  expect(await shop.idle()).toEqual(["succeeded", "succeeded"]);
  expect(await shop.read("shop.orders")).toEqual(["1"]);
  expect(shop.jobs.runs).toHaveLength(1);
});

describe("the worker that tables share", () => {
  const FEEDS = ["Orders", "Prices"];
  const deliverBoth = () => Promise.all(FEEDS.map((feed) => shop.deliver(`Shop/${feed}/2026/01/15/a.csv`, csv(feed))));
  const rows = () => Promise.all(["shop.orders", "shop_consume.prices"].map((table) => shop.read(table)));
  const tableOf = async (plan: string) => {
    const { control } = shop.lake.stores;
    return JSON.parse(Buffer.from((await control.get(plan.slice(control.uri("").length)))!.body).toString()).table;
  };
  afterEach(() => {
    shop.workersStayOpen = false;
  });

  test("builds two feeds and a product in one job run, and leaves only the record of that run", async () => {
    shop.workersStayOpen = true;
    await deliverBoth();
    await shop.idle();

    expect([await rows(), shop.plans.length, shop.jobs.runs.length]).toEqual([[["Orders"], ["Prices"]], 3, 1]);
    expect(await shop.lake.stores.control.list("jobs/")).toMatchObject([{ key: "jobs/workers/acme-prod-build.json" }]);
  });

  test("costs the others one retry when a build ends it, and only that build fails", async () => {
    shop.build = async (plan) => {
      await until(() => shop.plans.length > 1);
      const isFirst = shop.plans.indexOf(plan) < 2;
      if ((await tableOf(plan)) !== "shop.orders") return isFirst ? new Promise(() => {}) : shop.fakeBuild(plan);
      const { control } = shop.lake.stores;
      const assignment = await control.get(plan.slice(control.uri("").length).replace("plan.json", "worker.json"));
      const { jobRun } = JSON.parse(Buffer.from(assignment!.body).toString()).worker;
      Object.assign(shop.jobs.runs.find(({ Id }) => Id === jobRun)!, { JobRunState: "FAILED", ErrorMessage: "137" });
      return new Promise(() => {});
    };
    await deliverBoth();

    expect((await shop.idle()).sort()).toEqual(["failed", "succeeded"]);
    expect(await rows()).toEqual([[], ["Prices"]]);
    expect(outcomes().sort()).toEqual([
      "failed: shop.orders",
      "succeeded: shop.prices",
      "succeeded: shop_consume.prices",
    ]);
  });

  test("is stopped when it hangs, and its builds are tried again", async () => {
    shop.build = (plan) => (shop.plans.indexOf(plan) < 2 ? new Promise(() => {}) : shop.fakeBuild(plan));
    await deliverBoth();
    await until(() => shop.plans.length === 2);

    const { control } = shop.lake.stores;
    const { key } = (await control.list("jobs/")).find((one) => one.key.includes("progress-"))!;
    await control.put(key, JSON.stringify({ format: 1, state: "running", at: 0, outcome: null, machineSeconds: 0 }));
    shop.jobs.runs[0]!.ExecutionTime = 3600;

    expect(await shop.idle()).toEqual(["succeeded", "succeeded"]);
    expect([await rows(), shop.jobs.runs.at(-1)!.JobRunState]).toEqual([[["Orders"], ["Prices"]], "STOPPED"]);
  });

  test("costs a plan nothing when it ends just as that is handed to it", async () => {
    shop.jobs.job = async (run) => {
      if (run.Id !== "jr_1") return shop.fakeJob(run);
      const { control } = shop.lake.stores;
      while ((await control.list("jobs/workers/acme-prod-build/")).length === 0) await sleep(10);
    };
    await shop.deliver(orders(15), csv(1));

    expect(await shop.idle()).toEqual(["succeeded"]);
    expect([await shop.read("shop.orders"), shop.jobs.runs.length]).toEqual([["1"], 2]);
    expect([(await shop.lake.stores.control.list("records/")).length, shop.plans.length]).toEqual([1, 1]);
  });
});

describe("the schedule", () => {
  test("loads a file whose event was lost", async () => {
    await shop.lake.stores.collect.put("Shop/Prices/2026/01/15/a.csv", csv(5));
    expect(await shop.scheduled("pass")).toEqual(["succeeded", "succeeded"]);
    expect(await shop.read("shop_consume.prices")).toEqual(["5"]);
  });

  test("ends a dead run, and only a dead one", async () => {
    const target = shop.lake.config.targets.find(({ name }) => name === "shop.orders")!;
    await Run.start(shop.lake, target, { kind: "rebuild", selections: [], allowEmpty: false, graceMs: 0, causes: [] });
    expect(await shop.scheduled("pass")).toEqual(["succeeded"]);

    await shop.expireLease("shop.orders");
    await shop.scheduled("pass");

    expect(await listOpenRuns(shop.lake.stores.control)).toEqual([]);
    expect(outcomes()).toEqual(["discarded: shop.orders"]);
  });

  test("promise 8: a change of configuration starts nothing", async () => {
    await (await shop.deliver(orders(15), csv(1))).ended;
    const changed = {
      ...CONFIG,
      "transformation-spec/Shop-Orders.json": { transform_spec: { hash: [{ field: "id", salt: false }] } },
    };
    await shop.upload(
      lakeWith({ ...changed, "transformation-sql/spark-Shop-Orders.sql": "SELECT * FROM shop.orders" }),
    );

    shop.announce(orders(15));
    await shop.scheduled("pass");

    expect(shop.jobs.runs).toHaveLength(1);
    expect((await shop.cli("status", "shop.orders")).said).toContain("stale");
  });

  test("sweeps away what a killed job left", async () => {
    await (await shop.deliver(orders(15), csv(1))).ended;
    await shop.lake.stores.cleanse.put("shop/orders/_temporary/0/part-0.parquet", "x");
    await shop.scheduled("sweep");
    expect(await shop.lake.stores.cleanse.list("")).toMatchObject([{ key: expect.stringContaining("lake_run=") }]);
  });
});

test("the reconciliation builds a table from a bucket that sends no events and keeps no versions", async () => {
  const input_spec = { source: "s3://their-raw/orders/" };
  const theirs = await DeployedLake.deploy(aws, lakeWith({ "transformation-spec/Shop-Orders.json": { input_spec } }));
  await aws.moto.createBucket("their-raw", { versioned: false });
  const raw = new S3Store("their-raw");
  for (const key of ["orders/dt=2026-01-15/a.csv", "orders/loose.csv", "other/a.csv"]) await raw.put(key, csv(key));
  const before = await raw.list("");

  theirs.start({ pass: true });
  await theirs.idle();

  expect((await theirs.read("shop.orders")).sort()).toEqual(["orders/dt=2026-01-15/a.csv", "orders/loose.csv"]);
  expect([await raw.list(""), await theirs.lake.stores.collect.list("")]).toEqual([before, []]);
});

describe("Iceberg", () => {
  const WITH = lakeWith({ ...CONFIG, "transformation-spec/Shop-Orders.json": { input_spec: { iceberg: true } } });
  const status = async () => JSON.parse((await shop.cli("status", "shop.orders", "--json")).said).tables[0];

  beforeEach(async () => {
    await (await shop.deliver(orders(15), csv(1))).ended;
    await shop.upload(WITH);
  });

  test("once deployed, is published by the reconciliation with no job, in an entry that engines know", async () => {
    await glueClient().send(new CreateDatabaseCommand({ DatabaseInput: { Name: "shop_iceberg" } }));
    expect(await shop.scheduled("pass")).toEqual(Array(3).fill("succeeded"));

    const { iceberg, icebergBehind } = await status();
    const { Table } = await glueClient().send(new GetTableCommand({ DatabaseName: "shop_iceberg", Name: "orders" }));
    expect([shop.jobs.runs.length, icebergBehind, iceberg]).toEqual([
      1,
      null,
      expect.stringMatching(/^s3:.*\.metadata\.json$/),
    ]);
    expect(Table).toMatchObject({
      TableType: "EXTERNAL_TABLE",
      Parameters: { table_type: "ICEBERG", metadata_location: iceberg },
    });
    expect([Table!.StorageDescriptor!.SerdeInfo, Table!.Parameters!.classification]).toEqual([undefined, undefined]);
    expect(await shop.scheduled("pass")).toHaveLength(4);
  });

  test("without its database, fails with a notice, and the table's own rows are still published", async () => {
    await (await shop.deliver(orders(16), csv(2))).ended;

    expect([await shop.read("shop.orders"), await listOpenRuns(shop.lake.stores.control)]).toEqual([["1", "2"], []]);
    expect(shop.notices.at(-1)).toMatchObject({
      outcome: "partly failed",
      failures: [{ message: expect.stringContaining("the Glue database shop_iceberg does not exist") }],
    });
  });
});
