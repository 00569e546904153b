/** Where a table's files may be stored: the layouts of its folder, and a source that is not the lake's. */
import { rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { checkConfig, configurationDigest, describeProblem } from "../../lib/config";
import { intercept } from "../support/faults";
import { TestLake, temporaryFolder, write } from "../support/lake";
import { csv, DAY_1, DAY_2, ids, ORDERS } from "../support/scenario";

const SPEC = "transformation-spec/Shop-Orders.json";
const specified = (input: object) => new TestLake({ [SPEC]: { input_spec: input } });
const put = (lake: TestLake, path: string, id: string) => write(join(lake.root, "collect/Shop/Orders", path), csv(id));
const uploaded = (path: string, day: string) => utimesSync(path, new Date(day), new Date(day));

test.each([
  [undefined, "year=2026/month=01/day=0%/hour=09/a.csv"],
  [undefined, "dt=2026-01-0%/a.csv"],
  [undefined, "2026-01-0%/a.csv"],
  [undefined, "2026010%/a.csv"],
  ["{year}-{month}-{day}-*", "2026-01-0%-0905.csv"],
  ["*{year}{month}{day}*", "export_992026010%.csv"],
  ["{region}/{year}/{month}/{day}/*", "eu/2026/1/%/a.csv"],
  ["**/{day}.{month}.{year}/", "a/b/0%.01.2026/c/a.csv"],
  ["{year}/{month}/(x) {year}{month}{day}.csv", "2026/01/(x) 2026010%.csv"],
])("the layout %s finds the day in %s, for one day as for all", async (layout, path) => {
  const lake = specified({ layout });
  put(lake, path.replace("%", "1"), "a");
  put(lake, path.replace("%", "2"), "b");

  await lake.ok("reprocess", ORDERS, "--date", DAY_2, "--yes");
  expect(await lake.states(ORDERS)).toEqual({ [DAY_1]: "missing", [DAY_2]: "current" });
  await lake.build();
  expect(await ids(lake)).toEqual({ [DAY_1]: ["a"], [DAY_2]: ["b"] });
});

test("one day lists no other month, and files of one name in two regions both count", async () => {
  const lake = specified({ layout: "{region}/{year}/{month}/{day}/*" });
  for (const folder of ["eu/2026/01/01", "us/2026/01/01", "eu/2026/02/01", "eu/2025/01/01"]) {
    put(lake, `${folder}/a.csv`, folder.slice(0, 2));
  }
  const listed = new Set<unknown>();
  lake.wrap = intercept(({ name, args }, proceed) => {
    if (name === "collect.list") listed.add(args[0]);
    return proceed();
  });

  await lake.ok("reprocess", ORDERS, "--date", DAY_1, "--yes");

  expect([...listed].sort()).toEqual(["Shop/Orders/eu/2026/01/", "Shop/Orders/us/2026/01/"]);
  expect(await ids(lake)).toEqual({ [DAY_1]: ["eu", "us"] });
});

test("a file that does not fit the layout is named, and is not given its upload day", async () => {
  const lake = specified({ layout: "{year}/{year}-{month}-{day}.csv" });
  for (const path of ["loose.csv", "2025/2026-01-01.csv", "2026/2026-02-30.csv"]) put(lake, path, "a");

  const { misplaced, tables } = await lake.json("status");

  expect([misplaced.length, tables[0].partitions]).toEqual([3, []]);
  expect((await lake.cli("doctor")).stdout).toContain("does not fit input_spec.layout");
});

test("paths with no day are dated by their month or their upload, when the spec says so", async () => {
  const monthly = specified({ layout: "PERIOD={year}-{month}/*", dated_by: "month" });
  put(monthly, "PERIOD=2026-01/a.csv", "a");
  const dated = specified({ layout: "data/*", dated_by: "upload" });
  uploaded(put(dated, "data/b.csv", "b"), DAY_2);
  await Promise.all([monthly.build(), dated.build()]);

  expect([await ids(monthly), await ids(dated)]).toEqual([{ [DAY_1]: ["a"] }, { [DAY_2]: ["b"] }]);
});

describe("two layouts in one table's folder", () => {
  test("may share the days, or hold the same files, which then count once", async () => {
    const lake = specified({});
    put(lake, "2026/01/01/a.csv", "a");
    put(lake, "dt=2026-01-01/a.csv", "a");
    put(lake, "dt=2026-01-02/b.csv", "b");
    uploaded(put(lake, "LOAD00000001.csv", "load"), DAY_2);
    await lake.build();

    expect(await ids(lake)).toEqual({ [DAY_1]: ["a"], [DAY_2]: ["b", "load"] });
    expect((await lake.build()).stdout).toContain("Nothing to rebuild");
  });

  test.each(["dt=2026-01-01/a.csv", "20260101/b.csv", "2026/01/01/dt=2026-01-02/b.csv"])(
    "fail the day on which they disagree, as with %s, until exclude settles it",
    async (path) => {
      const lake = specified({});
      put(lake, "2026/01/01/a.csv", "a");
      await lake.build();
      uploaded(put(lake, path, "other"), "2020-01-01");

      const outcome = await lake.cli("reprocess", "--stale", "--yes");
      expect([outcome.status, await ids(lake)]).toEqual([1, { [DAY_1]: ["a"] }]);
      expect(outcome.stdout).toMatch(/layouts.*input_spec\.layout/);

      lake.configure({ [SPEC]: { input_spec: { exclude: [path] } } });
      await lake.build();
      expect([await ids(lake), await lake.states(ORDERS)]).toEqual([{ [DAY_1]: ["a"] }, { [DAY_1]: "current" }]);
    },
  );
});

test("giving a layout to a table whose files were taken for undated leaves no row twice", async () => {
  const lake = specified({});
  uploaded(put(lake, "2026-01-01-a.csv", "a"), DAY_2);
  await lake.build();

  lake.configure({ [SPEC]: { input_spec: { layout: "{year}-{month}-{day}-*" } } });
  await lake.ok("reprocess", "--stale", "--yes", "--allow-empty");

  expect(await ids(lake)).toEqual({ [DAY_1]: ["a"], [DAY_2]: [] });
});

describe("load", () => {
  const sample = (name: string) => write(join(temporaryFolder(), name), csv("new"));

  test.each([
    [undefined, "dt=2025-12-31/a.csv", "b.csv", "dt=2026-01-02/b.csv"],
    [undefined, "year=2025/month=12/day=31/a.csv", "b.csv", "year=2026/month=01/day=02/b.csv"],
    ["{year}-{month}-{day}-*", "2025-12-31-a.csv", "b.csv", "2026-01-02-b.csv"],
    ["{year}-{month}-{day}-*", "2025-12-31-a.csv", "2026-01-02-b.csv", "2026-01-02-b.csv"],
  ])("follows the layout %s of %s", async (layout, earlier, name, path) => {
    const lake = specified({ layout });
    put(lake, earlier, "old");
    await lake.ok("load", sample(name), "--table", "Shop.Orders", "--date", DAY_2);
    expect([lake.files("collect/Shop/Orders"), await ids(lake)]).toEqual([[earlier, path], { [DAY_2]: ["new"] }]);
  });

  test.each([
    [{ layout: "{region}/{year}/{month}/{day}/*" }, "do not fill input_spec.layout"],
    [{ layout: "{year}-{month}-{day}-*" }, "makes it a file of 2026-01-01"],
    [{ source: "." }, "where the lake never writes"],
  ])("delivers nothing under %j", async (input, cause) => {
    const lake = specified(input);
    const outcome = await lake.cli("load", sample("2026-01-01-a.csv"), "--table", "Shop.Orders", "--date", DAY_2);
    expect([outcome.status, outcome.stderr, lake.files("collect")]).toEqual([2, expect.stringContaining(cause), []]);
  });
});

describe("a source", () => {
  test("is read in place, undated files too, and is never written", async () => {
    const lake = specified({ source: "../raw", exclude: ["wrong.csv"] });
    const raw = (path: string, id: string) => write(join(lake.root, "raw", path), csv(id));
    raw("dt=2026-01-01/a.csv", "a");
    raw("dt=2026-01-01/wrong.csv", "wrong");
    uploaded(raw("loose.csv", "b"), DAY_2);
    await lake.build();
    raw("dt=2026-01-01/a.csv", "corrected");
    const before = lake.digests("raw");

    await lake.build();
    await lake.ok("sweep", "--yes");

    expect(await ids(lake)).toEqual({ [DAY_1]: ["corrected"], [DAY_2]: ["b"] });
    expect([lake.digests("raw"), lake.files("collect")]).toEqual([before, []]);
  });

  test("that is gone, or holds the lake, is named, and so is a file that was sent to collect instead", async () => {
    const source = temporaryFolder();
    const lake = specified({ source });
    put(lake, "2026/01/01/a.csv", "a");
    expect((await lake.cli("status")).stdout).toContain("its table is read from input_spec.source");

    rmSync(source, { recursive: true });
    expect(JSON.stringify(await lake.cli("status"))).toContain("there is no such folder");
    const doctor = await lake.cli("doctor", "--json");
    expect(JSON.parse(doctor.stdout).findings).toMatchObject([{ level: "problem", subject: "shop.orders" }]);
    lake.configure({ [SPEC]: { input_spec: { source: ".." } } });
    expect(JSON.stringify(await lake.cli("status"))).toContain("overlaps the folders that the lake writes");
  });

  test("in S3 has the table's own folder stand in for it in a local lake", async () => {
    const lake = specified({ source: "s3://raw-bucket/orders" });
    expect((await lake.cli("status")).stdout).toContain("s3://raw-bucket/orders/: a local lake does not read S3");

    await lake.ok("load", write(join(temporaryFolder(), "a.csv"), csv("a")), "--table", "Shop.Orders", "--date", DAY_1);
    expect(await ids(lake)).toEqual({ [DAY_1]: ["a"] });
  });
});

function checked(spec: object) {
  const { config, problems } = checkConfig(new Map([[SPEC, Buffer.from(JSON.stringify(spec))]]));
  const [target] = config.targets;
  return { problems: problems.map(describeProblem).join("\n"), target, digest: configurationDigest(config, target!) };
}

test.each([
  [{ layout: "{year}/{month}/*" }, 'and has {year}, {month}. If the path has no day, set dated_by to "month"'],
  [{ layout: "{year}/{month}/{day/*" }, "no partner"],
  [{ layout: "../{year}/{month}/{day}/*" }, "below the table's folder"],
  [{ layout: "{a}/{A}/{year}{month}{day}/*" }, "{a} twice"],
  [{ layout: "{lake_run}/{year}{month}{day}/*" }, "none of the lake's own"],
  [{ dated_by: "month" }, "must be given"],
  [{ source: "s3://raw/*/orders/" }, "plain prefix"],
  [{ source: "gs://raw/orders/" }, "must be s3://BUCKET/PREFIX/"],
])("%j is refused", (input, cause) => {
  expect(checked({ input_spec: input }).problems).toContain(cause);
});

test("where files are stored is no part of a fingerprint", () => {
  const moved = { input_spec: { source: "s3://raw/", layout: "{year}{month}{day}-*" } };
  expect(checked(moved).digest).toBe(checked({}).digest);
});

test("the job is told what marks a delete wherever a step could reject one", () => {
  const consume_spec = { current_state: { keys: ["id"], deleted_when: "op = 'D'" } };
  const specs = [{ consume_spec }, { consume_spec, transform_spec: { changetype: { qty: "int" } } }];
  expect(specs.map((spec) => "deletedWhen" in checked(spec).target!.recipe)).toEqual([false, true]);
});
