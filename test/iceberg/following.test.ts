/** The Iceberg table follows its table through every command. PyIceberg is the reader. */
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { LocalCatalog } from "../../lib/backends/local/catalog";
import { toParquet } from "../support/fake-job";
import { callsOf, copyOf, faultAt, intercept, World } from "../support/faults";
import { metadataOf, snapshotOf, usePyIceberg } from "../support/iceberg";
import { TestLake, write } from "../support/lake";
import { csv, DAY_1, DAY_2, ORDERS } from "../support/scenario";

const scan = usePyIceberg();
const SPEC = "transformation-spec/Shop-Orders.json";
const ICEBERG_TABLE = "shop_iceberg.orders";
const FEBRUARY = "2026-02-01";

const spec = (iceberg: boolean, more = {}) => ({ [SPEC]: { input_spec: { iceberg, ...more } } });
const idsIn = async (lake: TestLake, name = ICEBERG_TABLE) => (await scan(lake, name)).rows.map(({ id }) => id).sort();
const statusOf = async (lake: TestLake) => (await lake.json("status", ORDERS)).tables[0];
const lastRun = async (lake: TestLake) => (await lake.json("runs")).runs[0].run;
const findings = async (lake: TestLake) =>
  (await lake.json("doctor")).findings.flatMap((one: any) =>
    /gap/.test(one.message) ? [] : `${one.level}: ${one.message}`,
  );

async function built(config: object = spec(true)): Promise<TestLake> {
  const lake = new TestLake({ ...config });
  lake.drop("Shop.Orders", DAY_1, csv("a1", "a2", "a3", "bad"), "a.csv");
  lake.drop("Shop.Orders", DAY_2, csv("b1"));
  lake.drop("Shop.Orders", FEBRUARY, csv("c1"));
  await lake.build();
  return lake;
}
const FIRST = ["a1", "a2", "a3", "b1", "c1"];

async function expectTidy(lake: TestLake): Promise<void> {
  expect([await lake.strayFiles(), await findings(lake)]).toEqual([[], []]);
}

test("it names the table's own files, from a folder outside the table's, and has no quarantine", async () => {
  const lake = await built();
  const { files, metadata } = (await snapshotOf(lake, ICEBERG_TABLE))!;

  expect(await idsIn(lake)).toEqual(FIRST);
  expect(files.sort()).toEqual(
    lake.files("cleanse/shop/orders").map((file) => join(lake.root, "cleanse/shop/orders", file)),
  );
  expect(metadata).toMatchObject({ "format-version": 2, location: join(lake.root, "cleanse/shop/_iceberg/orders") });
  expect(metadata.properties["gc.enabled"]).toBe("false");
  expect(await statusOf(lake)).toMatchObject({ iceberg: await metadataOf(lake, ICEBERG_TABLE), icebergBehind: null });
  expect((await lake.ok("status")).stdout).toContain(`${ICEBERG_TABLE} is current`);
  expect(lake.files("control/catalog").filter((file) => file.includes("iceberg"))).toEqual([
    "shop_iceberg/orders.json",
  ]);
  expect(await lake.query(`select count(*) as n from ${ICEBERG_TABLE}`)).toEqual([{ n: 5 }]);
  await expectTidy(lake);
});

test("turning it on starts no job and makes nothing stale; turning it off leaves no trace", async () => {
  const lake = await built(spec(false));
  const [before, files] = [await statusOf(lake), lake.digests("cleanse")];
  expect(before).not.toHaveProperty("iceberg");
  lake.worker = { run: () => Promise.reject(new Error("a job was started")), stop: async () => {} };

  lake.configure(spec(true));
  expect(await statusOf(lake)).toEqual({ ...before, iceberg: null, icebergBehind: "it has not been published yet" });
  expect(await findings(lake)).toEqual([`warning: ${ICEBERG_TABLE} is not current: it has not been published yet`]);
  expect((await lake.ok("reprocess", "--stale", "--dry-run")).stdout).toContain("1 Iceberg table to update");
  expect((await lake.build()).stdout).toContain(`built nothing; ${ICEBERG_TABLE} is current`);
  expect(await idsIn(lake)).toEqual(FIRST);
  expect((await lake.build()).stdout).toContain("Nothing to rebuild");

  lake.configure(spec(false));
  expect((await lake.build()).stdout).toContain(`${ICEBERG_TABLE} is removed`);
  expect([await statusOf(lake), lake.digests("cleanse"), await metadataOf(lake, ICEBERG_TABLE)]).toEqual([
    before,
    files,
    undefined,
  ]);
});

