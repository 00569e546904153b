/** The workflow's logic on a local lake, with a clock that jumps over each wait: for what is long or large. */
import { setTimeout as sleep } from "node:timers/promises";
import { takeTurn } from "../../lib/workflow";
import { type ExecutionInput, executionInputShape, type Reply } from "../../lib/workflow/task";
import { daysBetween } from "../../util/days";
import { intercept } from "../support/faults";
import { fakeWorker, TestLake, write } from "../support/lake";

const HOUR = 3_600_000;

/** Does what the state machine does, one execution after another. */
class Simulation {
  readonly replies: Reply[] = [];
  /** The number of turns of each execution. */
  readonly lengths: number[] = [];
  elapsedMs = 0;

  constructor(readonly lake: TestLake) {
    lake.host = { ...lake.host, process: undefined, now: () => Date.now() + this.elapsedMs };
  }

  async execute(input: ExecutionInput, execution = "first", lake = this.lake.open()): Promise<void> {
    const replies: Reply[] = [];
    for (let work: ExecutionInput | undefined = input; work; work = replies.at(-1)!.work) {
      const { reply } = await takeTurn(lake, { execution, input: executionInputShape.parse(work) });
      replies.push(reply);
      this.elapsedMs += 1000 * reply.waitSeconds;
      await sleep(0);
    }
    this.replies.push(...replies);
    this.lengths.push(replies.length);
    for (const { name, input } of replies.flatMap(({ starts }) => starts)) await this.execute(input, name, lake);
  }

  get subjects(): string[] {
    return this.replies.flatMap(({ notices }) => notices.map(({ subject }) => subject));
  }

  get largestReply(): number {
    return Math.max(...this.replies.map((reply) => JSON.stringify(reply).length));
  }
}

/** `shop.orders`, and a product of each name that reads the given tables. */
function productsOf(reads: Record<string, string[]>) {
  const files = Object.entries(reads).map(([name, tables]) => [
    `transformation-sql/spark-Shop-${name}.sql`,
    tables.map((table) => `SELECT * FROM ${table === "orders" ? "shop" : "shop_consume"}.${table}`).join(" UNION ALL "),
  ]);
  return { "transformation-spec/Shop-Orders.json": {}, ...Object.fromEntries(files) };
}

const EVENT = { key: "shop/orders/2026/01/15/data.csv" };

test("a job of eight hours keeps its lock, and no execution takes more than 500 turns", async () => {
  const lake = new TestLake(productsOf({}));
  const simulation = new Simulation(lake);
  lake.drop("shop.orders", "2026-01-15", "id\n1");
  let rival: number | undefined;
  lake.worker = {
    ...fakeWorker,
    async run(planUri) {
      while (simulation.elapsedMs < 8 * HOUR) await sleep(1);
      rival = (await lake.cli("reprocess", "shop.orders", "--all", "--yes")).status;
      await fakeWorker.run(planUri);
    },
  };

  await simulation.execute(EVENT);

  expect([rival, simulation.subjects]).toEqual([3, ["succeeded: shop.orders"]]);
  expect(Math.max(...simulation.lengths)).toBe(500);
});

