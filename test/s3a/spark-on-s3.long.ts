/** Run this through `npm run test:s3a`, which fetches the jars. */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { storeOf } from "../../lib/lake/layout";
import { placementOf } from "../../lib/lake/names";
import { readPublished } from "../../lib/state/published";
import { sum, uniqueBy } from "../../util/collections";
import { packagePath } from "../../util/package-root";
import { Endpoint } from "../backends/endpoint";
import { Applied } from "../modules/apply";
import { allows } from "../modules/policy";
import { folderOf, synthLake } from "../modules/synth";
import { readParquet } from "../support/fake-job";
import { DeployedLake, useAws } from "../workflow/deployed-lake";
import { COMMITTERS, needsOfRequest, submit } from "./spark-job";

const { S3A_DATA, S3A_TOTAL = S3A_DATA ? "1" : "qty" } = process.env;
const data = S3A_DATA ?? packagePath("examples", "retail", "data");
const files = readdirSync(data).filter((name) => /^\d{4}-\d\d-\d\d\.csv$/.test(name));

const aws = useAws();
const applied = new Applied(synthLake({ graceSeconds: 0 }));

/** DuckDB computes both sides, so that neither figure comes from the code under test. */
async function totalsOf(reader: string, paths: readonly string[]) {
  const connection = await (await DuckDBInstance.create()).connect();
  const list = paths.map((path) => `'${path.replaceAll("'", "''")}'`).join(", ");
  const total = `sum(try_cast(${S3A_TOTAL} AS decimal(18, 2)))`;
  const sql = `SELECT count(*) AS "rows", ${total} AS total FROM ${reader}([${list}], union_by_name = true)`;
  return (await connection.runAndReadAll(sql)).getRowObjectsJson()[0];
}

/** The requests of Spark's that the job's role does not allow. */
function refused({ applied }: DeployedLake, sparksS3: Endpoint) {
  const statements = applied.statementsOf("acme-prod-build-eu-west-1");
  return sparksS3.calls.flatMap(needsOfRequest).filter(({ action, resource }) => !allows(statements, action, resource));
}

/** The keys that the catalog points at, and the totals of their rows. */
async function published({ lake }: DeployedLake) {
  const { partitions } = await readPublished(lake, "retail.orders");
  const all = await lake.stores.cleanse.list("");
  const isData = ({ key, size }: (typeof all)[number]) =>
    size > 0 && partitions.some(({ entry }) => key.startsWith(entry.location));
  const keys = all.filter(isData).map(({ key }) => key);
  const folder = folderOf();
  const paths = keys.map((_, n) => join(folder, `${n}.parquet`));
  for (const [n, key] of keys.entries()) writeFileSync(paths[n]!, (await lake.stores.cleanse.get(key))!.body);
  const strays = all.filter((file) => file.size > 0 && !isData(file)).map(({ key }) => key);
  return { keys, strays, totals: await totalsOf("read_parquet", paths) };
}

