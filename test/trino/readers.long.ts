/** Run this through `npm run test:trino`. The tests share one lake, and each goes on from the one before. */
import { readdirSync, readFileSync } from "node:fs";
import { join, parse } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { parse as parseYaml } from "yaml";
import { loadConfig } from "../../lib/config";
import { readConfigFolder } from "../../lib/config/folder";
import { packagePath } from "../../util/package-root";
import { Applied } from "../modules/apply";
import { folderOf, synthLake } from "../modules/synth";
import { DeployedLake, useAws } from "../workflow/deployed-lake";
import { CLEANSE_TABLES, type Delivery, PRODUCTS } from "./cases";
import { expectSameAnswers, expectSameAsHive } from "./compare";
import { createAuditTables, localCopyOf, sparkOnS3 } from "./lake-on-moto";
import { Trino } from "./trino";

jest.setTimeout(1_800_000);

const EXAMPLES = { retail: "Shop/Orders", insurance: "Cover/Policies", "change-stream": "Bank/Changes" };
const [DAY_1, DAY_2, DAY_3] = ["2026-01-15", "2026-01-16", "2026-01-17"];
const GRACE = ["--grace", "15s"];

const aws = useAws();
const spark = sparkOnS3(aws);
let deployed: DeployedLake;
let trino: Trino;

function configuration({ without = "", graceSeconds = 0 } = {}): Applied {
  const files: Record<string, string | object> = {};
  for (const name of Object.keys(EXAMPLES))
    for (const [path, body] of readConfigFolder(packagePath("examples", name, "config")))
      files[path] = Buffer.from(body).toString();
  files["defaults.yml"] = "salt: false";
  for (const [name, { mode }] of Object.entries(CLEANSE_TABLES))
    files[`transformation-spec/Odd-${name}.json`] = { input_spec: { allow_schema_change: mode } };
  for (const [name, { sql, partitionBy }] of Object.entries(PRODUCTS)) {
    if (name === without) continue;
    const settings = partitionBy ? `partition_by: [${partitionBy}]` : "";
    files[`products/odd/${name}.sql`] = `/*---\n${settings}\n---*/\n${sql}`;
  }
  return new Applied(synthLake({ environment: "dev", configDir: folderOf(withIceberg(files)), graceSeconds }));
}

/** Gives every table an Iceberg table. */
function withIceberg(files: Record<string, string | object>): Record<string, string | object> {
  const turnOn = (path: string, section?: string) => {
    const given = files[path] ?? {};
    const spec = typeof given === "string" ? parseYaml(given) : given;
    files[path] = { ...spec, ...(section ? { [section]: { ...spec[section], iceberg: true } } : { iceberg: true }) };
  };
  for (const { declaredIn = "", collect, recipe } of loadConfig(readConfigFolder(folderOf(files))).targets) {
    if (declaredIn.endsWith(".sql"))
      files[declaredIn] = `${files[declaredIn]}`.replace("---\n", "---\niceberg: true\n");
    else if (recipe.kind === "entities") turnOn(declaredIn);
    else turnOn(declaredIn, collect ? "input_spec" : "consume_spec");
  }
  return files;
}

async function deliver(folder: string, day: string, delivery: Delivery | Buffer, name = "data"): Promise<void> {
  const file = join(folderOf(), "data.parquet");
  const query = typeof delivery === "object" && "parquet" in delivery && delivery.parquet;
  if (query) await (await (await DuckDBInstance.create()).connect()).run(`copy (${query}) to '${file}'`);
  const body = query ? readFileSync(file) : (delivery as string | Buffer);
  await deployed.lake.stores.collect.put(`${folder}/${day.replaceAll("-", "/")}/${name}`, body);
}

async function run(...args: string[]): Promise<void> {
  const { status, said } = await deployed.cli(...args, "--yes");
  if (status !== 0) throw new Error(`${args.join(" ")} exited ${status}:\n${said}`);
}

async function expectAlike(tables: readonly string[]): Promise<void> {
  const local = await localCopyOf(deployed);
  for (const table of tables) await expectSameAnswers(trino, (sql) => local.query(sql), table);
}

