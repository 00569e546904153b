/**
 * Files go through what Terraform deployed: the bucket's events, the rule, the state machine, the function's zip, and
 * the job's script, package and arguments, on real Spark and versioned buckets. DuckDB stands in for Athena.
 */
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { CloudWatchClient, GetMetricStatisticsCommand } from "@aws-sdk/client-cloudwatch";
import type { ConfigDiffResult, SelftestResult } from "../../lib";
import { type AwsLake, openAwsLake } from "../../lib/backends/aws";
import { clientSettings } from "../../lib/backends/aws/clients";
import { processHost } from "../../lib/backends/host";
import { sum, unique } from "../../util/collections";
import { packagePath } from "../../util/package-root";
import { Endpoint } from "../backends/endpoint";
import { type JobRun, JobRuns } from "../backends/job-runs";
import { DEFAULT_PLACE } from "../modules/stand-ins";
import { COMMITTERS, submitProgram } from "../s3a/spark-job";
import { DuckAthena } from "../selftest/athena";
import { useEmulator } from "./emulator";
import { refusedCalls } from "./permissions";
import { retailLake, retailWith } from "./stacks";
import { Workspace } from "./workspace";

const { account, region } = DEFAULT_PLACE;
const CONTROL = `retail-dev-control-${account}-${region}`;
const MACHINE = `arn:aws:states:${region}:${account}:stateMachine:retail-dev`;

const aws = useEmulator();
/** Twenty more feeds, of which ten have a product. */
const BRANCHES = Array.from({ length: 20 }, (_, n) => `branch${n}`);
const TOTALS = BRANCHES.slice(0, 10).map((name) => [
  `products/shop/${name}.sql`,
  `select sum(n) as n from shop.${name}`,
]);
const BRANCH_FILES = Object.fromEntries([...BRANCHES.map((name) => [`feeds/shop/${name}.yml`, "{}"]), ...TOTALS]);
const configDir = retailWith(BRANCH_FILES);
const stack = retailLake({ configDir, graceSeconds: 0, protect: false, jobMetrics: true });
const jobs = new JobRuns(runJob);
let root: Workspace;
let lake: AwsLake;
/** Answers for Glue's job runs and for Athena, and passes every other call to the emulator. */
let services: Endpoint;

beforeAll(async () => {
  // The job then reads its salt from the secret that Terraform made.
  delete process.env.GLUE_LAKE_SECRETS;
  // Glue sets this, and boto3 reads no other.
  process.env.AWS_DEFAULT_REGION = region;
  root = new Workspace(aws()).use(stack);
  await root.terraform("init");
  await root.apply();
  services = await Endpoint.start({ fallback: aws().url });
  lake = await openAwsLake(CONTROL, processHost());
  const athena = new DuckAthena(lake);
  services.follow((call) => jobs.script(call) ?? athena.script(call));
  aws().startWorkflow(process.env.AWS_ENDPOINT_URL!);
});
afterAll(() => services?.stop());

/** As Glue would: from the job's deployed definition, and with its metrics if the definition asks for them. */
async function runJob(run: JobRun): Promise<void> {
  const { JobName } = run;
  const { Job } = await aws().call("glue", "AWSGlue.GetJob", { JobName });
  const given = { ...Job.DefaultArguments, ...run.Arguments, ...Job.NonOverridableArguments };
  const program = { control: lake.stores.control, script: Job.Command.ScriptLocation, arguments: given };
  await submitProgram(program, run, COMMITTERS.classic, aws().url);
  if (!("--enable-metrics" in given)) return;
  const Dimensions = Object.entries({ JobName, JobRunId: "ALL", Type: "gauge" }).map(([Name, Value]) => ({
    Name,
    Value,
  }));
  const MetricData = [{ MetricName: "glue.driver.jvm.heap.used", Value: 1, Dimensions }];
  await aws().call("monitoring", "GraniteServiceVersion20100801.PutMetricData", { Namespace: "Glue", MetricData });
}