test.each([
  ["feed", "shop.orders", { "transformation-spec/Shop-Orders.json": { input_spec: { build_every: "30m" } } }],
  [
    "product",
    "shop_consume.all",
    {
      ...productsOf({ all: ["orders"] }),
      "transformation-spec/Shop-All.json": { consume_spec: { build_every: "30m" } },
    },
  ],
])("with build_every a busy %s gets a run that often, and no file waits longer", async (_, table, config) => {
  const lake = new TestLake(config);
  const simulation = new Simulation(lake);
  const opened = lake.open();
  const [builds, waits] = [[] as number[], new Map<string, number>()];
  const executions: { execution: string; input?: ExecutionInput; due: number }[] = [];

  for (let minute = 0; minute < 140; minute++) {
    simulation.elapsedMs = minute * 60_000;
    if (minute % 2 === 0 && minute < 100) {
      lake.drop("shop.orders", "2026-01-15", `id\n${minute}`, `${minute}.csv`);
      executions.push({ execution: `file-${minute}`, input: EVENT, due: minute });
    }
    for (const one of executions) {
      while (one.input && one.due <= minute) {
        const { reply } = await takeTurn(opened, { ...one, input: one.input });
        await sleep(0);
        // A job takes no time here.
        const isQueued = JSON.stringify(reply.work ?? {}).includes('"queued"');
        const waitMinutes = isQueued ? Math.round(reply.waitSeconds / 60) : 0;
        Object.assign(one, { input: reply.work, due: minute + waitMinutes });
        if (reply.notices.some(({ subject }) => subject.endsWith(table))) builds.push(minute);
      }
    }
    for (const { id = "" } of Object.values(await lake.read(table)).flat())
      waits.set(id, waits.get(id) ?? minute - Number(id));
  }

  expect([builds, waits.size]).toEqual([[1, 31, 61, 91, 121], 50]);
  // The minute is the feed's own wait for the rest of a burst.
  expect(Math.max(...waits.values())).toBeLessThanOrEqual(30 + 1);
});

test("a delivery lists its own month", async () => {
  const lake = new TestLake(productsOf({}));
  for (const day of ["2025-01-15", "2025-12-31", "2026-01-15", "2026-02-01"]) lake.drop("shop.orders", day, "id\n1");
  const listed = new Set<string>();
  const watched = intercept(({ name, args }, proceed) => {
    if (name === "collect.list") listed.add(args[0]);
    return proceed();
  })(lake.open());

  await new Simulation(lake).execute(EVENT, "first", watched);

  expect([[...listed], Object.keys(await lake.read("shop.orders"))]).toEqual([
    ["shop/orders/2026/01/"],
    ["2026-01-15"],
  ]);
});

test("a burst over many months leaves two executions waiting, and loses no file", async () => {
  const lake = new TestLake(productsOf({}));
  const simulation = new Simulation(lake);
  const days = ["2026-01-15", "2026-01-16", "2026-02-01", "2026-03-01", "2026-02-02"];
  const waiting = new Map<string, ExecutionInput>();
  for (const day of days) {
    lake.drop("shop.orders", day, "id\n1");
    const input = { key: `shop/orders/${day.replaceAll("-", "/")}/data.csv` };
    const { work } = (await takeTurn(lake.open(), { execution: day, input })).reply;
    if (work) waiting.set(day, work);
  }

  for (const [execution, work] of waiting) await simulation.execute(work, execution);

  expect([...waiting.keys()]).toEqual(["2026-01-15", "2026-02-01"]);
  expect(Object.keys(await lake.read("shop.orders")).sort()).toEqual(days.toSorted());
});

test("a run that waits to be tried again leaves the queue slot to a file that lands meanwhile", async () => {
  const lake = new TestLake(productsOf({}));
  const simulation = new Simulation(lake);
  lake.drop("shop.orders", "2026-01-15", "id\n1");
  let hasFailed = false;
  const busy = intercept(async ({ name }, proceed) => {
    const status = await proceed();
    if (!(name === "runner.status" && status.state === "succeeded")) return status;
    hasFailed = true;
    return { state: "failed", message: "Resource unavailable", passing: true };
  })(lake.open());
  let work: ExecutionInput = EVENT;
  for (let turnsSince = 0; turnsSince < 2; turnsSince += Number(hasFailed)) {
    work = (await takeTurn(busy, { execution: "first", input: work })).reply.work!;
    await sleep(0);
  }

  lake.drop("shop.orders", "2026-01-16", "id\n2");
  const late = (await takeTurn(lake.open(), { execution: "late", input: EVENT })).reply.work!;
  await simulation.execute(late, "late");

  expect(Object.keys(await lake.read("shop.orders"))).toContain("2026-01-16");
});