test.each(Object.entries(COMMITTERS))(
  "under the %s committer every row loads once, a day is rebuilt alone and added to, and the job's role allows each request",
  async (name, committer) => {
    const deployed = await DeployedLake.deploy(aws, applied, { versioned: false });
    const sparksS3 = await Endpoint.start({ variable: "S3A_ENDPOINT", fallback: aws.moto.endpoint });
    try {
      deployed.jobs.job = (run) => submit(deployed, run, committer, process.env.S3A_ENDPOINT!);
      deployed.aroundTurn = (_, call) => deployed.jobs.settled().then(call);
      const keyOf = (file: string) => `Retail/Orders/${file.slice(0, 10).replaceAll("-", "/")}/${file}`;
      for (const file of files) await deployed.lake.deliver(join(data, file), keyOf(file));
      const totals = await totalsOf(
        "read_csv",
        files.map((file) => join(data, file)),
      );

      // One file's event loads its whole month.
      for (const file of uniqueBy(files, (name) => name.slice(0, 7))) await deployed.announce(keyOf(file)).ended;
      expect(deployed.notices.flatMap(({ failures }) => failures)).toEqual([]);
      expect(sum(deployed.notices, ({ partitionsPublished }) => partitionsPublished)).toBe(files.length);
      const loaded = await published(deployed);
      expect(loaded).toMatchObject({ totals, strays: [] });

      const day = files[0]!.slice(0, 10);
      expect(await deployed.cli("reprocess", "retail.orders", "--date", day, "--yes")).toMatchObject({ status: 0 });
      const rebuilt = await published(deployed);
      const isOfDay = (key: string) => key.includes(day.replace(/(.+)-(.+)-(.+)/, "year=$1/month=$2/day=$3/"));
      expect(rebuilt).toMatchObject({ totals, strays: [] });
      expect(rebuilt.keys.filter((key) => loaded.keys.includes(key))).toEqual(
        loaded.keys.filter((key) => !isOfDay(key)),
      );

      const oneRow = `${readFileSync(join(data, files[0]!), "utf8").split("\n", 2).join("\n")}\n`;
      const late = join(folderOf({ "late.csv": oneRow }), "late.csv");
      await deployed.lake.deliver(late, `${keyOf(files[0]!)}.late.csv`);
      expect(await deployed.cli("reprocess", "--stale", "--yes")).toMatchObject({ status: 0 });
      const added = await published(deployed);
      const all = [...files.map((file) => join(data, file)), late];
      expect(added).toMatchObject({ totals: await totalsOf("read_csv", all), strays: [] });
      expect(added.keys.filter((key) => !rebuilt.keys.includes(key))).toEqual([expect.stringContaining("/added-")]);

      const needs = sparksS3.calls.flatMap(needsOfRequest);
      const writes = needs.filter(({ action }) => action === "s3:PutObject").map(({ resource }) => resource);
      process.stderr.write(
        `${name}: ${JSON.stringify(totals)}, ${files.length} days, ${sparksS3.calls.length} requests by Spark\n`,
      );
      expect(writes.join("\n").includes(name === "magic" ? "/__magic" : "/_temporary/")).toBe(true);
      expect(refused(deployed, sparksS3)).toEqual([]);
    } finally {
      await sparksS3.stop();
    }
  },
  1_200_000,
);

test("forget clears a current day and a sealed one, with quarantine and the vault, and the job's role allows each request", async () => {
  const configDir = folderOf({
    "feeds/retail/orders.yml": {
      input_spec: { keep_files_days: 30, subjects: { customer: "email" } },
      transform_spec: { tokenize: [{ field: "email", salt: false }] },
      rules: { after_transform: { quarantine_rules: ["ColumnValues 'amount' > 0"] } },
    },
  });
  const lake = new Applied(synthLake({ configDir, graceSeconds: 0 }));
  const deployed = await DeployedLake.deploy(aws, lake, { versioned: false });
  const sparksS3 = await Endpoint.start({ variable: "S3A_ENDPOINT", fallback: aws.moto.endpoint });
  const valuesOf = async (table: string, column: string) => {
    const store = storeOf(deployed.lake, table);
    const stored = (await store.list(placementOf(table).folder)).filter(({ size }) => size > 0);
    const rows = await Promise.all(stored.map(async ({ key }) => readParquet((await store.get(key))!.body)));
    return rows.flat().map((row) => row[column]);
  };
  try {
    deployed.jobs.job = (run) => submit(deployed, run, COMMITTERS.magic, process.env.S3A_ENDPOINT!);
    const rows = "email,name,amount\nann@example.org,Ann,1\nann@example.org,Ann,-1\nbob@example.org,Bob,2\n";
    const { collect } = deployed.lake.stores;
    await collect.put("Retail/Orders/2025/01/01/a.csv", rows);
    await collect.put("Retail/Orders/2025/01/02/a.csv", rows);
    expect(await deployed.cli("reprocess", "--stale", "--yes")).toMatchObject({ status: 0 });
    await collect.delete(["Retail/Orders/2025/01/01/a.csv"]);
    expect(await valuesOf("retail_quarantine.orders", "execution_id")).toHaveLength(2);

    expect(await deployed.cli("forget", "customer", "ann@example.org", "--yes")).toMatchObject({ status: 0 });

    expect(await valuesOf("retail.orders", "name")).toEqual(["Bob", "Bob"]);
    expect(await valuesOf("retail_quarantine.orders", "execution_id")).toEqual([]);
    expect(await valuesOf("retail_vault.orders", "raw_data")).toEqual(["bob@example.org", "bob@example.org"]);
    expect(refused(deployed, sparksS3)).toEqual([]);
  } finally {
    await sparksS3.stop();
  }
}, 1_200_000);
