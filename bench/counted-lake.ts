/** A lake on moto that counts what the command line asks of AWS. A stand-in writes the Parquet, uncounted. */

import { AsyncLocalStorage } from "node:async_hooks";
import { CreateDatabaseCommand } from "@aws-sdk/client-glue";
import { S3Client } from "@aws-sdk/client-s3";
import pMap from "p-map";
import { LakeClient } from "../lib/api/client";
import { openAwsLake } from "../lib/backends/aws";
import { glueClient, s3Client } from "../lib/backends/aws/clients";
import { S3Store } from "../lib/backends/aws/s3-store";
import { processHost } from "../lib/backends/host";
import { LocalRunner } from "../lib/backends/local/runner";
import { encodeBundle } from "../lib/config/bundle";
import { AREAS } from "../lib/lake/names";
import { type AwsManifest, MANIFEST_KEY } from "../lib/lake/records/manifest";
import { main } from "../scripts/cli";
import { type Files, runFakeJob } from "../test/support/fake-job";
import { Moto } from "../test/support/moto";
import isolateFromAws from "../test/support/setup";
import { VERSION } from "../util/version";
import { lastDays } from "./data";

isolateFromAws();

/** Glue pages partitions at 1,000 and moto does not, so the pages that Glue would add are counted too. */
const GLUE_PAGE = 1000;

const MANIFEST: AwsManifest = {
  ...{
    format: 1,
    backend: "aws",
    version: VERSION,
    name: "bench",
    region: "eu-west-1",
    configKey: "config/bundle.json",
  },
  ...{ databasePrefix: "", databases: ["shop", "shop_quarantine"], athenaWorkgroup: "bench" },
  settings: { environment: "dev", graceMs: 0, undoDays: 7, files: "all" },
  buckets: { collect: "collect", cleanse: "cleanse", consume: "consume" },
  jobs: { default: "bench", tables: {} },
};

export interface Cost {
  requests: number;
  /** Put into the control area: the journal, the plan and the records. */
  controlBytes: number;
}

const counting = new AsyncLocalStorage<Cost>();
countRequests();

/** `use` gets a lake whose table Shop.Orders has a file on each of `days` days, and nothing built. */
export async function withLake<T>(days: number, config: Record<string, string>, use: () => Promise<T>): Promise<T> {
  const moto = await Moto.start();
  client = s3Client();
  try {
    await deploy(moto, days, config);
    return await use();
  } finally {
    client.destroy();
    await moto.stop();
  }
}

async function deploy(moto: Moto, days: number, config: Record<string, string>): Promise<void> {
  for (const area of AREAS) await moto.createBucket(area, { versioned: false });
  const hasIceberg = JSON.stringify(config).includes("iceberg");
  const databases = [...MANIFEST.databases, ...(hasIceberg ? ["shop_iceberg"] : [])];
  for (const Name of databases) await glueClient().send(new CreateDatabaseCommand({ DatabaseInput: { Name } }));
  await files.write(`s3://control/${MANIFEST_KEY}`, JSON.stringify({ ...MANIFEST, databases }));
  await files.write(
    `s3://control/${MANIFEST.configKey}`,
    encodeBundle(new Map(Object.entries(config).map(([path, text]) => [path, Buffer.from(text)]))),
  );
  const deliver = (day: string) =>
    files.write(`s3://collect/Shop/Orders/${day.replaceAll("-", "/")}/orders.csv`, "id\n1\n");
  await pMap(lastDays(days), deliver, { concurrency: 4 });
}

let client: S3Client;

function at(uri: string): [S3Store, string] {
  const [, bucket = "", key = ""] = /^s3:\/\/([^/]+)\/(.*)$/.exec(uri) ?? [];
  return [new S3Store(bucket, client), key];
}

const files: Files = {
  read: async (uri) => (await at(uri)[0].get(at(uri)[1]))?.body ?? new Uint8Array(),
  write: async (uri, body) => void (await at(uri)[0].put(at(uri)[1], body)),
};

/** All of the SDK's clients inherit one `send`. */
function countRequests(): void {
  const base = Object.getPrototypeOf(S3Client.prototype);
  const { send } = base;
  base.send = async function (...args: [{ input: { Bucket?: string; Body?: { length: number } } }]) {
    const counter = counting.getStore();
    const { Bucket, Body } = args[0].input;
    if (counter) counter.requests++;
    if (counter && Bucket === "control") counter.controlBytes += Body?.length ?? 0;
    const reply = await send.apply(this, args);
    if (counter) counter.requests += Math.max(0, Math.ceil((reply.Partitions?.length ?? 0) / GLUE_PAGE) - 1);
    return reply;
  };
}

export async function costOf(...args: string[]): Promise<Cost> {
  const runner = new LocalRunner({
    run: (planUri) => counting.exit(() => runFakeJob(planUri, files)),
    stop: async () => {},
  });
  const warehouse = { variables: {}, execute: async () => {} };
  const open = async () => ({ ...(await openAwsLake("control", processHost())), runner, warehouse });
  const counter = { requests: 0, controlBytes: 0 };
  let said = "";
  const say = (text: string) => {
    said += text;
  };
  const status = await counting.run(counter, () =>
    main(
      [...args, "--lake", "s3://control"],
      { out: say, err: say, activity() {} },
      async () => new LakeClient({ open }),
    ),
  );
  if (status !== 0) throw new Error(`${args.join(" ")} exited ${status}:\n${said}`);
  return counter;
}
