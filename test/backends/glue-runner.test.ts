/** The runner against scripted job runs, with the test itself as each worker. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { GlueRunner } from "../../lib/backends/aws/glue-runner";
import type { WorkerSite } from "../../lib/backends/aws/glue-workers";
import { LocalStore } from "../../lib/backends/local/store";
import type { InboxEntry } from "../../lib/contract/worker";
import type { ObjectStore } from "../../lib/lake/ports";
import { FAULTS, faultAt, intercept } from "../support/faults";
import { temporaryFolder } from "../support/lake";
import { Endpoint, fault, LOST } from "./endpoint";
import { type JobRun, JobRuns } from "./job-runs";

const MINUTE = 60_000;
const DONE = { state: "ended", outcome: { failure: null, exhausted: false } };

let glue: Endpoint;
let jobs: JobRuns;
let control: ObjectStore;
let now: number;

beforeAll(async () => {
  glue = await Endpoint.start();
});
afterAll(() => glue.stop());
beforeEach(() => {
  const root = temporaryFolder();
  control = new LocalStore(join(root, "control"), { trash: join(root, "trash"), retains: () => false });
  jobs = new JobRuns(() => new Promise(() => {}));
  glue.follow(jobs.script);
  now = 1e12;
});

/** A new one for each call, as in the workflow. */
const runner = (site: Partial<WorkerSite> = {}) =>
  new GlueRunner({
    jobs: { default: "build", tables: {} },
    control,
    deployment: "a",
    host: { now: () => now },
    ...site,
  });
const plan = (run = "r1", table = "shop.orders") => ({ run, table, planUri: control.uri(`jobs/${run}/plan.json`) });
const inboxOf = (run: JobRun) => control.list(run.Arguments["--inbox"]!.slice(control.uri("").length));
/** The runs whose plans are in each worker's inbox, oldest worker first. */
const inboxes = () =>
  Promise.all(jobs.runs.toReversed().map(async (run) => (await inboxOf(run)).map(({ key }) => key.split("/").at(-1))));

/** The newest worker takes what is in its inbox. */
async function take(progress: object = {}): Promise<void> {
  for (const { key } of await inboxOf(jobs.runs[0]!)) {
    const { progressKey }: InboxEntry = JSON.parse(Buffer.from((await control.get(key))!.body).toString());
    const running = { format: 1, state: "running", at: now, outcome: null, machineSeconds: 30 };
    await control.put(progressKey, JSON.stringify({ ...running, ...progress }));
    await control.delete([key]);
  }
}

test("twenty plans that come at once share one job run", async () => {
  const start = async (run: string) => {
    while ((await runner().start(plan(run))) === "busy") await sleep(10);
  };
  await Promise.all(Array.from({ length: 20 }, (_, n) => start(`r${n}`)));
  expect((await inboxes()).map(({ length }) => length)).toEqual([20]);
});

test("a table with a job of its own and a plan that must be alone stay out of the shared worker", async () => {
  const site = { jobs: { default: "build", tables: { "shop.cheap": "flex" }, queued: ["build"] } };
  for (const request of [plan("r1"), plan("r2", "shop.cheap"), { ...plan("r3"), isAlone: true }, plan("r4")])
    await runner(site).start(request);

  expect(await inboxes()).toEqual([["r1", "r4"], ["r2"], ["r3"]]);
  expect(glue.inputsOf("StartJobRun").map((input) => [input.JobName, input.JobRunQueuingEnabled])).toEqual([
    ["build", true],
    ["flex", undefined],
    ["build", true],
  ]);
});

test("a worker gets no more plans after a deploy, after half an hour, near its timeout, or once it is stopping", async () => {
  await runner().start(plan("r1"));
  await runner({ deployment: "b" }).start(plan("r2"));
  now += 31 * MINUTE;
  await runner({ deployment: "b" }).start(plan("r3"));
  jobs.runs[0]!.JobRunState = "STOPPING";
  await runner({ deployment: "b" }).start(plan("r4"));
  Object.assign(jobs.runs[0]!, { Timeout: 10, StartedOn: (now - 3 * MINUTE) / 1000 });
  await runner({ deployment: "b" }).start(plan("r5"));

  expect(await inboxes()).toEqual([["r1"], ["r2"], ["r3"], ["r4"], ["r5"]]);
});

test.each([
  ["has ended without taking it", async () => void Object.assign(jobs.runs[0]!, { JobRunState: "SUCCEEDED" })],
  ["has returned it", () => take({ state: "returned" })],
])("a plan goes to a new worker when its own %s", async (_, happen) => {
  await runner().start(plan());
  await happen();

  expect(await runner().status(plan())).toEqual({ state: "absent" });
  await runner().start(plan());

  expect([await inboxes(), (await runner().status(plan())).state]).toEqual([[[], ["r1"]], "running"]);
});