/** The built command, in a process of its own. Gives its JSON, whatever its status. */
async function glueLake(...words: string[]): Promise<any> {
  const env = { ...aws().environmentOf("operator"), AWS_ENDPOINT_URL: process.env.AWS_ENDPOINT_URL };
  const all = [packagePath("dist", "scripts", "glue-lake.js"), ...words, "--json", "--lake", `s3://${CONTROL}`];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, all, { env }).catch((error) => error);
  if (!stdout) throw new Error(`glue-lake ${words[0]} failed: ${stderr}`);
  return JSON.parse(stdout);
}

const answer = async (sql: string) => Object.values((await glueLake("query", sql))[0])[0];

/** The status of every execution, once there are enough and none is running. One that starts another ends after that. */
async function endedExecutions(atLeast = 1): Promise<string[]> {
  for (;;) {
    const { executions } = await aws().call("states", "AWSStepFunctions.ListExecutions", { stateMachineArn: MACHINE });
    const statuses: string[] = executions.map(({ status }: any) => status);
    if (statuses.length >= atLeast && !statuses.includes("RUNNING")) return statuses;
    await sleep(2000);
  }
}

function notices(): object[] {
  const published = aws()
    .calls()
    .filter(({ operation }) => operation === "Publish");
  return published.map(({ input }) => JSON.parse(input.Message));
}

/** Of the metric of an alarm, as Terraform's state describes that. */
async function greatestOf({ namespace, metric_name, dimensions }: any, since: Date): Promise<number> {
  const client = new CloudWatchClient(clientSettings(region));
  const command = new GetMetricStatisticsCommand({
    Namespace: namespace,
    MetricName: metric_name,
    Dimensions: Object.entries<string>(dimensions).map(([Name, Value]) => ({ Name, Value })),
    StartTime: since,
    EndTime: new Date(Date.now() + 60_000),
    Period: 60,
    Statistics: ["Maximum"],
  });
  const { Datapoints = [] } = await client.send(command).finally(() => client.destroy());
  return Math.max(...Datapoints.map(({ Maximum = 0 }) => Maximum));
}

const failedJobs = () => jobs.runs.flatMap(({ ErrorMessage }) => ErrorMessage?.slice(-3000) ?? []);

test("a delivered file builds its table and the products, and the topic hears of each", async () => {
  const file = readFileSync(packagePath("examples", "retail", "data", "2026-02-01.csv"));
  await lake.stores.collect.put("Shop/Orders/2026/02/01/orders.csv", file);

  const statuses = await endedExecutions();

  expect(failedJobs()).toEqual([]);
  expect(notices()).toMatchObject([
    { table: "shop.orders", failures: [], rows: { read: 4, quarantined: 1, published: 3 } },
    { table: "shop_consume.daily_sales", failures: [], partitionsPublished: 1 },
    { table: "shop_consume.monthly_revenue", failures: [], partitionsPublished: 1 },
  ]);
  expect(new Set(statuses)).toEqual(new Set(["SUCCEEDED"]));
});

test("20 files and 10 products that land together take two job runs at most", async () => {
  const [runsBefore, noticesBefore] = [jobs.runs.length, notices().length];
  const isOpen = jobs.runs[0]?.JobRunState === "RUNNING";
  await Promise.all(BRANCHES.map((name) => lake.stores.collect.put(`shop/${name}/2026/02/01/a.csv`, "n\n1\n2\n")));

  while (notices().length < noticesBefore + 30 && failedJobs().length === 0) await sleep(2000);

  expect(new Set(await endedExecutions())).toEqual(new Set(["SUCCEEDED"]));
  expect(notices().slice(noticesBefore)).toMatchObject(Array(30).fill({ failures: [], partitionsPublished: 1 }));
  expect(await answer('select n from "shop_consume"."branch9"')).toBe("3");
  // On a busy machine, the worker may end before the last product's plan is ready.
  expect(jobs.runs.length - runsBefore + Number(isOpen)).toBeLessThanOrEqual(2);
});

