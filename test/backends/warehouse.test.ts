/** Athena and Redshift, scripted from their API references: moto runs no SQL and fails no statement. */
import { Athena } from "../../lib/backends/aws/athena";
import { AwsWarehouse, Redshift } from "../../lib/backends/aws/warehouse";
import { Endpoint, LOST } from "./endpoint";

let aws: Endpoint;
beforeAll(async () => {
  aws = await Endpoint.start();
});
afterAll(() => aws.stop());

let time = 0;
const clock = {
  now: () => time,
  async sleep(ms: number) {
    time += ms;
  },
};
const athena = () => new Athena("acme", clock);
const warehouse = (place: object = { workgroupName: "serverless" }) =>
  new AwsWarehouse("acme_", athena(), new Redshift({ database: "dev", ...place }, clock));
const statement = (engine: "athena" | "redshift") => ({ engine, database: "shop", sql: "select 1" });
const started = { QueryExecutionId: "q1", Id: "q1" };
const query = (State: string, StatementType = "DML") => ({
  QueryExecution: { QueryExecutionId: "q1", StatementType, Status: { State, StateChangeReason: "because" } },
});

test("an Athena statement starts once, in the workgroup and the prefixed database, and is awaited", async () => {
  aws.replies(LOST, started, query("QUEUED"), query("RUNNING"), query("SUCCEEDED"));
  await warehouse().execute(statement("athena"));
  const [first, repeated] = aws.inputsOf("StartQueryExecution");
  expect(first).toMatchObject({ WorkGroup: "acme", QueryExecutionContext: { Database: "acme_shop" } });
  expect(repeated.ClientRequestToken).toBe(first.ClientRequestToken);
  expect(aws.inputsOf("GetQueryExecution")).toHaveLength(3);
});

test("a Redshift statement goes to the cluster when there is also a workgroup", async () => {
  aws.replies(started, { Status: "STARTED" }, { Status: "FINISHED" });
  const both = warehouse({ clusterId: "cluster", workgroupName: "serverless" });
  await both.execute(statement("redshift"));
  expect(aws.inputsOf("ExecuteStatement")).toEqual([
    { Sql: "select 1", Database: "dev", ClusterIdentifier: "cluster", ClientToken: expect.any(String) },
  ]);
  expect(both.variables).toMatchObject({
    athena_workgroup: "acme",
    redshift_database: "dev",
    redshift_cluster_id: "cluster",
    redshift_workgroup_name: "serverless",
  });
});

test("Redshift statements that share a session start once, as a batch of one statement each", async () => {
  aws.replies(LOST, started, { Status: "FINISHED" });
  const sql = "begin; create temp table s (x text); insert into s values ('a;b'), ($$;$$); commit;";
  await warehouse().execute({ ...statement("redshift"), sql });
  const [first, repeated] = aws.inputsOf("BatchExecuteStatement");
  expect(first).toMatchObject({
    Sqls: ["begin", "create temp table s (x text)", "insert into s values ('a;b'), ($$;$$)", "commit"],
    Database: "dev",
    WorkgroupName: "serverless",
  });
  expect(repeated.ClientToken).toBe(first.ClientToken);
  expect(aws.inputsOf("ExecuteStatement")).toEqual([]);
});

test("a batch of more than Redshift takes is not sent", async () => {
  const batchOf = (length: number) =>
    warehouse().execute({ ...statement("redshift"), sql: "select 1;".repeat(length) });
  aws.replies(started, { Status: "FINISHED" });
  await batchOf(40);
  await expect(batchOf(41)).rejects.toThrow(/41 statements.*40 at most.*stored procedure/);
  expect(aws.inputsOf("BatchExecuteStatement")).toHaveLength(1);
});

test.each([
  ["athena", "failed", query("FAILED")],
  ["athena", "was cancelled", query("CANCELLED")],
  ["redshift", "failed", { Status: "FAILED", Error: "because" }],
  ["redshift", "was cancelled", { Status: "ABORTED", Error: "because" }],
] as const)("a statement in %s that %s is an error", async (engine, outcome, reply) => {
  aws.replies(started, reply);
  await expect(warehouse().execute(statement(engine))).rejects.toThrow(`q1 ${outcome}: because`);
});

test.each([
  ["athena", "StopQueryExecution"],
  ["redshift", "CancelStatement"],
] as const)("a statement in %s that never ends is cancelled", async (engine, cancel) => {
  aws.follow(() => ({ ...started, ...query("RUNNING"), Status: "STARTED" }));
  await expect(warehouse().execute(statement(engine))).rejects.toThrow("ran for too long");
  expect(aws.calls.at(-1)!.operation).toBe(cancel);
});

test("Redshift SQL on a lake without Redshift says what to set", async () => {
  await expect(new AwsWarehouse("", athena()).execute(statement("redshift"))).rejects.toMatchObject({
    next: expect.stringContaining("`redshift` prop"),
  });
});

describe("a query", () => {
  const page = (types: string[], ...rows: (string | undefined)[][]) => ({
    ResultSet: {
      ResultSetMetadata: { ColumnInfo: types.map((Type) => ({ Name: Type, Type })) },
      Rows: rows.map((row) => ({ Data: row.map((VarCharValue) => ({ VarCharValue })) })),
    },
  });

  async function rowsOf(sql: string) {
    const rows = [];
    for await (const row of (await athena().query(sql)).rows) rows.push(row);
    return rows;
  }

  test("gives every page, without the header, in values that JSON holds exactly", async () => {
    const types = ["varchar", "bigint", "decimal", "double", "boolean"];
    aws.replies(
      started,
      query("SUCCEEDED"),
      { ...page(types, types, ["007", "12", "1.50", "0.25", "true"]), NextToken: "1" },
      page(types, ["", "9007199254740993", undefined, "NaN", "false"]),
    );
    expect(await rowsOf("select")).toEqual([
      ["007", 12, "1.50", 0.25, true],
      ["", "9007199254740993", null, "NaN", false],
    ]);
  });

  test("keeps the first row of SHOW, which has no header", async () => {
    aws.replies(started, query("SUCCEEDED", "UTILITY"), page(["string"], ["orders"]));
    expect(await rowsOf("show tables")).toEqual([["orders"]]);
  });
});
