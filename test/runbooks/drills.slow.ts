/** For each runbook: break a real lake, built by real Spark, in that way; follow the page; check the rows. */
import { copyFileSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { S3Store } from "../../lib/backends/aws/s3-store";
import { LEASE_MS, Lock, tableLock } from "../../lib/lake/records/lock";
import { daysBetween } from "../../util/days";
import { ScriptedGlue } from "../external-job/scripted-glue";
import { plant, remove } from "../maintenance/scenario";
import { change, planOf } from "../plan-review/plans";
import { copyOf, World } from "../support/faults";
import { icebergRows, metadataOf } from "../support/iceberg";
import { spark, TestLake, write } from "../support/lake";
import { Moto } from "../support/moto";
import { holding } from "../support/planted";
import { Drill, SPEC } from "./drill";
import { PAGES } from "./page";

const [ORDERS, DAY] = ["shop.orders", "2026-01-15"];
const SOURCE_KEY = "Shop/Orders/2026/01/15/orders.csv";
const DOCTOR_FAILS = { failing: /doctor/ };

const orders = (...lines: string[]) => `id,email,amount\n${lines.join("\n")}\n`;
const DELIVERED = orders("2,bo@example.com,20", "3,cy@example.com,30");
const CORRECTED = orders("2,bo@example.com,21", "3,cy@example.com,31");
const AS_BUILT = [10, 20, 30];
const AS_CORRECTED = [10, 21, 31];

let built: TestLake;
let lake: TestLake;

beforeAll(async () => {
  built = new TestLake({ [SPEC]: { transform_spec: { changetype: { id: "int", amount: "int" } } } }, spark);
  built.drop("Shop.Orders", "2026-01-14", orders("1,al@example.com,10"), "orders.csv");
  built.drop("Shop.Orders", DAY, DELIVERED, "orders.csv");
  await built.build();
});

const amounts = async () => (await lake.query(`select amount from ${ORDERS} order by 1`)).map(({ amount }) => amount);
const deliver = (content: string, name = "orders.csv", day = DAY) => lake.drop("Shop.Orders", day, content, name);

function setClock(day: string): void {
  const offset = Date.parse(day) - Date.now();
  lake.host = { ...lake.host, now: () => Date.now() + offset };
}

async function publishedFile(): Promise<string> {
  const folder = (await lake.partitions(ORDERS))[DAY]!.location!.slice(lake.root.length + 1);
  return join(folder, lake.files(folder).find((file) => /^part.*parquet$/.test(file))!);
}

async function expectUndo(drill: Drill, restored: number[]): Promise<void> {
  drill.noteLastRun();
  await drill.follow("Undo");
  expect(await amounts()).toEqual(restored);
}

const DRILLS: Record<string, (drill: Drill) => Promise<void>> = {
  async "reprocess-partition"(drill) {
    deliver(CORRECTED);
    expect(await drill.follow("Diagnosis")).toContain("inputs changed");
    await drill.follow("Fix");
    await drill.follow("Verify");
    expect([await amounts(), await lake.strayFiles()]).toEqual([AS_CORRECTED, []]);
    await expectUndo(drill, AS_BUILT);
  },

  async "bad-file-loaded"(drill) {
    deliver(orders("9,test@example.com,999"), "extra.csv");
    await lake.build();
    drill.noteLastRun();
    expect(await drill.follow("Diagnosis")).toContain("extra.csv");
    drill.receive(CORRECTED);
    await drill.follow("Fix", { steps: 1 });
    expect(await amounts()).toEqual([...AS_CORRECTED, 999]);
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).not.toContain("stale");
    expect(await amounts()).toEqual(AS_CORRECTED);
  },

  async "feed-overdue"(drill) {
    remove(lake, `collect/${SOURCE_KEY}`);
    await lake.ok("rollback", (await lake.partitions(ORDERS))[DAY]!.run!, "--yes");
    for (const day of daysBetween("2025-12-24", "2026-01-13")) deliver(DELIVERED, "orders.csv", day);
    await lake.ok("reprocess", ORDERS, "--all", "--yes");
    setClock("2026-01-20");
    expect(await drill.follow("Diagnosis")).toMatch(/nothing has come for 4 due days.*overdue since 2026-01-15/s);
    drill.receive(CORRECTED);
    await drill.follow("Fix", { steps: 1 });
    expect((await lake.json("status", ORDERS)).tables[0].overdue).toEqual(daysBetween("2026-01-16", "2026-01-18"));
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).not.toMatch(/overdue|stale/);
    expect((await amounts()).filter((amount) => amount % 10 === 1)).toEqual([21, 31]);
  },

  async "files-expiring"(drill) {
    drill.addToSpec({ input_spec: { keep_files_days: 30 } });
    const delivered = new Date(Date.now() - 20 * 86_400_000);
    utimesSync(deliver(CORRECTED), delivered, delivered);
    expect(await drill.follow("Diagnosis", DOCTOR_FAILS)).toContain(`${DAY}: its files start to expire`);
    await drill.follow("Fix", { steps: 1 });
    remove(lake, `collect/${SOURCE_KEY}`);
    expect([(await lake.states(ORDERS))[DAY], await amounts()]).toEqual(["sealed", AS_CORRECTED]);
    await drill.follow("Fix");
    await drill.follow("Verify");
    expect(await amounts()).toEqual([10]);
    await expectUndo(drill, AS_CORRECTED);
  },

  async "unusual-day"(drill) {
    const whole = orders(...[1, 2, 3, 4, 5, 6, 7].map((id) => `${id},di@example.com,40`));
    for (const day of daysBetween("2025-12-17", "2026-01-13")) deliver(whole, "orders.csv", day);
    await lake.build();
    setClock("2026-01-17");
    drill.variables.RUN = (await lake.partitions(ORDERS))[DAY]!.run!;
    expect(await drill.follow("Diagnosis")).toMatch(/2026-01-15: 2 rows, where 7 is usual.*orders\.csv/s);
    drill.receive(whole);
    await drill.follow("Fix", { steps: 1 });
    expect((await lake.json("status", ORDERS)).tables[0].unusual).toEqual([{ day: "2026-01-14", rows: 1, usual: 7 }]);
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).not.toMatch(/unusual|stale/);
    expect((await lake.partitions(ORDERS))[DAY]).toMatchObject({ rows: 7 });
  },

  async backfill(drill) {
    const currencies = async () =>
      (await lake.query(`select currency from ${ORDERS} order by id`)).map((row) => row.currency);
    drill.addToSpec({ transform_spec: { literal: { currency: "EUR" } } });
    expect(await drill.follow("Diagnosis")).toContain("configuration changed");
    drill.variables.KEY = "id";
    expect(await drill.follow("Fix", { steps: 1 })).toMatch(/2 changed.*currency: null -> "EUR"/s);
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).not.toContain("stale");
    expect(await currencies()).toEqual(["EUR", "EUR", "EUR"]);
    await expectUndo(drill, AS_BUILT);
    expect(await lake.query(`from ${ORDERS}`)).not.toContainEqual(expect.objectContaining({ currency: "EUR" }));
  },

  async "bad-deploy"(drill) {
    const [spec, sql] = [readFileSync(join(lake.configDir, SPEC)), "transformation-sql/spark-Shop-Total.sql"];
    const totalOf = (factor: number) => ({ [sql]: `select int(sum(amount) * ${factor}) as total from shop.orders` });
    const figures = async () => [await amounts(), (await lake.query("from shop_consume.total"))[0]!.total];
    const runs = () => lake.files("control/records").map((file) => file.replace(".json", ""));
    lake.configure(totalOf(1));
    await lake.build();
    const earlierRuns = runs().length;
    drill.addToSpec({ transform_spec: { filterrows: [{ condition: "id > 1" }] } });
    lake.configure(totalOf(10));
    deliver(orders("1,al@example.com,5", "4,di@example.com,40"), "late.csv", "2026-01-16");
    await lake.ok("reprocess", "--stale", "--yes", "--allow-empty");
    expect(await figures()).toEqual([[20, 30, 40], 900]);

    drill.variables.RUN = runs()[earlierRuns]!;
    expect(await drill.follow("Diagnosis")).toMatch(/loading again:\n +shop.orders +2026-01-16 .*late.csv/);
    lake.configure({ [SPEC]: spec, ...totalOf(1) });
    const badRuns = runs().length;
    await drill.follow("Fix", { steps: 2 });
    expect(await figures()).toEqual([AS_BUILT, 60]);
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).not.toMatch(/stale|held|missing/);
    expect([await figures(), await lake.strayFiles()]).toEqual([[[5, ...AS_BUILT, 40], 105], []]);

    drill.variables.ROLLBACK_RUN = runs()[badRuns]!;
    await drill.follow("Undo");
    expect(await figures()).toEqual([[20, 30, 40], 900]);
  },

  async "retire-table"(drill) {
    const sql = "products/shop/orders.sql";
    const ids = () => lake.cli("query", "select id from shop_consume.orders");
    lake.configure({ [sql]: "select id from shop.orders" });
    await lake.build();
    lake.unconfigure(sql);
    drill.variables.TABLE = "shop_consume.orders";
    expect(await drill.follow("Diagnosis")).toMatch(/shop_consume.orders is retired.*1 table to drop/s);
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).not.toContain("retired");
    expect([(await ids()).status, lake.files("consume")]).toEqual([1, []]);
    await expectUndo(drill, AS_BUILT);
    expect((await ids()).stderr).toBe("3 rows\n");
  },

  async "iceberg-behind"(drill) {
    drill.addToSpec({ input_spec: { iceberg: true } });
    await lake.build();
    rmSync((await metadataOf(lake, "shop_iceberg.orders"))!);
    expect(await drill.follow("Diagnosis", DOCTOR_FAILS)).toContain("its metadata is missing or damaged");
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).toContain("shop_iceberg.orders is current");
    expect((await icebergRows(lake, "shop_iceberg.orders"))!.map(({ amount }) => amount)).toEqual(AS_BUILT);
  },

  async "run-failed"(drill) {
    deliver(CORRECTED);
    const world = new World();
    let isDead = false;
    await world.run(lake, ["reprocess", "--stale", "--yes"], async ({ name }, proceed) => {
      if (isDead) throw new Error("killed");
      isDead = name === "runner.start";
      return proceed();
    });
    lake.host = world.newHost();
    expect(await drill.follow("Diagnosis", DOCTOR_FAILS)).toContain("1 unfinished run");
    expect(await amounts()).toEqual(AS_BUILT);
    await drill.follow("Fix");
    await drill.follow("Verify");
    expect([await amounts(), await lake.strayFiles()]).toEqual([AS_CORRECTED, []]);
  },

  async "duplicate-rows"(drill) {
    deliver(DELIVERED.replaceAll("\n", "\r\n"), "orders-resent.csv");
    await lake.build();
    expect(await amounts()).toEqual([10, 20, 20, 30, 30]);
    const file = join(lake.root, await publishedFile());
    copyFileSync(file, file.replace(/\.parquet$/, "-copy.parquet"));
    drill.noteLastRun();
    expect(await drill.follow("Diagnosis", { failing: /doctor|query/ })).toMatch(
      /stray files add rows.*orders-resent.csv/s,
    );
    await drill.follow("Fix");
    await drill.follow("Verify");
    expect(await amounts()).toEqual(AS_BUILT);
  },

  async "lock-stuck"(drill) {
    deliver(CORRECTED);
    const site = tableLock(lake.open(), ORDERS);
    await Lock.acquire({ ...site, host: { ...site.host, actor: "ana@elsewhere", process: undefined } }, "stuck");
    expect(await lake.cli("reprocess", "--stale", "--yes")).toMatchObject({
      status: 3,
      stderr: expect.stringContaining("lock-stuck.md"),
    });
    expect(await drill.follow("Diagnosis")).toMatch(/a run is under way.*ana@elsewhere/s);
    lake.host = { ...lake.host, now: () => Date.now() + LEASE_MS };
    await drill.follow("Fix");
    await drill.follow("Verify");
    expect(await amounts()).toEqual(AS_CORRECTED);
  },

  async "schema-change-refused"(drill) {
    const mapping = { id: "id", email: "email", amount: "amount", channel: "channel" };
    drill.addToSpec({ input_spec: { allow_schema_change: "strict" }, mapping });
    deliver("id,email,amount,channel\n4,di@example.com,40,web\n", "orders.csv", "2026-01-16");
    deliver("id,email,Total,channel\n5,ed@example.com,50,web\n", "orders.csv", "2026-01-17");
    expect((await lake.cli("reprocess", "--stale", "--yes")).status).toBe(1);
    expect(await drill.follow("Diagnosis", DOCTOR_FAILS)).toMatch(
      /channel \(string\) is added.*schema-change-refused.md/s,
    );
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).toContain("web");
    expect(await amounts()).toEqual([...AS_BUILT, 40, 50]);
    await expectUndo(drill, AS_BUILT);
  },

  async "rows-in-quarantine"(drill) {
    drill.variables.QUARANTINE = "shop_quarantine.orders";
    const quarantined = async () => (await lake.query("select * from shop_quarantine.orders")).length;
    deliver(orders("2,bo@example.com,21", "3,cy@example.com,thirty-one"));
    await lake.build();
    expect(await drill.follow("Diagnosis")).toMatch(/amount.*thirty-one/s);
    drill.receive(CORRECTED);
    await drill.follow("Fix");
    await drill.follow("Verify");
    expect([await amounts(), await quarantined()]).toEqual([AS_CORRECTED, 0]);
    await expectUndo(drill, [10, 21]);
    expect(await quarantined()).toBe(1);
  },

  async "undo-rebuild"(drill) {
    deliver(orders("2,bo@example.com,0"));
    await lake.build();
    drill.noteLastRun();
    expect(await drill.follow("Diagnosis")).toContain(drill.variables.RUN);
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).toContain("held");
    expect(await amounts()).toEqual(AS_BUILT);
    drill.noteLastRun("ROLLBACK_RUN");
    await drill.follow("Undo");
    expect(await amounts()).toEqual([0, 10]);
  },

  async "staging-files"(drill) {
    const clean = lake.digests("cleanse");
    plant(
      lake,
      ...[".spark-staging-7f/year=2026/part-0.parquet", "_temporary/0/part-0.parquet"].map(
        (key) => `cleanse/shop/orders/${key}`,
      ),
    );
    expect(await drill.follow("Diagnosis", DOCTOR_FAILS)).toContain("2 staging files");
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).toContain("Nothing to sweep");
    expect([await amounts(), lake.digests("cleanse")]).toEqual([AS_BUILT, clean]);
  },

  async "source-missing"(drill) {
    drill.noteLastRun();
    remove(lake, `collect/${SOURCE_KEY}`);
    expect((await lake.cli("reprocess", "--stale", "--yes")).status).toBe(1);
    expect(await drill.follow("Diagnosis", DOCTOR_FAILS)).toMatch(/archived or gone.*15\/orders.csv/s);
    expect(await amounts()).toEqual(AS_BUILT);
    drill.receive(DELIVERED);
    await drill.follow("Fix", { steps: 1 });
    expect([await amounts(), (await lake.states(ORDERS))[DAY]]).toEqual([AS_BUILT, "current"]);

    remove(lake, `collect/${SOURCE_KEY}`);
    await drill.follow("Fix", { steps: 1 });
    expect([await amounts(), (await lake.states(ORDERS))[DAY]]).toEqual([AS_BUILT, "sealed"]);
    await drill.follow("Fix");
    await drill.follow("Verify");
    expect(await amounts()).toEqual([10]);
    await expectUndo(drill, AS_BUILT);
  },

  async "catalog-or-tier-lost"(drill) {
    remove(lake, "control/catalog");
    expect(await drill.follow("Diagnosis", DOCTOR_FAILS)).toContain("the catalog has lost entries");
    await drill.follow("Fix", { steps: 1 });
    expect([await amounts(), lake.files("control/records").length]).toEqual([AS_BUILT, 1]);

    remove(lake, "cleanse");
    expect((await lake.cli("doctor")).stdout).toContain("files are missing in 2 partitions");
    await drill.follow("Fix");
    await drill.follow("Verify");
    expect(await amounts()).toEqual(AS_BUILT);
  },

  async "damaged-record"(drill) {
    drill.variables.KEY = `records/${lake.files("control/records")[0]}`;
    plant(lake, `control/${drill.variables.KEY}`);
    expect(await drill.follow("Diagnosis", DOCTOR_FAILS)).toContain(drill.variables.KEY);
    await drill.follow("Fix");
    await drill.follow("Verify");
    expect(await amounts()).toEqual(AS_BUILT);
  },

  async "personal-data"(drill) {
    const anywhere = (mark: RegExp) => holding(lake, mark, /^$/);
    Object.assign(drill.variables, { PERSON: "cy@example.com", KEY: SOURCE_KEY });
    expect(await drill.follow("Diagnosis")).toContain("cy@example.com");

    expect(await drill.follow("Fix", { steps: 3 })).toMatch(
      /1 row in 1 day.*Forgotten.*15\/orders.csv +does not expire/s,
    );
    expect([await amounts(), await anywhere(/cy@/)]).toEqual([[10, 20], [`collect/${SOURCE_KEY}`]]);
    drill.receive(orders("2,bo@example.com,20"));
    await drill.follow("Fix", { steps: 2 });
    expect(await anywhere(/cy@/)).toEqual([]);

    await drill.follow("Fix", { steps: 2 });
    expect((await lake.cli("sweep", "--erase", ORDERS, "--verify", "lake")).status).toBe(1);
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).toContain("no row has such a value");
    expect([await amounts(), await anywhere(/bo@/)]).toEqual([[10, 20], [`collect/${SOURCE_KEY}`]]);
  },

  async "terraform-destroy"(drill) {
    const bucket = { bucket: "acme-prod-cleanse" };
    const planWith = (after: object, more = {}) =>
      write(join(drill.folder, "plan.json"), planOf([change("aws_s3_bucket.cleanse", bucket, after, more)]));
    planWith({ bucket: "acme2-prod-cleanse" }, { actions: ["delete", "create"], replace_paths: [["bucket"]] });
    expect(await drill.follow("Diagnosis", { failing: /review-plan/ })).toMatch(
      /would be replaced.*terraform-destroy.md/s,
    );
    planWith(bucket);
    await drill.follow("Verify");
    expect(await amounts()).toEqual(AS_BUILT);
  },

  async "off-bookmarks"(drill) {
    const [moto, glue] = await Promise.all([Moto.start(), ScriptedGlue.start()]);
    try {
      await moto.createBucket("silver");
      const store = new S3Store("silver");
      for (const name of ["first", "doubled"]) await store.put(`orders/dt=${DAY}/${name}.csv`, DELIVERED);
      glue.definition = { DefaultArguments: { "--job-bookmark-option": "job-bookmark-enable" } };
      glue.work = async ({ Arguments }) => {
        const readsAgain = Arguments["--job-bookmark-option"] === "job-bookmark-disable";
        if (readsAgain) await store.put(`orders/dt=${Arguments["--day"]}/rerun.csv`, DELIVERED);
        return "SUCCEEDED";
      };
      Object.assign(drill.variables, {
        GLUE_JOB: "legacy",
        LOCATION: "s3://silver/orders/dt={date}/",
        FROM: DAY,
        TO: DAY,
      });
      expect(await drill.follow("Fix")).toContain("To undo");
      expect(await drill.follow("Verify")).toMatch(/dt=2026-01-15\/ +1 file/);
      expect(await store.list("")).toMatchObject([{ key: `orders/dt=${DAY}/rerun.csv`, size: DELIVERED.length }]);
    } finally {
      glue.stop();
      await moto.stop();
    }
  },

  async "events-undelivered"(drill) {
    deliver(orders("4,di@example.com,40"), "orders.csv", "2026-01-16");
    expect(await drill.follow("Diagnosis")).toContain("missing");
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).not.toContain("missing");
    expect(await amounts()).toEqual([...AS_BUILT, 40]);
  },

  async "partition-stale"(drill) {
    deliver(CORRECTED);
    expect(await drill.follow("Diagnosis")).toContain("partition-stale.md");
    await drill.follow("Fix");
    expect(await drill.follow("Verify")).not.toContain("stale");
    expect(await amounts()).toEqual(AS_CORRECTED);
    await expectUndo(drill, AS_BUILT);
  },
};

test("every page has a drill", () => {
  expect(Object.keys(DRILLS).sort()).toEqual(PAGES.toSorted());
});

test.each(Object.entries(DRILLS))("%s", async (page, carryOut) => {
  lake = copyOf(built);
  const drill = new Drill(page, lake);
  await carryOut(drill);
  expect(drill.remaining).toEqual([]);
});
