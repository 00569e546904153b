/** A Trino server on the loopback address, which reads moto's catalog and buckets as Athena reads AWS's. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { Endpoint } from "../backends/endpoint";
import { write } from "../support/lake";

export interface TrinoType {
  readonly rawType: string;
  readonly arguments: readonly { value: any }[];
}

export interface Answer {
  readonly columns: readonly { name: string; type: string; typeSignature: TrinoType }[];
  readonly rows: readonly any[][];
}

const JAVA_OPTIONS = [
  ...["-Xmx3G", "-XX:TieredStopAtLevel=1", "-XX:ReservedCodeCacheSize=256m", "-Duser.timezone=UTC"],
  ...["-Djdk.attach.allowAttachSelf=true", "--add-modules=jdk.incubator.vector", "-Dconfig=etc/config.properties"],
];

export class Trino {
  private constructor(
    private readonly url: string,
    private readonly server: ChildProcess,
    private readonly glue: Endpoint,
  ) {}

  static async start(moto: string): Promise<Trino> {
    const { TRINO_HOME: cwd, TRINO_JAVA } = process.env;
    if (!cwd || !TRINO_JAVA) throw new Error("run this through `npm run test:trino`, which fetches Trino");
    const glue = await Endpoint.start({ variable: "TRINO_GLUE_ENDPOINT", fallback: moto });
    // moto cannot parse all the filters that Glue can. Trino applies them again itself.
    glue.rewrite = ({ operation, input }) =>
      operation === "GetPartitions" ? { ...input, Expression: undefined } : undefined;
    const port = await freePort();
    configure(cwd, port, moto, process.env.TRINO_GLUE_ENDPOINT!);
    const server = spawn(TRINO_JAVA, [...JAVA_OPTIONS, "-cp", "lib/*", "io.trino.server.TrinoServer"], { cwd });
    process.once("exit", () => server.kill("SIGKILL"));
    await started(server);
    return new Trino(`http://127.0.0.1:${port}`, server, glue);
  }

  /** A name that ends in `_iceberg` is a database of Iceberg tables. Athena tells them apart by itself. */
  async query(sql: string): Promise<Answer> {
    const catalog = /\w_iceberg\./.test(sql) ? "iceberg" : "hive";
    const headers = { "X-Trino-User": "test", "X-Trino-Catalog": catalog, "X-Trino-Time-Zone": "UTC" };
    const answer = { columns: [], rows: [] as any[][] };
    for (let reply = await fetch(`${this.url}/v1/statement`, { method: "POST", headers, body: sql }); ; ) {
      const { columns = answer.columns, data = [], error, nextUri }: any = await reply.json();
      if (error) throw new Error(`${error.errorName}: ${error.message}\nin: ${sql}`);
      Object.assign(answer, { columns, rows: [...answer.rows, ...data] });
      if (!nextUri) return answer;
      reply = await fetch(nextUri, { headers });
    }
  }

  async stop(): Promise<void> {
    const ended = once(this.server, "exit");
    this.server.kill("SIGKILL");
    await ended;
    await this.glue.stop();
  }
}

function configure(home: string, port: number, s3: string, glue: string): void {
  const properties = (path: string, settings: object) =>
    write(
      join(home, "etc", path),
      Object.entries(settings).reduce((all, pair) => `${all}${pair.join("=")}\n`, ""),
    );
  const access = (prefix: string) => ({
    [`${prefix}.region`]: "eu-west-1",
    [`${prefix}.aws-access-key`]: "test",
    [`${prefix}.aws-secret-key`]: "test",
  });
  properties("config.properties", {
    coordinator: true,
    "node.environment": "test",
    "node.bind-ip": "127.0.0.1",
    "node.internal-address": "127.0.0.1",
    "http-server.http.port": port,
    "discovery.uri": `http://127.0.0.1:${port}`,
  });
  const onMoto = {
    "hive.metastore.glue.endpoint-url": glue,
    ...access("hive.metastore.glue"),
    "fs.native-s3.enabled": true,
    "s3.endpoint": s3,
    "s3.path-style-access": true,
    ...access("s3"),
  };
  properties("catalog/hive.properties", {
    ...onMoto,
    "connector.name": "hive",
    "hive.metastore": "glue",
    // moto gives every partition to each segment.
    "hive.metastore.glue.partitions-segments": 1,
    "hive.recursive-directories": true,
  });
  properties("catalog/iceberg.properties", { ...onMoto, "connector.name": "iceberg", "iceberg.catalog.type": "glue" });
}

function started(server: ChildProcess): Promise<void> {
  let log = "";
  return new Promise((resolve, reject) => {
    for (const output of [server.stdout, server.stderr])
      output?.on("data", (text) => {
        log = `${log}${text}`.slice(-5000);
        if (log.includes("SERVER STARTED")) resolve();
      });
    server.once("exit", () => reject(new Error(`Trino ended:\n${log}`)));
  });
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}