test("a table that goes back to having no configuration loses it", async () => {
  const lake = await built({});
  lake.configure(spec(true));
  await lake.build();
  lake.unconfigure(SPEC);
  expect((await lake.build()).stdout).toContain(`${ICEBERG_TABLE} is removed`);
});

test("it is not called current while a killed run has left an added file in the table", async () => {
  const lake = await built();
  lake.drop("Shop.Orders", DAY_1, csv("a4"), "b.csv");
  const command = ["reprocess", "--stale", "--yes"];
  const copy = (await callsOf(lake, command)).find(({ name }) => name === "cleanse.copy")!;
  await new World().run(lake, command, faultAt(copy.index, "killed after"));

  expect([(await lake.read(ORDERS))[DAY_1]!.length, await idsIn(lake)]).toEqual([4, FIRST]);
  expect((await statusOf(lake)).icebergBehind).toContain("a run that has not ended");
});

test("a product whose commit fails holds up nothing that reads it", async () => {
  const lake = await built({
    [SPEC]: {},
    "transformation-sql/spark-Shop-Ids.sql": "select id from shop.orders",
  });
  const theirs = { location: "/elsewhere/", columns: [], partitionKeys: [], parameters: {} };
  await new LocalCatalog(lake.root).putTable("shop_consume_iceberg.ids", theirs);
  lake.configure({
    "transformation-spec/Shop-Ids.json": { consume_spec: { iceberg: true } },
    "transformation-sql/spark-Shop-Totals.sql": "select id from shop_consume.ids",
  });
  const { exitStatus, blocked, runs } = await lake.client().reprocess({ stale: true });
  expect([exitStatus, blocked, runs.map(({ outcome }) => outcome)]).toEqual([1, [], ["failed", "succeeded"]]);
});

test("a correction, an addition, and the undoing and redoing of each, are one commit apiece", async () => {
  const lake = await built();
  const uuid = (await snapshotOf(lake, ICEBERG_TABLE))!.metadata["table-uuid"];
  let commits = 1;
  const expectIds = async (ids: string[]) => {
    const { metadata } = (await snapshotOf(lake, ICEBERG_TABLE))!;
    expect([await idsIn(lake), metadata["last-sequence-number"], metadata["table-uuid"]]).toEqual([
      ids,
      ++commits,
      uuid,
    ]);
    expect(metadata.snapshots).toHaveLength(1);
    expect(await lake.strayFiles()).toEqual([]);
  };
  const changes = [
    [() => lake.drop("Shop.Orders", DAY_2, csv("b2")), FIRST, ["a1", "a2", "a3", "b2", "c1"]],
    [
      () => lake.drop("Shop.Orders", DAY_1, csv("a4"), "b.csv"),
      ["a1", "a2", "a3", "b2", "c1"],
      ["a1", "a2", "a3", "a4", "b2", "c1"],
    ],
  ] as const;
  for (const [deliver, before, after] of changes) {
    deliver();
    await lake.build();
    await expectIds([...after]);
    for (const ids of [before, after]) {
      await lake.ok("rollback", await lastRun(lake), "--yes");
      await expectIds([...ids]);
    }
  }
  expect(lake.files("cleanse").filter((file) => file.includes("added-"))).toHaveLength(1);
  await expectTidy(lake);
});

test("a one-day run rewrites its month's manifest, and reads only the footers of its own files", async () => {
  const lake = await built();
  const before = (await snapshotOf(lake, ICEBERG_TABLE))!;
  lake.drop("Shop.Orders", DAY_2, "id,note\nb2,a new column\n");
  const read = new Set<string>();
  lake.wrap = intercept(({ name, args }, proceed) => {
    if (name === "cleanse.readRange") read.add(/day=\d+/.exec(args[0])![0]);
    return proceed();
  });
  await lake.build();

  const after = (await snapshotOf(lake, ICEBERG_TABLE))!;
  expect([after.manifests.map((path) => before.manifests.includes(path)), [...read]]).toEqual([
    [false, true],
    ["day=02"],
  ]);
  expect(after.entries.map(({ status, sequence_number }) => [status, Number(sequence_number)])).toEqual([
    [0, 1],
    [1, 2],
    [1, 1],
  ]);
  expect(await scan(lake, ICEBERG_TABLE, "id = 'b2'")).toMatchObject({ files: 1, rows: [{ id: "b2", day: "02" }] });
});

