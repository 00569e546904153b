/** A moto server on the loopback address, which stands in for S3 and Glue. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { dirname, join } from "node:path";
import { CreateBucketCommand, PutBucketVersioningCommand } from "@aws-sdk/client-s3";
import { s3Client } from "../../lib/backends/aws/clients";

/** Takes a free port, says which, and ends when the test process does, however that ends. */
const SERVE = `
import logging, sys
from moto.server import ThreadedMotoServer
logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
sys.stdin.read()
server.stop()
`;

export class Moto {
  private constructor(
    readonly endpoint: string,
    private readonly server: ChildProcess,
    private readonly formerEndpoint: string | undefined,
  ) {}

  /** Starts a server and points AWS_ENDPOINT_URL at it, for the clients that are made from then on. */
  static async start(): Promise<Moto> {
    const python = join(dirname(__dirname), "../.venv/bin/python");
    const server = spawn(python, ["-c", SERVE], { stdio: ["pipe", "pipe", "inherit"] });
    const port = await new Promise<string>((resolve, reject) => {
      server.stdout.once("data", (line) => resolve(String(line).trim()));
      server.once("error", reject);
      server.once("exit", (status) => reject(new Error(`moto ended with status ${status}; is it installed in .venv?`)));
    });
    const moto = new Moto(`http://127.0.0.1:${port}`, server, process.env.AWS_ENDPOINT_URL);
    process.env.AWS_ENDPOINT_URL = moto.endpoint;
    return moto;
  }

  async createBucket(Bucket: string, { versioned = true } = {}): Promise<void> {
    const s3 = s3Client();
    await s3.send(new CreateBucketCommand({ Bucket }));
    if (versioned) {
      await s3.send(new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: "Enabled" } }));
    }
    s3.destroy();
  }

  /** Forgets every bucket, database and job. */
  async reset(): Promise<void> {
    await fetch(`${this.endpoint}/moto-api/reset`, { method: "POST" });
  }

  async stop(): Promise<void> {
    process.env.AWS_ENDPOINT_URL = this.formerEndpoint;
    const ended = once(this.server, "exit");
    this.server.kill();
    await ended;
  }
}
