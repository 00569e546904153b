/** Adopting a file and copying a lake both change the times that files are listed with. Neither may change a row. */
import { cpSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { intercept } from "../support/faults";
import { fakeWorker, TestLake, temporaryFolder, write } from "../support/lake";
import { csv, DAY_1, DAY_2, ids, ORDERS } from "../support/scenario";

const SPEC = "transformation-spec/Shop-Orders.json";
const RECORD = "control/adopted/shop.orders.json";
const COPIED = Date.now() + 30 * 86_400_000;

function upload(lake: TestLake, path: string, id: string, instant: string | number): void {
  utimesSync(write(join(lake.root, "collect/Shop/Orders", path), csv(id)), new Date(instant), new Date(instant));
}

/** As `cp -r` leaves it: no old versions, and new times in the order of the names. */
function copyOf(lake: TestLake, { newEtags = false, at = COPIED } = {}): TestLake {
  const root = join(temporaryFolder(), "lake");
  cpSync(lake.root, root, { recursive: true });
  rmSync(join(root, "control/trash"), { recursive: true, force: true });
  const copy = new TestLake({}, fakeWorker, root);
  for (const [place, file] of copy.files("").entries()) {
    utimesSync(join(root, file), new Date(at + place * 1000), new Date(at + place * 1000));
  }
  const renamed = (object: { key: string; etag: string }) => ({ ...object, etag: `${object.etag} of ${object.key}` });
  if (newEtags) {
    copy.wrap = intercept(async ({ name }, proceed) => {
      const result = await proceed();
      if (name === "collect.listFolder") return { ...result, objects: result.objects.map(renamed) };
      return ["collect.list", "collect.listVersions"].includes(name) ? result.map(renamed) : result;
    });
  }
  return copy;
}

/** Leaves only what version 0.1.0 recorded. */
function asReleased(lake: TestLake): void {
  const { copies } = JSON.parse(readFileSync(join(lake.root, RECORD), "utf8"));
  for (const copy of Object.values<{ made?: object }>(copies)) delete copy.made;
  write(join(lake.root, RECORD), { format: 1, copies });
}

describe("an undated file", () => {
  async function adopted(): Promise<TestLake> {
    const lake = new TestLake();
    upload(lake, "daily.csv", "a", `${DAY_1}T08:00Z`);
    await lake.build();
    return lake;
  }

  test.each([
    [false, false],
    [false, true],
    [true, false],
    [true, true],
  ])("is not adopted again in a copy (new etags: %s, record of 0.1.0: %s)", async (newEtags, isReleased) => {
    const lake = await adopted();
    if (isReleased) asReleased(lake);
    const copy = copyOf(lake, { newEtags });

    expect(await copy.states(ORDERS)).toEqual({ [DAY_1]: newEtags ? "stale" : "current" });
    await copy.build();
    expect([await ids(copy), await copy.states(ORDERS)]).toEqual([{ [DAY_1]: ["a"] }, { [DAY_1]: "current" }]);
  });

  test("is not adopted again where its copy was corrected, or deleted", async () => {
    const lake = await adopted();
    lake.drop("Shop.Orders", DAY_1, csv("corrected"), "daily.csv");
    lake.drop("Shop.Orders", DAY_1, csv("b"), "other.csv");
    await lake.build();
    expect(await copyOf(lake).states(ORDERS)).toEqual({ [DAY_1]: "current" });

    rmSync(join(lake.root, "collect/Shop/Orders/2026/01/01/daily.csv"));
    await lake.build();
    expect(await copyOf(lake).states(ORDERS)).toEqual({ [DAY_1]: "current" });
  });

  test("with the same bytes on the next day is another delivery, however soon after the first was adopted", async () => {
    const lake = await adopted();
    const now = Date.now();
    upload(lake, "daily.csv", "a", now);
    await lake.build();

    expect(await ids(lake)).toEqual({ [DAY_1]: ["a"], [new Date(now).toISOString().slice(0, 10)]: ["a"] });
  });

  test.each([
    ["other bytes at once", "b", 60_000],
    ["the same bytes a day later", "a", 86_400_000],
  ])("goes on arriving in a copy: %s", async (_, id, delay) => {
    const copy = copyOf(await adopted(), { at: Date.parse(`${DAY_2}T01:00Z`) });
    const instant = Date.parse(`${DAY_2}T01:00Z`) + delay;
    upload(copy, "daily.csv", id, instant);
    await copy.build();

    expect(await ids(copy)).toEqual({ [DAY_1]: ["a"], [new Date(instant).toISOString().slice(0, 10)]: [id] });
  });

  test("is not adopted again once it is an old version in the copy", async () => {
    const copy = copyOf(await adopted(), { at: Date.parse(`${DAY_2}T01:00Z`) });
    await copy.open().stores.collect.put("Shop/Orders/daily.csv", csv("b"));
    await copy.build();
    await copy.build();

    expect(Object.values(await ids(copy))).toEqual([["a"], ["b"]]);
  });

  test('counts from its upload under "files": "latest", also once the feed has overwritten it', async () => {
    const lake = new TestLake({ [SPEC]: { input_spec: { files: "latest" } } });
    upload(lake, "morning.csv", "wrong", `${DAY_1}T09:00Z`);
    upload(lake, "2026/01/01/noon.csv", "corrected", `${DAY_1}T12:00Z`);
    await lake.build();
    upload(lake, "morning.csv", "next", `${DAY_2}T09:00Z`);
    await lake.build();

    expect(await ids(lake)).toEqual({ [DAY_1]: ["corrected"], [DAY_2]: ["next"] });
  });

  test("keeps its place among the day's other files in a copy, before anything has depended on that", async () => {
    const lake = new TestLake();
    upload(lake, "2026/01/01/morning.csv", "wrong", `${DAY_1}T09:00Z`);
    upload(lake, "noon.csv", "corrected", `${DAY_1}T12:00Z`);
    await lake.build();
    const copy = copyOf(lake);
    copy.configure({ [SPEC]: { input_spec: { files: "latest" } } });
    await copy.build();

    expect(await ids(copy)).toEqual({ [DAY_1]: ["corrected"] });
  });

  test("in the stored lake of version 0.1.0 is not adopted again", async () => {
    const stored = { root: join(__dirname, "../formats/format-1") } as TestLake;
    expect(Object.values(await copyOf(stored).states("shop.stores"))).toEqual(["held", "stale", "stale"]);
  });
});

describe.each([
  ['"files": "latest"', { files: "latest" }, "2026/01/01/b.csv"],
  ["two spellings of a day's folder", {}, "2026/1/1/a.csv"],
])("the newest file, under %s,", (_, input, older) => {
  async function built(): Promise<TestLake> {
    const lake = new TestLake({ [SPEC]: { input_spec: input } });
    upload(lake, older, "old", `${DAY_1}T08:00Z`);
    upload(lake, "2026/01/01/a.csv", "new", `${DAY_1}T12:00Z`);
    await lake.build();
    return lake;
  }

  test.each(["the same etags", "new etags"])("stays the newest in a copy with %s", async (kind) => {
    const lake = await built();
    const copy = copyOf(lake, { newEtags: kind === "new etags" });

    expect(await copy.states(ORDERS)).toEqual({ [DAY_1]: kind === "new etags" ? "stale" : "current" });
    await copy.ok("reprocess", ORDERS, "--all", "--yes");
    expect([await ids(copy), await copy.states(ORDERS)]).toEqual([{ [DAY_1]: ["new"] }, { [DAY_1]: "current" }]);
  });

  test("is the other one once that is uploaded again, in the lake or in its copy", async () => {
    const lake = await built();
    for (const place of [copyOf(lake), lake]) {
      upload(place, older, "old", COPIED + 86_400_000);
      await place.build();
      expect(await ids(place)).toEqual({ [DAY_1]: ["old"] });
    }
  });
});