test("a column that the mapping drops is gone for readers, and comes back under its id", async () => {
  const lake = new TestLake(spec(true));
  const idOfNote = async () => {
    const { metadata } = (await snapshotOf(lake, ICEBERG_TABLE))!;
    const { fields } = metadata.schemas.find((one: any) => one["schema-id"] === metadata["current-schema-id"]);
    return fields.find(({ name }: any) => name === "note")?.id;
  };
  const deliver = async (day: string, text: string) => {
    lake.drop("Shop.Orders", day, text);
    await lake.ok("reprocess", "shop.orders", "--date", day, "--yes");
    return (await scan(lake, ICEBERG_TABLE)).rows.map(({ id, note }) => `${id} ${note}`).sort();
  };

  expect(await deliver(DAY_1, "id,note\n1,x\n")).toEqual(["1 x"]);
  const id = await idOfNote();
  lake.configure({ "transformation-spec/Shop-Orders.csv": "SourceName,DestName\nid,id\n" });
  expect(await deliver(FEBRUARY, "id\n2\n")).toEqual(["1 undefined", "2 undefined"]);
  lake.configure({ "transformation-spec/Shop-Orders.csv": "SourceName,DestName\nid,id\nnote,note\n" });
  expect(await deliver("2026-03-01", "id,note\n3,z\n")).toEqual(["1 x", "2 null", "3 z"]);
  expect(await idOfNote()).toBe(id);
});

test("a reader that counts during a backfill of many days sees the first total or the last", async () => {
  const lake = new TestLake(spec(true));
  const days = Array.from({ length: 40 }, (_, n) => new Date(Date.UTC(2026, 0, 1 + 2 * n)).toISOString().slice(0, 10));
  for (const day of days) lake.drop("Shop.Orders", day, csv("old"));
  await lake.build();
  for (const day of days) lake.drop("Shop.Orders", day, csv("new", "newer"));
  const [iceberg, hive] = [new Set<number>(), new Set<number>()];
  const { stdout } = await new World().run(lake, ["reprocess", "--stale", "--yes"], async ({ name, args }, proceed) => {
    if (name === "catalog.putPartitions") {
      // Glue switches partitions a batch at a time.
      await proceed(args[0], args[1].slice(0, 20));
      hive.add(Object.values(await lake.read(ORDERS)).flat().length);
    }
    const result = await proceed();
    if (/^(catalog|cleanse)\.(put|delete)/.test(name)) iceberg.add((await scan(lake, ICEBERG_TABLE)).rows.length);
    return result;
  });

  expect([stdout, [...hive], [...iceberg]]).toEqual([expect.stringContaining("is current"), [60], [40, 80]]);
});

test("the grace period starts at the commit, and covers the superseded metadata", async () => {
  const [lake, world] = [await built(), new World()];
  lake.drop("Shop.Orders", DAY_1, csv("a4"), "b.csv");
  const times: Record<string, number> = {};
  await world.run(lake, ["reprocess", "--stale", "--yes", "--grace", "1m"], ({ name, args }, proceed) => {
    if (name === "catalog.putTable" && args[0] === ICEBERG_TABLE) times.committed = world.time += 5000;
    if (name === "cleanse.delete" && args[0].join().includes("_iceberg")) times.deleted = world.time;
    return proceed();
  });
  expect(times.deleted! - times.committed!).toBe(60_000);
});

