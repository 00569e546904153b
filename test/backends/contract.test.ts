/** What a rebuild relies on, held against both backends. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { CreateDatabaseCommand } from "@aws-sdk/client-glue";
import { CreateMultipartUploadCommand } from "@aws-sdk/client-s3";
import { glueClient, s3Client } from "../../lib/backends/aws/clients";
import { GlueCatalog } from "../../lib/backends/aws/glue-catalog";
import { GlueRunner } from "../../lib/backends/aws/glue-runner";
import { S3Store } from "../../lib/backends/aws/s3-store";
import { LocalCatalog } from "../../lib/backends/local/catalog";
import { TEMP_PREFIX } from "../../lib/backends/local/files";
import { LocalRunner } from "../../lib/backends/local/runner";
import { LocalStore } from "../../lib/backends/local/store";
import type { Catalog, JobRequest, JobRunner, ObjectStore, PartitionEntry, TableEntry } from "../../lib/lake/ports";
import { inParallel } from "../../util/parallel";
import { compareText } from "../../util/text";
import { Moto } from "../support/moto";
import { Endpoint } from "./endpoint";
import { JobRuns } from "./job-runs";
import { serveInbox } from "./stand-in-worker";

type Job = (planUri: string) => Promise<void>;

interface Backend {
  store(): Promise<ObjectStore>;
  /** Leaves what a writer that was killed leaves. */
  beginUpload(store: ObjectStore, folder: string): Promise<unknown>;
  /** Has the databases `shop` and `shop_old`, empty. */
  catalog(): Promise<Catalog>;
  runner(job: Job): JobRunner;
}

const scratch = mkdtempSync(join(tmpdir(), "glue-lake-contract-"));
let moto: Moto;
let glue: Endpoint;
let serial = 0;

beforeAll(async () => {
  moto = await Moto.start();
  glue = await Endpoint.start({ variable: "AWS_ENDPOINT_URL_GLUE", fallback: moto.endpoint });
});

afterAll(async () => {
  await glue.stop();
  await moto.stop();
  rmSync(scratch, { recursive: true });
});

const local: Backend = {
  store: async () => new LocalStore(join(scratch, `${++serial}`), { trash: join(scratch, `${serial}-trash`) }),
  beginUpload: (store, folder) => store.put(`${folder}${TEMP_PREFIX}1`, "half"),
  catalog: async () => new LocalCatalog(join(scratch, `${++serial}`)),
  runner(job) {
    const interrupts = new Map<string, (error: Error) => void>();
    return new LocalRunner({
      run: (plan) => Promise.race([job(plan), new Promise<void>((_, reject) => interrupts.set(plan, reject))]),
      stop: async (plan) => interrupts.get(plan!)?.(new Error("stopped")),
    });
  },
};

const aws: Backend = {
  async store() {
    await moto.createBucket(`bucket-${++serial}`);
    return new S3Store(`bucket-${serial}`);
  },
  beginUpload: (store, folder) =>
    s3Client().send(new CreateMultipartUploadCommand({ Bucket: (store as S3Store).bucket, Key: `${folder}big` })),
  async catalog() {
    const prefix = `lake${++serial}_`;
    for (const name of ["shop", "shop_old"]) {
      await glueClient().send(new CreateDatabaseCommand({ DatabaseInput: { Name: prefix + name } }));
    }
    return new GlueCatalog(prefix, ["shop", "shop_old", "absent"]);
  },
  runner(job, control) {
    glue.follow(new JobRuns((run) => serveInbox(run, { control, build: job })).script);
    return new GlueRunner({ jobs: { default: "build", tables: {} }, control, deployment: "", host: Date });
  },
};

const keysOf = (objects: readonly { key: string }[]) => objects.map(({ key }) => key);

