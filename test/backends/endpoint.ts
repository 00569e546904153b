/** A scripted AWS endpoint on the loopback address, for the documented behaviour that moto lacks. */
import { once } from "node:events";
import { createServer, type IncomingMessage, request, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";

export interface Call {
  /** `StartJobRun` for the JSON services; the HTTP method for S3. */
  readonly operation: string;
  readonly url: URL;
  readonly headers: IncomingMessage["headers"];
  readonly text: string;
  readonly input: any;
  /** Whether an earlier call came over the same connection. */
  readonly isReused: boolean;
}

export class Reply {
  constructor(
    readonly status: number,
    readonly body: string,
    readonly headers: Record<string, string> = {},
  ) {}
}

/** The request lands, and the connection closes before any reply. */
export const LOST = Symbol("lost");

/** An object is a JSON reply, text is an XML one, and nothing passes the call on to `fallback`. */
export type Script = (call: Call) => Reply | object | string | symbol | undefined;

export const fault = (code: string, status = 400) => new Reply(status, JSON.stringify({ __type: code, message: code }));

export const s3Fault = (code: string, status: number) =>
  new Reply(status, `<Error><Code>${code}</Code><Message>${code}</Message></Error>`);

export class Endpoint {
  calls: Call[] = [];
  script: Script = () => undefined;
  /** What `fallback` gets instead of a call's input, if anything. */
  rewrite: (call: Call) => object | undefined = () => undefined;
  private readonly server: Server = createServer((from, to) => void this.serve(from, to));
  private readonly used = new WeakSet<object>();
  private readonly former: string | undefined;

  private constructor(
    private readonly variable: string,
    private readonly fallback?: string,
  ) {
    this.former = process.env[variable];
  }

  /** Sets the environment variable, so that the clients made from then on call this endpoint. */
  static async start({ variable = "AWS_ENDPOINT_URL", fallback }: { variable?: string; fallback?: string } = {}) {
    const endpoint = new Endpoint(variable, fallback);
    await once(endpoint.server.listen(0, "127.0.0.1"), "listening");
    process.env[variable] = `http://127.0.0.1:${(endpoint.server.address() as AddressInfo).port}`;
    return endpoint;
  }

  follow(script: Script): void {
    this.script = script;
    this.calls = [];
  }

  /** Answers the calls that come with these replies, in order. */
  replies(...replies: ReturnType<Script>[]): void {
    this.follow(() => replies.shift());
  }

  inputsOf(operation: string): any[] {
    return this.calls.filter((call) => call.operation === operation).map((call) => call.input);
  }

  async stop(): Promise<void> {
    if (this.former === undefined) delete process.env[this.variable];
    else process.env[this.variable] = this.former;
    this.server.closeAllConnections();
    await once(this.server.close(), "close");
  }

  private async serve(from: IncomingMessage, to: ServerResponse): Promise<void> {
    const { headers, method = "", url = "" } = from;
    const body = await buffer(from);
    const target = headers["x-amz-target"]?.toString().split(".").at(-1);
    const input = target && JSON.parse(String(body));
    const call = {
      operation: target ?? method,
      url: new URL(url, "http://127.0.0.1"),
      headers,
      text: `${body}`,
      input,
      isReused: this.used.has(from.socket),
    };
    this.used.add(from.socket);
    this.calls.push(call);
    const reply = this.script(call);
    if (reply === LOST) to.destroy();
    else if (reply instanceof Reply) to.writeHead(reply.status, reply.headers).end(reply.body);
    else if (reply !== undefined) to.end(typeof reply === "string" ? reply : JSON.stringify(reply));
    else if (!this.fallback) to.writeHead(400).end(fault(`Unscripted${call.operation}`).body);
    else {
      const relay = (answer: IncomingMessage) => answer.pipe(to.writeHead(answer.statusCode ?? 502, answer.headers));
      const rewritten = this.rewrite(call);
      const sent = rewritten ? Buffer.from(JSON.stringify(rewritten)) : body;
      const length = rewritten && { "content-length": sent.length };
      request(this.fallback, { method, headers: { ...headers, ...length }, path: url }, relay).end(sent);
    }
  }
}
