/** A synthesized lake, put into moto as Terraform would put it into AWS, with its state machine run in this process. */
import { AsyncLocalStorage } from "node:async_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { CreateDatabaseCommand, CreateJobCommand } from "@aws-sdk/client-glue";
import { StateMachine } from "aws-local-stepfunctions";
import { LakeClient } from "../../lib/api/client";
import { type AwsLake, openAwsLake } from "../../lib/backends/aws";
import { glueClient, s3Client } from "../../lib/backends/aws/clients";
import { S3Store } from "../../lib/backends/aws/s3-store";
import { processHost } from "../../lib/backends/host";
import { storeOf } from "../../lib/lake/layout";
import { writeRecord } from "../../lib/lake/records/envelope";
import { lockKey, readLock } from "../../lib/lake/records/lock";
import { readPublished } from "../../lib/state/published";
import { handler } from "../../lib/workflow/handler";
import { main } from "../../scripts/cli";
import { Endpoint, type Script } from "../backends/endpoint";
import { type JobRun, JobRuns } from "../backends/job-runs";
import { serveInbox } from "../backends/stand-in-worker";
import type { Applied } from "../modules/apply";
import { type Files, readParquet, runFakeJob } from "../support/fake-job";
import { Moto } from "../support/moto";

// aws-local-stepfunctions needs this, and Node 20 lacks it.
(Promise as any).withResolvers ??= () => {
  const parts: any = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
};

/** On whose behalf a call to AWS is made. */
export const caller = new AsyncLocalStorage<"function" | "operator" | "job" | "reviewer" | "diff job">();

export interface Execution {
  readonly name: string;
  readonly input: any;
  /** What the function was called with, in order. */
  readonly turns: any[];
  ended: Promise<"succeeded" | "failed">;
}

/** Athena and Redshift, where every statement succeeds at once. */
const warehouse: Script = ({ operation }) =>
  ({
    StartQueryExecution: { QueryExecutionId: "q" },
    GetQueryExecution: { QueryExecution: { QueryExecutionId: "q", Status: { State: "SUCCEEDED" } } },
    GetQueryResults: {},
    ExecuteStatement: { Id: "s" },
    BatchExecuteStatement: { Id: "s" },
    DescribeStatement: { Status: "FINISHED" },
  })[operation];

export async function until(holds: () => unknown): Promise<void> {
  while (!holds()) await sleep(10, undefined, { ref: false });
}

/** Starts the servers before a test file's tests, and stops them after. */
export function useAws(): { moto: Moto; endpoint: Endpoint } {
  const aws = {} as { moto: Moto; endpoint: Endpoint };
  beforeAll(async () => {
    aws.moto = await Moto.start();
    process.env.AWS_ENDPOINT_URL_S3 = aws.moto.endpoint;
    aws.endpoint = await Endpoint.start({ fallback: aws.moto.endpoint });
  });
  afterAll(async () => {
    await DeployedLake.last?.endWorkers();
    jest.restoreAllMocks();
    await aws.endpoint.stop();
    await aws.moto.stop();
  });
  return aws;
}

export class DeployedLake {
  readonly jobs = new JobRuns((run) => this.fakeJob(run));
  /** The plans that workers have begun to build. */
  readonly plans: string[] = [];
  /** Stands in for Spark. */
  build = (planUri: string): Promise<void> => this.fakeBuild(planUri);
  /** While this is set, a worker with nothing to do waits for more. */
  workersStayOpen = false;
  readonly executions: Execution[] = [];
  /** What the topic got. */
  readonly notices: any[] = [];
  readonly metrics: any[] = [];
  /** Stands between the state machine and the function, to hold back a call, fail it or lose its reply. */
  aroundTurn = (_event: any, call: () => Promise<object>): Promise<object> => call();
  lake!: AwsLake;
  readonly controlBucket: string;
  private readonly s3 = s3Client();
  static last?: DeployedLake;

  private constructor(readonly applied: Applied) {
    this.controlBucket = applied.one("aws_s3_object", { key: "lake.json" }).bucket;
  }

  /** moto shows a versioned bucket's deleted folders, which breaks Spark; so Spark gets unversioned buckets. */
  static async deploy({ moto, endpoint }: ReturnType<typeof useAws>, applied: Applied, { versioned = true } = {}) {
    await DeployedLake.last?.endWorkers();
    await moto.reset();
    const deployed = new DeployedLake(applied);
    DeployedLake.last = deployed;
    endpoint.follow((call) => deployed.jobs.script(call) ?? warehouse(call));
    for (const { bucket } of applied.all("aws_s3_bucket")) await moto.createBucket(bucket, { versioned });
    const glue = glueClient();
    for (const { name } of applied.all("aws_glue_catalog_database")) {
      await glue.send(new CreateDatabaseCommand({ DatabaseInput: { Name: name } }));
    }
    for (const { name, role_arn, non_overridable_arguments } of applied.all("aws_glue_job")) {
      const job = { Name: name, Role: role_arn, Command: {}, NonOverridableArguments: non_overridable_arguments };
      await glue.send(new CreateJobCommand(job));
    }
    await deployed.upload(applied);
    deployed.captureMetrics();
    return deployed;
  }

  /** What a deploy does to the control bucket. */
  async upload(applied: Applied): Promise<void> {
    const control = new S3Store(this.controlBucket, this.s3);
    const jobLibraries = /gluewheels\.zip$/;
    for (const [key, body] of applied.objects()) if (!jobLibraries.test(key)) await control.put(key, body);
    this.lake = await openAwsLake(this.controlBucket, processHost());
  }

  /** Puts a file in collect, and lets its event start an execution. */
  async deliver(key: string, content: string): Promise<Execution> {
    await this.lake.stores.collect.put(key, content);
    return this.announce(key);
  }