/** What each query gave that ran beside the command: its one value, or the name of its error. */
async function answersDuring(sql: string, command: Promise<void>): Promise<Set<unknown>> {
  let hasEnded = false;
  const ended = command.finally(() => {
    hasEnded = true;
  });
  const answers = new Set<unknown>();
  const ask = () =>
    trino.query(sql).then(
      ({ rows }) => rows[0]![0],
      (error) => error.message.split(":")[0],
    );
  const reader = async () => {
    while (!hasEnded) answers.add(await ask());
  };
  await Promise.all([ended, reader(), reader()]);
  return answers.add(await ask());
}

beforeAll(async () => {
  const applied = configuration();
  deployed = await DeployedLake.deploy(aws, applied, { versioned: false });
  deployed.build = (planUri) => spark.run(planUri);
  await createAuditTables(applied);
  trino = await Trino.start(aws.moto.endpoint);
  for (const [name, folder] of Object.entries(EXAMPLES))
    for (const file of readdirSync(packagePath("examples", name, "data")))
      await deliver(folder, parse(file).name, readFileSync(packagePath("examples", name, "data", file)), file);
  for (const [name, { days }] of Object.entries(CLEANSE_TABLES)) await deliver(`Odd/${name}`, DAY_1, days[0]!);
  await run("reprocess", "--stale");
});

afterAll(() => trino?.stop());

const changing = Object.entries(CLEANSE_TABLES).filter(([, { days }]) => days.length > 1);

describe.each(changing)("the second day of Odd.%s", (name, { days, retypes, types = {} }) => {
  const table = `odd.${name.toLowerCase()}`;

  test(retypes ? "waits for the first to be rebuilt with it" : "is published alone", async () => {
    await deliver(`Odd/${name}`, DAY_2, days[1]!);

    const alone = await deployed.cli("reprocess", table, "--date", DAY_2, "--yes");
    expect(alone).toMatchObject({ status: retypes ? 1 : 0 });
    if (retypes) await expectAlike([table]);
    await run("reprocess", table, "--stale");

    await expectAlike([table]);
    await expectSameAsHive(trino, table);
    const { columns } = (await deployed.lake.catalog.getTable(table))!;
    expect(Object.fromEntries(columns.map(({ name, type }) => [name, type]))).toMatchObject(types);
    expect((await trino.query(`select count(*) from ${table}`)).rows).toEqual([[2]]);
  });
});

test("every other table gives Trino and the local query the same rows, filters and sums", async () => {
  const { rows } = await trino.query(
    "select distinct table_schema || '.' || table_name from information_schema.columns where table_schema <> 'information_schema'",
  );
  const { tables } = JSON.parse((await deployed.cli("status", "--json")).said);
  const declared = [...tables.map(({ name }: { name: string }) => name), "lake_audit.rule_results", "lake_audit.runs"];
  const done = ["odd_consume.unlike", ...changing.map(([name]) => `odd.${name.toLowerCase()}`)];

  expect(rows.flat().sort()).toEqual(declared.sort());
  await expectAlike(declared.filter((table) => !done.includes(table)));
});

test("the Iceberg table of every example, and of every awkward table, gives the same as its base table", async () => {
  const { tables } = JSON.parse((await deployed.cli("status", "--json")).said);
  const forReaders = tables.filter(({ name }: any) => !/_(quarantine|vault|state)\./.test(name));
  expect(forReaders.filter(({ icebergBehind }: any) => icebergBehind !== null)).toEqual([]);

  const names: string[] = forReaders.map(({ name }: any) => name);
  expect(names).toEqual(
    expect.arrayContaining(["shop.orders", "cover_consume.earned_premium", "bank_consume.accounts"]),
  );
  for (const table of names.filter((name) => name !== "odd_consume.unlike")) await expectSameAsHive(trino, table);
});

test("Trino takes the manifests' bounds as they were meant, and keeps microseconds", async () => {
  const { rows } =
    await trino.query(`select data.d9.min, data.d38.max, data.words.min, data.first_day.min, data.nothing.null_count
    from odd_iceberg."types$partitions"`);
  const late = await trino.query("select cast(late as varchar) from odd_consume_iceberg.unlike");

  expect(rows).toEqual([["1.25", "7.500000000000000000", "Zoë 茶 🙂", "0001-01-01", 1]]);
  expect(late.rows).toEqual([["2026-01-15 23:59:59.999999 UTC"]]);
});

