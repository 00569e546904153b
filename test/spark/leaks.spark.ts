/** Plants marked values, plays random histories on real Spark, and searches every byte outside collect and the vault. */
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { faultAt, killedAt, World } from "../support/faults";
import { spark, TestLake, temporaryFolder } from "../support/lake";
import { holding } from "../support/planted";
import { DAY_1, DAY_2, ORDERS } from "../support/scenario";
import { isThorough } from "../support/thorough";

/** The mark of every protected text, and the digits of every protected number. */
const MARKS = /quixotic|91234\.56/i;

const SPEC = "transformation-spec/Shop-Orders.json";
const INPUT = { layout: "{year}/{month}/{day}/{owner}/*", iceberg: true };
const TYPES = { changetype: { id: "int", salary: "decimal(10,2)" } };
const IN_CLEAR = { [SPEC]: { input_spec: INPUT, transform_spec: TYPES } };
const PROTECTED = {
  [SPEC]: {
    input_spec: INPUT,
    transform_spec: { ...TYPES, hash: ["name", "owner"], tokenize: ["card"], redact: { salary: "*" } },
  },
};
const AROUND = {
  "dq-rules/dq-Shop-Orders.json": {
    before_transform: { warn_rules: ["Sum 'salary' > 0", "IsComplete 'name'"], halt_rules: ["Mean 'id' < 500"] },
  },
  "transformation-spec/Shop-Each.json": { consume_spec: { partition_by: ["name"] } },
  "transformation-sql/spark-Shop-Each.sql": "select int(count(*)) as n, name from shop.orders group by name",
};

const HEADER = "id,name,card,salary";
const row = (id: number | string) => `${id},Quixotic ${id},quixotic-card-${id},91234.56`;

/** Each kind of delivery, by the name of its file. */
const FILES = {
  "good.csv": [HEADER, row(1), row(2), row(3), row(4)],
  "one-row.csv": [HEADER, row(5)],
  "bad-value.csv": [HEADER, row("six"), row(7)],
  "malformed.csv": [HEADER, row(8), `${row(9)},quixotic surplus`, "Quixotic 10,91234.56", row(11)],
  "halting.csv": [HEADER, row(9000)],
  "no-header.csv": ["Quixotic One,quixotic-two", "Quixotic Three,quixotic-four", "Quixotic Five,quixotic-six"],
  "keyed.jsonl": ['{"quixotic@example.org": {"id": 12}}'],
  "cut.json": ['[{"id": 13, "name": "Quixotic'],
};
type Name = keyof typeof FILES;

class Shop {
  readonly world = new World();
  readonly lake: TestLake;
  /** All that any command has printed. */
  said = "";

  constructor(config: object) {
    this.lake = new TestLake({ ...AROUND, ...config }, spark);
  }

  deliver(day: string, name: Name): string {
    return this.lake.drop("Shop.Orders", day, `${FILES[name].join("\n")}\n`, `quixotic-owner/${name}`);
  }

  async run(words: string[], killAt?: number): Promise<number> {
    const fault = killAt === undefined ? undefined : faultAt(killAt, "killed after");
    const { status, stdout, stderr } = await this.world.run(this.lake, words, fault);
    this.said += stdout + stderr;
    return status;
  }

  /** The files that hold a mark, in their path, their bytes or their rows. */
  leaks(): Promise<string[]> {
    return holding(this.lake, MARKS, /^(control\/trash\/)?(collect|control\/vault)\b/);
  }
}

const STALE = ["reprocess", ORDERS, "--stale", "--yes"];
const action = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({
      day: fc.constantFrom(DAY_1, DAY_2),
      killAt: fc.option(fc.nat(150), { nil: undefined, freq: 2 }),
    }),
  },
  fc.constantFrom("lose the protection" as const, "undo" as const, "diff" as const),
);
/** Every kind of file is delivered once, in any order, with something else after each. */
const names = Object.keys(FILES) as Name[];
const history = fc.tuple(fc.shuffledSubarray(names, { minLength: names.length }), fc.infiniteStream(action));

