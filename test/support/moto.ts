/** moto, which stands in for S3 and Glue. */
import { CreateBucketCommand, PutBucketVersioningCommand } from "@aws-sdk/client-s3";
import { s3Client } from "../../lib/backends/aws/clients";
import { MotoServer } from "./moto-server";

export class Moto {
  private readonly formerEndpoint = process.env.AWS_ENDPOINT_URL;

  private constructor(
    readonly endpoint: string,
    private readonly ownServer?: MotoServer,
  ) {}

  /** Points AWS_ENDPOINT_URL at an empty moto, for the clients that are made from then on. Tests share one server. */
  static async start(): Promise<Moto> {
    const shared = globalThis.SERVERS?.moto;
    const server = shared ?? new MotoServer();
    const moto = new Moto(await server.endpoint(), shared ? undefined : server);
    await moto.reset();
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
    await this.ownServer?.stop();
  }
}
