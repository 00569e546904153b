/**
 * usage: npx tsx tools/write-format-fixture.ts
 *
 * Writes test/formats/format-<n>-<version>: a small lake, built by real Spark, with one of each kind of stored record.
 * Run it once for a release. It never touches an existing fixture, which stands for what users have stored.
 */
import { cpSync, existsSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { LakeClient } from "../lib/api/client";
import { initLocalLake, openLocalLake } from "../lib/backends/local";
import { writeAtomically } from "../lib/backends/local/files";
import { LocalRunner } from "../lib/backends/local/runner";
import { SparkWorker } from "../lib/backends/local/spark-worker";
import type { Host } from "../lib/lake/ports";
import { RECORD_FORMAT } from "../lib/lake/records/envelope";
import { main } from "../scripts/cli";
import { packagePath } from "../util/package-root";
import { VERSION } from "../util/version";

const fixture = packagePath("test/formats", `format-${RECORD_FORMAT}-${VERSION}`);
/** Iceberg's metadata holds whole paths, so the lake is built where they say nothing of this machine. */
const root = "/tmp/stored-lake";
const worker = new SparkWorker();

const CONFIG = {
  "defaults.yml": "salt: false\n",
  "transformation-spec/Shop-Orders.csv": "SourceName,DestName\nId,id\nCard,card\nAmount,amount\n",
  "transformation-spec/Shop-Orders.json": JSON.stringify({
    transform_spec: { changetype: { amount: "decimal(9,2)" }, tokenize: ["card"] },
    consume_spec: { current_state: { table: "latest", keys: ["id"] } },
  }),
  "dq-rules/dq-Shop-Orders.json": JSON.stringify({ after_transform: { halt_rules: ["Sum 'amount' < 1000"] } }),
  "transformation-sql/spark-Shop-Orders.sql": "create table revenue as select sum(amount) as total from shop.orders",
  "transformation-spec/Shop-Stores.json": "{}",
  "transformation-spec/Shop-Visits.json": JSON.stringify({
    input_spec: { iceberg: true },
    transform_spec: { tokenize: ["card"] },
  }),
};

/** A wait of a minute or more stands for being killed, which leaves that run's journal open. */
const host: Host = {
  actor: "fixture",
  hasEnded: () => false,
  now: Date.now,
  sleep: (ms) =>
    new Promise((resolve, reject) => (ms < 60_000 ? setTimeout(resolve, ms) : reject(new Error("killed")))),
};

async function glueLake(...args: string[]): Promise<{ runs: { run: string }[] }> {
  let result = "";
  const out = (text: string) => {
    result += text;
  };
  await main(
    [...args, "--json", "--lake", root],
    { out, err: console.error, activity() {} },
    async () => new LakeClient({ open: async () => openLocalLake(root, host, new LocalRunner(worker)) }),
  );
  return JSON.parse(result);
}

const drop = (key: string, text: string) => writeAtomically(join(root, "collect/Shop", key), text);

async function write(): Promise<void> {
  for (const path of [fixture, root]) if (existsSync(path)) throw new Error(`${path} exists already`);
  const { configDir } = initLocalLake(root);
  for (const [path, text] of Object.entries(CONFIG)) writeAtomically(join(configDir, path), text);
  drop("Orders/2026/01/01/orders.csv", "Id,Card,Amount\n1,c-1,10.50\n2,c-2,unknown\n");
  drop("Orders/2026/01/02/orders.csv", "Id,Card,Amount\n1,c-1,4.25\n3,c-3,1.00\n");
  drop("Orders/2026/01/03/orders.csv", "Id,Card,Amount\n4,c-4,5000\n");
  drop("Stores/2026/01/01/stores.csv", "town,staff\nLeeds,4\n");
  drop("Stores/2026/01/02/stores.csv", "town,staff\nYork,2\n");
  drop("Stores/undated.csv", "town,staff\nWells,1\n");
  utimesSync(join(root, "collect/Shop/Stores/undated.csv"), new Date("2026-01-03"), new Date("2026-01-03"));
  drop("Visits/2026/01/01/a.csv", "id,card\n1,c-1\n2,c-2\n3,c-3\n");
  await glueLake("reprocess", "--stale", "--yes");

  drop("Visits/2026/01/01/b.csv", "id,card\n4,c-4\n");
  await glueLake("reprocess", "shop.visits", "--stale", "--yes");
  drop("Stores/2026/01/01/stores.csv", "town,staff\nLeeds,400\n");
  const { runs } = await glueLake("reprocess", "shop.stores", "--stale", "--yes");
  await glueLake("rollback", runs[0]?.run ?? "", "--yes");
  drop("Stores/2026/01/02/stores.csv", "town,staff\nYork,3\n");
  await glueLake("reprocess", "shop.stores", "--stale", "--yes", "--grace", "2m");
  // The dead run's plan names paths of this machine, and is not read again.
  rmSync(join(root, "control/jobs"), { recursive: true });
  cpSync(root, fixture, { recursive: true });
  rmSync(root, { recursive: true });
}

write().finally(() => worker.stop());
