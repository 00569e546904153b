/** One release's command line against the other's job, on real Spark. It needs the repository's history. */
import { spawnSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { RELEASE_0_2_0, unpackRelease } from "../../tools/earlier-release";
import { packagePath } from "../../util/package-root";
import { VERSION } from "../../util/version";
import { TestLake, temporaryFolder, write } from "../support/lake";
import { csv, DAY_1, ORDERS } from "../support/scenario";

const earlier = temporaryFolder();
beforeAll(() => unpackRelease(RELEASE_0_2_0, earlier));

/** Each release has its own way to talk to a local worker. This one answers both, with the job of its folder. */
const WORKER = `
import json, sys, tempfile
from glue_lake.job import run_job
from glue_lake.runtime.local_session import local_session

with tempfile.TemporaryDirectory() as scratch:
    spark = local_session(scratch)
    for request in map(json.loads, sys.stdin):
        plan, failure = request if isinstance(request, str) else request["build"], None
        try:
            run_job(spark, plan)
        except Exception as error:
            failure = str(error)
        reply = failure if plan is request else {"planUri": plan, "failure": failure}
        print("glue-lake-worker:", json.dumps(reply), flush=True)
`;

/** Runs `reprocess --stale` from one package, with the job of another. */
async function build({ commandLine, job }: { commandLine: string; job: string }) {
  const lake = new TestLake();
  lake.drop("Shop.Orders", DAY_1, csv("a"));
  const python = write(join(temporaryFolder(), "python"), '#!/bin/sh\ncd "$JOB" && exec "$PYTHON" -c "$WORKER"\n');
  chmodSync(python, 0o755);
  const env = {
    ...process.env,
    WORKER,
    JOB: join(job, "glue-scripts"),
    PYTHON: process.env.GLUE_LAKE_PYTHON,
    GLUE_LAKE_PYTHON: python,
  };
  const words = ["--import", "tsx", "scripts/glue-lake.ts", "reprocess", "--stale", "--yes", "--lake", lake.root];
  const { status, stdout } = spawnSync("node", words, { cwd: commandLine, env, encoding: "utf8" });
  return { status, stdout, files: lake.files("cleanse"), states: await lake.states(ORDERS) };
}

const REFUSED = { status: 1, files: [], states: { [DAY_1]: "failed" } };

test("the job of 0.2.0 builds nothing for this command line", async () => {
  expect(await build({ commandLine: packagePath(), job: earlier })).toEqual({
    ...REFUSED,
    stdout: expect.stringContaining("use the version of cdktf-glue-lake that deployed the lake"),
  });
});

test("this job builds nothing for the command line of 0.2.0", async () => {
  expect(await build({ commandLine: earlier, job: packagePath() })).toEqual({
    ...REFUSED,
    stdout: expect.stringContaining(`the job is of cdktf-glue-lake ${VERSION}`),
  });
});