describe.each(Object.entries({ local, aws }))("the %s backend", (_, backend) => {
  describe("object store", () => {
    let store: ObjectStore;
    const putAll = (keys: readonly string[]) => inParallel(keys, 8, (key) => store.put(key, key));
    const textAt = async (key: string) => Buffer.from((await store.get(key))!.body).toString();

    beforeEach(async () => {
      store = await backend.store();
    });

    test("purges old versions for good, and never a current one", async () => {
      for (const body of ["first", "second"]) await store.put("a/kept", body);
      await putAll(["a/deleted", "b/deleted"]);
      await store.delete(["a/deleted", "b/deleted"]);
      const versions = await store.listVersions("a/");
      for (const _attempt of ["once", "again"]) expect(await store.purge(versions)).toEqual([]);
      expect(keysOf(await store.listVersions(""))).toEqual(["a/kept", "b/deleted"]);
      expect(await textAt("a/kept")).toBe("second");
    });

    test("lists and aborts the unfinished uploads of a folder", async () => {
      await putAll(["a/done"]);
      for (const folder of ["a/x/", "ab/"]) await backend.beginUpload(store, folder);
      const uploads = await store.listUploads("a/");
      expect(keysOf(uploads)).toEqual([expect.stringMatching(/^a\/x\//)]);
      for (const _attempt of ["once", "again"]) await store.abortUpload(uploads[0]!);
      expect(keysOf(await store.listUploads(""))).toEqual([expect.stringMatching(/^ab\//)]);
      expect(keysOf(await store.list(""))).toEqual(["a/done"]);
    });

    test("gives back what was put, under one etag, and nothing for a missing key", async () => {
      const body = Uint8Array.from([0, 255, 10, 13]);
      const etag = await store.put("a/b.bin", body);

      const found = await store.get("a/b.bin");
      expect([[...found!.body], found!.etag]).toEqual([[...body], etag]);
      expect(await store.list("a/")).toEqual([{ key: "a/b.bin", size: 4, etag, modified: expect.any(Number) }]);
      expect(await store.put("a/b.bin", "other")).not.toBe(etag);
      expect(await store.get("a/missing")).toBeUndefined();
    });

    test("reads a range, whose end is not included", async () => {
      await store.put("digits", "0123456789");
      const read = async (start: number, end: number) => `${Buffer.from(await store.readRange("digits", start, end))}`;
      expect([await read(2, 5), await read(9, 10), await read(4, 4)]).toEqual(["234", "9", ""]);
    });

    test("takes a prefix literally", async () => {
      await putAll(["t/day=1/a", "t/day=10/a", "t/day=1/sub/b", "t_old/day=1/a"]);
      expect(keysOf(await store.list("t/day=1/"))).toEqual(["t/day=1/a", "t/day=1/sub/b"]);
      expect(keysOf(await store.list("t/day=1"))).toEqual(["t/day=1/a", "t/day=1/sub/b", "t/day=10/a"]);
      expect(await store.list("nothing/")).toEqual([]);
    });

    test("lists one folder", async () => {
      await putAll(["top", "d/file", "d/x y+z/deep/a", "d/b/a"]);
      const { objects, folders } = await store.listFolder("d/");
      expect([keysOf(objects), folders]).toEqual([["d/file"], ["d/b/", "d/x y+z/"]]);
      expect((await store.listFolder("")).folders).toEqual(["d/"]);
    });

    test("holds, lists, copies and deletes keys with any characters", async () => {
      const names = [
        "a b",
        "a+b",
        "a%20b",
        "100%",
        "q?x=1#y",
        "<&>\"'",
        "é",
        "😀",
        "～",
        "tab\there",
        "bell\x07",
        "end ",
      ];
      const keys = names.map((name) => `odd/${name}`).sort(compareText);
      await putAll(keys);

      expect(keysOf(await store.list("odd/"))).toEqual(keys);
      // moto cannot list the versions of a key with a control character; s3.test.ts has S3's reply for one.
      for (const key of keys.filter((key) => !key.includes("\x07"))) {
        await store.copy((await store.listVersions(key.trimEnd()))[0]!, `copy/${key}`);
        expect(await textAt(`copy/${key}`)).toBe(key);
      }
      expect(await store.delete(keys)).toEqual([]);
      expect(await store.list("odd/")).toEqual([]);
    });

    test("writes on a condition only while it holds", async () => {
      expect(await store.put("lock", "0", { ifMatch: '"none"' })).toBeUndefined();
      const first = (await store.put("lock", "1", { ifAbsent: true }))!;
      expect(await store.put("lock", "2", { ifAbsent: true })).toBeUndefined();
      expect(await store.put("lock", "3", { ifMatch: first })).toBeDefined();
      expect(await store.put("lock", "4", { ifMatch: first })).toBeUndefined();
      expect(await textAt("lock")).toBe("3");
      await store.delete(["lock"]);
      expect(await store.put("lock", "5", { ifAbsent: true })).toBeDefined();
    });

    test("lets one of several rivals win", async () => {
      const etags = await Promise.all(["a", "b", "c", "d"].map((name) => store.put("lock", name, { ifAbsent: true })));
      expect(etags.filter(Boolean)).toEqual([(await store.get("lock"))!.etag]);
    });

    test("retains what was replaced or deleted, newest first, and can bring it back", async () => {
      for (const body of ["1", "22", "333"]) await store.put("d/file", body);
      await store.put("d/sub/other", "x");
      const sizes = async () => (await store.listVersions("d/", { shallow: true })).map((v) => [v.size, v.current]);
      expect(await sizes()).toEqual([3, 2, 1].map((size) => [size, size === 3]));

      await store.delete(["d/file", "d/never-there"]);
      expect(await sizes()).toEqual([3, 2, 1].map((size) => [size, false]));

      const etag = await store.copy((await store.listVersions("d/file"))[1]!, "d/file");
      expect(await textAt("d/file")).toBe("22");
      expect(await store.list("d/file")).toMatchObject([{ etag }]);
    });

    test("lists and deletes more keys than fit a page or a batch", async () => {
      const keys = Array.from({ length: 1005 }, (_, n) => `many/${String(n).padStart(4, "0")}`);
      await putAll(keys);
      expect(keysOf(await store.list("many/"))).toEqual(keys);
      expect(keysOf(await store.listVersions("many/"))).toEqual(keys);
      expect(await store.delete(keys)).toEqual([]);
      expect(await store.list("many/")).toEqual([]);
    });
  });

  describe("catalog", () => {
    const columns = [
      { name: "amount", type: "decimal(10,2)" },
      { name: "lines", type: "array<struct<sku:string>>" },
    ];
    const table: TableEntry = {
      columns,
      partitionKeys: [{ name: "region", type: "string" }],
      location: "s3://data/shop/orders/",
      description: "Orders",
      columnDescriptions: { amount: "In euros", region: "Where it was sold" },
      parameters: { lake_run: "r1" },
    };
    const partition = (value: string, run = "r1"): PartitionEntry => ({
      values: [value],
      location: `s3://data/shop/orders/region=${value}/lake_run=${run}/`,
      columns,
      parameters: { [run]: "yes" },
    });
    let catalog: Catalog;
    const partitions = async () =>
      (await catalog.listPartitions("shop.orders")).sort((a, b) => compareText(a.values[0]!, b.values[0]!));

    beforeEach(async () => {
      catalog = await backend.catalog();
      await catalog.putTable("shop.orders", table);
    });

    test("replaces a table whole, and keeps its partitions", async () => {
      expect(await catalog.getTable("shop.orders")).toEqual(table);
      await catalog.putPartitions("shop.orders", [partition("eu")]);
      const undescribed = { description: undefined, columnDescriptions: undefined };
      const changed = { ...table, ...undescribed, columns: columns.slice(1), parameters: { other: "1" } };

      await catalog.putTable("shop.orders", changed);

      expect(await catalog.getTable("shop.orders")).toEqual(changed);
      expect(await partitions()).toEqual([partition("eu")]);
    });

    test("lists the tables of the databases that were asked for", async () => {
      await catalog.putTable("shop_old.orders", table);
      expect(await catalog.listTables(["shop", "absent"])).toEqual(["shop.orders"]);
    });

    test.each(["shop.absent", "absent.orders"])("takes %s, which does not exist, for empty", async (name) => {
      expect(await catalog.getTable(name)).toBeUndefined();
      expect(await catalog.listPartitions(name)).toEqual([]);
      expect(await catalog.dropPartitions(name, [["eu"]])).toEqual([]);
      await catalog.dropTable(name);
      await expect(catalog.putPartitions(name, [partition("eu")])).rejects.toThrow(name);
    });

    test("creates, replaces and drops more partitions than fit a batch", async () => {
      const values = Array.from({ length: 230 }, (_, n) => `${1000 + n}`);
      const [first, second] = [values.slice(0, 120).map((v) => partition(v)), values.map((v) => partition(v, "r2"))];
      expect(await catalog.putPartitions("shop.orders", first)).toEqual([]);
      expect(await catalog.putPartitions("shop.orders", second)).toEqual([]);
      expect(await partitions()).toEqual(second);

      const dropped = [...values.slice(1), "never there"].map((value) => [value]);
      expect(await catalog.dropPartitions("shop.orders", dropped)).toEqual([]);
      expect(await partitions()).toEqual(second.slice(0, 1));
    });

    test("keeps partition values that are not plain words", async () => {
      const odd = ["50% / 'x'", "__HIVE_DEFAULT_PARTITION__", "é"].map((value) => partition(value));
      await catalog.putPartitions("shop.orders", odd);
      expect(await partitions()).toEqual(odd);
    });

    test("makes a dropped table again without its partitions", async () => {
      await catalog.putPartitions("shop.orders", [partition("eu")]);
      await catalog.dropTable("shop.orders");
      expect(await catalog.getTable("shop.orders")).toBeUndefined();
      await catalog.putTable("shop.orders", table);
      expect(await partitions()).toEqual([]);
    });
  });

  describe("job runner", () => {
    let control: ObjectStore;
    let request: JobRequest;
    const requestOf = (run: string) => ({ run, table: "shop.orders", planUri: control.uri(`jobs/${run}/plan.json`) });

    beforeEach(async () => {
      control = await backend.store();
      request = requestOf("r1");
    });

    async function outcome(runner: JobRunner) {
      while ((await runner.status(request)).state === "running") await sleep(5);
      return runner.status(request);
    }

    test("runs the job on its plan once, however often it is started", async () => {
      const job = jest.fn(async () => {});
      const runner = backend.runner(job, control);
      expect(await runner.status(request)).toEqual({ state: "absent" });

      expect([await runner.start(request), await runner.start(request)]).toEqual(["started", "started"]);
      expect(await outcome(runner)).toMatchObject({ state: "succeeded" });
      await runner.start(request);

      expect(job.mock.calls).toEqual([[request.planUri]]);
    });

    test("says why a job failed", async () => {
      const runner = backend.runner(() => Promise.reject(new Error("out of memory")), control);
      await runner.start(request);
      expect(await outcome(runner)).toMatchObject({ state: "failed", message: expect.stringMatching("out of memory") });
    });

    test("stops a running job, and does nothing about any other", async () => {
      const runner = backend.runner(() => new Promise(() => {}), control);
      await runner.stop(request);
      await runner.start(request);
      await runner.start(requestOf("r2"));
      await runner.stop(requestOf("r3"));
      expect(await runner.status(request)).toMatchObject({ state: "running" });

      await runner.stop(request);

      expect(await outcome(runner)).toMatchObject({ state: "failed" });
      expect(await runner.status(requestOf("r2"))).toMatchObject({ state: "running" });
      await runner.stop(requestOf("r2"));
    });
  });
});
