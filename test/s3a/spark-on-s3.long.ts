/** Run this through `npm run test:s3a`, which fetches the jars. */
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { readPublished } from "../../lib/state/published";
import { packagePath } from "../../util/package-root";
import { Endpoint } from "../backends/endpoint";
import { Applied } from "../modules/apply";
import { allows } from "../modules/policy";
import { folderOf, synthLake } from "../modules/synth";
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

      await deployed.announce(keyOf(files[0]!)).ended;
      expect(deployed.notices).toMatchObject([{ failures: [], partitionsPublished: files.length }]);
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

      await deployed.lake.deliver(join(data, files[0]!), `${keyOf(files[0]!)}.again.csv`);
      expect(await deployed.cli("reprocess", "--stale", "--yes")).toMatchObject({ status: 0 });
      const added = await published(deployed);
      const twice = [...files, files[0]!].map((file) => join(data, file));
      expect(added).toMatchObject({ totals: await totalsOf("read_csv", twice), strays: [] });
      expect(added.keys.filter((key) => !rebuilt.keys.includes(key))).toEqual([expect.stringContaining("/added-")]);

      const needs = sparksS3.calls.flatMap(needsOfRequest);
      const writes = needs.filter(({ action }) => action === "s3:PutObject").map(({ resource }) => resource);
      const statements = applied.statementsOf("acme-prod-build-eu-west-1");
      process.stderr.write(
        `${name}: ${JSON.stringify(totals)}, ${files.length} days, ${sparksS3.calls.length} requests by Spark\n`,
      );
      expect(writes.join("\n").includes(name === "magic" ? "/__magic" : "/_temporary/")).toBe(true);
      expect(needs.filter(({ action, resource }) => !allows(statements, action, resource))).toEqual([]);
    } finally {
      await sparksS3.stop();
    }
  },
  1_200_000,
);