test("products have one too: by day, whole, and with no rows", async () => {
  const on = { consume_spec: { iceberg: true } };
  const lake = await built({
    [SPEC]: { consume_spec: { iceberg: true, by_day: true } },
    "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders",
    "transformation-sql/spark-Shop-Totals.sql": "select id from shop_consume.orders",
    "transformation-spec/Shop-Totals.json": on,
    "transformation-sql/spark-Shop-None.sql": "select id from shop.orders where id = 'none'",
    "transformation-spec/Shop-None.json": on,
  });
  const all = () =>
    Promise.all(["orders", "totals", "none"].map((name) => snapshotOf(lake, `shop_consume_iceberg.${name}`)));
  expect((await all()).map((snapshot) => snapshot!.metadata.snapshots[0].summary["total-records"])).toEqual([
    "5",
    "5",
    "0",
  ]);

  lake.drop("Shop.Orders", DAY_2, csv("b2", "b3"));
  await lake.build();
  expect(await idsIn(lake, "shop_consume_iceberg.totals")).toEqual(["a1", "a2", "a3", "b2", "b3", "c1"]);
  expect([await idsIn(lake, "shop_consume_iceberg.none"), await metadataOf(lake, ICEBERG_TABLE)]).toEqual([
    [],
    undefined,
  ]);
  await expectTidy(lake);
});

test("a retired table keeps it, drop removes it, and undoing the drop brings it back", async () => {
  const lake = await built();
  lake.unconfigure(SPEC);
  rmSync(join(lake.root, "collect/Shop"), { recursive: true });
  await lake.build();
  await lake.ok("sweep", "--yes");
  expect(await idsIn(lake)).toEqual(FIRST);
  expect((await lake.json("drop", ORDERS, "--dry-run")).plan.iceberg).toEqual([ICEBERG_TABLE]);

  await lake.ok("drop", ORDERS, "--yes");
  expect([lake.files("cleanse"), lake.files("control/catalog")]).toEqual([[], []]);
  await lake.ok("rollback", await lastRun(lake), "--yes");
  expect([await idsIn(lake), await lake.strayFiles()]).toEqual([FIRST, []]);
});

test("--erase destroys the old manifests, whose bounds are values of the table", async () => {
  const lake = await built();
  lake.drop("Shop.Orders", DAY_2, csv("b2"));
  await lake.build();
  expect(lake.files("control/trash").join()).toContain("_iceberg");

  expect((await lake.json("sweep", "--erase", ORDERS, "--yes")).outOfDate).toEqual([]);
  expect([lake.files("control/trash"), await idsIn(lake)]).toEqual([[], ["a1", "a2", "a3", "b2", "c1"]]);
});