  /** The event of a file, as the synthesized rule passes it on. */
  announce(key: string): Execution {
    const event = { detail: { object: { key, size: 1, etag: "e", "version-id": "v", sequencer: "0" } } };
    const [, ...path] = this.applied.one("aws_cloudwatch_event_target", { rule: /-files$/ }).input_path.split(".");
    return this.start(path.reduce((value: any, name: string) => value[name], event));
  }

  /** Fires a synthesized schedule, and waits for all that it starts. */
  scheduled(purpose: "pass" | "sweep"): Promise<string[]> {
    this.start(JSON.parse(this.applied.one("aws_cloudwatch_event_target", { rule: RegExp(`-${purpose}$`) }).input));
    return this.idle();
  }

  start(input: any, name = `execution-${this.executions.length}`): Execution {
    const execution = { name, input, turns: [] } as unknown as Execution;
    const machine = this.applied.one("aws_sfn_state_machine");
    const turn = (event: any) => this.turn(execution, event);
    const publish = ({ Subject, Message }: any) =>
      this.notices.push({ subject: Subject, ...(typeof Message === "string" ? JSON.parse(Message) : Message) });
    const start = ({ Name, Input }: any) => this.start(Input, Name).name;
    const tasks = { "Take a turn": turn, "Give up": turn, Publish: publish, "Report the error": publish, Start: start };
    const overrides = {
      taskResourceLocalHandlers: tasks as any,
      waitTimeOverrides: { Wait: 10 },
      retryIntervalOverrides: Object.fromEntries(Object.keys(tasks).map((state) => [state, 0])),
    };
    const context = { Execution: { Name: name }, StateMachine: { Id: machine.arn } };
    const options = { validationOptions: { noValidate: true } };
    const { result } = new StateMachine(JSON.parse(machine.definition), options).run(input, { overrides, context });
    execution.ended = result.then(
      () => "succeeded",
      (error) => (error.cause?.name === "RunFailed" ? "failed" : Promise.reject(error)),
    );
    this.executions.push(execution);
    return execution;
  }

  /** How every execution so far has ended, once none is running. */
  async idle(): Promise<string[]> {
    const outcomes: string[] = [];
    for (const execution of this.executions) outcomes.push(await execution.ended);
    return outcomes;
  }

  async endWorkers(): Promise<void> {
    for (const run of this.jobs.runs.filter(({ JobRunState }) => JobRunState === "RUNNING"))
      run.JobRunState = "STOPPED";
    await this.jobs.settled();
  }

  /** As if the holder of the table's lock had not been heard of for a long time. */
  async expireLease(table: string): Promise<void> {
    const { control } = this.lake.stores;
    await writeRecord(control, lockKey(table), { ...(await readLock(control, lockKey(table)))!.value, expiresAt: 0 });
  }

  /** Runs a command as an operator. Its waits are cut short. */
  cli(...args: string[]): Promise<{ status: number; said: string }> {
    return this.cliAs("operator", ...args);
  }

  async cliAs(who: "operator" | "reviewer", ...args: string[]): Promise<{ status: number; said: string }> {
    let said = "";
    const say = (text: string) => {
      said += text;
    };
    const real = processHost();
    const open = () => openAwsLake(this.controlBucket, { ...real, sleep: (ms) => real.sleep(Math.min(ms, 50)) });
    const words = [...args, "--lake", `s3://${this.controlBucket}`];
    const status = await caller.run(who, () =>
      main(words, { out: say, err: say, activity() {} }, async () => new LakeClient({ open })),
    );
    return { status, said };
  }

  /** The first column of what a reader gets through the catalog from a table that the fake job wrote, sorted. */
  async read(table: string): Promise<string[]> {
    const store = storeOf(this.lake, table);
    const values: string[] = [];
    for (const { entry } of (await readPublished(this.lake, table)).partitions) {
      for (const { key } of await store.list(entry.location)) {
        values.push(...(await readParquet((await store.get(key))!.body)).map((row) => Object.values(row)[0]!));
      }
    }
    return values.sort();
  }

  fakeJob(run: JobRun): Promise<void> {
    const build = (planUri: string) => {
      this.plans.push(planUri);
      return this.build(planUri);
    };
    const control = new S3Store(this.controlBucket, this.s3);
    const who = run.JobName.endsWith("-diff") ? "diff job" : "job";
    return caller.run(who, () => serveInbox(run, { control, build, staysOpen: () => this.workersStayOpen }));
  }

  fakeBuild(planUri: string): Promise<void> {
    const at = (uri: string) => {
      const [, bucket, key] = /^s3:\/\/([^/]+)\/(.*)$/s.exec(uri)!;
      return { store: new S3Store(bucket!, this.s3), key: key! };
    };
    const files: Files = {
      read: async (uri) => (await at(uri).store.get(at(uri).key))!.body,
      write: async (uri, body) => void (await at(uri).store.put(at(uri).key, body)),
    };
    return runFakeJob(planUri, files);
  }

  /** Lambda passes JSON both ways, and describes an error as JSON too. */
  private async turn(execution: Execution, event: any): Promise<object> {
    execution.turns.push(event);
    const copy = (value: object) => JSON.parse(JSON.stringify(value));
    try {
      return copy(await this.aroundTurn(event, () => caller.run("function", () => handler(copy(event)))));
    } catch (error: any) {
      throw Object.assign(new Error(JSON.stringify({ errorMessage: error.message })), { name: error.name });
    }
  }

  private captureMetrics(): void {
    jest.spyOn(process.stdout, "write").mockImplementation((line: any) => {
      if (String(line).startsWith('{"_aws"')) this.metrics.push(JSON.parse(line));
      else process.stderr.write(line);
      return true;
    });
  }
}