test.each(isThorough ? [1, 2, 3, 4] : [1])("history %d leaves no protected value anywhere", async (seed) => {
  const [deliveries, actions] = fc.sample(history, { seed, numRuns: 1 })[0]!;
  const shop = new Shop(PROTECTED);
  shop.deliver(DAY_1, "good.csv");
  expect(await shop.run(STALE)).toBe(0);

  for (const [index, name] of deliveries.entries()) {
    const next = actions.next().value;
    // A file that fails its day gets a day of its own, so that it hides no later file's fault.
    const isFatal = names.indexOf(name) >= names.indexOf("halting.csv");
    shop.deliver(isFatal ? `2026-02-0${index + 1}` : (next.day ?? DAY_1), name);
    shop.lake.configure(next === "lose the protection" ? IN_CLEAR : PROTECTED);
    if (next === "undo") await shop.run(["rollback", (await shop.lake.partitions(ORDERS))[DAY_1]?.run ?? "", "--yes"]);
    else await shop.run(next === "diff" ? ["diff", ORDERS, "--all"] : STALE, next.killAt);
  }
  shop.lake.configure(PROTECTED);
  await shop.run(STALE);
  const page = join(temporaryFolder(), "report.html");
  for (const words of [["status"], ["doctor"], ["runs", "--json"], ["report", "--out", page]]) await shop.run(words);

  expect(Object.values(await shop.lake.states(ORDERS)).filter((state) => state === "failed")).toHaveLength(4);
  expect(await shop.leaks()).toEqual([]);
  expect((shop.said + readFileSync(page, "utf8")).match(new RegExp(`.*(${MARKS.source}).*`, "gi"))).toBeNull();
});

test("sweep --erase reaches every copy of a column that was protected late, and --verify fails until it has", async () => {
  const shop = new Shop(IN_CLEAR);
  const verify = () => shop.run(["sweep", "--erase", ORDERS, "--verify", "lake"]);
  for (const name of ["good.csv", "one-row.csv", "malformed.csv"] as const) {
    shop.deliver(DAY_1, name);
    expect(await shop.run(STALE)).toBe(0);
  }
  shop.lake.configure(PROTECTED);
  expect([await verify(), await shop.run(STALE), await verify()]).toEqual([1, 0, 1]);
  expect(await shop.leaks()).toContainEqual(expect.stringMatching(/^control\/records/));

  expect(await shop.run(["sweep", "--erase", ORDERS, "--yes"])).toBe(0);

  expect([await shop.leaks(), await verify()]).toEqual([[], 0]);
  const before = await shop.lake.contents();
  await shop.lake.open().catalog.dropTable(ORDERS);
  await shop.lake.ok("doctor", "--register", "--yes");
  expect(await shop.lake.contents()).toEqual(before);
  const { run } = (await shop.lake.partitions(ORDERS))[DAY_1]!;
  expect((await shop.lake.cli("rollback", run!, "--yes")).stderr).toContain("cannot be undone");
});

// The sample leaves this to `leaks.slow.ts`.
if (isThorough) {
  test("forget reaches every copy of a person who was in clear, even in paths, and though it is killed", async () => {
    const input_spec = { ...INPUT, keep_files_days: 30, subjects: { customer: "owner" } };
    const shop = new Shop({ [SPEC]: { input_spec, transform_spec: { ...TYPES, tokenize: ["card"] } } });
    for (const day of [DAY_1, DAY_2])
      shop.lake.drop("Shop.Orders", day, `${HEADER}\n1,Bob,bob-card,10\n2,Bob,bob-card,20\n`, "bob/a.csv");
    const expired = shop.deliver(DAY_1, "good.csv");
    expect(await shop.run(STALE)).toBe(0);
    for (const name of ["one-row.csv", "bad-value.csv"] as const) {
      shop.deliver(DAY_2, name);
      expect(await shop.run(STALE)).toBe(0);
    }
    rmSync(expired);
    const forget = ["forget", "customer", "quixotic-owner", "--yes"];

    const kill = killedAt(({ name }) => name === "catalog.putPartitions");
    expect((await shop.world.run(shop.lake, forget, kill)).status).toBe(1);
    expect(await shop.run(forget)).toBe(0);
    expect(await shop.run(["reprocess", "--all", "--yes"])).toBe(0);

    expect(await holding(shop.lake, MARKS)).toEqual([]);
    expect(await shop.lake.query("select n, name from shop_consume.each")).toEqual([{ n: 4, name: "Bob" }]);
  });
}