describe("a snapshot that cannot be replaced", () => {
  /** Two types for one column, which a stored lake can have. */
  async function withTwoTypes(): Promise<TestLake> {
    const lake = await built();
    const catalog = new LocalCatalog(lake.root);
    const [first, , february] = await catalog.listPartitions(ORDERS);
    const parameters = { ...february!.parameters, lake_built_at: "2020-01-01T00:00:00.000Z" };
    await catalog.putPartitions(ORDERS, [
      { ...first!, columns: [...first!.columns, { name: "n", type: "string" }] },
      { ...february!, parameters, columns: [...february!.columns, { name: "n", type: "int" }] },
    ]);
    return lake;
  }

  test("stays, with its files, until the old partitions are rebuilt, and status says so", async () => {
    const lake = await withTwoTypes();
    lake.drop("Shop.Orders", DAY_2, csv("b2"));
    const { stdout } = await lake.ok("reprocess", ORDERS, "--date", DAY_2, "--yes");
    await lake.ok("sweep", "--yes");

    const why = "Iceberg cannot read n, which is int in 2026-02-01, as string";
    expect([stdout, (await statusOf(lake)).icebergBehind]).toEqual(Array(2).fill(expect.stringContaining(why)));
    expect(await idsIn(lake)).toEqual(FIRST);
    expect((await findings(lake)).filter((one: string) => one.startsWith("problem"))).toEqual([]);
    expect((await lake.cli("query", `select * from ${ICEBERG_TABLE}`)).stderr).toContain(why);
    expect((await lake.json("sweep", "--erase", ORDERS, "--dry-run")).outOfDate).toContain(ICEBERG_TABLE);

    await lake.build();
    expect(await idsIn(lake)).toEqual(["a1", "a2", "a3", "b2", "c1"]);
    expect(readFileSync(join(lake.root, `control/marks/${ORDERS}.json`), "utf8")).not.toContain("pinned");
    await expectTidy(lake);
  });

  test("goes, rather than name a file that a rollback must delete", async () => {
    const lake = await built();
    lake.drop("Shop.Orders", DAY_1, csv("a4"), "b.csv");
    await lake.build();
    const catalog = new LocalCatalog(lake.root);
    const february = (await catalog.listPartitions(ORDERS)).at(-1)!;
    await catalog.putPartitions(ORDERS, [{ ...february, parameters: {} }]);

    const { status, stdout } = await lake.cli("rollback", await lastRun(lake), "--yes");
    expect([status, stdout]).toEqual([1, expect.stringContaining("no rebuild registered the partition 2026/02/01")]);
    expect([(await lake.read(ORDERS))[DAY_1]!.length, await metadataOf(lake, ICEBERG_TABLE)]).toEqual([3, undefined]);
  });

  test.each([
    ["is missing", (file: string) => rmSync(file), "0 files, where 1 were published"],
    ["has company", (file: string) => cpSync(file, `${file}.copy`), "2 files, where 1 were published"],
    ["is not Parquet", (file: string) => writeFileSync(file, "text"), "which is not Parquet"],
    ["has other rows", (file: string) => writeFileSync(file, toParquet([{ id: "x" }, { id: "y" }])), "2 rows, where 1"],
  ])("is never made where a file %s, and the run does not block the rebuild that fixes it", async (_, harm, why) => {
    const lake = await built(spec(false));
    harm(join((await lake.partitions(ORDERS))[DAY_2]!.location!, "part-0.parquet"));
    lake.configure(spec(true));

    const { status, stdout } = await lake.cli("reprocess", "--stale", "--yes");
    expect([status, stdout, await metadataOf(lake, ICEBERG_TABLE)]).toEqual([
      1,
      expect.stringContaining(why),
      undefined,
    ]);
    await lake.ok("reprocess", ORDERS, "--date", DAY_2, "--yes");
    expect(await idsIn(lake)).toEqual(FIRST);
    await expectTidy(lake);
  });
});

describe("damage", () => {
  test.each([
    ["the metadata file", 0],
    ["the manifest list", 1],
    ["a manifest", 2],
  ])("to %s is named by status and doctor, and fixed by --stale", async (_, n) => {
    for (const harm of [rmSync, (path: string) => writeFileSync(path, readFileSync(path).subarray(0, -20))]) {
      const lake = await built();
      harm((await snapshotOf(lake, ICEBERG_TABLE))!.own[n]!);
      expect((await statusOf(lake)).icebergBehind).toContain("missing or damaged");
      expect(await findings(lake)).toEqual([expect.stringMatching(/^problem: .* missing or damaged/)]);
      await lake.build();
      expect(await idsIn(lake)).toEqual(FIRST);
      await expectTidy(lake);
    }
  });

  test("inside a manifest, and a data file that is gone, are found by doctor", async () => {
    const lake = await built();
    const { manifests, files } = (await snapshotOf(lake, ICEBERG_TABLE))!;
    writeFileSync(manifests[0]!, readFileSync(manifests[0]!).fill(7, readFileSync(manifests[0]!).length - 60));
    rmSync(files.at(-1)!);
    expect(await findings(lake)).toEqual(
      expect.arrayContaining([
        `problem: 1 manifest of ${ICEBERG_TABLE} cannot be read`,
        `problem: ${ICEBERG_TABLE} names 1 missing file`,
      ]),
    );
  });

  test("another engine's commit is undone, and the rows that it wrote are named but never deleted", async () => {
    const lake = await built();
    const catalog = new LocalCatalog(lake.root);
    const entry = (await catalog.getTable(ICEBERG_TABLE))!;
    const theirs = write(join(dirname(entry.parameters.metadata_location!), "00002-theirs.metadata.json"), "{}");
    const copy = write(join(entry.location, "data/optimized.parquet"), toParquet([{ id: "a1" }]));
    await catalog.putTable(ICEBERG_TABLE, { ...entry, parameters: { ...entry.parameters, metadata_location: theirs } });

    expect((await statusOf(lake)).icebergBehind).toBe("something other than the lake has written to it");
    expect((await lake.json("sweep", "--dry-run")).remove).toEqual([]);
    await lake.build();
    expect(await idsIn(lake)).toEqual(FIRST);
    expect(await lake.json("sweep", "--erase", ORDERS, "--yes")).toMatchObject({
      unrecognised: [copy],
      outOfDate: [ICEBERG_TABLE],
    });
    expect(await findings(lake)).toEqual([expect.stringMatching(/^problem: .* 1 stray file/)]);
  });

  test("a lost catalog: doctor --register makes it again, and sweep meanwhile deletes nothing", async () => {
    const lake = await built();
    const files = lake.files("cleanse");
    rmSync(join(lake.root, "control/catalog/shop"), { recursive: true });
    expect((await statusOf(lake)).icebergBehind).toBe("its table is not in the catalog");
    rmSync(join(lake.root, "control/catalog"), { recursive: true });
    await lake.cli("sweep", "--yes");
    expect(lake.files("cleanse")).toEqual(files);
    await lake.ok("doctor", "--register", "--yes");
    expect(await idsIn(lake)).toEqual(FIRST);
    await expectTidy(lake);
  });

  test("metadata that no commit needs is swept", async () => {
    const lake = await built();
    write(join(lake.root, "cleanse/shop/_iceberg/orders/metadata/snap-1-late.avro"), "late");
    expect((await lake.json("sweep", "--yes")).removed.files).toBe(1);
    await expectTidy(lake);
  });

  test("a copy of the lake gets metadata of its own, and leaves the original's alone", async () => {
    const lake = await built();
    const [copy, files] = [copyOf(lake), lake.digests("cleanse")];
    expect((await statusOf(copy)).icebergBehind).toContain("the lake has moved");
    await copy.build();
    expect(lake.digests("cleanse")).toEqual(files);
    rmSync(lake.root, { recursive: true });
    expect(await idsIn(copy)).toEqual(FIRST);
    await expectTidy(copy);
  });
});

