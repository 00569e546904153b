/** The built command line, with a Spark that outlives each command. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, statSync } from "node:fs";
import { connect } from "node:net";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { packagePath } from "../../util/package-root";
import { TestLake, temporaryFolder, write } from "../support/lake";
import { DAY_1 } from "../support/scenario";

// A socket's path must be short.
const cache = mkdtempSync("/tmp/glue-lake-");
const socket = join(cache, "glue-lake/worker/socket");
const notes = temporaryFolder();

/** A step that gives each row a word, and notes the id of the worker's process. With the word `hang`, it never returns. */
const stamping = (word: string) => ({
  "transformation-spec/Shop-Orders.json": { transform_spec: { stamp: [{ field: "word", source: "id" }] } },
  "lib/stamp.py": `
import os, pathlib, time
from pyspark.sql.functions import lit

def transform_stamp(_):
    pathlib.Path(${JSON.stringify(notes)}, "${word}").write_text(str(os.getppid()))
    pathlib.Path(${JSON.stringify(notes)}, "${word}-builder").write_text(str(os.getpid()))
    time.sleep(600 if "${word}" == "hang" else 0)
    return lit("${word}")
`,
});

const lake = new TestLake();

function start(word: string, variables: object = {}) {
  lake.configure(stamping(word));
  lake.drop("Shop.Orders", DAY_1, "id\n1\n");
  const env = { ...process.env, XDG_CACHE_HOME: cache, GLUE_LAKE_SPARK_IDLE: "5m", ...variables };
  const args = [packagePath("dist/scripts/glue-lake.js"), "reprocess", "--stale", "--yes", "--lake", lake.root];
  return spawn(process.execPath, args, { env, stdio: ["ignore", "ignore", "pipe"] });
}

const workerOf = (word: string) => Number(readFileSync(join(notes, word), "utf8"));

/** Gives the id of the worker that built it. */
async function build(word: string, variables?: object): Promise<number> {
  const command = start(word, variables);
  const [said, [status]] = await Promise.all([text(command.stderr), once(command, "close")]);
  expect(status === 0 || said).toBe(true);
  expect(await lake.query("select word from shop.orders")).toEqual([{ word }]);
  return workerOf(word);
}

async function until(holds: () => boolean): Promise<void> {
  while (!holds()) await sleep(20);
}

function isAlive(pid: number): boolean {
  try {
    // An orphan that has ended stays in the table of processes until init looks at it.
    const stat = `/proc/${pid}/stat`;
    return process.kill(pid, 0) && !(existsSync(stat) && /\) Z /.test(readFileSync(stat, "utf8")));
  } catch {
    return false;
  }
}

afterAll(() => {
  // A command that says nothing ends the worker.
  connect(socket)
    .on("error", () => {})
    .end();
  rmSync(cache, { recursive: true });
});

test("a warm worker serves the next command its own code, gives way to another setting, and dies with a killed command", async () => {
  const first = await build("one");
  await until(() => existsSync(socket));
  expect(statSync(dirname(socket)).mode & 0o777).toBe(0o700);
  expect(await build("two")).toBe(first);

  await until(() => existsSync(socket));
  const elsewhere = { GLUE_LAKE_SECRETS: temporaryFolder() };
  const second = await build("three", elsewhere);
  expect([second === first, isAlive(first)]).toEqual([false, false]);

  await until(() => existsSync(socket));
  const killed = start("hang", elsewhere);
  await until(() => existsSync(join(notes, "hang-builder")) && workerOf("hang-builder") > 0);
  killed.kill("SIGKILL");
  expect(workerOf("hang")).toBe(second);
  await until(() => !isAlive(second) && !isAlive(workerOf("hang-builder")));
});

test("it takes the place of a socket that was left behind, and ends by itself", async () => {
  write(socket, "");

  const worker = await build("four", { GLUE_LAKE_SPARK_IDLE: "1s" });

  await until(() => !isAlive(worker));
  expect(existsSync(socket)).toBe(false);
});

test("if Spark cannot start, the command says so, and how to see why", async () => {
  const command = start("five", { GLUE_LAKE_SPARK_IDLE: "0", PYSPARK_SUBMIT_ARGS: "--no-such-flag pyspark-shell" });

  const [said, [status]] = await Promise.all([text(command.stderr), once(command, "close")]);

  expect([status, said]).toEqual([1, expect.stringMatching(/Spark ended before the job did.*--verbose/)]);
});
