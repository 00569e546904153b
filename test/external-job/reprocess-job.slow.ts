import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { gzipSync } from "node:zlib";
import { HeadObjectCommand, PutBucketVersioningCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { DuckDBInstance } from "@duckdb/node-api";
import pMap from "p-map";
import { s3Client } from "../../lib/backends/aws/clients";
import { S3Store } from "../../lib/backends/aws/s3-store";
import { LakeError } from "../../lib/lake/errors";
import { type ReprocessJobOptions, reprocessExternalJob } from "../../scripts/reprocess-job";
import { Session } from "../../scripts/support/session";
import { wordsOf } from "../runbooks/page";
import { Moto } from "../support/moto";
import { ScriptedGlue, type ScriptedRun } from "./scripted-glue";

let moto: Moto;
let glue: ScriptedGlue;
let store: S3Store;
let buckets = 0;

beforeAll(async () => {
  moto = await Moto.start();
});
afterAll(() => moto.stop());
beforeEach(async () => {
  glue = await ScriptedGlue.start();
  glue.work = writeNewFile;
  await useBucket({ versioned: false });
});
afterEach(() => {
  glue.stop();
  jest.restoreAllMocks();
});

const DAY = "orders/dt=2024-01-15/";
const OLD = `${DAY}old.parquet`;

async function useBucket(options: { versioned: boolean }) {
  store = new S3Store(`silver-${++buckets}`);
  await moto.createBucket(store.bucket, options);
  await store.put(OLD, "old rows");
}

async function writeNewFile({ Id, Arguments }: ScriptedRun) {
  await store.put(`orders/dt=${Arguments["--day"]}/${Id}.parquet`, "new rows");
  return "SUCCEEDED";
}

const UNDO = "_reprocess-partition/undo/";
const keys = async () => (await store.list("")).map(({ key }) => key).filter((key) => !key.startsWith(UNDO));
const textOf = async (key: string) => Buffer.from((await store.get(key))!.body).toString();
const contentsOf = async (folder: string) =>
  Object.fromEntries(
    await pMap(await store.list(folder), async ({ key }) => [key.slice(folder.length), await textOf(key)]),
  );
const copiesIn = (uri: string) => contentsOf(uri.replace(store.uri(""), ""));

const ROWS = "berth,vessel\n7,Aurora\n";
const HEADER = "berth,vessel\n";
type Files = Record<string, string | Uint8Array>;

const withRows = (...names: string[]): Files => Object.fromEntries(names.map((name) => [name, ROWS]));
const keysIn = async (folder: string) => (await store.list(folder)).map(({ key }) => key.slice(folder.length));
const undated = (folder: string) => ({ location: store.uri(folder), date: undefined, argument: [] });

async function put(folder: string, files: Files) {
  for (const [name, body] of Object.entries(files)) await store.put(folder + name, body);
}

function jobWrites(folder: string, files: Files) {
  glue.work = () => put(folder, files).then(() => "SUCCEEDED");
}

/** Our clock runs ahead of S3's unless a test says otherwise, which spares the wait for the next second. */
async function reprocess(options: Partial<ReprocessJobOptions> = {}, { json = false, skewMs = 2000 } = {}) {
  jest.spyOn(Date, "now").mockImplementation(() => performance.timeOrigin + performance.now() + skewMs);
  const seen = { status: 0, out: "", err: "" };
  const terminal = {
    out: (text: string) => (seen.out += text),
    err: (text: string) => (seen.err += text),
    activity() {},
  };
  const session = new Session(terminal, () => Promise.reject(new Error("no lake is needed")));
  session.options = { json };
  const location = `s3://${store.bucket}/orders/dt={date}/`;
  const defaults = { job: "legacy", location, date: "2024-01-15", argument: ["day={date}"], yes: true };
  try {
    await reprocessExternalJob(session, { ...defaults, ...options });
    seen.status = session.exitStatus;
  } catch (error) {
    if (!(error instanceof LakeError)) throw error;
    seen.status = error.exitStatus;
    seen.err += `${error.message}\n${error.next}`;
  }
  return seen;
}

describe("a run that succeeds", () => {
  test("runs with bookmarks off, deletes the pre-run files and leaves no lock or journal", async () => {
    await store.put(`${DAY}_SUCCESS`, Buffer.alloc(0));
    await store.put(`${DAY}a b+c.parquet`, "old rows");
    const { status, err } = await reprocess({ argument: ["--day={date}", 'filter={"y":"{year}"}'] });
    expect(status).toBe(0);
    expect(await keys()).toEqual([`${DAY}jr_0.parquet`]);
    expect(glue.runs[0]!.Arguments).toMatchObject({
      "--job-bookmark-option": "job-bookmark-disable",
      "--filter": '{"y":"2024"}',
    });
    expect(err).toMatch(/old and the new rows together/);
    expect(err).toMatch(/not versioned, so the files are first copied/);
  });

  test("day=1 never matches day=10", async () => {
    for (const key of ["t/day=1/old", "t/day=10/old", "t/day=1_$folder$"]) await store.put(key, "rows");
    glue.work = async () => ((await store.put("t/day=1/new", "rows")) ? "SUCCEEDED" : "FAILED");
    await reprocess({ location: `s3://${store.bucket}/t/day=1`, date: undefined, argument: [] });
    expect(await keys()).toEqual([OLD, "t/day=1/new", "t/day=10/old", "t/day=1_$folder$"]);
  });

  test("a key written again survives, even with the same bytes straight away", async () => {
    await store.put(`${DAY}stale.parquet`, "old rows");
    glue.work = async () => ((await store.put(OLD, "old rows")) ? "SUCCEEDED" : "FAILED");
    expect((await reprocess({}, { skewMs: 0 })).status).toBe(0);
    expect(await keys()).toEqual([OLD]);
  });

  test("more than 1,000 files go, and the undo goes into a script", async () => {
    await useBucket({ versioned: true });
    await pMap(Array(1001).keys(), (n) => store.put(`${DAY}part-${n}`, "rows"), { concurrency: 4 });
    const { out } = await reprocess();
    expect(await keys()).toEqual([`${DAY}jr_0.parquet`]);
    const script = readFileSync(/sh (\S+undo.sh)/.exec(out)![1]!, "utf8");
    expect(script.match(/copy-object/g)).toHaveLength(1002);
  });

  test("on a versioned bucket the result names the versions that undo it", async () => {
    await useBucket({ versioned: true });
    const [{ version }] = (await store.listVersions(OLD)) as any;
    const { out, err } = await reprocess({}, { json: true });
    expect([err.includes(UNDO), await store.listVersions(UNDO)]).toEqual([false, []]);
    expect(JSON.parse(out).outcomes[0].undo).toEqual([
      `aws s3api copy-object --bucket ${store.bucket} --key=${OLD} --copy-source '${store.bucket}/${OLD}?versionId=${version}'`,
      `aws s3 rm s3://${store.bucket}/${DAY}jr_0.parquet`,
    ]);
  });

  test("a file that S3 refuses to delete is named", async () => {
    const realDelete = S3Store.prototype.delete;
    jest.spyOn(S3Store.prototype, "delete").mockImplementation(function (this: S3Store, doomed) {
      return doomed.includes(OLD)
        ? Promise.resolve([{ key: OLD, reason: "AccessDenied" }])
        : realDelete.call(this, doomed);
    });
    const { status, out, err } = await reprocess();
    expect(status).toBe(1);
    expect(err).toMatch(/1 pre-run file could not be deleted: AccessDenied/);
    expect(out).toContain(`aws s3 rm s3://${store.bucket}/${OLD}`);
  });
});

describe("in a bucket that keeps no versions", () => {
  const outcomeOf = async (options = {}) => JSON.parse((await reprocess(options, { json: true })).out).outcomes[0];

  /** Does what the AWS CLI would. */
  async function follow(commands: readonly string[]) {
    for (const command of commands) {
      const [, , verb, ...uris] = wordsOf(command, {});
      const [source, target] = uris.map((uri) => uri.replace(store.uri(""), ""));
      await (verb === "cp" ? store.put(target!, await textOf(source!)) : store.delete([source!]));
    }
  }

  test.each(["SUCCEEDED", "FAILED"])("the undo of a run that %s brings back every file", async (state) => {
    const old = { "it's a+b $x.csv": "deleted by us", "same.csv": "overwritten", "wiped.csv": "deleted by the job" };
    await put(DAY, { ...old, "port=riga/old.csv": "left alone" });
    const before = await contentsOf(DAY);
    glue.work = async () => {
      await store.delete([`${DAY}wiped.csv`]);
      return put(DAY, withRows("same.csv", "new.csv")).then(() => state);
    };
    const { copies, deleted, overwritten, undo } = await outcomeOf();
    expect(deleted).toHaveLength(state === "FAILED" ? 0 : 2);
    expect(Object.keys(await copiesIn(copies))).toEqual([...deleted, ...overwritten].sort());
    await follow(undo);
    expect(await contentsOf(DAY)).toEqual(before);
  });

  test("each reprocess says where its copies are, and spares the earlier ones", async () => {
    const folders = [];
    for (const _ of ["first", "second"]) folders.push(/have copies in (\S+),/.exec((await reprocess()).out)![1]!);
    expect(await pMap(folders, copiesIn)).toEqual([{ [OLD]: "old rows" }, { [`${DAY}jr_0.parquet`]: "new rows" }]);
  });

  test("a failure that loses nothing leaves no copy", async () => {
    glue.work = async () => "FAILED";
    expect([(await outcomeOf()).copies, await keysIn("")]).toEqual([undefined, [OLD]]);
  });

  test("a copy that fails stops it before the job starts", async () => {
    jest.spyOn(S3Store.prototype, "copyCurrent").mockRejectedValue(new LakeError("AccessDenied"));
    expect(await reprocess()).toMatchObject({
      status: 1,
      err: expect.stringMatching(/AccessDenied\nNothing was changed/),
    });
    expect([glue.runs, await keysIn(DAY)]).toEqual([[], ["old.parquet"]]);
  });

  test("a copy that has gone by the time of the delete is made again", async () => {
    glue.work = async (run) => {
      await store.delete((await store.list(UNDO)).map(({ key }) => key));
      return writeNewFile(run);
    };
    expect(await copiesIn((await outcomeOf()).copies)).toEqual({ [OLD]: "old rows" });
  });

  test("what an interrupted command's run overwrote is still named by the next", async () => {
    glue.work = () => store.put(OLD, "half").then(() => "RUNNING");
    glue.onPoll = () => process.emit("SIGINT");
    const { err } = await reprocess();
    glue.runs[0]!.JobRunState = "FAILED";
    Object.assign(glue, { onPoll() {}, work: writeNewFile });
    const { copies, earlierCopies } = await outcomeOf();
    expect(err).toContain(earlierCopies);
    expect(await pMap([earlierCopies, copies], copiesIn)).toEqual([{ [OLD]: "old rows" }, { [OLD]: "half" }]);
  });

  test("suspended versioning counts as none", async () => {
    await useBucket({ versioned: true });
    const VersioningConfiguration = { Status: "Suspended" } as const;
    await s3Client().send(new PutBucketVersioningCommand({ Bucket: store.bucket, VersioningConfiguration }));
    expect(await copiesIn((await outcomeOf()).copies)).toEqual({ [OLD]: "old rows" });
  });

  test("an archived file, which cannot be copied, is refused", async () => {
    await s3Client().send(
      new PutObjectCommand({ Bucket: store.bucket, Key: OLD, Body: ROWS, StorageClass: "GLACIER" }),
    );
    expect(await reprocess()).toMatchObject({ status: 2, err: expect.stringContaining("is archived in GLACIER") });
    expect(glue.runs).toEqual([]);
  });

  test.each([
    ["one request", 100],
    ["parts", 5 * 2 ** 20 + 100],
  ])("a copy in %s has its file's bytes, key and metadata", async (_, size) => {
    const [client, Bucket, Body] = [s3Client(), store.bucket, randomBytes(size)];
    const traits = {
      ServerSideEncryption: "aws:kms",
      SSEKMSKeyId: "theirs",
      ContentEncoding: "gzip",
      Metadata: { a: "b" },
    } as const;
    await client.send(new PutObjectCommand({ Bucket, Key: OLD, Body, ...traits }));
    const [file] = await store.list(OLD);
    await new S3Store(Bucket, client, { upload: 5 * 2 ** 20, copy: 5 * 2 ** 20 }).copyCurrent(file!, "copy");
    const head = await client.send(new HeadObjectCommand({ Bucket, Key: "copy" }));
    expect(head).toMatchObject({ ...traits, ContentEncoding: expect.stringContaining("gzip") });
    expect([head.ETag!.endsWith('-2"'), Body.equals((await store.get("copy"))!.body)]).toEqual([size > 100, true]);
  });
});

describe("a run that does not", () => {
  test.each(["FAILED", "STOPPED", "TIMEOUT", "ERROR", "EXPIRED"])(
    "%s deletes nothing, and lists what it left",
    async (state) => {
      glue.work = (run) => writeNewFile(run).then(() => state);
      const { status, out, err } = await reprocess();
      expect([status, await keys()]).toEqual([1, [`${DAY}jr_0.parquet`, OLD]]);
      expect(err).toContain(`ended as ${state}`);
      expect(out).toContain(`aws s3 rm s3://${store.bucket}/${DAY}jr_0.parquet`);
      expect(out).not.toContain(OLD);

      glue.work = writeNewFile;
      await reprocess();
      expect(await keys()).toEqual([`${DAY}jr_1.parquet`]);
    },
  );

  test("markers, staging files and Parquet with no rows are not data", async () => {
    const file = `${tmpdir()}/no-rows-${process.pid}.parquet`;
    await (await (await DuckDBInstance.create()).connect()).run(`copy (select 1 as a limit 0) to '${file}'`);
    const written = {
      _SUCCESS: "{}",
      "_temporary/0/part-0": "rows",
      ".part.crc": "x",
      "empty.csv": Buffer.alloc(0),
      "p.parquet": readFileSync(file),
    };
    glue.work = async () => {
      for (const [name, body] of Object.entries(written)) await store.put(DAY + name, body);
      return "SUCCEEDED";
    };
    expect(await reprocess()).toMatchObject({ status: 1, err: expect.stringContaining("wrote no data") });
    expect(await keys()).toContain(OLD);

    glue.work = async () => "SUCCEEDED";
    expect((await reprocess({ allowEmpty: true })).status).toBe(0);
    expect(await keys()).toEqual([]);
  });

  test("a range stops at the first failure and says how to go on", async () => {
    glue.work = async (run) => (run.Arguments["--day"] === "2024-01-15" ? "FAILED" : writeNewFile(run));
    const { status, err } = await reprocess({ date: undefined, from: "2024-01-14", to: "2024-01-17" });
    expect([status, glue.runs.length]).toEqual([1, 2]);
    expect(err).toContain("--argument 'day={date}' --from 2024-01-15 --to 2024-01-17");
    expect(await keys()).toEqual(["orders/dt=2024-01-14/jr_0.parquet", OLD]);
  });

  test("a second run of the same request, such as Glue's retry, keeps the pre-run files", async () => {
    glue.onPoll = (run) => glue.runs.length === 1 && glue.addRun(run.Arguments);
    expect(await reprocess()).toMatchObject({ status: 1, err: expect.stringContaining("at the same time") });
    expect(await keys()).toContain(OLD);
  });
});

describe("only what the run replaced is deleted", () => {
  test("folders that it did not write to stay, and are reported", async () => {
    const others = ["_checkpoints/1", "port=oslo/deck=2/old.csv", "port=riga/old.csv"];
    await put(DAY, withRows(...others, "port=oslo/old.csv", "port=oslo/.old.csv.crc", "port=oslo/_temporary/0/a"));
    jobWrites(DAY, { "port=oslo/new.csv": ROWS, "port=riga/_SUCCESS": "{}" });
    const { status, out } = await reprocess({}, { json: true });
    const [outcome] = JSON.parse(out).outcomes;
    expect([status, outcome.kept]).toEqual([0, [OLD, DAY + others[1], DAY + others[2]]]);
    expect(await keysIn(`${DAY}port=oslo/`)).toEqual(["deck=2/old.csv", "new.csv"]);
    expect(await keysIn(DAY)).toEqual(expect.arrayContaining([...others, "old.parquet"]));

    jobWrites(DAY, withRows("port=oslo/newer.csv"));
    expect((await reprocess()).out).toContain("warning: kept 3 pre-run files");
  });

  test.each([
    ["dt=2024-01-14/old.csv", "dt=2024-01-15/new.csv"],
    ["dt=2024-01-14/old.csv", "dt=2024-01-14/overdue.csv"],
    ["calls_2024-01-14.csv", "calls_2024-01-15.csv"],
    ["calls_2024-01-14.csv", "part-0.csv"],
  ])("%s, the one other day in a table's folder, outlives %s", async (old, written) => {
    await put("calls/", withRows(old));
    jobWrites("calls/", withRows(written));
    expect((await reprocess({ location: store.uri("calls/") })).status).toBe(0);
    expect(await keysIn("calls/")).toEqual([old, written]);
  });

  test("in a day's folder, dates in the files' names mean nothing", async () => {
    await put(DAY, withRows("20240116_0100_a", "20240120_0900_b"));
    expect((await reprocess()).status).toBe(0);
    expect(await keysIn(DAY)).toEqual(["jr_0.parquet"]);
  });

  test("--allow-empty empties the folder that is named, and none below it", async () => {
    await put(DAY, withRows("port=riga/old.csv"));
    jobWrites(DAY, {});
    expect((await reprocess({ allowEmpty: true })).status).toBe(0);
    expect(await keysIn(DAY)).toEqual(["port=riga/old.csv"]);
  });

  test("a table with no days is replaced with --whole-location", async () => {
    await put("ports/", withRows("a.csv", "b.csv"));
    jobWrites("ports/", withRows("c.csv"));
    const { status } = await reprocess({ ...undated("ports/"), wholeLocation: true });
    expect([status, await keysIn("ports/")]).toEqual([0, ["c.csv"]]);
  });

  test("--whole-location takes several days, and still spares those that the run left out", async () => {
    await put("calls/", withRows("day=1/old.csv", "day=2/old.csv", "day=3/old.csv"));
    jobWrites("calls/", withRows("day=1/new.csv", "day=2/new.csv"));
    expect((await reprocess({ ...undated("calls/"), wholeLocation: true })).status).toBe(0);
    expect(await keysIn("calls/")).toEqual(["day=1/new.csv", "day=2/new.csv", "day=3/old.csv"]);
  });

  test.each<[string, string[], Partial<ReprocessJobOptions>, string]>([
    ["calls/2024/01/", ["13/a", "14/a"], { date: "2024-01-01" }, "holds 2 days"],
    ["calls/", ["dt=2024-01-13/a", "dt=2024-01-14/a"], { argument: ["day=2024-01-15"] }, "holds 2 days"],
    ["calls/", ["day=1/a", "day=2/a"], { allowEmpty: true }, "holds 2 days"],
    ["calls/", ["calls_20240113.csv", "calls_20240114.csv"], {}, "holds 2 days"],
    ["calls/2024/01/", ["part-0"], { date: "2024-01-15" }, "may hold other days' rows"],
    ["calls/", ["part-0", "part-1"], {}, "may hold other days' rows"],
    ["calls/port=oslo/", ["part-0"], { allowEmpty: true }, "may hold other days' rows"],
    ["calls/", ["calls_20240113.csv", "part-0"], {}, "may hold other days' rows"],
    ["calls/", ["port=oslo/part-0"], { argument: ["run_date=yesterday"] }, "may hold other days' rows"],
    ["calls/", ["part-0"], { argument: ["source=s3://raw/2024/01/15/"] }, "may hold other days' rows"],
  ])("%s with %j and %j is too wide", async (folder, names, options, words) => {
    await put(folder, withRows(...names));
    const { status, err } = await reprocess({ ...undated(folder), ...options });
    expect([status, glue.runs, await keysIn(folder)]).toEqual([2, [], names]);
    expect(err).toMatch(new RegExp(`${words}.*--whole-location`, "s"));
  });
});

describe("files without rows", () => {
  test.each([
    ["new.csv", HEADER, /not certain that it wrote data: s3:.*new.csv .*only a header/],
    ["new.json.gz", gzipSync(""), /wrote no data/],
    ["new.json", "[]", /wrote no data/],
  ])("%s replaces nothing until --allow-empty says so", async (name, body, words) => {
    glue.work = ({ Id }) => put(DAY, { [`${Id}-${name}`]: body }).then(() => "SUCCEEDED");
    expect(await reprocess()).toMatchObject({ status: 1, err: expect.stringMatching(words) });
    expect(await keys()).toContain(OLD);
    expect([(await reprocess({ allowEmpty: true })).status, await keysIn(DAY)]).toEqual([0, [`jr_1-${name}`]]);
  });

  test("rows in one folder do not vouch for another, and nobody is told to remove them", async () => {
    await put(DAY, withRows("port=riga/old.csv"));
    jobWrites(DAY, { "new.csv": ROWS, "port=riga/new.json": "[]" });
    const { status, out, err } = await reprocess();
    expect([status, (await keys()).length]).toEqual([1, 4]);
    expect(err).toContain(`wrote no data in ${store.uri(DAY)}port=riga/`);
    expect(out).not.toContain("aws s3 rm");
  });

  test("they do no harm beside rows, or in a new folder", async () => {
    jobWrites(DAY, { "a.csv": HEADER, "b.csv": ROWS, "port=riga/c.csv": HEADER });
    expect([(await reprocess()).status, await keysIn(DAY)]).toEqual([0, ["a.csv", "b.csv", "port=riga/c.csv"]]);
  });
});

describe.each([
  ["a Delta table", "_delta_log/00000000000000000007.json"],
  ["a Hudi table", ".hoodie/hoodie.properties"],
  ["an Iceberg table", "metadata/00003-5f1c.metadata.json"],
  ["an Iceberg table", "metadata/v2.gz.metadata.json"],
  ["the output of a Spark stream", "_spark_metadata/0"],
])("%s, known by %s", (kind, log) => {
  test.each([
    ["holds", "db/calls/", "db/calls/"],
    ["holds", "db/calls/", "db/"],
    ["is in", "db/calls/", "db/calls/data/dt=2024-01-15/"],
    ["is in", "db/calls/", `db/calls/${log.split("/")[0]}/`],
    ["is in", "", DAY],
  ])("is refused, whatever the flags: a location that %s %j", async (relation, table, folder) => {
    await store.put(table + log, "{}");
    const { status, err } = await reprocess({ ...undated(folder), allowEmpty: true, wholeLocation: true });
    expect([status, glue.runs, (await keys()).length]).toEqual([2, [], 2]);
    expect(err).toContain(`${relation} ${kind}, at ${store.uri(table)},`);
  });

  test("loses nothing when the run itself makes it", async () => {
    jobWrites("orders/", withRows(log, "dt=2024-01-15/new.csv"));
    const { status, out, err } = await reprocess();
    expect([status, (await keys()).length]).toEqual([1, 3]);
    expect(err).toContain(`is in ${kind}`);
    expect(out).not.toContain("aws s3 rm");
  });
});

test("a table beside the location, or any folder named metadata, is no obstacle", async () => {
  await put("", withRows("orders_v2/_delta_log/0.json", "orders/metadata/columns.json", "metadata/notes.txt"));
  expect([(await reprocess()).status, await keysIn(DAY)]).toEqual([0, ["jr_0.parquet"]]);
});

test("a table that appears after the plan is refused before its day runs", async () => {
  glue.work = (run) => store.put(`${DAY}_delta_log/0.json`, "{}").then(() => writeNewFile(run));
  const { status } = await reprocess({ date: undefined, from: "2024-01-14", to: "2024-01-15" });
  expect([status, glue.runs.length, (await keysIn(DAY)).length]).toEqual([2, 1, 2]);
});

describe("a run that the schedule started", () => {
  const schedule = (JobRunState: string, daysAgo = 0) => {
    const StartedOn = Date.now() / 1000 - daysAgo * 86_400;
    glue.runs.push({ Id: `jr_scheduled_${glue.runs.length}`, Arguments: {}, JobRunState, StartedOn });
  };

  test.each(["SUCCEEDED", "FAILED", "RUNNING"])("beside ours, now %s, stops the delete", async (state) => {
    await useBucket({ versioned: true });
    glue.work = async (run) => {
      schedule(state);
      await put(DAY, withRows("theirs.csv"));
      return writeNewFile(run);
    };
    const { status, out, err } = await reprocess({ allowEmpty: true }, { json: true });
    expect([status, await keysIn(DAY)]).toEqual([1, ["jr_0.parquet", "old.parquet", "theirs.csv"]]);
    expect(err).toContain("run jr_scheduled_1 of the same job overlapped run jr_0");
    expect(JSON.parse(out).outcomes[0]).toMatchObject({ left: [], cleanUp: [], undo: [] });

    glue.runs[1]!.JobRunState = "SUCCEEDED";
    glue.work = writeNewFile;
    expect([(await reprocess()).status, await keysIn(DAY)]).toEqual([0, ["jr_2.parquet"]]);
  });

  test("that is under way stops ours from starting, however many have ended since", async () => {
    for (const state of ["RUNNING", "SUCCEEDED", "SUCCEEDED", "SUCCEEDED"]) schedule(state, 1);
    expect(await reprocess()).toMatchObject({ status: 1, err: expect.stringContaining("run jr_scheduled_0 of") });
    expect([glue.runs.length, await keys()]).toEqual([4, [OLD]]);
  });

  test("while ours waited for room stops the delete", async () => {
    glue.mishap = (operation) => {
      if (operation !== "StartJobRun" || glue.runs.length > 0) return undefined;
      schedule("SUCCEEDED");
      return { refuse: "ConcurrentRunsExceededException" };
    };
    expect(await reprocess()).toMatchObject({ status: 1, err: expect.stringContaining("jr_scheduled_0") });
    expect(await keys()).toContain(OLD);
  });

  test("after an interruption makes the next command run the job again", async () => {
    glue.onPoll = () => process.emit("SIGINT");
    glue.work = (run) => writeNewFile(run).then(() => "RUNNING");
    await reprocess();
    glue.runs[0]!.JobRunState = "SUCCEEDED";
    schedule("SUCCEEDED");
    await put(DAY, withRows("theirs.csv"));
    Object.assign(glue, { onPoll() {}, work: writeNewFile });
    expect([(await reprocess()).status, await keysIn(DAY)]).toEqual([0, ["jr_2.parquet"]]);
  });

  test.each([2, 3])("and that ended before is no obstacle, wherever Glue's pages break (%i old runs)", async (old) => {
    for (const daysAgo of [...Array(old).fill(20), 1, 0]) schedule("SUCCEEDED", daysAgo);
    expect([(await reprocess()).status, (await keys()).length]).toEqual([0, 1]);
  });

  test("is not confused with a reprocess of another day", async () => {
    const Arguments = { "--reprocess-request": `other@${store.uri("orders/dt=2024-01-16/")}` };
    glue.runs.push({ Id: "jr_other", Arguments, JobRunState: "RUNNING", StartedOn: Date.now() / 1000 });
    expect([(await reprocess()).status, await keysIn(DAY)]).toEqual([0, ["jr_1.parquet"]]);
  });
});

describe("starting the job", () => {
  const atFirstStart = (mishap: ReturnType<ScriptedGlue["mishap"]>) => {
    let starts = 0;
    glue.mishap = (operation) => (operation === "StartJobRun" && starts++ === 0 ? mishap : undefined);
  };

  test.each([
    ["a lost reply", "lose the reply" as const],
    ["a full queue", { refuse: "ConcurrentRunsExceededException" }],
    ["a fault of Glue's", { refuse: "InternalServiceException", status: 500 }],
  ])("after %s there is one run and one copy", async (_, mishap) => {
    atFirstStart(mishap);
    expect((await reprocess()).status).toBe(0);
    expect([glue.runs.length, await keys()]).toEqual([1, [`${DAY}jr_0.parquet`]]);
  });

  test("a refusal changes nothing", async () => {
    atFirstStart({ refuse: "AccessDeniedException" });
    expect(await reprocess()).toMatchObject({ status: 1, err: expect.stringContaining("Nothing was changed") });
    expect(await keysIn("")).toEqual([OLD]);
  });
});

describe("while a run is under way", () => {
  beforeEach(() => {
    glue.work = async () => "RUNNING";
  });

  test("a reprocess of the same, an inner or an outer folder is refused", async () => {
    const statuses: number[] = [];
    glue.onPoll = async (run) => {
      for (const folder of [DAY, `${DAY}hour=1/`, "orders/"]) {
        statuses.push((await reprocess({ location: `s3://${store.bucket}/${folder}` })).status);
      }
      run.JobRunState = await writeNewFile(run);
    };
    expect((await reprocess()).status).toBe(0);
    expect([statuses, await keys()]).toEqual([[3, 3, 3], [`${DAY}jr_0.parquet`]]);
  });

  test("Ctrl-C says how things stand, and the next command adopts the run", async () => {
    glue.onPoll = () => process.emit("SIGINT");
    const { status, err } = await reprocess();
    expect(status).toBe(1);
    expect(err).toMatch(/interrupted\nRun jr_0 was not stopped.*No pre-run file was deleted/);

    glue.onPoll = async (run) => Object.assign(run, { JobRunState: await writeNewFile(run) });
    expect((await reprocess()).out).toContain("which an interrupted command started");
    expect(await keys()).toEqual([`${DAY}jr_0.parquet`]);
  });

  test("with other arguments, the next command waits for that run and then replaces its files too", async () => {
    glue.onPoll = () => process.emit("SIGINT");
    await reprocess();
    glue.onPoll = async (run) => Object.assign(run, { JobRunState: await writeNewFile(run) });
    await reprocess({ argument: ["day={date}", "fixed=yes"] });
    expect(await keys()).toEqual([`${DAY}jr_1.parquet`]);
  });
});

describe("refusals", () => {
  const at = (path: string) => () => ({ location: `s3://${store.bucket}${path}` });
  const range = { date: undefined, from: "2024-01-15", to: "2024-01-16" };

  test.each<[string, () => Partial<ReprocessJobOptions>]>([
    ["whole bucket", at("")],
    ["whole bucket", at("//")],
    ['".." part', at("/orders/../")],
    ["wildcard", at("/orders/*")],
    ['Did you mean "date"', at("/orders/dt={dat}/")],
    ["holds 2 days", at("/orders/")],
    ["belongs to a lake", at("/lake/")],
    ["does not exist", () => ({ location: "s3://no-such-bucket/x/" })],
    ["needs --location", () => ({ location: undefined })],
    ["needs a day", () => ({ date: undefined })],
    ["not a day", () => ({ date: "2024-02-30" })],
    ["go together", () => ({ ...range, to: undefined })],
    ["is after", () => ({ ...range, to: "2024-01-01" })],
    ["several days share", () => ({ ...range, ...at("/orders/{year}/{month}/")() })],
    ["not NAME=VALUE", () => ({ argument: ["day"] })],
    ["skip the files", () => ({ argument: ["job-bookmark-option=job-bookmark-enable"] })],
    ["needs your consent", () => ({ yes: false })],
  ])("%s", async (words, options) => {
    for (const key of ["orders/dt=2024-01-16/a", "lake/day=15/lake_run=1/a"]) await store.put(key, "rows");
    expect(await reprocess(options())).toMatchObject({ status: 2, err: expect.stringContaining(words) });
    expect([glue.runs, (await keys()).length]).toEqual([[], 3]);
  });

  test.each([
    ["cannot be turned off", { NonOverridableArguments: { "--job-bookmark-option": "job-bookmark-enable" } }],
    ["cannot be turned off", { NonOverridableArguments: { "--job-bookmark-option": "job-bookmark-pause" } }],
    ["would ignore --day", { NonOverridableArguments: { "--day": "today" } }],
    ["streaming job", { Command: { Name: "gluestreaming" } }],
    ["no Glue job named legacy", undefined],
  ])("the job: %s", async (words, definition) => {
    glue.definition = definition;
    expect(await reprocess()).toMatchObject({ status: 2, err: expect.stringContaining(words) });
    expect(glue.runs).toEqual([]);
  });

  test("a dry run only reads", async () => {
    await useBucket({ versioned: true });
    const { out } = await reprocess({ dryRun: true, yes: false }, { json: true });
    expect(JSON.parse(out).tasks).toMatchObject([{ day: "2024-01-15", files: 1, bytes: 8 }]);
    expect([glue.runs, (await store.listVersions("")).length]).toEqual([[], 1]);
  });
});