describe("names", () => {
  test("a database that ends in _iceberg still loads, and its table is never overwritten", async () => {
    const lake = await built(spec(false));
    lake.drop("Shop_Iceberg.Orders", DAY_1, csv("theirs"));
    await lake.build();
    lake.configure(spec(true));

    expect(await lake.cli("reprocess", "--stale", "--yes")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/error: .* has its name/),
    });
    expect((await statusOf(lake)).icebergBehind).toBe("a table that is not the lake's has its name");
    expect(await lake.query(`select id from ${ICEBERG_TABLE}`)).toEqual([{ id: "theirs" }]);
  });

  test("files delivered under its name fail, and leave it as it is", async () => {
    const lake = await built();
    lake.drop("Shop_Iceberg.Orders", DAY_1, csv("theirs"));
    expect((await lake.cli("reprocess", "--stale", "--yes")).status).toBe(1);
    expect((await lake.cli("reprocess", ICEBERG_TABLE, "--all", "--yes")).stderr).toContain(
      `is the Iceberg table of ${ORDERS}`,
    );
    expect(await idsIn(lake)).toEqual(FIRST);
  });

  test.each([
    [{ "transformation-spec/Shop_Iceberg-Other.json": {} }, "Rename the database"],
    [{ "transformation-sql/spark-Shop-Totals.sql": `select id from ${ICEBERG_TABLE}` }, "Read the table itself"],
    [{ [SPEC]: { consume_spec: { iceberg: true } } }, "has no effect without a product"],
    [{ [SPEC]: { input_spec: { iceberg: "yes" } } }, "input_spec.iceberg"],
  ])("validate names the mistake in %j", async (files, said) => {
    const lake = new TestLake({ ...spec(true), ...files });
    const { stdout, stderr } = await lake.cli("validate", lake.configDir);
    expect(stdout + stderr).toContain(said);
  });
});

test("a lake without it writes and lists nothing for it", async () => {
  const lake = await built(spec(false));
  const calls = await callsOf(lake, ["reprocess", "--all", "--yes"]);
  const concerning = calls.filter(({ args }) => /iceberg|committing/.test(JSON.stringify(args.slice(0, 2))));
  expect(new Set(concerning.map(({ name }) => name))).toEqual(new Set(["catalog.getTable"]));
});