test("the products of a feed are built together, while it waits out its grace period", async () => {
  const lake = new TestLake(productsOf({ left: ["orders"], right: ["orders"], both: ["left", "right"] }));
  lake.drop("shop.orders", "2026-01-15", "id\n1");
  await lake.build();
  const simulation = new Simulation(lake);
  const startedAt: number[] = [];
  lake.worker = {
    ...fakeWorker,
    async run(planUri) {
      startedAt.push(simulation.elapsedMs / 1000);
      await fakeWorker.run(planUri);
    },
  };
  const opened = lake.open();
  lake.drop("shop.orders", "2026-01-15", "id\n2");

  await simulation.execute(EVENT, "first", { ...opened, settings: { ...opened.settings, graceMs: 600_000 } });

  // The burst's half minute, and then one poll for each layer.
  expect(startedAt.map((seconds) => Math.round(seconds / 10) * 10)).toEqual([30, 50, 50, 70]);
  expect([simulation.subjects.length, await lake.strayFiles()]).toEqual([4, []]);
  expect(await lake.read("shop_consume.both")).toEqual({ "": [{ id: "2" }, { id: "2" }] });
});

test("the daily sweep has a quiet day of many files built whole", async () => {
  const lake = new TestLake(productsOf({ totals: ["orders"] }));
  const simulation = new Simulation(lake);
  for (let number = 10; number < 28; number++) {
    lake.drop("shop.orders", "2026-01-15", `id\n${"x".repeat(number === 10 ? 1000 : 1)}`, `${number}.csv`);
    await lake.build();
  }
  await simulation.execute({ sweep: true });
  expect(simulation.subjects).toEqual([]);

  simulation.elapsedMs += 24 * HOUR;
  await simulation.execute({ sweep: true });

  expect(simulation.subjects).toEqual(["succeeded: shop.orders"]);
  expect(lake.files("cleanse").filter((file) => file.includes("added-"))).toEqual([]);
});

test("a backfill of 3,650 days passes through the state machine as a few ids", async () => {
  const lake = new TestLake(productsOf({}), { ...fakeWorker, run: () => Promise.reject(new Error("x".repeat(5000))) });
  const simulation = new Simulation(lake);
  for (const day of daysBetween("2016-01-01", "2025-12-28")) lake.drop("shop.orders", day, "id\n1");

  await simulation.execute({ table: "shop.orders" });

  expect(JSON.parse(simulation.replies.at(-1)!.notices[0]!.message).partitionsFailed).toBe(3650);
  expect(simulation.largestReply).toBeLessThan(8000);
});

test("a long cascade carries only the runs that it still needs", async () => {
  const chain = Array.from({ length: 30 }, (_, n) => [`p${n}`, [n === 0 ? "orders" : `p${n - 1}`]]);
  const lake = new TestLake(productsOf(Object.fromEntries(chain)));
  const simulation = new Simulation(lake);
  lake.drop("shop.orders", "2026-01-15", "id\n1");

  await simulation.execute(EVENT);

  expect(await lake.read("shop_consume.p29")).toEqual({ "": [{ id: "1" }] });
  expect(simulation.subjects).toHaveLength(31);
  expect(simulation.largestReply).toBeLessThan(1000);
});

test("a product is built once, after all its sources, and not at all when one of them failed", async () => {
  const lake = new TestLake(productsOf({ both: ["left", "right"], left: ["orders"], right: ["orders"] }));
  const [first, second] = [new Simulation(lake), new Simulation(lake)];
  lake.drop("shop.orders", "2026-01-15", "id\n1");
  await first.execute(EVENT);
  expect(first.subjects.map((subject) => subject.split(".")[1])).toEqual(["orders", "left", "right", "both"]);

  let jobs = 0;
  lake.worker = {
    ...fakeWorker,
    run: (plan) => (++jobs === 2 ? Promise.reject(new Error("no")) : fakeWorker.run(plan)),
  };
  lake.drop("shop.orders", "2026-01-15", "id\n2");
  await second.execute(EVENT);

  expect(second.subjects).toEqual([
    "succeeded: shop.orders",
    "failed: shop_consume.left",
    "succeeded: shop_consume.right",
  ]);
  expect(second.replies.at(-1)!.failed).toBe(true);
});