test.each([
  ["d9", "decimal(12,4)"],
  ["f4", "double"],
])("the comparison notices if %s is given the type %s over its old files", async (name, type) => {
  const { catalog } = deployed.lake;
  const entry = (await catalog.getTable("odd.types"))!;
  const columns = entry.columns.map((column) => (column.name === name ? { name, type } : column));
  await catalog.putTable("odd.types", { ...entry, columns });

  await expect(expectAlike(["odd.types"])).rejects.toThrow(/from odd.types where/);

  await catalog.putTable("odd.types", entry);
});

test("Trino rounds microseconds, where the local query keeps them", async () => {
  const sql = "select late, to_hex(bytes) as bytes, map_keys(keyed)[1].x_y as member from odd_consume.unlike";

  expect((await trino.query(sql)).rows).toEqual([["2026-01-16 00:00:00.000", "00FF", 1]]);
  expect(await (await localCopyOf(deployed)).query(sql)).toEqual([
    { late: "2026-01-15 23:59:59.999999", bytes: "00FF", member: 1 },
  ]);
});

test("a reader that counts during a reprocess gets the old figure or the new one", async () => {
  await deliver("Odd/Events", DAY_1, "id,kind\n1,a\n2,b\n3,a\n4,b\n5,b\n");
  const reprocess = run("reprocess", "odd.events", "--date", DAY_1, "--no-downstream", ...GRACE);

  expect(await answersDuring("select count(*) from odd.events", reprocess)).toEqual(new Set([3, 5]));
});

test("a reader of the Iceberg table that counts during a backfill of many days gets the first total or the last", async () => {
  const days = Array.from({ length: 28 }, (_, n) => `2026-02-${String(n + 1).padStart(2, "0")}`);
  for (const day of days) await deliver("Odd/Removed", day, "b\ny\n");
  await run("reprocess", "odd.removed", "--stale");
  for (const day of days) await deliver("Odd/Removed", day, "b\ny\nz\n");
  const backfill = run("reprocess", "odd.removed", "--stale", ...GRACE);

  // A filter makes it read the files, and not only the manifests.
  expect(await answersDuring("select count(*) from odd_iceberg.removed where length(b) = 1", backfill)).toEqual(
    new Set([30, 58]),
  );
});

test("a reader that filters during a change of type gets the old figure, an error or the new one", async () => {
  await deliver("Odd/Room", DAY_3, '{"v": 1.125}');
  const reprocess = run("reprocess", "odd.room", "--stale", ...GRACE);

  expect(await answersDuring("select count(*) from odd.room where v > 1", reprocess)).toEqual(
    new Set([2, "COLUMN_NOT_FOUND", 3]),
  );
  await expectSameAsHive(trino, "odd.room");
});

test("a reader that counts while a partition and then its table are dropped gets no wrong figure", async () => {
  const count = "select count(*) from odd_consume.kinds";
  await run("reprocess", "odd_consume.kinds", "--stale");
  await deliver("Odd/Events", DAY_1, "id,kind\n1,a\n3,a\n");
  await run("reprocess", "odd.events", "--stale", "--no-downstream");

  const answers = await answersDuring(count, run("reprocess", "odd_consume.kinds", "--stale", ...GRACE));
  await deployed.upload(configuration({ without: "Kinds", graceSeconds: 15 }));
  const last = await answersDuring(count, run("drop", "odd_consume.kinds"));

  const figures = (all: Set<unknown>) => [...all].filter((answer) => typeof answer === "number");
  expect([figures(answers), figures(last), last.has("TABLE_NOT_FOUND")]).toEqual([[5, 2], [2], true]);
});

test("an engine that writes to an Iceberg table, or drops it, costs the table no row, and the next run fixes it", async () => {
  const count = async (table: string) => (await trino.query(`select count(*) from ${table} where length(b) = 1`)).rows;
  const behind = async () =>
    JSON.parse((await deployed.cli("status", "odd.added", "--json")).said).tables[0].icebergBehind;
  const harms = {
    "delete from odd_iceberg.added where b = 'x'": "something other than the lake has written to it",
    "drop table odd_iceberg.added": "it has not been published yet",
  };
  for (const [sql, why] of Object.entries(harms)) {
    await trino.query(sql);
    expect([await behind(), await count("odd.added")]).toEqual([why, [[2]]]);
    await run("reprocess", "odd.added", "--stale");
    expect([await behind(), await count("odd_iceberg.added")]).toEqual([null, [[2]]]);
  }
});
