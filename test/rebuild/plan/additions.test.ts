/** When a file that joins a day is the only one read, and what follows from it. */
import { rmSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { World } from "../../support/faults";
import { TestLake } from "../../support/lake";
import { csv, DAY_1, DAY_2, ids, joinedLake, ORDERS, PRODUCT, WITH_PRODUCTS } from "../../support/scenario";

const SPEC = "transformation-spec/Shop-Orders.json";
const RULES = "dq-rules/dq-Shop-Orders.json";
const FIRST = ["a1", "a2", "a3", "a4", "a5", "a6"];
const HOUR = 3_600_000;

/** A published day of `m.csv`, which `n.csv` has joined. */
async function joined(config: Record<string, object | string> = {}): Promise<TestLake> {
  const lake = new TestLake({ [SPEC]: {}, ...config });
  lake.drop("Shop.Orders", DAY_1, csv(...FIRST), "m.csv");
  await lake.build();
  lake.drop("Shop.Orders", DAY_1, csv("b1"), "n.csv");
  return lake;
}

async function planned(lake: TestLake, ...selection: string[]) {
  const { plan } = await lake.json(
    "reprocess",
    ORDERS,
    ...(selection.length > 0 ? selection : ["--stale"]),
    "--dry-run",
  );
  return plan.tables[0].slices[0];
}

test("the new file alone is read, nothing is replaced, and the day's totals and dependants follow", async () => {
  const lake = await joined(WITH_PRODUCTS);
  const before = lake.digests("cleanse");
  expect(await planned(lake)).toMatchObject({ isAddition: true, inputs: { files: 1 }, replaces: { files: 0 } });

  const { stdout } = await lake.build();

  expect(stdout).toContain(`${ORDERS}: added to ${DAY_1} (1 row)`);
  expect(lake.digests("cleanse")).toMatchObject(before);
  expect((await lake.partitions(ORDERS))[DAY_1]).toMatchObject({ state: "current", rows: 7 });
  expect([await ids(lake), await ids(lake, PRODUCT)]).toEqual(Array(2).fill({ [DAY_1]: [...FIRST, "b1"] }));
  expect(await lake.json("runs", (await lake.partitions(ORDERS))[DAY_1]!.run!)).toMatchObject({
    rows: { read: 1 },
    slices: [{ added: ["Shop/Orders/2026/01/01/n.csv"], inputs: { length: 2 } }],
  });
  expect([await lake.strayFiles(), (await lake.json("doctor")).findings]).toEqual([[], []]);
  expect((await lake.ok("sweep", "--yes")).stdout).toContain("Nothing to sweep");
  expect(lake.files("control/trash/cleanse")).toEqual([]);
});

const warn = (rule: string) => ({ [RULES]: { after_transform: { warn_rules: [rule] } } });

test.each<[object, string | null]>([
  [{ [SPEC]: { transform_spec: { filldown: [{ field: "id" }] } } }, "the step filldown looks across rows"],
  [{ [SPEC]: { transform_spec: { filterrows: [{ condition: "id > (select 1)" }] } } }, "filterrows"],
  [{ [SPEC]: { transform_spec: { filterrows: [{ condition: "id <> 'select over'" }] } } }, null],
  [warn('IsUnique "id"'), "looks across rows"],
  [warn('(RowCount > 1) and (Mean "id" > 0)'), "looks across rows"],
  [warn('CustomSql "select count(distinct id) from primary" > 0'), "looks across rows"],
  [warn('CustomSql "select count(*) from primary where id = 1" = 0'), null],
  [warn('(RowCount > 1) and (Completeness "id" > 0.5)'), null],
])("with %j a day is built whole because of: %s", async (config, reason) => {
  expect(await planned(await joined({ ...config }))).toMatchObject({
    isAddition: reason === null,
    wholeBecause: reason && expect.stringContaining(reason),
  });
});

test.each<[string, (lake: TestLake) => unknown]>([
  ["a file was changed or withdrawn", (lake) => lake.drop("Shop.Orders", DAY_1, csv("other"), "m.csv")],
  ["a file was changed or withdrawn", (lake) => rmSync(join(lake.root, "collect/Shop/Orders/2026/01/01/m.csv"))],
  ["a file was changed or withdrawn", (lake) => lake.configure({ [SPEC]: { input_spec: { exclude: ["m.csv"] } } })],
  ["a file was changed or withdrawn", (lake) => lake.configure({ [SPEC]: { input_spec: { files: "latest" } } })],
  ["the configuration changed", (lake) => lake.configure({ [SPEC]: { transform_spec: { hash: ["id"] } } })],
  ["outweigh", (lake) => lake.drop("Shop.Orders", DAY_1, csv(...FIRST), "o.csv")],
  ["other files than were published", (lake) => rmSync(join(lake.root, "cleanse", lake.files("cleanse")[0]!))],
  ["no record", (lake) => rmSync(join(lake.root, "control/records"), { recursive: true })],
])("a day is built whole, since %s", async (reason, change) => {
  const lake = await joined();
  change(lake);
  expect(await planned(lake)).toMatchObject({ isAddition: false, wholeBecause: expect.stringContaining(reason) });
  expect((await lake.build()).stdout).toContain(reason);
});

test("a day that is selected by name, or compared, is built whole", async () => {
  const lake = await joined();
  expect((await planned(lake, "--date", DAY_1)).wholeBecause).toBe("it is selected by name");
  expect((await lake.json("diff", ORDERS, "--stale")).rows).toMatchObject({ added: 1, removed: 0 });
});

test("where ties go by the order of files, only a file that sorts last is added", async () => {
  const lake = await joined({ [SPEC]: { consume_spec: { current_state: { keys: ["id"] } } } });
  expect((await planned(lake)).isAddition).toBe(true);
  lake.drop("Shop.Orders", DAY_1, csv("c1"), "l.csv");
  expect((await planned(lake)).wholeBecause).toContain("sorts before");
});

test("when the job finds that it must read the whole day, the day's files are replaced", async () => {
  const lake = await joined();
  lake.drop("Shop.Orders", DAY_1, "id,x\nb1,y\n", "n.csv");
  expect((await planned(lake)).isAddition).toBe(true);

  const { runs } = await lake.json("reprocess", "--stale", "--yes");

  expect(runs[0]).toMatchObject({ rows: { read: 7 }, slices: [{ added: null }], deleted: { files: 1 } });
  expect([await ids(lake), await lake.strayFiles()]).toEqual([{ [DAY_1]: [...FIRST, "b1"] }, []]);
});

test("a file that fails leaves the day as it was, and one whose rows are all rejected adds none", async () => {
  const lake = await joined();
  lake.drop("Shop.Orders", DAY_1, csv("halt"), "n.csv");
  expect((await lake.cli("reprocess", "--stale", "--yes")).status).toBe(1);
  expect([await ids(lake), await lake.strayFiles()]).toEqual([{ [DAY_1]: FIRST }, []]);

  lake.drop("Shop.Orders", DAY_1, csv("bad1"), "n.csv");
  expect((await lake.build()).stdout).toContain("added to");
  expect((await lake.partitions(ORDERS))[DAY_1]).toMatchObject({ state: "current", rows: 6, quarantined: 1 });
  expect((await lake.json("doctor")).findings).toEqual([]);
});

test("undoing a whole build brings back the additions that it replaced, but not one that was undone", async () => {
  const lake = await joined();
  const undoLast = async () => lake.ok("rollback", (await lake.partitions(ORDERS))[DAY_1]!.run!, "--yes");
  await lake.build();
  lake.drop("Shop.Orders", DAY_1, csv("c1"), "o.csv");
  await lake.build();
  await undoLast();
  await lake.ok("reprocess", ORDERS, "--all", "--yes");
  expect(await ids(lake)).toEqual({ [DAY_1]: [...FIRST, "b1", "c1"] });

  await undoLast();
  expect(await ids(lake)).toEqual({ [DAY_1]: [...FIRST, "b1"] });
  await undoLast();
  expect([await ids(lake), await lake.strayFiles()]).toEqual([{ [DAY_1]: FIRST }, []]);
});

test.each([1, 2])(
  "if the catalog refuses its write number %i, an addition or its undoing goes back",
  async (number) => {
    let lake = await joinedLake();
    const refusing = () => {
      let writes = 0;
      return async ({ name, args }: any, proceed: any) => {
        if (name !== "catalog.putPartitions" || args[0] !== ORDERS || ++writes !== number) return proceed();
        return args[1].map(({ values }: any) => ({ values, reason: "no" }));
      };
    };
    const before = await lake.contents();
    expect((await new World().run(lake, ["reprocess", "--stale", "--yes"], refusing())).status).toBe(1);
    expect([await lake.contents(), await lake.strayFiles()]).toEqual([before, []]);

    lake = await joinedLake();
    await lake.build();
    const after = await lake.contents();
    const undo = ["rollback", (await lake.partitions(ORDERS))[DAY_2]!.run!, "--yes"];
    expect((await new World().run(lake, undo, refusing())).status).toBe(1);
    expect([await lake.contents(), await lake.strayFiles()]).toEqual([after, []]);
  },
);

test("a day of 100 files is read about twice in all, and the sweep compacts it once it is quiet", async () => {
  const [lake, world] = [new TestLake(WITH_PRODUCTS), new World()];
  let read = 0;
  for (let number = 100; number < 200; number++) {
    lake.drop("Shop.Orders", DAY_1, csv(`row${number}`), `${number}.csv`);
    const { stdout } = await world.run(lake, ["reprocess", ORDERS, "--stale", "--yes", "--json", "--no-downstream"]);
    read += JSON.parse(stdout).runs[0].rows.read;
  }
  await world.run(lake, ["reprocess", "--stale", "--yes"]);
  const sweep = async () => JSON.parse((await world.run(lake, ["sweep", "--yes", "--json"])).stdout);
  const rows = await ids(lake);
  expect([read, rows[DAY_1]!.length, (await sweep()).compact]).toEqual([214, 100, []]);

  world.time += 6 * HOUR;
  expect(await sweep()).toMatchObject({ compact: [{ table: ORDERS, days: [DAY_1] }], exitStatus: 0 });
  expect([await ids(lake), await lake.states(PRODUCT)]).toEqual([rows, { [DAY_1]: "current" }]);
  expect(lake.files("cleanse").filter((file) => file.includes("added-"))).toEqual([]);
  world.time += 6 * HOUR;
  expect((await sweep()).compact).toEqual([]);
});

describe("a day of over 100 files", () => {
  const add = (lake: TestLake, id: string) => lake.drop("Shop.Orders", DAY_1, csv(id), `${id}.csv`);
  const lastRun = async (lake: TestLake) => (await lake.partitions(ORDERS))[DAY_1]!.run!;

  /** It has had two additions. */
  async function crowded(files: number): Promise<TestLake> {
    const lake = new TestLake({ [SPEC]: {} });
    for (let number = 0; number < files; number++) add(lake, `f${1000 + number}`);
    await lake.build();
    for (const id of ["x", "yy"]) {
      add(lake, id);
      await lake.build();
    }
    return lake;
  }

  test("has records of additions that do not grow with its files, and that can be undone", async () => {
    const [small, large] = [await crowded(101), await crowded(300)];
    const bytes = async (lake: TestLake) =>
      statSync(join(lake.root, `control/records/${await lastRun(lake)}.json`)).size;
    expect((await bytes(large)) / (await bytes(small))).toBeCloseTo(1, 1);
    expect((await small.json("runs", await lastRun(small))).slices).toMatchObject([{ inputs: { length: 1 } }]);
    expect((await ids(small))[DAY_1]).toHaveLength(103);

    await small.ok("rollback", await lastRun(small), "--yes");
    add(small, "zzz");
    expect(await planned(small)).toMatchObject({ isAddition: true, inputs: { files: 2 } });
    await small.build();
    expect([(await ids(small))[DAY_1]!.slice(-4), await small.strayFiles()]).toEqual([["f1100", "x", "yy", "zzz"], []]);
  });

  test("takes a slow upload for a new file, and still notices a change to an earlier one", async () => {
    const lake = await crowded(101);
    add(lake, "slow");
    utimesSync(join(lake.root, "collect/Shop/Orders/2026/01/01/slow.csv"), 1, 1);
    expect(await planned(lake)).toMatchObject({ isAddition: true, inputs: { files: 1 } });
    lake.drop("Shop.Orders", DAY_1, csv("other"), "f1000.csv");
    expect((await planned(lake)).wholeBecause).toBe("a file was changed or withdrawn");
  });

  test("is built whole by a second run, if the job finds that it must be", async () => {
    const lake = await crowded(101);
    lake.drop("Shop.Orders", DAY_1, "id,x\nz,1\n", "z.csv");
    expect((await new World().run(lake, ["reprocess", "--stale", "--yes"])).status).toBe(0);
    expect([(await ids(lake))[DAY_1]!.length, await lake.strayFiles()]).toEqual([104, []]);
  });
});
