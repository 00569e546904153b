/** SDK clients that back off when throttled, never hang, and fail with an `AwsError`. */
import { GlueClient } from "@aws-sdk/client-glue";
import { S3Client } from "@aws-sdk/client-s3";
import { LakeError } from "../../lake/errors";
import type { Fence } from "../../lake/ports";
import { explain } from "./errors";

// The warning is about later releases of the SDK, and the version here is pinned.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";

const ATTEMPTS = 8;

/** Without a region, the SDK takes it from the environment or the profile. It reads AWS_ENDPOINT_URL itself. */
export function clientSettings(region?: string) {
  return {
    region,
    maxAttempts: Number(process.env.AWS_MAX_ATTEMPTS) || ATTEMPTS,
    requestHandler: { connectionTimeout: 10_000, socketTimeout: 60_000 },
  };
}

export function s3Client(region?: string): S3Client {
  const forcePathStyle = Boolean(process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL);
  return explaining(new S3Client({ ...clientSettings(region), forcePathStyle, followRegionRedirects: true }));
}

export function glueClient(region?: string): GlueClient {
  return explaining(new GlueClient(clientSettings(region)));
}

/**
 * A client for StartJobRun that never retries, since a retry could start a second job. Its one attempt gets a new
 * connection, because an idle one may have been closed, which looks just like a lost reply.
 */
export function glueStarter(region?: string): GlueClient {
  const settings = clientSettings(region);
  const agent = { keepAlive: false };
  const requestHandler = { ...settings.requestHandler, httpAgent: agent, httpsAgent: agent };
  return explaining(new GlueClient({ ...settings, maxAttempts: 1, requestHandler }));
}

/** Makes any service's client fail with an `AwsError`, once its retries are spent. */
export function explaining<Client extends { config: { serviceId: string }; middlewareStack: object }>(
  client: Client,
): Client {
  // Every client's stack has this shape; only the unions of inputs and outputs differ.
  (client.middlewareStack as S3Client["middlewareStack"]).add(
    (next, context) => (call) =>
      next(call).catch((error: unknown) => {
        // A fence's error is explained already, and callers tell a lost lock by its class.
        if (error instanceof LakeError) throw error;
        const operation = `${client.config.serviceId} ${context.commandName?.replace(/Command$/, "")}`;
        throw explain(error, operation, call.input);
      }),
    { step: "initialize", priority: "high", name: "explainErrors" },
  );
  return client;
}

/**
 * Makes every attempt at a command check the fence, since the SDK signs each retry anew. The check comes after the
 * signing, so if the process stalls after the check, its signature expires.
 */
export function fenced<Command extends { middlewareStack: object }>(command: Command, fence?: Fence): Command {
  if (!fence) return command;
  const around = (relation: "before" | "after", name: string, ask: () => unknown) =>
    (command.middlewareStack as S3Client["middlewareStack"]).addRelativeTo(
      <Call, Reply>(next: (call: Call) => Promise<Reply>) =>
        async (call: Call) => {
          await ask();
          return next(call);
        },
      { name, relation, toMiddleware: "httpSigningMiddleware" },
    );
  around("before", "keepFence", () => fence.keep());
  around("after", "checkFence", () => fence.check());
  return command;
}