test("queries give the file's rows and revenue, without the row that its rule rejects", async () => {
  expect(await answer('select count(*) from "shop"."orders"')).toBe("3");
  // 2 x 7.25 + 2 x 34.90 + 14.50
  expect(await answer('select sum(revenue) from "shop_consume"."monthly_revenue"')).toBe("98.80");
});

test("diff --config tries a change on the job for diffs, through the cascade, and leaves no trace", async () => {
  const tenfold = (text: string) => text.replace("quantity * unit_price", "quantity * unit_price * 10");
  const proposed = retailWith({ ...BRANCH_FILES, "products/shop/daily_sales.sql": tenfold });
  const { consume, control } = lake.stores;
  const traces = () => Promise.all([consume.list(""), control.list("records/"), control.list("diffs/")]);
  const [before, runsBefore] = [await traces(), jobs.runs.length];

  const { tables }: ConfigDiffResult = await glueLake("diff", "--config", proposed, "--all", "--key", "category");

  expect(failedJobs()).toEqual([]);
  expect(tables).toMatchObject(
    ["daily_sales", "monthly_revenue"].map((name) => {
      return { table: `shop_consume.${name}`, rows: { added: 0, removed: 0 }, failures: [], refusals: [] };
    }),
  );
  const revenue = (side: "before" | "after") => sum(tables[1]!.samples, (sample) => Number(sample[side]!.revenue));
  expect([revenue("before").toFixed(2), revenue("after").toFixed(2)]).toEqual(["98.80", "988.00"]);
  expect(unique(jobs.runs.slice(0, -runsBefore).map(({ JobName }) => JobName))).toEqual(["retail-dev-diff"]);
  expect(await traces()).toEqual(before);
});

test("doctor finds nothing wrong", async () => {
  expect(await glueLake("doctor")).toMatchObject({ findings: [] });
});

test("selftest passes every step that this lake has something for", async () => {
  const { steps }: SelftestResult = await glueLake("selftest", "--yes");
  expect(steps.filter(({ outcome }) => outcome === "failed")).toEqual([]);
  const skipped = steps.filter(({ outcome }) => outcome === "skipped").map(({ name }) => name);
  expect(skipped.sort()).toEqual(["lake-formation", "redshift", "subscribers"]);
  expect(new Set(await endedExecutions())).toEqual(new Set(["SUCCEEDED"]));
  expect(failedJobs()).toEqual([]);
});

test("a feed that has stopped shows in the metric that its alarm watches, and the topic hears of it", async () => {
  const [since, ended] = [new Date(Date.now() - 60_000), (await endedExecutions()).length];
  const file = readFileSync(packagePath("examples", "retail", "data", "2026-02-01.csv"));
  // With the first file, these make three Sundays in a row.
  for (const day of ["01/18", "01/25"]) await lake.stores.collect.put(`Shop/Orders/2026/${day}/orders.csv`, file);
  const loaded = (await endedExecutions(ended + 2)).length;

  const input = JSON.stringify({ pass: true });
  await aws().call("states", "AWSStepFunctions.StartExecution", { stateMachineArn: MACHINE, name: "pass", input });

  expect(new Set(await endedExecutions(loaded + 1))).toEqual(new Set(["SUCCEEDED"]));
  const alarm = root
    .state()
    .resources.flatMap(({ instances }: any) => instances.map(({ attributes }: any) => attributes))
    .find(({ alarm_name }: any) => alarm_name === "retail-dev-feed-overdue");
  expect(await greatestOf(alarm, since)).toBeGreaterThan(alarm.threshold);
  expect(notices()).toContainEqual(
    expect.objectContaining({ table: "shop.orders", outcome: "overdue", since: "2026-02-08" }),
  );
});

test("with protect off, a destroy removes the lake with all its files, and the deployer may do that", async () => {
  expect(await root.pendingChanges()).toBe("");
  // An idle worker still looks into its inbox.
  await jobs.settled();
  await root.destroy();
  expect(root.state().resources).toEqual([]);
  expect(await refusedCalls(aws().calls(), stack.policies)).toEqual([]);
  expect(aws().failures()).toEqual([]);
});