test("a reconciliation publishes a changed description, once", async () => {
  const lake = new TestLake({ "feeds/shop/orders.yml": "{}" });
  lake.drop("shop.orders", "2026-01-15", "id\n1");
  await lake.build();
  lake.configure({ "feeds/shop/orders.yml": "description: Orders" });
  const simulation = new Simulation(lake);

  await simulation.execute({ pass: true });
  await simulation.execute({ pass: true }, "second");

  expect((await lake.open().catalog.getTable("shop.orders"))?.description).toBe("Orders");
  expect((await lake.json("runs")).runs).toHaveLength(2);
});

test("a reconciliation goes through many tables in several turns, and past one that it cannot read", async () => {
  const lake = new TestLake();
  const simulation = new Simulation(lake);
  for (let n = 10; n < 40; n++) lake.drop(`shop.t${n}`, "2026-01-15", "id\n1");
  write(`${lake.root}/control/marks/shop.t12.json`, "not JSON");

  await simulation.execute({ pass: true });

  expect(simulation.lengths[0]).toBe(2);
  expect(simulation.subjects.filter((subject) => subject.startsWith("succeeded"))).toHaveLength(29);
  expect(JSON.parse(simulation.replies[0]!.notices[0]!.message)).toMatchObject({
    table: "shop.t12",
    failures: [{ runbook: "runbooks/damaged-record.md" }],
  });
});

test.each([{ pass: true }, { sweep: true }] as const)("%j goes on past a table that ends each call", async (input) => {
  const lake = new TestLake();
  for (let n = 10; n < 40; n++) lake.drop(`shop.t${n}`, "2026-01-15", "id\n1");
  const visited = new Set<string>();
  let kill = () => {};
  const opened = intercept(({ name, args }, proceed) => {
    const table = name === "control.get" && /^locks\/(.*)\.json$/.exec(args[0])?.[1];
    if (table === "shop.t12") return new Promise(() => kill());
    if (table) visited.add(table);
    return proceed();
  })(lake.open());
  const replies: Reply[] = [];

  for (let work: ExecutionInput | undefined = input; work; work = replies.at(-1)!.work) {
    const call = { execution: "round", input: executionInputShape.parse(work) };
    const death = new Promise<undefined>((resolve) => {
      kill = () => resolve(undefined);
    });
    const turn = await Promise.race([takeTurn(opened, call), death]);
    replies.push((turn ?? (await takeTurn(opened, { ...call, failure: { message: "out of memory" } }))).reply);
  }

  expect([visited.size, replies.at(-1)!.failed]).toEqual([29, true]);
  expect(replies.flatMap(({ notices }) => notices.map(({ message }) => JSON.parse(message)))).toMatchObject([
    { table: "shop.t12", failures: [{ message: expect.stringContaining("passed over it: out of memory") }] },
  ]);
});

test("staleness counts from the reconciliation that first saw it, and a change of configuration counts too", async () => {
  const lake = new TestLake(productsOf({ totals: ["orders"] }));
  const simulation = new Simulation(lake);
  const hoursAfter = async (hours: number) => {
    simulation.elapsedMs += hours * HOUR;
    const { measures } = await takeTurn(lake.open(), { execution: "pass", input: { pass: true } });
    return Math.round(measures!.StaleHours!);
  };
  expect([await hoursAfter(0), await hoursAfter(30)]).toEqual([0, 0]);
  lake.drop("shop.orders", "2026-01-15", "id\n1");
  await lake.build();

  lake.configure({ "transformation-spec/Shop-Orders.json": { transform_spec: { hash: ["id"] } } });
  expect([await hoursAfter(5), await hoursAfter(30)]).toEqual([0, 30]);

  await lake.build();
  expect(await hoursAfter(1)).toBe(0);
});