test.each(FAULTS)("a plan reaches exactly one worker when any call of its start is: %s", async (kind) => {
  for (let at = 0; at < 10; at++) {
    now += 60 * MINUTE;
    const request = plan(`r${at}`);
    const broken = intercept(faultAt(at, kind))({ stores: { control }, catalog: {}, runner: {} } as any).stores.control;
    await runner({ control: broken })
      .start(request)
      .catch(() => {});
    while ((await runner().start(request)) === "busy") now += MINUTE;

    expect((await inboxes()).flat().filter((run) => run === request.run)).toHaveLength(1);
  }
});

test.each([
  ["is lost", LOST],
  ["is a fault of the server", fault("InternalServiceException", 500)],
  ["is a timeout", fault("OperationTimeoutException")],
])("a job run that started although the reply %s gets no plan", async (_, failure) => {
  glue.follow((call) => {
    const reply = jobs.script(call);
    return call.operation === "StartJobRun" && jobs.runs.length === 1 ? failure : reply;
  });
  await runner().start(plan());
  expect(await inboxes()).toEqual([[], ["r1"]]);
});

test("it starts a second job run although the network has dropped every connection that lay idle", async () => {
  const one = runner();
  glue.follow((call) => (call.isReused ? LOST : jobs.script(call)));
  for (const run of ["r1", "r2"]) await one.start({ ...plan(run), isAlone: true });
  expect(jobs.runs).toHaveLength(2);
});

test.each(["ConcurrentRunsExceededException", "ResourceNumberLimitExceededException", "ThrottlingException"])(
  "it is busy on %s, and the next start need not wait",
  async (code) => {
    glue.replies(fault(code));
    expect(await runner().start(plan())).toBe("busy");
    glue.follow(jobs.script);
    expect(await runner().start(plan())).toBe("started");
  },
);

test.each([
  [fault("AccessDeniedException"), 1],
  [LOST, 3],
])("it gives up on %j after %d starts", async (reply, starts) => {
  glue.follow(() => reply);
  await expect(runner().start(plan())).rejects.toThrow("Glue StartJobRun on build failed");
  expect(glue.calls).toHaveLength(starts);
});

test.each([
  ["FAILED", "Exceeded maximum concurrent compute capacity for your account", "passing"],
  ["FAILED", "Resource unavailable", "passing"],
  ["FAILED", "The specified subnet does not have enough free addresses to satisfy the request", "passing"],
  ["FAILED", "Internal service error", "passing"],
  ["EXPIRED", undefined, "passing"],
  ["FAILED", "Command failed with exit code 137", "exhausted"],
  ...["STOPPED", "TIMEOUT", "ERROR", "SUCCEEDED"].map((state) => [state, "Resource unavailable", "exhausted"]),
])("a build whose job run ends as %s with %s has failed, as %s", async (JobRunState, ErrorMessage, kind) => {
  await runner().start(plan());
  await take();
  Object.assign(jobs.runs[0]!, { JobRunState, ErrorMessage });
  const message = expect.stringContaining(`jr_1 ended as ${JobRunState}`);
  expect(await runner().status(plan())).toEqual({ state: "failed", id: "jr_1", message, [kind!]: true });
});

test("a build that has ended keeps its result and its share of the DPUs, whatever becomes of the job run", async () => {
  await runner().start(plan());
  await take(DONE);
  Object.assign(jobs.runs[0]!, { JobRunState: "FAILED", MaxCapacity: 20, NumberOfWorkers: 10 });
  expect(await runner().status(plan())).toEqual({ state: "succeeded", id: "jr_1", dpuSeconds: 60 });
});

test("a worker is stopped after twenty minutes of silence, of which none was in Glue's queue", async () => {
  await runner().start(plan());
  const [run] = jobs.runs;
  const after = async (minutes: number, state: object) => {
    now += minutes * MINUTE;
    Object.assign(run!, state);
    return runner().status(plan());
  };

  expect(await after(60, { JobRunState: "WAITING", StateDetail: "no DPUs" })).toMatchObject({
    detail: "waiting: no DPUs",
  });
  await after(1, { JobRunState: "RUNNING", ExecutionTime: 60 });
  await take();
  await after(19, { ExecutionTime: 3600 });
  expect(run!.JobRunState).toBe("RUNNING");
  await after(2, {});

  expect(await runner().status(plan())).toMatchObject({ state: "failed", exhausted: true });
});

test("a refusal to stop a silent worker is reported only if it still runs", async () => {
  await runner().start(plan());
  now += 60 * MINUTE;
  const JobRun = { Id: "jr_1", JobRunState: "RUNNING", ExecutionTime: 3600 };
  const refusal = { Errors: [{ ErrorDetail: { ErrorMessage: "no" } }] };
  glue.replies({ JobRun }, refusal, { JobRun: { ...JobRun, JobRunState: "FAILED" } });
  await runner().status(plan());
  glue.replies({ JobRun }, refusal, { JobRun });
  await expect(runner().status(plan())).rejects.toThrow("did not stop the job run jr_1");
});
